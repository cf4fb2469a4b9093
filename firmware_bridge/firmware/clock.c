#include "clock.h"

#include <avr/interrupt.h>
#include <avr/wdt.h>
#include <util/atomic.h>

#define STALLED_AFTER_MS 10
#define STALLED 0x5A11ED00UL

static volatile uint16_t milliseconds;
static volatile uint8_t unfed_ms;

/* A bootloader may clear MCUSR before we see it. This survives a reset. */
static volatile uint32_t last_words __attribute__((section(".noinit")));

ISR(TIMER0_COMPA_vect)
{
    milliseconds++;
    if (++unfed_ms == STALLED_AFTER_MS)
        last_words = STALLED;
}

bool clock_start(void)
{
    bool bitten = (MCUSR & _BV(WDRF)) || last_words == STALLED;
    MCUSR = 0;
    last_words = 0;
    wdt_enable(WDTO_30MS);

    TCCR0A = _BV(WGM01);
    TCCR0B = _BV(CS01) | _BV(CS00);
    OCR0A = F_CPU / 64 / 1000 - 1;
    TIMSK0 = _BV(OCIE0A);
    return bitten;
}

uint16_t clock_ms(void)
{
    uint16_t now;
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) { now = milliseconds; }
    return now;
}

void clock_feed_watchdog(void)
{
    wdt_reset();
    unfed_ms = 0;
    last_words = 0;
}
