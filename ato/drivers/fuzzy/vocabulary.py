"""The words of a rule file."""

from enum import IntEnum

ZONES = ("cruising", "approach", "stopping", "timekeeping")
CRUISING, APPROACH, STOPPING, TIMEKEEPING = range(4)

ACTIONS = (
    "keep",
    "change",
    "less",
    "more",
    "much less",
    "much more",
    "coast",
    "full power",
    "full brake",
    "light brake",
    "normal brake",
)


class Index(IntEnum):
    """What the rules can grade. Each is a row of a table that has a column for each notch."""

    SAFETY = 0
    COMFORT = 1
    TRACING = 2
    SPEED = 3
    NOTCH = 4
    JERK = 5
    BRAKE = 6
    TREND = 7
    ARRIVAL = 8
    LATENESS = 9
    ENERGY = 10
    BRAKING_TIME = 11
    STOP_GAP = 12
    EASED_STOP_GAP = 13
    GENTLE_STOP_GAP = 14
    BRIEF_STOP_GAP = 15
    EFFECT = 16
    DECELERATION = 17
    DISTANCE = 18
    DELAY = 19
    NOTCH_AGE = 20
    GENTLE_BRAKING_TIME = 21
    TIME_TO_REST = 22
    SPARE_TIME = 23
    CUT_OUT = 24
    SWITCH = 25
    """Format 1 alone has it."""


INDICES = tuple(index.name.lower() for index in Index)

STOP_GAPS = ("stop_gap", "eased_stop_gap", "gentle_stop_gap", "brief_stop_gap")
# These are graded by another index's sets, so that the aim point is stated once.
SETS_OF = dict.fromkeys(STOP_GAPS[1:], "stop_gap") | {"gentle_braking_time": "braking_time"}

EVERYWHERE = ("safety", "comfort", "tracing", "speed", "notch", "notch_age", "jerk", "brake")
INDICES_OF_ZONE = (
    (*EVERYWHERE, "trend", "arrival", "lateness", "energy"),
    (*EVERYWHERE, "trend", "braking_time", "gentle_braking_time", "spare_time"),
    (
        *EVERYWHERE,
        *STOP_GAPS,
        "effect",
        "deceleration",
        "time_to_rest",
        "cut_out",
        "spare_time",
        "distance",
        "delay",
    ),
    (*EVERYWHERE, "trend", "delay"),
)
