#include "frames.h"

#include <string.h>
#include <util/crc16.h>

#include "clock.h"
#include "config.h"
#include "serial.h"

typedef struct PACKED {
    uint16_t identifier;
    uint8_t fields[FIELD_BYTES], counter;
    uint16_t crc;
} Frame;

#define ENCODED (sizeof(Frame) + 1)

/* No message has room for these counts; a debugger or a simulator can read them. */
volatile struct {
    uint16_t garbled, crc, foreign, counter, age;
} dropped;

/* The newest valid frame under one identifier. */
typedef struct {
    uint8_t counter;
    uint16_t valid_ms;
    /* Once false it stays so, so that a long silence does not end when the clock wraps. */
    bool heard;
} Stream;

static Stream demands, stations;

/* CRC-16/CCITT-FALSE is XMODEM's, started from all ones. */
static uint16_t crc_of(const Frame *frame)
{
    const uint8_t *bytes = (const uint8_t *)frame;
    uint16_t crc = 0xFFFF;
    for (uint8_t i = 0; i < sizeof *frame - sizeof frame->crc; i++)
        crc = _crc_xmodem_update(crc, bytes[i]);
    return crc;
}

void frames_send(uint16_t identifier, const void *message, uint8_t counter)
{
    Frame frame = {.identifier = identifier, .counter = counter};
    memcpy(frame.fields, message, FIELD_BYTES);
    frame.crc = crc_of(&frame);

    /* COBS: put a zero at each end; every zero but the last becomes the distance to the next. */
    uint8_t line[ENCODED + 1] = {0};
    memcpy(line + 1, &frame, sizeof frame);
    uint8_t zero = 0;
    for (uint8_t i = 1; i <= ENCODED; i++) {
        if (line[i] == 0) {
            line[zero] = i - zero;
            zero = i;
        }
    }
    serial_write(line, sizeof line);
}

static bool decode(uint8_t *line, Frame *frame)
{
    uint16_t zero = 0;
    while (zero < ENCODED) {
        uint8_t distance = line[zero];
        line[zero] = 0;
        zero += distance;
    }
    memcpy(frame, line + 1, sizeof *frame);
    return zero == ENCODED;
}

static bool accept(const Frame *frame, Received *received)
{
    uint16_t now = clock_ms();
    bool station = frame->identifier == STATION_DEMAND;
    Stream *stream = station ? &stations : &demands;
    uint8_t ahead = frame->counter - stream->counter;
    memcpy(received, frame->fields, FIELD_BYTES);
    uint16_t echo = station ? received->station.clock : received->demand.clock;

    if (frame->crc != crc_of(frame)) {
        dropped.crc++;
    } else if (frame->identifier != DEMAND && !station) {
        dropped.foreign++;
    } else if (stream->heard && (ahead < 1 || ahead > 127)) {
        dropped.counter++;
    } else if ((uint16_t)(now - echo) > TIMEOUT_MS) {
        dropped.age++;
    } else {
        *stream = (Stream){.counter = frame->counter, .valid_ms = now, .heard = true};
        return true;
    }
    return false;
}

uint16_t frames_take(uint8_t byte, Received *received)
{
    static uint8_t line[ENCODED], length;
    static bool overran;

    if (byte != 0) {
        /* Keep the newest bytes, so that noise just before a frame does not cost the frame. */
        if (length == ENCODED) {
            memmove(line, line + 1, --length);
            overran = true;
        }
        line[length++] = byte;
        return 0;
    }
    Frame frame;
    bool whole = length == ENCODED && decode(line, &frame);
    if (overran && whole)
        whole = frame.crc == crc_of(&frame);
    if (overran || (length && !whole))
        dropped.garbled++;
    length = 0;
    overran = false;
    return whole && accept(&frame, received) ? frame.identifier : 0;
}

static void expire(Stream *stream)
{
    if ((uint16_t)(clock_ms() - stream->valid_ms) > TIMEOUT_MS)
        stream->heard = false;
}

bool frames_silent(void)
{
    expire(&demands);
    expire(&stations);
    return !demands.heard;
}

uint8_t frames_counter(void) { return demands.counter; }
