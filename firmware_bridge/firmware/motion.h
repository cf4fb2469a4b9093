/* The tachometer on D2 and the marker detector on D3. Each counts on its falling edge. */
#pragma once
#include <stdbool.h>

#include "messages.h"

void motion_start(void);

/* Call every millisecond. */
void motion_tick(void);

Tachometer motion_tachometer(void);

/* The oldest marker not yet acknowledged, if there is one. */
bool motion_marker(MarkerPassed *marker);
void motion_acknowledge(uint8_t sequence);
