"""Says why a train stopped where it did.

The error is first split into parts that add up to it exactly. A finding is the cause only if it
explains the largest part, since the controller corrects most of what goes differently.
"""

from dataclasses import dataclass, replace
from itertools import pairwise
from math import inf, isnan

from ato.files.shown_units import shown_place
from ato.profile import Profile
from ato.route import Route
from ato.signals import Fault, State, notch_label
from hil.loop.cycle import Cycle
from hil.recording.model import Header
from hil.scenario.criteria import Criteria
from hil.studies.analysis.findings import Finding, examine, length, offset
from hil.studies.analysis.halts import Halt, place, predicted_stop

GOOD_STOP = "A good stop"
ON_THE_MARK = 0.10
DOOR_TOLERANCE = 0.35
# A train that stands further short than this, for a reason, was not making a station stop.
_STATION = 50.0
# The holding brake, which has no prediction, can come this long before the standstill.
_HOLDING = 5.0
_LAST_METRES = 10.0
_AT_STATION = {"emergency": _STATION, "driver": _LAST_METRES, "authority": _LAST_METRES}
_BY_HAND = (State.MANUAL, State.HELD)
_MARKER_FAULTS = (Fault.MARKER_MISSED, Fault.MARKER_UNEXPECTED)
_RESULTS = (Fault.STOPPED_SHORT, Fault.OVERRUN)
PARTS = {
    "aim": "Predicted for the last notch chosen",
    "markers": "Markers after that choice",
    "braking": "Braking unlike that prediction",
    "believed": "As the controller believed",
    "position": "Error of its position estimate",
}


@dataclass(slots=True)
class Account:
    stop: int
    name: str
    t: float
    error: float
    """Beyond the mark. It is an estimate unless `true_state`."""
    true_state: bool
    uncertainty: float
    at_station: bool
    cause: str
    text: str
    parts: dict[str, float]
    findings: list[Finding]
    faults: list[str]
    moved_up_to: float | None = None
    """The error once the train had crept forward."""
    lateness: float | None = None
    """Of the standstill, if the train was due at a time."""
    tolerance: float = DOOR_TOLERANCE
    in_doubt: bool = False
    """The recording cannot tell whether the mark was missed."""

    @property
    def missed(self) -> bool:
        return self.at_station and abs(self.error) > self.tolerance


def account_for(halt: Halt, header: Header, line: Profile) -> Account:
    last, settled = halt.cycles[-1], halt.settled
    index = max(0, min(last.command.stop, len(header.route.stops) - 1))
    mark = header.route.stops[index].position
    error = place(settled) - mark
    findings = examine(halt, mark, header, line)
    faults = dict.fromkeys(
        fault for c in halt.cycles for fault in c.command.faults if fault not in _RESULTS
    )
    parts = _parts(halt, mark)
    tolerance = _tolerance(header, index)
    other = _other_cause(halt, header, error)
    cause, text = other or _cause(halt, header, error, tolerance, parts, findings)
    if failures := [f for f in findings if f.sudden]:
        if failures[0].text[1:] not in text:
            text += f" {_sentence(failures)}."
        # Beside a failure, what is small against the miss would only distract.
        findings = [
            f if f.sudden or abs(f.effect) > abs(error) / 2 else replace(f, notable=False)
            for f in findings
        ]
    if cause == "authority":
        aside = Finding("braking_point", "the train was not braking for the mark")
        findings = [aside if finding.name == aside.name else finding for finding in findings]
    findings.sort(key=lambda f: (f.name != cause, not f.sudden, -abs(f.effect) * f.notable))
    estimate = settled.command.estimate
    doubt = None
    if not settled.truth and estimate.uncertainty > max(abs(error), DOOR_TOLERANCE):
        doubt = f"its position is known only to within {length(estimate.uncertainty)}"
    elif header.log and not header.route.markers and cause != "driver":
        doubt = "the log has no markers, so its distances count from an assumed place"
    if doubt and cause not in ("emergency", "authority"):
        cause = "unknown"
        text = f"The recording cannot tell whether the train missed the mark: {doubt}."
        if notable := [finding for finding in findings if finding.notable]:
            text += f" {_sentence(notable)}."
    return Account(
        index,
        header.route.stops[index].name,
        last.t,
        error,
        settled.truth is not None,
        estimate.uncertainty,
        error > -_AT_STATION.get(cause, inf),
        cause,
        text,
        parts,
        findings,
        [str(fault) for fault in faults],
        tolerance=tolerance,
        in_doubt=doubt is not None,
    )


