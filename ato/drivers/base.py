"""What a driver is given, and what it must answer."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

from ato.route import Route
from ato.signals import Estimate, Reason
from ato.train import Train

if TYPE_CHECKING:
    from ato.drivers.predictor import Predictor  # It loads numba.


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
    plan_late = False

    def __init__(self, predictor: "Predictor") -> None:
        self._predictor = predictor

    @property
    def distance(self) -> float:
        """Metres to go to the target."""
        return self.target - self.position

    def ceiling(self, position: float) -> float:
        """The highest speed at that place that keeps every limit and leaves protection idle."""
        return self._predictor.ceiling(float(position))

    def predict(self, notch: int, seconds: float) -> tuple[float, float]:
        """Position and speed that long after changing to the notch now."""
        return self._predictor.ahead(self._checked(notch), float(seconds))

    def predict_stop(self, notch: int) -> float:
        """Where the train stops after changing to the notch now; far past the target if never."""
        return self._predictor.stopping_place(self._checked(notch), self.target)

    def acceleration(self, notch: int) -> float:
        """The acceleration that the notch settles to, here and at this speed."""
        return self._predictor.steady_acceleration(self._checked(notch), self.position, self.speed)

    def _checked(self, notch: int) -> int:
        if not 0 <= notch + self._predictor.coast_row < len(self._predictor.demands):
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
