/* Frames on the serial line: COBS, and every check that a demand must pass. */
#pragma once
#include <stdbool.h>

#include "messages.h"

typedef union {
    Demand demand;
    StationDemand station;
} Received;

void frames_send(uint16_t identifier, const void *message, uint8_t counter);

/* Takes one byte from the line. Returns the identifier of the valid frame that it ends, or 0. */
uint16_t frames_take(uint8_t byte, Received *received);

/* Call every millisecond. True if no demand has been valid for longer than the timeout. */
bool frames_silent(void);

/* The counter of the newest valid demand. */
uint8_t frames_counter(void);
