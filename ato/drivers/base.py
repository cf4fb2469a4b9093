"""What a driver is given, and what it must answer."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, NamedTuple

from ato.route import Route
from ato.signals import Estimate, PassingTime, Reason
from ato.train import Train

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from ato.drivers.predictor import Predictor  # It loads numba.


class Outcomes(NamedTuple):
    """What each notch would come to, if it were taken now.

    Notch n is at index `n + train.brake_notches` of each array. Only the notches from `lowest` to
    `highest` are filled in. An excess is a speed less the ceiling where it is reached.
    """

    lowest: int
    highest: int
    time_to_limit: "NDArray[np.float64]"
    """Time left to keep the train under the ceiling, in seconds over the time scale; at most 10."""
    near_speed: "NDArray[np.float64]"
    """In 2 s, times `View.time_scale`."""
    near_excess: "NDArray[np.float64]"
    far_speed: "NDArray[np.float64]"
    """In 6 s times that scale; on the open line, in no less than 14 s. Not with `to_rest`."""
    far_excess: "NDArray[np.float64]"
    stop: "NDArray[np.float64]"
    """Where the train comes to rest. Only with `to_rest`."""
    jerk: "NDArray[np.float64]"
    """The largest change of acceleration over a second."""


class Coasting(NamedTuple):
    """Coasting from now to where the train must brake, beside a flat-out run."""

    speed_ratio: float
    """The lowest ratio of the two speeds; 0 if coasting does not get there."""
    time_lost: float
    time_in_band: float
    """How long the ratio stays within the band; infinite if it does all the way."""


class View:
    """One cycle as a driver sees it. It is valid only during the call that receives it."""

    t: float
    """Seconds since the controller's first cycle."""
    estimate: Estimate
    position: float
    speed: float
    notch: int
    """The notch in force."""
    notch_age: float
    """Seconds since the notch last changed."""
    previous_notch: int
    limit: float
    target: float
    """Where to stop: the next station's mark, or short of an end of authority that stands."""
    mark: float
    """The next station's mark, whatever the authority."""
    leg: int
    """The leg being run, counted from 0."""
    due: float | None = None
    """When the train should stand at the next station, on the clock of `t`."""
    passing: tuple[PassingTime, ...] = ()
    """The times at passing points, on the same clock."""
    plan_late = False

    def __init__(self, predictor: "Predictor") -> None:
        self._predictor = predictor

    @property
    def distance(self) -> float:
        """Metres to go to the target."""
        return self.target - self.position

    @property
    def time_scale(self) -> float:
        """How many times slower than a metro this train answers its notches; at least 1."""
        return self._predictor.time_scale

    @property
    def brake_known(self) -> float:
        """0 until a whole stop has been seen, and 1 once the brake has been seen down to rest.

        It is 0.5 for a brake so coarse, or so unlike its data sheet, that it may yet surprise.
        """
        return self._predictor.estimator.brake_known

    @property
    def brake_uncertainty(self) -> float:
        """The standard deviation of `estimate.brake_strength`."""
        return self._predictor.estimator.brake_uncertainty

    @property
    def brake_wait(self) -> float:
        """Seconds for which the train may still withhold the brake, having had power."""
        return self._predictor.estimator.brake_wait

    @property
    def changeover_gap(self) -> float:
        """Seconds from the end of the pull until the brake is obeyed; negative if they overlap."""
        estimator, state = self._predictor.estimator, self._predictor.estimator.state
        return estimator.longest_wait - state.traction_dead_time - state.traction_lag

    @property
    def cut_out_speed(self) -> float:
        """Where the electric brake has been found to cut out; 0 if it has not."""
        return self._predictor.estimator.state.cut_out_speed

    @property
    def traction_uncertainty(self) -> float:
        """The standard deviation of `estimate.traction_strength`."""
        return self._predictor.estimator.traction_uncertainty

    @property
    def has_edge_times(self) -> bool:
        """Whether the tachometer times its pulses. Without, markers are placed only to a cycle."""
        return self._predictor.estimator.has_edges

    @property
    def poor_adhesion(self) -> bool:
        """Whether the wheels have slipped or slid, or the wayside reports a slippery rail."""
        return self._predictor.estimator.adhesion.poor

    @property
    def adhesion_limits(self) -> tuple[int, int]:
        """The lowest and the highest notch that the rail allows."""
        return self._predictor.lowest, self._predictor.highest

    @property
    def planned_brake(self) -> int:
        """The notch to plan a stop for: the normal brake, or less for a poor rail or brake."""
        return self._predictor.planned_brake()

    @property
    def planned_rate(self) -> float:
        """The deceleration to plan with: the normal brake's, or what the rail takes."""
        return self._predictor.planned_rate

    @property
    def braking_reach(self) -> float:
        """Nothing further ahead than this can call for the brake."""
        return self._predictor.profile.reach

    @property
    def top_speed(self) -> float:
        """The highest speed that the train may reach on this route."""
        return self._predictor.profile.top_speed

    @property
    def authority_speed(self) -> float:
        """How fast the end of authority is moving on, or 0 if it cannot be counted on to."""
        return self._predictor.authority_speed

    def downhill_before(self, position: float) -> float:
        """The greatest acceleration from gravity within braking distance before that place."""
        return self._predictor.profile.downhill_before(position)

    def build_up_time(self, rate: float) -> float:
        """About how long the normal brake, from released, takes to reach a small deceleration."""
        state = self._predictor.estimator.state
        return state.dead_time + rate * (
            state.slowness / state.brake + state.lag / self.planned_rate
        )

    def ceiling(self, position: float) -> float:
        """The highest speed at that place that keeps every limit and leaves protection idle."""
        return self._predictor.ceiling(float(position))

    def predict(self, notch: int, seconds: float) -> tuple[float, float]:
        """Position and speed that long after changing to the notch now."""
        return self._predictor.ahead(self._checked(notch), float(seconds))

    def predict_stop(self, notch: int, *, after: float = 0.0, weaker: float = 0.0) -> float:
        """Where the train stops after changing to the notch; far past the target if never.

        The notch in force is kept for `after` seconds first. `weaker` is a share by which to take
        the new notch's brake as weaker than estimated.
        """
        return self._predictor.stopping_place(self._checked(notch), self.target, weaker, after)

    def acceleration(
        self, notch: int, position: float | None = None, speed: float | None = None
    ) -> float:
        """The acceleration that the notch settles to; by default here and at this speed."""
        return self._predictor.steady_acceleration(
            self._checked(notch),
            self.position if position is None else position,
            self.speed if speed is None else speed,
        )

    def outcomes(
        self, *, to_rest: bool = False, max_jerk: float = 1e3, may_step: bool = True
    ) -> Outcomes:
        """Predict each notch outwards from the one in force, as far as `max_jerk` allows.

        That limit is tightened while the train's strengths are unsure. With `may_step`, the two
        neighbouring notches are always in reach. The next call overwrites the arrays.
        """
        return self._predictor.outcomes(self.target if to_rest else None, max_jerk, may_step)

    def coast(
        self, *, margin: float = 0.0, band: float = 0.0, max_time_lost: float = 1e3
    ) -> Coasting:
        """Look ahead to the next station's mark, for a train that runs `margin` under the ceiling.

        `band` is a share of the flat-out speed. The look-ahead gives up once the train is outside
        it and has lost more than `max_time_lost` seconds.
        """
        return self._predictor.coast(self.mark, margin, band, max_time_lost)

    def _checked(self, notch: int) -> int:
        if not 0 <= notch + self._predictor.coast_row < len(self._predictor.notches):
            raise ValueError(f"this train has no notch {notch}")
        return notch


class Driver(ABC):
    """Chooses the notch from just after the start until just before standstill.

    Starting, holding, inching and protection are done for it.
    """

    stopping = False
    """Whether the driver has begun its stop. It only sets the state that is reported."""

    def __init__(self, train: Train, route: Route, period: float) -> None:
        self.train, self.route, self.period = train, route, period

    def start(self) -> None:
        """Called each time the train sets off."""
        self.stopping = False

    @abstractmethod
    def choose(self, view: View) -> int | tuple[int, Reason | str]:
        """The notch, alone or with the reason for it."""
