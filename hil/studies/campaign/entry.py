"""What a campaign drives: each scenario under each controller, over a range of seeds."""

import hashlib
import inspect
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import cloudpickle

import ato
from ato.drivers.custom import BUILT_IN, WITH_COASTING, WITH_RULES, DriverChoice
from ato.drivers.neighbours import with_neighbours
from ato.errors import InputError
from hil.recording.codec import plain_json, to_json
from hil.run import summary
from hil.scenario.file import DEFAULT, load_scenario
from hil.scenario.model import Scenario
from hil.simulation.hosting import open_plant
from hil.simulation.run import prepare
from hil.studies.labels import labelled
from hil.studies.reproduce import sim_command

# Whatever can change a run. The version alone would miss edits to a checkout.
_PROGRAM = (
    "ato/**/*.py",
    "plant/**/*.py",
    "firmware_bridge/**/*.py",
    "hil/scenario/**/*.py",
    "hil/loop/**/*.py",
    "hil/run/*.py",
    "hil/simulation/*.py",
    "hil/simulation/models/*.py",
    "hil/studies/campaign/case.py",
    "configs/rules/*.toml",
)
Files = Mapping[str, bytes]
"""A user's file and then those that it imports, by their paths from its folder."""
_TAKEN_BY = {"rules": WITH_RULES, "coasting": WITH_COASTING}


