/* The protocol's messages. avr-gcc packs bit-fields from the lowest bit, as the wire does. */
#pragma once
#include <stdint.h>

#define FIELD_BYTES 5
#define NO_EDGE 4095
#define PACKED __attribute__((packed))

enum { DEMAND = 0x100, STATION_DEMAND = 0x101 };
enum { TACHOMETER = 0x110, MARKER_PASSED = 0x111, STATUS = 0x120, CAB = 0x121 };
enum { DISARMED, ARMED, TRIPPED };
enum { NO_CAUSE, COMMAND_TIMEOUT, POWER_AND_BRAKE, INTERLOCK, NOTCH_OUT_OF_RANGE, CHIP_WATCHDOG };

typedef struct PACKED {
    uint16_t power : 7, brake : 7, emergency : 1, arm : 1, clock : 16, marker_ack : 8;
} Demand;

typedef struct PACKED {
    uint16_t clock : 16, release_doors : 1, holding_brake : 1, spare : 14, more_spare : 8;
} StationDemand;

typedef struct PACKED {
    uint16_t clock : 16, pulses : 12, edge_age : 12;
} Tachometer;

typedef struct PACKED {
    uint16_t clock : 16, number : 16, sequence : 7, timed : 1;
} MarkerPassed;

typedef struct PACKED {
    uint16_t clock : 16, power : 7, brake : 7, emergency : 1, state : 2, cause : 3;
    uint16_t station : 1, has_holding_brake : 1, holding_brake : 1, hand_over : 1;
} Status;

typedef struct PACKED {
    uint16_t clock : 16, handle_power : 7, handle_brake : 7;
    uint16_t doors_closed : 1, reverser_forward : 1, stop_button_released : 1, depart : 1;
    uint16_t demand_counter : 6;
} Cab;

_Static_assert(sizeof(Demand) == FIELD_BYTES && sizeof(Tachometer) == FIELD_BYTES &&
                   sizeof(MarkerPassed) == FIELD_BYTES && sizeof(Status) == FIELD_BYTES &&
                   sizeof(Cab) == FIELD_BYTES && sizeof(StationDemand) == FIELD_BYTES,
               "every message has 40 bits");
