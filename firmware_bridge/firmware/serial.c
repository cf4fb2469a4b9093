#include "serial.h"

#include <avr/interrupt.h>

#include "config.h"

/* 115200 baud from 16 MHz is 2.1% fast. */
#define BAUD_TOL 3
#include <util/setbaud.h>

#define RING 128

/* One side moves `head` and the other `tail`, each a single byte, so no lock is needed. */
typedef volatile struct {
    uint8_t head, tail, bytes[RING];
} Ring;

static Ring in, out;

static inline uint8_t used(Ring *ring) { return ring->head - ring->tail; }

ISR(USART_RX_vect)
{
    /* A byte that is damaged, or finds no room, fails its frame's checks. */
    uint8_t byte = UDR0;
    if (used(&in) < RING)
        in.bytes[in.head++ % RING] = byte;
}

ISR(USART_UDRE_vect)
{
    if (used(&out))
        UDR0 = out.bytes[out.tail++ % RING];
    else
        UCSR0B &= ~_BV(UDRIE0);
}

void serial_start(void)
{
    UCSR0A = USE_2X << U2X0;
    UCSR0C = _BV(UCSZ01) | _BV(UCSZ00);
    UBRR0 = UBRR_VALUE;
    UCSR0B = _BV(RXEN0) | _BV(TXEN0) | _BV(RXCIE0);
}

bool serial_read(uint8_t *byte)
{
    if (!used(&in))
        return false;
    *byte = in.bytes[in.tail % RING];
    in.tail++;
    return true;
}

void serial_write(const uint8_t *bytes, uint8_t count)
{
    if (count > RING - used(&out))
        return;
    while (count--) {
        out.bytes[out.head % RING] = *bytes++;
        out.head++;
    }
    UCSR0B |= _BV(UDRIE0);
}
