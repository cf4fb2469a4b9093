"""What a campaign drives: each scenario under each controller, over a range of seeds."""

import hashlib
import shlex
import subprocess
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import ato
from ato.errors import InputError
from hil.scenario.file import DEFAULT, Scenario, load_scenario

# Whatever can change a run. The version alone would miss edits to a checkout.
_PROGRAM = (
    "ato/**/*.py",
    "plant/**/*.py",
    "firmware_bridge/**/*.py",
    "hil/scenario/**/*.py",
    "hil/loop/**/*.py",
    "hil/run/*.py",
    "hil/simulation/*.py",
    "hil/studies/campaign/case.py",
    "configs/rules/*.toml",
)
_TAKEN_BY = {"rules": ("fuzzy", "yasunobu"), "coasting": ("fuzzy",)}


@dataclass(frozen=True, slots=True)
class Entry:
    label: str
    scenario: Scenario
    """Its seed is the first, and its paths are absolute."""
    stops: int
    arguments: tuple[str, ...]
    """Those of `ato sim`, but for the seed."""
    files: Mapping[str, bytes]
    """What the scenario still has to read, as it was when the campaign began."""
    program: str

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
        words = ["ato", "sim", *self.arguments, "--seed", str(seed)]
        return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)

    def identity(self) -> dict[str, str]:
        """A digest of each thing that the results depend on, under a name for the user."""
        scenario = with_files(self.scenario, {key: Path(key) for key in self.files})
        parts = {
            "program": self.program,
            "train": scenario.train,
            "route": scenario.route,
            "first seed": scenario.seed,
            "controller": (scenario.controller, scenario.coasting, sorted(self.files.items())),
            "scenario": scenario,
        }
        return {name: digest(repr(part).encode()) for name, part in parts.items()}


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


@cache
def program_digest() -> str:
    root = Path(ato.__file__).resolve().parents[1]
    paths = [path for pattern in _PROGRAM for path in root.glob(pattern)]
    return digest(b"".join(sorted(path.read_bytes().replace(b"\r", b"") for path in paths)))


def files_of(scenario: Scenario) -> dict[str, Path]:
    driver = scenario.controller.rpartition(":")[0]
    paths = {"rules": scenario.rules, "handle": scenario.handle, "driver": driver}
    return {key: Path(path).expanduser().absolute() for key, path in paths.items() if path}


def with_files(scenario: Scenario, paths: Mapping[str, Path]) -> Scenario:
    name = scenario.controller.rpartition(":")[2]
    return replace(
        scenario,
        rules=paths.get("rules"),
        handle=paths.get("handle"),
        controller=f"{paths['driver']}:{name}" if "driver" in paths else name,
    )


def load_entries(
    scenarios: Sequence[str], controllers: Sequence[str], stops: int, **flags: Any
) -> list[Entry]:
    """`flags` are those of `load_scenario`. Whatever is wrong is refused here, before the wait."""
    from hil.studies.campaign.case import session_of

    entries = []
    names, drivers = dict.fromkeys(scenarios or [DEFAULT]), dict.fromkeys(controllers)
    choices: Sequence[str | None] = [*drivers] if drivers else [None]
    for name in names:
        for controller in choices:
            own = {**flags, "controller": controller}
            for key, takers in _TAKEN_BY.items():
                if controller not in takers and any(other in takers for other in drivers):
                    own[key] = None
            scenario = load_scenario(name, **own)
            if scenario.coasting and controller not in (None, "fuzzy") and not own.get("coasting"):
                own["coasting"] = 0.0  # The file's level is for fuzzy alone.
                scenario = load_scenario(name, **own)
            session_of(scenario)
            paths = files_of(scenario)
            try:
                files = {key: path.read_bytes() for key, path in paths.items()}
            except OSError as error:
                raise InputError(f"{error.filename}: cannot read: {error.strerror}.") from None
            label = f"{name}, {scenario.controller}"
            arguments = (name, *_arguments(own))
            scenario = with_files(scenario, paths)
            entries.append(Entry(label, scenario, stops, arguments, files, program_digest()))
    return entries


def _arguments(flags: Mapping[str, Any]) -> list[str]:
    words = []
    for key, value in flags.items():
        if key != "seed" and value is not None and value is not False:
            words += ["--" + key.replace("_", "-"), *([] if value is True else [str(value)])]
    return words
