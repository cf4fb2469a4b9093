"""Lateness in plain words, from a run's JSON. Recordings of earlier releases lack some keys."""

from typing import Any, NamedTuple

from hil.scenario.duty import ON_TIME

Json = dict[str, Any]

CAUSES = {
    "start": "Start",
    "limits": "Limits",
    "position_uncertainty": "Position uncertainty",
    "authority": "Authority",
    "coasting": "Coasting",
    "stop": "Stop",
}


class Punctuality(NamedTuple):
    words: str
    on_time: bool


def measured(item: Json, key: str) -> Any:
    """The true figure, or else the controller's estimate of it."""
    return item.get(f"estimated_{key}") if item.get(key) is None else item[key]


def passing_points(run: Json) -> list[Json]:
    return [point for leg in run.get("legs", ()) for point in leg.get("passing_points") or ()]


def punctuality(run: Json) -> Punctuality | None:
    """The worst time. None if no time was booked and reached."""
    times = [(measured(leg, "lateness_s"), f"at {leg['to']}") for leg in run.get("legs", ())]
    times += [(measured(p, "lateness_s"), f"passing {p['name']}") for p in passing_points(run)]
    return _worst(times, "" if run.get("true_state", True) else "an estimated ")


def campaign_punctuality(summary: Json) -> Punctuality | None:
    figures = (entry["figures"].get("lateness_s") for entry in summary["entries"])
    return _worst([(f[end], "at worst") for f in figures if f for end in ("min", "max")], "")


def _worst(times: list[tuple[float | None, str]], estimated: str) -> Punctuality | None:
    if not (known := [(late, where) for late, where in times if late is not None]):
        return None
    latest, earliest = max(known), min(known)
    late, where = latest if latest[0] > ON_TIME or latest[0] > -earliest[0] else earliest
    if abs(late) <= ON_TIME:
        return Punctuality(f"on time within {estimated}{abs(late):.1f} s", True)
    sense = "late" if late > 0 else "early"
    return Punctuality(f"{estimated}{abs(late):.1f} s {sense} {where}", False)


def verdict(run: Json) -> str:
    """As in "passed, but 125.0 s late at South"."""
    word = str(run.get("verdict", "passed" if run.get("passed") else "failed")).replace("_", " ")
    if not (time := punctuality(run)):
        return word
    return f"{word}, {'but ' if word == 'passed' and not time.on_time else ''}{time.words}"


def off_time(run: Json) -> bool:
    return (time := punctuality(run)) is not None and not time.on_time


def lost_times(run: Json) -> list[tuple[str, list[float]]]:
    """For each leg: its least time, what it lost in all, and each cause's part."""
    return [
        (leg["to"], [leg["least_time_s"], sum(lost.values()), *(lost[key] for key in CAUSES)])
        for leg in run.get("legs", ())
        if (lost := measured(leg, "lost_time_s"))
    ]
