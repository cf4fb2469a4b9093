"""What a replay came to, as JSON and as text."""

from ato.signals import Command, notch_label
from ato.units import KMH
from hil.display.terminal.text import count
from hil.recording.codec import plain_json
from hil.recording.model import Json
from hil.recording.reader import Recording
from hil.recording.replay import Replay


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


def describe(recording: Recording, result: Replay) -> list[str]:
    header = recording.header
    what = "whole commands" if result.exact else "the notch and the emergency brake"
    changed = f", with {' and '.join(result.changes)}" if result.changes else ""
    lines = [
        f"{header.route.name}, {header.train.name}, driven by {header.controller}, "
        f"{header.started:%Y-%m-%d %H:%M}.",
        f"Replayed {count(result.cycles, 'cycle')}, {result.first_t:.1f} to "
        f"{result.last_t:.1f} s{changed}, comparing {what}.",
    ]
    if result.first is None:
        lines.append("No mismatch.")
    else:
        cycle, replayed, fields = result.first
        estimate = cycle.command.estimate
        lines += [
            f"{count(result.mismatches, 'cycle')} did not match. The first is cycle {cycle.index}, "
            f"at {cycle.t:.1f} s (estimated {estimate.position:.1f} m, "
            f"{estimate.speed / KMH:.1f} km/h); it differs in {', '.join(fields)}.",
            f"  recorded  {_line(cycle.command)}",
            f"  replayed  {_line(replayed)}",
        ]
    if result.open_loop_from is not None:
        lines.append(
            f"Cycles after {result.open_loop_from:.1f} s are open loop: the sensors show a train "
            "that did not follow these commands. To see where they lead, use `ato sim`."
        )
    return lines


def _label(command: Command) -> str:
    notch = command.notch
    return notch_label(notch, command.emergency) if isinstance(notch, int) else repr(notch)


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


def _line(command: Command) -> str:
    faults = f"; faults: {', '.join(command.faults)}" if command.faults else ""
    return f"{_label(command):<3} {command.state}: {command.reason}{faults}"
