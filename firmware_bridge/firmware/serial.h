/* Bytes in and out, 8N1. Nothing here waits. */
#pragma once
#include <stdbool.h>
#include <stdint.h>

void serial_start(void);
bool serial_read(uint8_t *byte);

/* Queues all the bytes or, with no room, none: the receiver sees a gap in the counter. */
void serial_write(const uint8_t *bytes, uint8_t count);
