/* Settings. Override any of them when building: make SETTINGS="-DTIMEOUT_MS=200" */
#pragma once

/* The unit trips after this long without a valid demand. */
#ifndef TIMEOUT_MS
#define TIMEOUT_MS 300
#endif

/* The controller's period. The unit reports three times in each. */
#ifndef PERIOD_MS
#define PERIOD_MS 100
#endif

#ifndef POWER_NOTCHES
#define POWER_NOTCHES 7
#endif

#ifndef BRAKE_NOTCHES
#define BRAKE_NOTCHES 9
#endif

/* Power and brake wires are all off for this long between one and the other. */
#ifndef DEAD_TIME_MS
#define DEAD_TIME_MS 20
#endif

/* Sensed wires are accepted once they have been steady for this long. */
#ifndef SETTLE_MS
#define SETTLE_MS 10
#endif

/* Further edges this soon after a marker are contact bounce. */
#ifndef MARKER_BOUNCE_MS
#define MARKER_BOUNCE_MS 20
#endif

/* 1 if a 74HC595 on A5 gives the door release, the holding brake and the lamp. */
#ifndef STATION_WIRES
#define STATION_WIRES 0
#endif

/* 1 if the train has a holding brake, whose answer a third 74HC165 senses. */
#ifndef HOLDING_BRAKE
#define HOLDING_BRAKE 0
#endif

#ifndef BAUD
#define BAUD 115200
#endif

_Static_assert(STATION_WIRES || !HOLDING_BRAKE, "HOLDING_BRAKE needs STATION_WIRES");
_Static_assert(POWER_NOTCHES >= 1 && POWER_NOTCHES <= 7, "POWER_NOTCHES must be 1 to 7");
_Static_assert(BRAKE_NOTCHES >= 1 && BRAKE_NOTCHES <= 15, "BRAKE_NOTCHES must be 1 to 15");
_Static_assert(TIMEOUT_MS > PERIOD_MS && TIMEOUT_MS <= 30000,
               "TIMEOUT_MS must be above PERIOD_MS, and at most 30000");
/* Three reports of four frames of twelve bytes, at ten bits a byte. */
_Static_assert(1L * PERIOD_MS * BAUD >= 1440L * 1000, "PERIOD_MS is too short for this BAUD");
_Static_assert(DEAD_TIME_MS >= 1 && DEAD_TIME_MS <= 250, "DEAD_TIME_MS must be 1 to 250");
_Static_assert(SETTLE_MS >= 1 && SETTLE_MS <= 50, "SETTLE_MS must be 1 to 50");
_Static_assert(MARKER_BOUNCE_MS >= 0 && MARKER_BOUNCE_MS <= 250,
               "MARKER_BOUNCE_MS must be 0 to 250");
