"""The service's two state machines: the train's phase, and its departure permission."""

from enum import Enum, auto


class Phase(Enum):
    AT_STOP = auto()
    BETWEEN_STOPS = auto()
    """Standing where an emergency brake left it."""
    LEAVING = auto()
    """Permitted to leave a stop, and waiting for authority or the handle."""
    RESUMING = auto()
    """The same, from between stops."""
    HELD = auto()
    """Standing on the way. It goes on without a new permission."""
    STARTING = auto()
    RUNNING = auto()
    STARTING_TO_INCH = auto()
    INCHING = auto()
    HALTING = auto()
    """The holding brake is on, and standstill is not yet sure."""
    FINISHED = auto()


class Event(Enum):
    PERMITTED = auto()
    WITHDRAWN = auto()
    SET_OFF = auto()
    INCH = auto()
    UNDER_WAY = auto()
    TAKEN_OVER = auto()
    ABOUT_TO_STAND = auto()
    STOOD_SHORT = auto()
    ARRIVED = auto()
    ARRIVED_AT_LAST = auto()
    INTERRUPTED = auto()
    INTERRUPTED_AT_MARK = auto()


_SETS_OFF = {Event.SET_OFF: Phase.STARTING, Event.INCH: Phase.STARTING_TO_INCH}
_ON_A_LEG = {
    Event.INTERRUPTED: Phase.BETWEEN_STOPS,
    Event.INTERRUPTED_AT_MARK: Phase.HALTING,
    Event.ARRIVED: Phase.AT_STOP,
    Event.ARRIVED_AT_LAST: Phase.FINISHED,
}
TRANSITIONS: dict[Phase, dict[Event, Phase]] = {
    Phase.AT_STOP: {Event.PERMITTED: Phase.LEAVING},
    Phase.BETWEEN_STOPS: {Event.PERMITTED: Phase.RESUMING, **_ON_A_LEG},
    Phase.LEAVING: {Event.WITHDRAWN: Phase.AT_STOP, **_SETS_OFF, **_ON_A_LEG},
    Phase.RESUMING: {Event.WITHDRAWN: Phase.BETWEEN_STOPS, **_SETS_OFF, **_ON_A_LEG},
    Phase.HELD: {**_SETS_OFF, **_ON_A_LEG},
    Phase.STARTING: {Event.UNDER_WAY: Phase.RUNNING, **_SETS_OFF, **_ON_A_LEG},
    Phase.RUNNING: {Event.ABOUT_TO_STAND: Phase.HALTING, **_SETS_OFF, **_ON_A_LEG},
    Phase.STARTING_TO_INCH: {
        Event.UNDER_WAY: Phase.INCHING,
        Event.TAKEN_OVER: Phase.STARTING,
        **_ON_A_LEG,
    },
    Phase.INCHING: {
        Event.ABOUT_TO_STAND: Phase.HALTING,
        Event.TAKEN_OVER: Phase.RUNNING,
        **_ON_A_LEG,
    },
    Phase.HALTING: {Event.STOOD_SHORT: Phase.HELD, **_SETS_OFF, **_ON_A_LEG},
    Phase.FINISHED: {},
}


class Permission(Enum):
    """A permission counts once, and is kept if it comes while the train is still settling."""

    NONE = auto()
    EARLY = auto()
    """`depart` is on, and will count if it still is when the train stands."""
    GIVEN = auto()
    KEPT = auto()
    """Given, though `depart` has gone off since."""
    SPENT = auto()
    """`depart` must go off before it counts again."""

    @property
    def valid(self) -> bool:
        return self is Permission.GIVEN or self is Permission.KEPT

    def read(self, depart: bool, standing: bool) -> "Permission":
        if not depart:
            return Permission.KEPT if self.valid else Permission.NONE
        if self is Permission.SPENT:
            return self
        return Permission.GIVEN if standing else Permission.EARLY

    def spend(self) -> "Permission":
        return Permission.NONE if self in (Permission.NONE, Permission.KEPT) else Permission.SPENT

    def forget(self) -> "Permission":
        """While the doors are open, a permission counts only for as long as `depart` is on."""
        return Permission.NONE if self is Permission.KEPT else self

    def defer(self) -> "Permission":
        """The train stood short of the stop for which it was meant."""
        return Permission.EARLY if self is Permission.GIVEN else self.spend()
