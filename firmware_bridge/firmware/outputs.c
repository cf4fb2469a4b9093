#include "outputs.h"

#include <avr/io.h>

#include "config.h"

#define BRAKE_SHIFT 4
#define BRAKE_PINS 0xF0      /* port D: D4 to D7 */
#define POWER_PINS 0x07      /* port B: D8 to D10 */
#define RELEASE_PIN _BV(PB3) /* D11 */
#define LAMP_PIN _BV(PC5)    /* A5, or with STATION_WIRES the 74HC595's SER */

static uint8_t register_bits;

void outputs_start(void)
{
    DDRD |= BRAKE_PINS;
    DDRB |= POWER_PINS | RELEASE_PIN;
    DDRC |= LAMP_PIN;
}

static void set_lamp_pin(bool high) { PORTC = (PORTC & ~LAMP_PIN) | (high ? LAMP_PIN : 0); }

void outputs_shift(uint8_t bit)
{
    if (STATION_WIRES)
        set_lamp_pin(register_bits >> bit & 1);
}

void outputs_drive(Notch notch, Auxiliaries auxiliaries)
{
    /* Break before make: each side waits until the other has been off for the dead time. */
    static uint8_t power_waits, brake_waits;
    uint8_t power = power_waits ? 0 : notch.power;
    uint8_t brake = brake_waits ? 0 : notch.brake;

    /* One write for each code, so that the pins pass through no other. Emergency never waits. */
    PORTB = (PORTB & ~(POWER_PINS | RELEASE_PIN)) | (notch.emergency ? 0 : power | RELEASE_PIN);
    PORTD = (PORTD & ~BRAKE_PINS) | brake << BRAKE_SHIFT;
    register_bits =
        auxiliaries.release_doors | auxiliaries.holding_brake << 1 | auxiliaries.lamp << 2;
    if (!STATION_WIRES)
        set_lamp_pin(auxiliaries.lamp);

    /* The extra millisecond covers a call that comes late in its own. */
    if (brake || notch.emergency)
        power_waits = DEAD_TIME_MS + 1;
    else if (power_waits)
        power_waits--;
    if (power)
        brake_waits = DEAD_TIME_MS + 1;
    else if (brake_waits)
        brake_waits--;
}
