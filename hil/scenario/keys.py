"""The keys of a scenario file."""

from typing import Annotated, Literal

from pydantic import Field, StringConstraints

from ato.files.toml import Versioned
from ato.signals import Mode
from hil.scenario.criteria import Criteria
from hil.scenario.tables.duty import MOST_LIMITS, LateDeparture, LimitTable
from hil.scenario.tables.faults import MOST_FAULTS, RailName, TrainFault
from hil.scenario.tables.journey import (
    StopChangeTable,
)
from hil.scenario.tables.link_faults import FaultTable
from hil.scenario.tables.plant import PlantTable
from hil.scenario.tables.signalling import (
    IncidentTable,
    SignallingTable,
)
from hil.scenario.tables.stray import Envelope, StrayTable

SHORTEST_PERIOD, LONGEST_PERIOD = 0.005, 0.5
JOURNEY_KEYS = ("from_stop", "from_position_m", "to_stop", "reverse", "turn_back")
_Requirement = Annotated[
    str, StringConstraints(strip_whitespace=True, min_length=1, max_length=200)
]


class ScenarioFile(Versioned):
    """Every key is optional, but give at least one. Paths start from the file's folder."""

    description: str = Field(default="", max_length=10_000)
    """What the scenario shows, for the reports."""
    requirements: tuple[_Requirement, ...] = Field(default=(), max_length=200)
    """The ids of the requirements that it tests, which the reports list against its result."""
    train: str = "metro-190t"
    """A train file, or a preset's name."""
    route: str = "riverside"
    """A route file, or a preset's name."""
    from_stop: str | int | None = None
    """The run starts at this stop, by name or by number from 0, in place of the first."""
    from_position_m: float | None = None
    """Or it starts here. Neither goes with a timetable or signalling."""
    to_stop: str | int | None = None
    """The run ends, or turns back, at this stop. One before the start implies `reverse`."""
    reverse: bool = False
    """Run against the route's direction. Positions and stops are still given as in its file."""
    turn_back: bool = False
    """Change ends at the end of the run, and return. Not with a timetable or signalling."""
    skip_stops: tuple[str | int, ...] = ()
    """The train passes these stops, each way, unless one is added while it runs."""
    stop_changes: tuple[StopChangeTable, ...] = Field(default=(), max_length=MOST_FAULTS)
    """Each skips or adds a stop during the run. The controller refuses one that comes too late."""
    controller: str = "fuzzy"
    """`fuzzy`, `yasunobu`, `pid`, or `file.py:Class` for your own driver."""
    rules: str | None = None
    """A rule file in place of the built-in rule base."""
    coasting: float = Field(default=0.0, ge=0, le=1)
    """A higher level trades time for energy. Not with a timetable."""
    seed: int = Field(default=0, ge=0)
    """Draws the simulated train. In lockstep, the same seed gives the same run."""
    envelope: Envelope = "standard"
    """What it is drawn from. A `wide` train has 3 to 10 notches, and one or more of the traits that
    `[stray]` marks as wide."""
    period_s: float = Field(default=0.1, ge=SHORTEST_PERIOD, le=LONGEST_PERIOD)
    """The controller's cycle."""
    link: Literal["zmq", "serial", "can"] | None = None
    """To a plant in its own process (`zmq`), or through an emulated notch unit. With none, the
    controller drives the plant directly, with the same results as over `zmq`."""
    mode: Mode = Mode.AUTOMATIC
    """Who drives. In `shadow` the handle drives unprotected, and the controller only advises."""
    handle: str | None = None
    """A [CSV script](#handle-script) that works the driver's handle."""
    timetable: str | None = None
    """A timetable file, or a preset's name, to keep on the least energy."""
    late_departures: tuple[LateDeparture, ...] = ()
    """Each holds a departure back, with or without a timetable."""
    temporary_limits: tuple[LimitTable, ...] = Field(default=(), max_length=MOST_LIMITS)
    """A limit is scored for overspeed from the moment that it is announced, even if that is too
    late to brake for it. With neither `at_m` nor `at_s` it is in force from the start, and with
    both, once both have come."""
    rail: RailName | None = None
    """The rail's condition, which lets wheels slip. Wet rail has 0.6 of dry rail's adhesion, and
    leaves 0.3. The controller is not told."""
    load_signal: bool = False
    """Tell the controller the true mass, over the data sheet's."""
    low_adhesion: bool = False
    """Give the controller the low-adhesion command, for the whole run."""
    faults: tuple[TrainFault, ...] = Field(default=(), max_length=MOST_FAULTS)
    """Each harms the train or the track, and the controller is not told. They act in the plant, so
    they are the same over every link."""
    signalling: SignallingTable = SignallingTable()
    """This table, or an incident, turns signalling on. Only `ato sim` takes them."""
    incidents: tuple[IncidentTable, ...] = Field(default=(), max_length=MOST_FAULTS)
    """Each disturbs a signalled line. Times are on the line's clock, at whose zero train 1 is
    due."""
    link_faults: FaultTable = FaultTable()
    """Faults of a serial or CAN link, or of [a rig's links](evidence.md#faults-on-a-rig), also
    given as `--fault loss_percent=5` or `--fault loss=5%`. They act in both directions, each frame
    has its own chance, and the seed draws them."""
    stray: StrayTable = StrayTable()
    """How the simulated train differs from its data sheet. The controller is told none of it. A key
    with an envelope that is left out is drawn from it, independently and uniformly. A value may lie
    outside the envelope. The keys with none make the sensors poorer, and are never drawn."""
    plant: PlantTable | None = None
    """[A model of your own](own-plant.md) moves the train. `plant = "model.fmu"` is short for this
    table with only `model`."""
    supply: str | None = None
    """[A traction supply](supply.md): a file, or a preset's name. With none it is ideal."""
    must_hold: Criteria = Criteria()
    """The criteria of a run. An emergency brake or an unfinished run also fails, unless it is a
    safe stop."""
