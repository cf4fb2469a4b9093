/* The reference notch unit, for an ATmega328P at 16 MHz. docs/firmware.md has the pin table. */
#include <avr/interrupt.h>
#include <avr/sleep.h>

#include "clock.h"
#include "config.h"
#include "frames.h"
#include "inputs.h"
#include "motion.h"
#include "serial.h"
#include "unit.h"

#define REPORTS_A_PERIOD 3

static void report(const Unit *unit, const Inputs *inputs)
{
    /* Each identifier has its own counter, but the first three always go together. */
    static uint8_t counter, marker_counter;

    Tachometer tachometer = motion_tachometer();
    Status status = {
        .clock = tachometer.clock,
        .power = inputs->readback.power,
        .brake = inputs->readback.brake,
        .emergency = inputs->readback.emergency,
        .state = unit->state,
        .cause = unit->cause,
        .station = true,
        .has_holding_brake = HOLDING_BRAKE,
        .holding_brake = inputs->holding_brake,
        .hand_over = inputs->hand_over,
    };
    Cab cab = {
        .clock = tachometer.clock,
        .handle_power = inputs->handle.power,
        .handle_brake = inputs->handle.brake,
        .doors_closed = inputs->doors_closed,
        .reverser_forward = inputs->reverser_forward,
        .stop_button_released = inputs->stop_button_released,
        .depart = inputs->depart,
        .demand_counter = frames_counter(),
    };
    MarkerPassed marker;
    bool waiting = motion_marker(&marker);

    frames_send(TACHOMETER, &tachometer, counter);
    frames_send(STATUS, &status, counter);
    frames_send(CAB, &cab, counter++);
    if (waiting)
        frames_send(MARKER_PASSED, &marker, marker_counter++);
}

static void tick(Unit *unit)
{
    static uint16_t until_report;

    Inputs inputs = inputs_read();
    bool doors = inputs.doors_closed || unit->station;
    bool interlocks = doors && inputs.reverser_forward && inputs.stop_button_released;

    /* Before the demands, so that one which comes too late cannot undo the timeout. */
    unit_supervise(unit, frames_silent(), interlocks);
    uint8_t byte;
    Received received = {0};
    while (serial_read(&byte)) {
        uint16_t identifier = frames_take(byte, &received);
        if (identifier == DEMAND) {
            unit_apply(unit, &received.demand, interlocks);
            motion_acknowledge(received.demand.marker_ack);
        } else if (identifier == STATION_DEMAND) {
            unit_apply_station(unit, &received.station);
        }
    }
    if (!inputs.doors_closed)
        unit->notch.power = 0;
    outputs_drive(unit->notch, unit_auxiliaries(unit));

    motion_tick();
    /* In thirds of a millisecond, so that the reports keep step with the period. */
    if (until_report < REPORTS_A_PERIOD) {
        until_report += PERIOD_MS;
        report(unit, &inputs);
    }
    until_report -= REPORTS_A_PERIOD;
}

int main(void)
{
    outputs_start();
    Unit unit = unit_start(clock_start());
    inputs_start();
    motion_start();
    serial_start();
    set_sleep_mode(SLEEP_MODE_IDLE);
    sleep_enable();

    for (uint16_t done = 0;;) {
        cli();
        uint16_t now = clock_ms();
        if (now == done) {
            /* The instruction after sei() always runs first, so no tick is slept through. */
            sei();
            sleep_cpu();
            continue;
        }
        sei();
        done = now;
        tick(&unit);
        /* Fed only here, so that a dead timer resets the chip just as a hung loop does. */
        clock_feed_watchdog();
    }
}
