#include "motion.h"

#include <avr/interrupt.h>
#include <util/atomic.h>

#include "clock.h"
#include "config.h"

#define QUEUE 32
#define SEQUENCE_WRAP 128

static volatile uint16_t pulses, edge_ms;
static volatile bool edge_known;

static volatile uint16_t marker_ms[QUEUE];
static volatile uint8_t passed, acknowledged, bounce_ms;
static bool oldest_sent;

ISR(INT0_vect)
{
    pulses++;
    edge_ms = clock_ms();
    edge_known = true;
}

ISR(INT1_vect)
{
    /* With the queue full the marker is lost, and the controller reports it as missed. */
    if (!bounce_ms && (uint8_t)(passed - acknowledged) < QUEUE)
        marker_ms[passed++ % QUEUE] = clock_ms();
    bounce_ms = MARKER_BOUNCE_MS;
}

void motion_start(void)
{
    PORTD |= _BV(PD2) | _BV(PD3);
    EICRA = _BV(ISC01) | _BV(ISC11);
    EIFR = _BV(INTF0) | _BV(INTF1);
    EIMSK = _BV(INT0) | _BV(INT1);
}

void motion_tick(void)
{
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
        /* Forget an old edge before the clock wraps and makes it look new. */
        if ((uint16_t)(clock_ms() - edge_ms) >= NO_EDGE)
            edge_known = false;
        /* A contact bounces as it opens too, so the wait runs from when the marker has gone. */
        if (bounce_ms)
            bounce_ms = PIND & _BV(PD3) ? bounce_ms - 1 : MARKER_BOUNCE_MS;
    }
}

Tachometer motion_tachometer(void)
{
    uint16_t now, count, age;
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
        now = clock_ms();
        count = pulses;
        age = edge_known ? now - edge_ms : NO_EDGE;
    }
    return (Tachometer){.clock = now, .pulses = count, .edge_age = age < NO_EDGE ? age : NO_EDGE};
}

bool motion_marker(MarkerPassed *marker)
{
    if (passed == acknowledged)
        return false;
    *marker = (MarkerPassed){
        .clock = marker_ms[acknowledged % QUEUE],
        .sequence = acknowledged % SEQUENCE_WRAP,
        .timed = 1,
    };
    oldest_sent = true;
    return true;
}

void motion_acknowledge(uint8_t sequence)
{
    if (oldest_sent && sequence == acknowledged % SEQUENCE_WRAP) {
        acknowledged++;
        oldest_sent = false;
    }
}
