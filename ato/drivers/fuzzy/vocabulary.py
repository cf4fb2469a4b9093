"""The words of a rule file. Their order is the order of the inference tables."""

ZONES = ("cruising", "approach", "stopping", "timekeeping")
CRUISING, APPROACH, STOPPING, TIMEKEEPING = range(4)

ACTIONS = (
    "keep",
    "change",
    "less",
    "more",
    "coast",
    "full power",
    "full brake",
    "light brake",
    "normal brake",
)

INDICES = (
    "safety",
    "comfort",
    "tracing",
    "speed",
    "notch",
    "trend",
    "arrival",
    "lateness",
    "energy",
    "braking_time",
    "stop_gap",
    "switch",
    "distance",
    "delay",
)
SAFETY, COMFORT, TRACING, SPEED, NOTCH, TREND = range(6)
ARRIVAL, LATENESS, ENERGY, BRAKING_TIME, STOP_GAP, SWITCH, DISTANCE, DELAY = range(6, 14)

# Which indices each zone predicts.
_EVERYWHERE = ("safety", "comfort", "tracing", "speed", "notch")
INDICES_OF_ZONE = (
    (*_EVERYWHERE, "trend", "arrival", "lateness", "energy"),
    (*_EVERYWHERE, "trend", "braking_time"),
    (*_EVERYWHERE, "stop_gap", "switch", "distance"),
    (*_EVERYWHERE, "trend", "delay"),
)
