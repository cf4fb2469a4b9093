#include "inputs.h"

#include <avr/io.h>

#include "config.h"

#define DATA_PIN _BV(PB4)  /* D12 */
#define CLOCK_PIN _BV(PB5) /* D13, which a bootloader blinks: no place for a notch wire */
#define LOAD_PIN _BV(PC0)  /* A0 */

/* A1 to A4. A contact closes to ground, so a broken wire reads as false. */
#define DOORS_PIN _BV(PC1)
#define REVERSER_PIN _BV(PC2)
#define STOP_BUTTON_PIN _BV(PC3)
#define DEPART_PIN _BV(PC4)

typedef struct {
    uint8_t accepted, latest, steady_ms, unsettled_ms;
} Wires;

void inputs_start(void)
{
    /* With no register fitted, the read-back is power with brake, which matches no demand. */
    PORTB |= DATA_PIN;
    DDRB |= CLOCK_PIN;
    PORTC |= LOAD_PIN | DOORS_PIN | REVERSER_PIN | STOP_BUTTON_PIN | DEPART_PIN;
    DDRC |= LOAD_PIN;
}

static uint8_t shift_in(void)
{
    uint8_t byte = 0;
    for (uint8_t i = 0; i < 8; i++) {
        byte <<= 1;
        if (PINB & DATA_PIN)
            byte |= 1;
        outputs_shift(7 - i);
        PORTB |= CLOCK_PIN;
        PORTB &= ~CLOCK_PIN;
    }
    return byte;
}

/* Relays pass through wrong codes as they switch. Wires that never settle are shown as they are. */
static Notch settle(Wires *wires, uint8_t code)
{
    if (code != wires->latest)
        wires->steady_ms = 0;
    wires->latest = code;
    if (wires->steady_ms < SETTLE_MS)
        wires->steady_ms++;

    if (wires->steady_ms == SETTLE_MS)
        wires->unsettled_ms = 0;
    else if (wires->unsettled_ms < 5 * SETTLE_MS)
        wires->unsettled_ms++;
    if (wires->steady_ms == SETTLE_MS || wires->unsettled_ms == 5 * SETTLE_MS)
        wires->accepted = code;

    code = wires->accepted;
    return (Notch){.power = code & 0x07, .emergency = !(code & 0x08), .brake = code >> 4};
}

Inputs inputs_read(void)
{
    static Wires readback, handle, station;
    uint8_t closed = ~PINC;
    Inputs inputs = {
        .doors_closed = closed & DOORS_PIN,
        .reverser_forward = closed & REVERSER_PIN,
        .stop_button_released = closed & STOP_BUTTON_PIN,
        .depart = closed & DEPART_PIN,
    };
    PORTC &= ~LOAD_PIN;
    PORTC |= LOAD_PIN;
    inputs.readback = settle(&readback, shift_in());
    inputs.handle = settle(&handle, shift_in());
    /* On the handle's register, the button takes the place of the emergency release. */
    inputs.hand_over = !inputs.handle.emergency;
    if (HOLDING_BRAKE)
        inputs.holding_brake = settle(&station, shift_in()).power & 1;
    return inputs;
}
