/* As much of FMI 3 co-simulation as a train needs. The indices are the value references. */
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { TIME, DEMAND_KN, GRADE_PERMIL, X_MM, V_KMH, MASS_T, FAILS_AT, FORCE, COUNT };
static double real[COUNT] = {[X_MM] = 5e6, [MASS_T] = 100, [FAILS_AT] = 1e9, [FORCE] = -100};
static bool emergency;
static void (*say)(void *, int, const char *, const char *);

void *fmi3InstantiateCoSimulation(const char *name, const char *token, const char *resources,
                                  bool visible, bool logging, bool events, bool early,
                                  const uint32_t *needed, size_t count, void *environment,
                                  void (*log)(void *, int, const char *, const char *),
                                  void *update) {
    say = log;
    return real;
}

int fmi3DoStep(void *self, double t, double h, bool keep, bool *event, bool *end, bool *early,
               double *last) {
    if (t > real[FAILS_AT]) {
        say(NULL, 3, "error", "the solver gave up");
        return 3;
    }
    real[FORCE] += ((emergency ? -320 : real[DEMAND_KN]) - real[FORCE]) * h / 0.85;
    double was = real[V_KMH] / 3.6;
    double v = was + (real[FORCE] / real[MASS_T] - 0.009 * real[GRADE_PERMIL] - 0.02) * h;
    v = v > 0 ? v : 0;
    real[X_MM] += (was + v) * 500 * h;
    real[V_KMH] = v * 3.6;
    *event = *end = *early = false;
    return 0;
}

int fmi3GetFloat64(void *self, const uint32_t *refs, size_t n, double *values, size_t count) {
    for (size_t i = 0; i < n; i++) values[i] = real[refs[i]];
    return 0;
}

int fmi3SetFloat64(void *self, const uint32_t *refs, size_t n, const double *values, size_t count) {
    for (size_t i = 0; i < n; i++) real[refs[i]] = values[i];
    return 0;
}

int fmi3SetInt32(void *self, const uint32_t *refs, size_t n, const int32_t *values, size_t count) {
    real[DEMAND_KN] = values[0] * (values[0] > 0 ? 200.0 / 7 : 293.0 / 9);
    return 0;
}

int fmi3SetBoolean(void *self, const uint32_t *refs, size_t n, const bool *values, size_t count) {
    emergency = values[0];
    return 0;
}

int fmi3EnterInitializationMode(void *self, bool has_tolerance, double tolerance, double start,
                                bool has_stop, double stop) { return 0; }
int fmi3ExitInitializationMode(void *self) { return 0; }
int fmi3Terminate(void *self) { return 0; }
void fmi3FreeInstance(void *self) {}
