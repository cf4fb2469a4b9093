"""A scenario with all that it names loaded: what to run, and what must hold."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from math import inf
from typing import TYPE_CHECKING, NamedTuple, Protocol, Self, TypeVar

import ato
from ato.drivers.custom import BUILT_IN, DriverChoice, as_agent, driver_name
from ato.drivers.fuzzy.rule_file import RuleBase
from ato.errors import InputError
from ato.planning.timetable_calls import Timetable
from ato.signals import AUTHORITY_TIMEOUT, Command, Mode, Sensors
from hil.scenario.criteria import Criteria
from hil.scenario.duty import NO_DUTY, Duty
from hil.scenario.handle import HandleScript
from hil.scenario.incidents import Incident
from hil.scenario.signalling import Signalling
from hil.scenario.tables.faults import RailName, SimulatedTrain, TrainFault
from hil.scenario.tables.link_faults import FaultTable
from hil.scenario.tables.signalling import DEFAULT_HEADWAY
from hil.scenario.tables.stray import Envelope, StrayTable
from plant.own_model import OwnModel
from plant.supply import Supply

if TYPE_CHECKING:
    from ato.planning.requests import Solver

T = TypeVar("T")
_READBACK_TIMEOUT = 0.5


class Controller(Protocol):
    def step(self, sensors: Sensors, /) -> Command: ...


class Injection(NamedTuple):
    """A fault that begins during the run, once the plant's time and the place have both come."""

    kind: str
    time: float
    position: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Scenario:
    name: str
    source: str = field(default="", compare=False)
    description: str = ""
    requirements: tuple[str, ...] = ()
    train: ato.Train
    route: ato.Route
    controller: DriverChoice = "fuzzy"
    rules: RuleBase | None = None
    coasting: float = 0.0
    seed: int = 0
    period: float = 0.1
    stray: StrayTable = field(default_factory=StrayTable)
    """How the simulated train differs from its data sheet."""
    criteria: Criteria = field(default_factory=Criteria)
    link: str | None = None
    """None, like "zmq", goes straight to the plant, but need not put that in its own process."""
    link_faults: FaultTable = field(default_factory=FaultTable)
    mode: Mode = Mode.AUTOMATIC
    handle: HandleScript | None = None
    timetable: Timetable | None = None
    """`route` has its stops and dwells."""
    duty: Duty = NO_DUTY
    load_signal: bool = False
    signalling: Signalling | None = None
    """None is a clear line, with one train."""
    trains: int = 1
    headway: float = DEFAULT_HEADWAY
    incidents: tuple[Incident, ...] = ()
    supply: Supply | None = None
    """None is an ideal one."""
    rig_timeouts: tuple[float, float] | None = None
    """For the read-back and the movement authority, as a rig file gives them."""
    uncapped: "Scenario | None" = field(default=None, repr=False)
    """What this was, before a rig's caps were put on its train."""
    redrawn: tuple[ato.Train, ato.Train] | None = field(default=None, repr=False)
    """The train as it was given and as `train` now has it, where the seed draws its notches."""

    def __post_init__(self) -> None:
        # The load and the notches follow the seed, also in a copy that is given another.
        stray, given = self.stray.draw(self.seed), self.train
        if self.load_signal:
            object.__setattr__(self, "duty", replace(self.duty, load=stray.mass))
        if self.uncapped:
            return  # Drawing the notches again would undo the cap.
        if self.redrawn and self.redrawn[1] == given:
            given = self.redrawn[0]
        train = stray.data_sheet(given)
        object.__setattr__(self, "train", train)
        object.__setattr__(self, "redrawn", None if train is given else (given, train))

    def with_seed(self, seed: int) -> Self:
        """For one of several runs. A user's instances are copied, so that they share no state.

        A policy is not: a trained one is large, and often holds its environment.
        """
        given = self.controller
        controller = given if as_agent(given) else _copy(given, self.controller_name)
        own = replace(self, seed=seed, controller=controller)
        return own.with_plant(_copy(model.source, model.name)) if (model := self.plant) else own

    def with_plant(self, source: object) -> Self:
        return replace(self, stray=self.stray.model_copy(update={"plant_source": source}))

    @property
    def plant(self) -> OwnModel | None:
        """The user's own, with this seed's parameters."""
        return self.stray.draw(self.seed).own_model

    @property
    def plant_varies(self) -> Mapping[str, list[float]]:
        return self.stray.plant.vary if isinstance(self.stray, SimulatedTrain) else {}

    @property
    def data_sheet(self) -> ato.Train:
        """The train as it was given, whatever notches the seed draws."""
        return self.redrawn[0] if self.redrawn else self.train

    @property
    def actions(self) -> dict[str, list[int]]:
        """As an option of `make_controller`, where a policy may need it."""
        if not (self.redrawn or self.uncapped) or self.controller in BUILT_IN:
            return {}
        whole = self.uncapped or self
        sheet = whole.data_sheet
        return {"actions": [-sheet.brake_notches, sheet.power_notches, whole.train.power_notches]}

    @property
    def controller_name(self) -> str:
        return driver_name(self.controller)

    @property
    def faults(self) -> tuple[TrainFault, ...]:
        return self.stray.faults if isinstance(self.stray, SimulatedTrain) else ()

    @property
    def injections(self) -> list[Injection]:
        return self.train_injections + self.link_injections(0.0)

    @property
    def train_injections(self) -> list[Injection]:
        return [
            Injection(fault.kind, fault.at_s or 0.0, -inf if fault.at_m is None else fault.at_m)
            for fault in self.faults
            if fault.at_s is not None or fault.at_m is not None
        ]

    def link_injections(self, origin: float) -> list[Injection]:
        """`origin` is the plant's time from which the link's faults count theirs."""
        cut = self.link_faults.unplug_at_s
        return [] if cut is None else [Injection("unplug", origin + cut, -inf)]

    @property
    def rail(self) -> RailName | None:
        return self.stray.rail if isinstance(self.stray, SimulatedTrain) else None

    @property
    def envelope(self) -> Envelope:
        return self.stray.envelope if isinstance(self.stray, SimulatedTrain) else "standard"

    @property
    def plans(self) -> bool:
        """Whether the controller will ask for plans."""
        return self.timetable is not None and self.controller == "fuzzy"

    @property
    def timeouts(self) -> dict[str, float]:
        """As options of `make_controller`."""
        readback, authority = self.rig_timeouts or (
            max(_READBACK_TIMEOUT, 5 * self.period),
            self.signalling.timeout if self.signalling else AUTHORITY_TIMEOUT,
        )
        return {"readback_timeout": readback, "authority_timeout": authority}

    def make_controller(self, solver: "Solver | None" = None) -> Controller:
        return ato.make_controller(
            self.controller,
            self.train,
            self.route,
            period=self.period,
            rules=self.rules,
            coasting=self.coasting,
            solver=solver,
            mode=self.mode,
            readback_timeout=self.timeouts["readback_timeout"],
            authority_timeout=self.timeouts["authority_timeout"],
            actions=self.actions.get("actions"),
        )


def _copy(given: T, name: str) -> T:
    try:
        return copy.deepcopy(given)
    except Exception as error:
        raise InputError(
            f"Each run needs its own {name}, and this one cannot be copied ({error}). Give the "
            "class in place of an instance."
        ) from None
