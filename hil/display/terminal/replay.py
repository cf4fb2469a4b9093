"""What a replay came to, or playing a recording onto a rig."""

from collections.abc import Iterator

from ato.signals import notch_label
from hil.display.terminal.driving import describe_driving
from hil.display.terminal.text import Json, count, number


def describe(replay: Json) -> Iterator[str]:
    if replay["driving"]:
        yield from _describe_log(replay)
        return
    exact = replay["compared"] == "commands"
    what = "whole commands" if exact else "the notch and the emergency brake"
    changed = f", with {' and '.join(replay['changes'])}" if replay["changes"] else ""
    yield (
        f"{replay['route']}, {replay['train']}, driven by {replay['recorded_controller']}, "
        f"{replay['started'][:16].replace('T', ' ')}."
    )
    yield (
        f"Replayed {count(replay['cycles'], 'cycle')}, {replay['from_s']:.1f} to "
        f"{replay['to_s']:.1f} s{changed}, comparing {what}."
    )
    if first := replay["first_mismatch"]:
        yield (
            f"{count(replay['mismatches'], 'cycle')} did not match. The first is cycle "
            f"{first['cycle']}, at {first['t_s']:.1f} s (estimated "
            f"{number(first['estimated_position_m'], '.1f')} m, "
            f"{number(first['estimated_speed_kmh'], '.1f')} km/h); "
            f"it differs in {', '.join(first['differs_in'])}."
        )
        yield from (f"  {side}  {_command(first[side])}" for side in ("recorded", "replayed"))
    else:
        yield "No mismatch."
    if replay["open_loop_from_s"] is not None:
        yield (
            f"Cycles after {replay['open_loop_from_s']:.1f} s are open loop: the sensors show a "
            "train that did not follow these commands. To see where they lead, use `ato sim`."
        )


def _describe_log(replay: Json) -> Iterator[str]:
    changed = f", with {' and '.join(replay['changes'])}" if replay["changes"] else ""
    yield (
        f"{replay['route']}, {replay['train']}. Replayed {count(replay['cycles'], 'cycle')} of an "
        f"imported log, {replay['from_s']:.1f} to {replay['to_s']:.1f} s{changed}."
    )
    if first := replay["first_mismatch"]:
        yield (
            f"In {count(replay['mismatches'], 'cycle')}, from {first['t_s']:.1f} s, the advice is "
            "not what it was at the import. What follows is the new advice."
        )
    yield from describe_driving(replay["driving"])


def describe_playback(played: Json) -> Iterator[str]:
    yield (
        f"Played {count(played['cycles'], 'cycle')} in {count(played['frames'], 'frame')}, at "
        f"worst {played['worst_lateness_ms']:.1f} ms late."
        if played["cycles"]
        else "Nothing was played."
    )
    if played["stopped"]:
        yield f"Stopped: {played['stopped']}."


def _command(command: Json) -> str:
    notch = command["notch"]
    label = notch_label(notch, command["emergency"]) if isinstance(notch, int) else repr(notch)
    faults = f"; faults: {', '.join(command['faults'])}" if command["faults"] else ""
    return f"{label:<3} {command['state']}: {command['reason']}{faults}"
