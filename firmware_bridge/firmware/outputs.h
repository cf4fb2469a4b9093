/* The notch wires. High energises a wire; with all of them dead, the emergency brake is on. */
#pragma once
#include <stdbool.h>
#include <stdint.h>

typedef struct {
    uint8_t power, brake;
    bool emergency;
} Notch;

typedef struct {
    bool release_doors, holding_brake, lamp;
} Auxiliaries;

void outputs_start(void);

/* Call every millisecond: a change between power and brake takes several. */
void outputs_drive(Notch notch, Auxiliaries auxiliaries);

/* Sets the 74HC595's input. It shares the clock and the load pin with the 74HC165s. */
void outputs_shift(uint8_t bit);
