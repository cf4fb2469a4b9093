"""A notch unit in software. It behaves as the reference firmware does."""

from collections import Counter, deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from ato.signals import Sensors
from firmware_bridge.authority import LatestAuthority
from firmware_bridge.channels.base import Channel
from firmware_bridge.protocol import authority, messages
from firmware_bridge.protocol.messages import (
    CLOCK_WRAP,
    Cab,
    Demand,
    MarkerPassed,
    Message,
    StationDemand,
    Status,
    Tachometer,
    TripCause,
    UnitState,
)
from firmware_bridge.protocol.receiver import ROUNDING, Receiver


@dataclass(slots=True)
class CabInputs:
    handle: int = 0
    doors_closed: bool = True
    reverser_forward: bool = True
    stop_button_released: bool = True
    depart: bool = False
    hand_over: bool = False
    holding_brake: bool | None = None
    """Whether it is applied; None if the train has none."""


class EmulatedUnit:
    """Call `step` three times a period.

    Its outputs are `notch`, `emergency`, `release_doors` and `holding_brake`. Its inputs are `cab`
    and whatever `sense` and `issue` are given. Left alone, they show a standing train on a line
    with no signalling.
    """

    def __init__(
        self,
        channel: Channel,
        clock: Callable[[], float],
        power_notches: int = 7,
        brake_notches: int = 9,
        markers: Sequence[float] = (),
        timeout: float = 0.3,
    ) -> None:
        self.state = UnitState.DISARMED
        self.cause = TripCause.NONE
        self.notch, self.emergency = 0, True
        self.cab = CabInputs()
        self._channel, self._clock, self._timeout = channel, clock, timeout
        self._power_notches, self._brake_notches = power_notches, brake_notches
        self._numbers = {position: number for number, position in enumerate(markers, 1)}
        self._receiver = Receiver((Demand, StationDemand), timeout, self._timely)
        self._now = self._demanded_at = clock()
        self._may_arm = False
        self._station: StationDemand | None = None
        self._demand_counter = 0
        self._pulses = 0
        self._edge: int | None = None
        self._waiting: deque[MarkerPassed] = deque()
        self._sequence = 0
        self._authority = LatestAuthority()
        self._sensed_authority = False
        self._sent: Counter[type[Message]] = Counter()

    @property
    def counts(self) -> Mapping[str, int]:
        sent = self._sent.total()
        return {"sent": sent, **self._receiver.counts, "garbled": self._channel.garbled}

    @property
    def release_doors(self) -> bool:
        """Never without a service brake."""
        braked = self.notch < 0 and not self.emergency
        return braked and bool(self._station and self._station.release_doors)

    @property
    def holding_brake(self) -> bool:
        return self.state is UnitState.ARMED and bool(self._station and self._station.holding_brake)

    @property
    def _interlocked(self) -> bool:
        cab = self.cab
        doors = cab.doors_closed or self._station is not None
        return doors and cab.reverser_forward and cab.stop_button_released

    def step(self) -> None:
        self.listen()
        self.report()

    def listen(self) -> None:
        """Take what has arrived, run the watchdog, and set the outputs."""
        frames = self._channel.receive()
        now = self._now = self._clock()
        # A demand that comes too late does not undo the silence before it.
        self._check_trips(now - self._demanded_at > self._timeout + ROUNDING)
        for frame in frames:
            taken = self._receiver.take(frame, now)
            if taken and isinstance(taken[0], Demand):
                self._demanded_at, self._demand_counter = now, taken[1]
                self._apply_demand(taken[0])
            elif taken and isinstance(taken[0], StationDemand):
                self._station = taken[0]
        self._check_trips(now - self._demanded_at >= self._timeout - ROUNDING)
        if self.notch > 0 and not self.cab.doors_closed:
            self.notch = 0

    def sense(self, sensors: Sensors) -> None:
        """Feed the inputs from the train with a reading that was taken just now."""
        now = self._clock()

        def stamp(t: float) -> int:
            return round((now - (sensors.t - t)) * 1000)

        if sensors.doors_closed is not None:
            self.cab.doors_closed = sensors.doors_closed
        if sensors.holding_brake is not None:
            self.cab.holding_brake = sensors.holding_brake
        self._pulses = sensors.pulses or 0
        self._edge = None if sensors.pulse_t is None else stamp(sensors.pulse_t)
        for marker in sensors.markers:
            passed = stamp(sensors.t if marker.t is None else marker.t) % CLOCK_WRAP
            number = 0 if marker.position is None else self._numbers.get(marker.position, 0)
            timed = int(marker.t is not None)
            self._waiting.append(MarkerPassed(passed, number, self._sequence, timed))
            self._sequence = (self._sequence + 1) % messages.SEQUENCE_WRAP
        signalled = sensors.authority is not None or sensors.authority_age is not None
        if signalled or self._sensed_authority:
            self._sensed_authority = True
            self._authority.take(sensors.authority, sensors.authority_age, now)

    def issue(self, end: float | None, age: float | None) -> None:
        """Play the train's radio: send this authority now, and again with every report."""
        self._authority.take(end, age, self._clock())
        self._send([self._authority_message()])

    def report(self) -> None:
        """Send one of each message."""
        milliseconds = round(self._clock() * 1000)
        clock, cab = milliseconds % CLOCK_WRAP, self.cab
        age = messages.NO_EDGE if self._edge is None else max(milliseconds - self._edge, 0)
        inputs = cab.doors_closed, cab.reverser_forward, cab.stop_button_released, cab.depart
        station = True, cab.holding_brake is not None, bool(cab.holding_brake), cab.hand_over
        batch: list[Message] = [
            Tachometer(clock, self._pulses % messages.PULSE_WRAP, min(age, messages.NO_EDGE)),
            Status(clock, *_split(self.notch), self.emergency, self.state, self.cause, *station),
            Cab(clock, *_split(cab.handle), *inputs, self._demand_counter % 64),
        ]
        if self._waiting:
            batch.append(self._waiting[0])
        if self._authority.known:
            batch.append(self._authority_message())
        self._send(batch)

    def _authority_message(self) -> Message:
        now = self._clock()
        end, age = self._authority.at(now)
        # One that never expires is as good as new, for as long as the unit is heard.
        return authority.to_message(end, age or 0.0, round(now * 1000))

    def _send(self, batch: Sequence[Message]) -> None:
        frames = [messages.pack(message, self._sent[type(message)]) for message in batch]
        self._sent.update(map(type, batch))
        self._channel.send(frames)

    def _timely(self, message: Message) -> bool:
        age = (round(self._now * 1000) - message.clock) % CLOCK_WRAP
        return age <= round(self._timeout * 1000)

    def _check_trips(self, timed_out: bool) -> None:
        if timed_out:
            self._station = None
        if self.state is UnitState.ARMED:
            if timed_out:
                self._make_safe(UnitState.TRIPPED, TripCause.COMMAND_TIMEOUT)
            elif not self._interlocked:
                self._make_safe(UnitState.TRIPPED, TripCause.INTERLOCK)

    def _apply_demand(self, demand: Demand) -> None:
        if self._waiting and self._waiting[0].sequence == demand.marker_ack:
            self._waiting.popleft()
        rising, self._may_arm = self._may_arm, not demand.arm
        braking = demand.brake or demand.emergency
        if not demand.arm:
            self._make_safe(UnitState.DISARMED, self.cause)
        elif rising and braking and not demand.power and self._interlocked:
            self.state, self.cause = UnitState.ARMED, TripCause.NONE
        if self.state is not UnitState.ARMED:
            return
        if demand.power and braking:
            self._make_safe(UnitState.TRIPPED, TripCause.POWER_AND_BRAKE)
        elif demand.power > self._power_notches or demand.brake > self._brake_notches:
            self._make_safe(UnitState.TRIPPED, TripCause.NOTCH_OUT_OF_RANGE)
        else:
            self.notch, self.emergency = demand.power - demand.brake, bool(demand.emergency)

    def _make_safe(self, state: UnitState, cause: TripCause) -> None:
        self.state, self.cause = state, cause
        self.notch, self.emergency = 0, True


def _split(notch: int) -> tuple[int, int]:
    return max(notch, 0), max(-notch, 0)