@dataclass(frozen=True, slots=True)
class Entry:
    label: str
    scenario: Scenario
    """Its seed is the first, and a driver's path is absolute."""
    stops: int
    given: tuple[object, Mapping[str, object]]
    """The scenario and the flags, as the user named them."""
    driver_files: Files
    """As they were when the campaign began."""
    program: str
    plant_files: Files

    @property
    def legs(self) -> int:
        return len(self.scenario.route.stops) - 1

    @property
    def runs(self) -> int:
        return -(-self.stops // self.legs)

    def stops_in(self, run: int) -> int:
        """The last run counts only as many stops as are still wanted."""
        return min(self.legs, self.stops - run * self.legs)

    def command(self, seed: int) -> str:
        name, flags = self.given
        return sim_command(name, {**flags, "seed": seed})

    def set_up(self) -> dict[str, Any]:
        """All that the results depend on but the program, under names for the user."""
        scenario = self.scenario
        found: dict[str, Any] = plain_json(
            {
                "train": to_json(replace(scenario.train, source="")),
                "route": to_json(replace(scenario.route, source="")),
                "first seed": scenario.seed,
                "controller": {
                    "name": scenario.controller_name.rpartition(":")[2],
                    **_code(self.driver_files, scenario.controller),
                    "rules": scenario.rules and digest(scenario.rules.text.encode()),
                    "coasting": scenario.coasting,
                },
                "scenario": {
                    **summary.duty(scenario),
                    **{k: v for k, v in summary.injected(scenario).items() if k != "plant"},
                    "timetable": scenario.duty.bookings,
                    "period_s": scenario.period,
                    "mode": scenario.mode,
                    "handle": scenario.handle and scenario.handle.steps,
                    "link": scenario.link or "zmq",
                    "link_faults": scenario.link_faults.given,
                    "stray": scenario.stray.model_dump(),
                    "must_hold": scenario.criteria.model_dump(),
                },
            }
        )
        if scenario.supply:
            found["scenario"]["supply"] = digest(repr(replace(scenario.supply, source="")).encode())
        return found | {"plant": plain_json(self._plant())}

    def _plant(self) -> dict[str, Any] | None:
        if not (model := self.scenario.plant):
            return None
        return {
            "name": "" if model.kind == "fmu" else model.name.rpartition(":")[2],
            **_code(self.plant_files, model.source),
            "parameters": model.parameters,
            "vary": self.scenario.plant_varies,
            "variables": model.variables,
            "standstill": model.standstill,
        }

    def pickled(self) -> bytes:
        model = self.scenario.plant
        own = self.scenario.controller, model.source if model else ""
        return _pickled(replace(self, given=(None, {})), *own)


def _pickled(value: object, *users: object) -> bytes:
    """With the user's classes in it, since a worker may be unable to import them."""
    kinds = [own if isinstance(own, type) else type(own) for own in users]
    kinds = [k for k in kinds if k.__module__.partition(".")[0] not in ("builtins", "ato")]
    modules = {sys.modules.get(k.__module__) for k in kinds if k.__module__ != "__main__"} - {None}
    try:
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        return bytes(cloudpickle.dumps(value))
    except Exception as error:
        names = " or ".join(kind.__name__ for kind in kinds) or "The scenario"
        raise InputError(f"{names} cannot be sent to a worker: {error}.") from None
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _code(files: Files, own: object) -> dict[str, object]:
    if isinstance(own, type):
        with suppress(TypeError, OSError):
            files = with_neighbours(Path(inspect.getfile(own)))
    if not files:
        files = {"": b"" if isinstance(own, str) else _pickled(own, own)}
    (_, code), *imports = ((name, digest(text)) for name, text in files.items())
    return {"code": code, "imports": dict(imports)}


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


@cache
def program_digest() -> str:
    root = Path(ato.__file__).resolve().parents[1]
    paths = [path for pattern in _PROGRAM for path in root.glob(pattern)]
    return digest(b"".join(sorted(path.read_bytes().replace(b"\r", b"") for path in paths)))


def load_entries(
    scenarios: Sequence[Any], controllers: Sequence[DriverChoice], stops: int, **flags: Any
) -> list[Entry]:
    """`flags` are those of `load_scenario`. Whatever is wrong is refused here, before the wait."""
    entries = []
    choices: Sequence[DriverChoice | None] = [*controllers] if controllers else [None]
    for i, name in enumerate(scenarios or [DEFAULT]):
        if name in scenarios[:i]:
            continue
        loaded = [_load(name if scenarios else None, each, controllers, flags) for each in choices]
        own_flags = {id(scenario): own for scenario, own in loaded}
        for label, scenario in labelled(
            (s for s, _ in loaded), lambda s: s.controller_name
        ).items():
            if scenario.duty.stop_changes:
                raise InputError("A campaign counts every stop, so its scenario may skip none.")
            prepare(scenario.with_seed(scenario.seed))
            own, files = own_flags[id(scenario)], {}
            if isinstance(scenario.controller, str) and scenario.controller not in BUILT_IN:
                file, _, kind = scenario.controller.rpartition(":")
                path = Path(file).expanduser().absolute()
                scenario = replace(scenario, controller=f"{path}:{kind}")
                files = with_neighbours(path)
            scenario, plant = _with_plant_tried(scenario)
            title = name.name if isinstance(name, Scenario) else name
            # The default scenario is named after a line that the user's own has replaced.
            label = (
                f"{title if scenarios or not flags.get('route') else scenario.route.name}, {label}"
            )
            given = name, own
            entries.append(Entry(label, scenario, stops, given, files, program_digest(), plant))
    return entries


def _with_plant_tried(scenario: Scenario) -> tuple[Scenario, Files]:
    """Starts a user's model once. Gives it by its absolute path, and its files."""
    if not (model := scenario.plant):
        return scenario, {}
    trial = scenario.with_seed(scenario.seed)
    with open_plant(trial.train, trial.route, trial.stray.draw(trial.seed), trial.period):
        pass
    if not model.file:
        return scenario, {}
    files = with_neighbours(Path(model.file))
    return scenario.with_plant(str(Path(model.source).absolute())), files


def _load(
    name: Any,
    controller: "DriverChoice | None",
    every: Sequence[DriverChoice],
    flags: Mapping[str, Any],
) -> tuple[Scenario, dict[str, Any]]:
    """Rules and a coasting level go to the controllers that take them."""
    own = {**flags, "controller": controller}
    for key, takers in _TAKEN_BY.items():
        if controller not in takers and any(other in takers for other in every):
            own[key] = None
    scenario = load_scenario(name, **own, takes_supply=True)
    if scenario.coasting and controller not in (None, *WITH_COASTING) and not own.get("coasting"):
        own["coasting"] = 0.0  # The file's level is for those that take one.
        scenario = load_scenario(name, **own, takes_supply=True)
    return scenario, {key: value for key, value in own.items() if key != "seed"}