def _tolerance(header: Header, stop: int) -> float:
    """What the run's verdict holds this stop to."""
    limit = (header.config.get("must_hold") or {}).get("max_stop_error_m", DOOR_TOLERANCE)
    own = header.route.stops[stop].tolerance
    if own is None:
        return float(limit)
    return own if limit in (Criteria().max_stop_error_m, DOOR_TOLERANCE) else min(own, limit)


def _parts(halt: Halt, mark: float) -> dict[str, float]:
    cycles, believed = halt.cycles, halt.settled.command.estimate.position
    if isnan(believed):
        return {}
    parts = {"believed": believed - mark}
    known = [i for i, c in enumerate(cycles) if predicted_stop(c) is not None]
    if known and cycles[-1].t - cycles[known[-1]].t < _HOLDING and not cycles[-1].shadow:
        i = known[-1]
        while i and cycles[i - 1].notch == cycles[i].notch and predicted_stop(cycles[i - 1]):
            i -= 1
        aim = predicted_stop(cycles[i]) or 0.0
        jumps = sum(jump for _, jump in halt.corrections(i))
        parts = {"aim": aim - mark, "markers": jumps, "braking": believed - aim - jumps}
    if halt.settled.truth:
        parts["position"] = halt.settled.truth.position - believed
    return parts


def _other_cause(halt: Halt, header: Header, error: float) -> tuple[str, str] | None:
    """Something that took the stop out of the driver's control."""
    last, route = halt.cycles[-1], header.route
    if last.emergency:
        why = "" if last.shadow else last.command.reason.detail
        return "emergency", f"The emergency brake stopped the train{why and ': '}{why}."
    if error < -DOOR_TOLERANCE:
        if Fault.AUTHORITY_EXPIRED in last.command.faults:
            return "authority", "The movement authority was not renewed in time."
        end = last.sensors.authority
        waits = halt.settled.command.state is State.HELD
        if isinstance(end, int | float) and (
            last.command.restrained or (waits and end - place(last) < _STATION)
        ):
            room = end - place(last)
            return "authority", (
                f"The movement authority ended at {shown_place(route, end)}, {length(room)} "
                f"{'ahead of' if room > 0 else 'behind'} the train's front."
            )
    if error < -_LAST_METRES and header.config.get("at_desk") and last.command.state in _BY_HAND:
        return "driver", "The train's driver stopped it well short of the mark."
    if error < -_STATION and (last.shadow or last.command.reason.rule == "handle"):
        return "driver", "The train's driver stopped it between stations."
    return None


