/* The notch wires. High energises a wire; with all of them dead, the emergency brake is on. */
#pragma once
#include <stdbool.h>
#include <stdint.h>

typedef struct {
    uint8_t power, brake;
    bool emergency;
} Notch;

void outputs_start(void);

/* Call every millisecond: a change between power and brake takes several. */
void outputs_drive(Notch notch, bool armed);
