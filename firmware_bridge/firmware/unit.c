#include "unit.h"

#include "config.h"

static const Notch SAFE = {.emergency = true};

static void trip(Unit *unit, uint8_t cause)
{
    unit->state = TRIPPED;
    unit->cause = cause;
    unit->notch = SAFE;
}

Unit unit_start(bool after_watchdog)
{
    Unit unit = {.state = DISARMED, .notch = SAFE};
    if (after_watchdog)
        trip(&unit, CHIP_WATCHDOG);
    return unit;
}

void unit_apply(Unit *unit, const Demand *demand, bool interlocks)
{
    bool braking = demand->brake || demand->emergency;

    if (!demand->arm) {
        unit->state = DISARMED;
        unit->notch = SAFE;
    } else if (unit->may_arm && braking && !demand->power && interlocks) {
        unit->state = ARMED;
        unit->cause = NO_CAUSE;
    }
    unit->may_arm = !demand->arm;

    if (unit->state != ARMED)
        return;
    if (demand->power && braking)
        trip(unit, POWER_AND_BRAKE);
    else if (demand->power > POWER_NOTCHES || demand->brake > BRAKE_NOTCHES)
        trip(unit, NOTCH_OUT_OF_RANGE);
    else
        unit->notch = (Notch){demand->power, demand->brake, demand->emergency};
}

void unit_apply_station(Unit *unit, const StationDemand *station)
{
    unit->station = true;
    unit->release_doors = station->release_doors;
    unit->holding_brake = station->holding_brake;
}

Auxiliaries unit_auxiliaries(const Unit *unit)
{
    bool armed = unit->state == ARMED, braked = unit->notch.brake && !unit->notch.emergency;
    return (Auxiliaries){
        .release_doors = unit->release_doors && braked,
        .holding_brake = unit->holding_brake && armed,
        .lamp = armed,
    };
}

void unit_supervise(Unit *unit, bool silent, bool interlocks)
{
    if (silent)
        unit->station = unit->release_doors = unit->holding_brake = false;
    if (unit->state != ARMED)
        return;
    if (silent)
        trip(unit, COMMAND_TIMEOUT);
    else if (!interlocks)
        trip(unit, INTERLOCK);
}
