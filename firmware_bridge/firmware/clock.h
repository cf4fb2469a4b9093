/* The millisecond clock and the chip's own watchdog. */
#pragma once
#include <stdbool.h>
#include <stdint.h>

/* Call first. True if the watchdog caused this reset. */
bool clock_start(void);

/* It wraps, so only differences mean anything. */
uint16_t clock_ms(void);

/* The main loop has done a whole millisecond's work. */
void clock_feed_watchdog(void);
