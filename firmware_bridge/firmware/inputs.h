/* The cab's contacts, and the wires that are sensed through 74HC165 shift registers. */
#pragma once
#include "outputs.h"

typedef struct {
    bool doors_closed, reverser_forward, stop_button_released, depart, hand_over, holding_brake;
    Notch readback, handle;
} Inputs;

void inputs_start(void);

/* Call every millisecond. */
Inputs inputs_read(void);
