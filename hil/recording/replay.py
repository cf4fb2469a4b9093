"""Feeds a recording's sensors to a controller, and compares the commands."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ato.drivers.custom import BUILT_IN, WITH_COASTING, DriverChoice, driver_name
from ato.drivers.fuzzy.rule_file import RuleBase, load_rules, parse_rules
from ato.errors import InputError
from ato.files.presets import PathOrName
from ato.onboard.assembly import make_controller
from ato.signals import Command
from ato.units import KMH
from hil.loop.cycle import Cycle
from hil.recording.codec import plain_json, to_json
from hil.recording.model import Json, program_version
from hil.recording.reader import Recording
from hil.recording.window import Window
from hil.scenario.model import Controller

_OUTPUTS = ("notch", "emergency")
_WHOLE = Window()


class Difference(NamedTuple):
    cycle: Cycle
    replayed: Command
    fields: list[str]


@dataclass(slots=True)
class Replay:
    controller: str
    changes: list[str]
    """The settings that are not the recording's."""
    exact: bool
    """Whether whole commands were compared, or only the notch and the emergency brake."""
    cycles: int = 0
    mismatches: int = 0
    first: Difference | None = None
    open_loop_from: float | None = None
    """When the outputs first differed, which may be before the window."""
    first_t: float = 0.0
    last_t: float = 0.0
    stopped_at_gap: bool = False
    warnings: list[str] = field(default_factory=list)


def replay(
    recording: Recording,
    *,
    controller: "DriverChoice | None" = None,
    rules: PathOrName | RuleBase | None = None,
    coasting: float | None = None,
    window: Window = _WHOLE,
    on_cycle: Callable[[Cycle, Command, bool], None] | None = None,
) -> Replay:
    """The controller always runs from the first cycle; the window says what is compared.

    `on_cycle` is told each cycle, its new command, and whether it lies in the window.
    """
    header = recording.header
    stack, changes = _rebuild(recording, controller, rules, coasting)
    same_program = header.program_version == program_version()
    result = Replay(
        header.controller if controller is None else driver_name(controller),
        changes,
        same_program and not changes,
    )
    notes, reached = [], None
    if not same_program:
        notes.append(
            f"Version {header.program_version} made this recording, and this is "
            f"{program_version()}, whose controller may choose differently."
        )
    for due, cycle in enumerate(recording.cycles()):
        if cycle.index != due:
            result.stopped_at_gap = reached is None or not window.over(reached + header.period)
            break
        if window.over(cycle.t):
            break
        reached = cycle.t
        recorded, replayed = cycle.command, stack.step(cycle.sensors)
        if on_cycle:
            on_cycle(cycle, replayed, window.begun(cycle.t))
        acts_alike = recorded.notch == replayed.notch and recorded.emergency == replayed.emergency
        if not acts_alike and result.open_loop_from is None:
            result.open_loop_from = cycle.t
        if not window.begun(cycle.t):
            continue
        if not result.cycles:
            result.first_t = cycle.t
        result.cycles += 1
        result.last_t = cycle.t
        if acts_alike and (not result.exact or recorded == replayed):
            continue
        if fields := _differing(recorded, replayed, result.exact):
            result.mismatches += 1
            result.first = result.first or Difference(cycle, replayed, fields)
    if not result.cycles:
        raise InputError(f"{recording.path}: {_why_nothing(result, reached, window)}.")
    if result.stopped_at_gap:
        notes.append(
            f"Replay ends at {result.last_t:.1f} s: the controller's state after that depends on "
            "the missing cycles."
        )
    result.warnings = recording.warnings + notes
    return result


def _why_nothing(result: Replay, reached: float | None, window: Window) -> str:
    if reached is None:
        if result.stopped_at_gap:
            return "its first cycles are missing, and the controller's state depends on them"
        return "it holds no whole cycle"
    why = "cycles are missing after" if result.stopped_at_gap else "the last one before is at"
    return f"there is no cycle to replay {window}: {why} {reached:.1f} s"


def _differing(recorded: Command, replayed: Command, exact: bool) -> list[str]:
    # As JSON, in which NaN equals itself.
    ours, theirs = to_json(recorded), to_json(replayed)
    return [
        key for key in (ours | theirs if exact else _OUTPUTS) if ours.get(key) != theirs.get(key)
    ]


def _rebuild(
    recording: Recording,
    controller: "DriverChoice | None",
    rules: PathOrName | RuleBase | None,
    coasting: float | None,
) -> tuple[Controller, list[str]]:
    """No file that the recording names is opened, and no code that it names is run."""
    header, path = recording.header, recording.path
    if controller is None and header.controller not in BUILT_IN:
        raise InputError(
            f"{path} was driven by {header.controller}, and replay runs no code that a recording "
            "names. If you trust that driver, name it yourself: --controller file.py:Class."
        )
    name = header.controller if controller is None else controller
    options: dict[str, Any] = dict(header.options)
    known = set(inspect.signature(make_controller).parameters) - {"name", "train", "route"}
    if strange := sorted(set(options) - (known - {"rules", "period", "solver"})):
        raise InputError(
            f"{path}: this program's controller has no option {strange[0]!r}. "
            f"Version {header.program_version} made the recording."
        )
    label = driver_name(name)
    changes = [] if label == header.controller else [f"controller {label}"]
    if name not in WITH_COASTING:
        options.pop("coasting", None)
    if name in ("pid", "yasunobu") or coasting:
        options.pop("run_times", None)
    if coasting is not None:
        if coasting != header.options.get("coasting", 0.0):
            changes.append(f"coasting {coasting:g}")
        options["coasting"] = coasting
    if rules is not None:
        rules = load_rules(rules)
        if rules.text != header.rules:
            changes.append(f"rules {rules.source}")
        options["rules"] = rules
    try:
        # Each of the controllers with rules has a file of its own.
        if rules is None and header.rules is not None and name == header.controller:
            options["rules"] = parse_rules(header.rules, f"the rules in {path}")
        stack = make_controller(name, header.train, header.route, period=header.period, **options)
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError):
        raise InputError(f"{path}: its train, route or options do not describe a run.") from None
    return stack, changes


def summarise(recording: Recording, result: Replay) -> Json:
    header, first = recording.header, None
    if result.first:
        cycle, replayed, fields = result.first
        first = {
            "cycle": cycle.index,
            "t_s": cycle.t,
            "estimated_position_m": cycle.command.estimate.position,
            "estimated_speed_kmh": cycle.command.estimate.speed / KMH,
            "differs_in": fields,
            "recorded": _side(cycle.command),
            "replayed": _side(replayed),
        }
    summary: Json = plain_json(
        {
            "file": recording.path,
            "train": header.train.name,
            "route": header.route.name,
            "started": header.started.isoformat(),
            "recorded_by": header.program_version,
            "recorded_controller": header.controller,
            "controller": result.controller,
            "changes": result.changes,
            "compared": "commands" if result.exact else "notches",
            "from_s": result.first_t,
            "to_s": result.last_t,
            "cycles": result.cycles,
            "mismatches": result.mismatches,
            "first_mismatch": first,
            "open_loop_from_s": result.open_loop_from,
            "stopped_at_gap": result.stopped_at_gap,
            "warnings": result.warnings,
        }
    )
    return summary


def _side(command: Command) -> Json:
    return {
        "notch": command.notch,
        "emergency": command.emergency,
        "state": command.state,
        "rule": command.reason.rule,
        "reason": str(command.reason),
        "weights": dict(command.reason.weights),
        "faults": command.faults,
    }