def _cause(
    halt: Halt,
    header: Header,
    error: float,
    tolerance: float,
    parts: dict[str, float],
    findings: list[Finding],
) -> tuple[str, str]:
    notable = [finding for finding in findings if finding.notable]
    if abs(error) <= min(ON_THE_MARK, tolerance):
        if notable:
            return "none", f"{GOOD_STOP}, although {_join(notable)}."
        known = all(finding.found is not None for finding in findings)
        return "none", f"{GOOD_STOP}, as predicted." if known else f"{GOOD_STOP}."
    if not parts:
        return "unknown", "The recording cannot tell why: the controller gave no estimate."
    largest = max(parts, key=lambda name: parts[name] * error)
    if largest == "position":
        wrong = parts["position"]
        return "position", _position(halt, header.route, wrong, error - wrong)
    cycles = halt.cycles[halt.braking_point or 0 :]
    candidates = [f for f in notable if f.effect * error > 0 and abs(f.effect) > abs(error) / 2]
    candidates.sort(key=lambda finding: -abs(finding.effect))
    if failures := [f for f in candidates if f.sudden]:
        candidates = failures
    marker = next((f for f in candidates if f.name == "markers"), None)
    manual = cycles[-1].shadow or any(c.command.state is State.MANUAL for c in cycles)
    full = [c for c in cycles if c.notch == -header.train.brake_notches]
    saturated = error > 0 and len(full) * header.period > 1

    if not (manual or saturated):
        if marker and abs(marker.effect) < 4 * abs(error):
            return "markers", f"{_sentence([marker])}, too late to correct."
        if largest == "markers":
            way = "on" if error > 0 else "back"
            return "markers", (
                f"After the last notch was chosen, a marker put the train "
                f"{length(parts['markers'])} further {way} than believed."
            )
    if candidates and (manual or saturated or abs(error) > DOOR_TOLERANCE):
        ending = " Even the full service brake could not correct that." if saturated else ""
        return candidates[0].name, f"{_sentence(candidates)}.{ending}{_manual_note(manual)}"
    if largest == "braking":
        return "last_metres", (
            f"After the last notch was chosen, the train braked {'less' if error > 0 else 'harder'}"
            f" than predicted, by {length(parts['braking'])}.{_also(candidates)}"
        )
    if largest == "aim" and (drift := _drift(halt)) / error > 0.5:
        return "last_metres", (
            f"In the last {_LAST_METRES:.0f} m the train braked {'less' if error > 0 else 'harder'}"
            f" than predicted, by {length(drift)}, too late to correct.{_also(candidates)}"
        )
    if largest == "aim":
        chosen = next(c for c in reversed(cycles) if predicted_stop(c) is not None)
        return "aim", (
            f"The controller expected the miss: its last notch, "
            f"{notch_label(chosen.command.notch)}, was predicted to stop {offset(parts['aim'])}."
            f"{_also(candidates)}"
        )
    return "unknown", (
        "The recording cannot tell why: it holds no prediction for the notches that were used."
        f"{_also(candidates)}{_manual_note(manual)}"
    )


def _drift(halt: Halt) -> float:
    """How far the predicted stop moved near the end, with no new notch or marker to move it."""
    drift, near = 0.0, place(halt.settled) - _LAST_METRES
    for a, b in pairwise(halt.cycles):
        before, after = predicted_stop(a), predicted_stop(b)
        if before and after and place(a) > near and a.notch == b.notch and not b.sensors.markers:
            drift += after - before
    return drift


def _position(halt: Halt, route: Route, wrong: float, believed: float) -> str:
    text = (
        f"The position estimate was {length(wrong)} {'behind' if wrong > 0 else 'ahead of'} the "
        f"train, so the controller believed that it stood {offset(believed)}."
    )
    seen = [c for c in halt.cycles if c.sensors.markers]
    if not seen:
        return f"{text} No marker was seen on the approach."
    shift = _misplacement(seen[-1])
    if shift is not None and shift * wrong > 0 and abs(shift) > abs(wrong) / 2:
        listed = shown_place(route, seen[-1].sensors.markers[-1].position or 0.0, 1)
        return (
            f"{text} The last marker, listed at {listed}, "
            f"was detected {length(shift)} {'after' if shift > 0 else 'before'} that place."
        )
    text += f" The last marker was seen {length(place(halt.settled) - place(seen[-1]))} earlier."
    named = [f for f in _MARKER_FAULTS if any(f in c.command.faults for c in halt.cycles)]
    return text + "".join(f" The controller reported {fault}." for fault in named)


def _misplacement(cycle: Cycle) -> float | None:
    """How far beyond its listed place a marker was detected."""
    marker, truth = cycle.sensors.markers[-1], cycle.truth
    if truth is None or marker.position is None or marker.t is None:
        return None
    return truth.position - truth.speed * (cycle.sensors.t - marker.t) - marker.position


def _join(findings: list[Finding]) -> str:
    return ", and ".join(finding.text for finding in findings)


def _sentence(findings: list[Finding]) -> str:
    text = _join(findings)
    return text[0].upper() + text[1:]


def _also(findings: list[Finding]) -> str:
    return f" Earlier, {_join(findings)}." if findings else ""


def _manual_note(manual: bool) -> str:
    return " The controller was not driving." if manual else ""
