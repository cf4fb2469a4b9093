/* Arming and tripping: which notch the unit allows. It touches no hardware. */
#pragma once
#include "messages.h"
#include "outputs.h"

typedef struct {
    uint8_t state, cause;
    /* Whether the newest valid demand had `arm` 0. A reset forgets it, so it cannot re-arm. */
    bool may_arm;
    Notch notch;
    /* Whether a station demand is in force, and what it asks. */
    bool station, release_doors, holding_brake;
} Unit;

Unit unit_start(bool after_watchdog);

/* Acts on a valid demand. */
void unit_apply(Unit *unit, const Demand *demand, bool interlocks);

void unit_apply_station(Unit *unit, const StationDemand *station);

/* What the unit gives on the wires beyond the notch's. */
Auxiliaries unit_auxiliaries(const Unit *unit);

/* Call every millisecond. */
void unit_supervise(Unit *unit, bool silent, bool interlocks);
