"""The study of a logged run as JSON, in railway units, with the words that go with it."""

from bisect import bisect_left
from typing import Any

from ato.route import Route
from ato.signals import notch_label
from ato.units import KMH, KWH
from hil.recording.model import Header
from hil.studies.analysis.driving.closed_loop import MARKER_SPACING, Driven
from hil.studies.analysis.driving.episodes import Episode
from hil.studies.analysis.driving.legs import Figures
from hil.studies.analysis.driving.study import Driving, LoggedLeg

Json = dict[str, Any]

# m. A standstill this near a stop is given its name.
_AT_STOP = 100.0
_RESTS_ON = {
    "train": "Every energy, the advice and the ATO's times rest on that.",
    "route": "The advice and the ATO's stops rest on that.",
    "limit": "The advice and the ATO's figures rest on that: signals and lower limits that held "
    "the driver back are unknown, so the savings are likely too high.",
    "gradient": "Every energy rests on that.",
    "place": "Every position and stop error rests on that.",
    "handles": "The shares, the braking rate and the driver's side of each difference rest on "
    "that, and so on the train and the gradient.",
}


def summarise_driving(driving: Driving) -> Json:
    header, differences = driving.header, driving.differences
    legs = [_leg(leg, header.route) for leg in driving.legs]
    return {
        "controller": driving.controller,
        "coasting": driving.coasting,
        "units": header.route.units,
        "handles_inferred": bool(header.log and header.log.handles_inferred),
        "assumed": _assumed(header),
        "method": "Both energies are worked out from the speed, smoothed over "
        f"{driving.smoothing:.1f} s, with the data sheet of {header.train.name} and the route's "
        "gradients; neither is metered, and both are net of regeneration. The smoothing also "
        "lowers the hardest braking and the jerk. The ATO drove that train on a clear line, with "
        f"markers every {MARKER_SPACING:.0f} m and before each stop.",
        "legs": legs,
        "agreement_percent": _percent(differences.agreement),
        "episodes_found": differences.found,
        "episodes": [_episode(episode, header) for episode in differences.episodes],
        "flat_out": _total(legs, "flat_out"),
        "same_time": _total(legs, "same_time"),
    }


def _percent(share: float | None) -> float | None:
    return None if share is None else 100 * share


def _assumed(header: Header) -> dict[str, str]:
    assumed = dict(header.log.assumed) if header.log else {}
    if not header.route.gradients:
        assumed.setdefault("gradient", "The route gives no gradient, so it is taken as level.")
    return {key: f"{text} {_RESTS_ON.get(key, '')}".rstrip() for key, text in assumed.items()}


def _stop_at(route: Route, position: float) -> str | None:
    above = bisect_left(route.stops, position, key=lambda stop: stop.position)
    around = route.stops[max(above - 1, 0) : above + 1]
    near = min(around, key=lambda stop: abs(stop.position - position))
    return near.name if abs(near.position - position) < _AT_STOP else None


def _leg(leg: LoggedLeg, route: Route) -> Json:
    samples, driver = leg.samples, _figures(leg.figures)
    start, end = float(samples.position[0]), float(samples.position[-1])

    def ato(driven: Driven | str) -> Json | None:
        if isinstance(driven, str):
            return None
        own = _figures(driven.figures)
        return own | {
            "time_saved_s": driver["run_time_s"] - own["run_time_s"],
            "energy_saved_kwh": driver["energy_kwh"] - own["energy_kwh"],
        }

    reruns = {"flat_out": leg.flat_out, "same_time": leg.same_time}
    return {
        "from": None if samples.entry_speed else _stop_at(route, start),
        "to": None if samples.exit_speed else _stop_at(route, end),
        "from_m": route.chainage(start),
        "to_m": route.chainage(end),
        "distance_m": end - start,
        "t_s": float(samples.t[0]),
        "entry_speed_kmh": samples.entry_speed / KMH,
        "exit_speed_kmh": samples.exit_speed / KMH,
        "driver": driver,
        **{name: ato(driven) for name, driven in reruns.items()},
        "not_compared": {name: why for name, why in reruns.items() if isinstance(why, str)},
    }


def _figures(figures: Figures) -> Json:
    power, coast, brake = map(_percent, figures.shares or (None, None, None))
    return {
        "run_time_s": figures.time,
        "energy_kwh": figures.energy / KWH,
        "top_speed_kmh": figures.top_speed / KMH,
        "power_percent": power,
        "coast_percent": coast,
        "brake_percent": brake,
        "braking_rate_mps2": figures.braking_rate,
        "hardest_braking_mps2": figures.hardest_braking,
        "max_jerk_mps3": figures.max_jerk,
    }


def _total(legs: list[Json], name: str) -> Json | None:
    """Over the legs that the ATO drove so."""
    legs = [leg for leg in legs if leg[name]]
    if not legs:
        return None
    return {
        "legs": len(legs),
        "driver_time_s": sum(leg["driver"]["run_time_s"] for leg in legs),
        "driver_energy_kwh": sum(leg["driver"]["energy_kwh"] for leg in legs),
        **{
            key: sum(leg[name][key] for leg in legs)
            for key in ("run_time_s", "energy_kwh", "time_saved_s", "energy_saved_kwh")
        },
    }


def _episode(episode: Episode, header: Header) -> Json:
    route, ground = header.route, episode.ground

    def label(notch: int) -> str:
        return notch_label(notch, notch < -header.train.brake_notches)

    stop = None if ground.stop is None else route.stops[min(ground.stop, len(route.stops) - 1)]
    return {
        "leg": episode.leg,
        "t_s": episode.t,
        "duration_s": episode.duration,
        "from_m": route.chainage(episode.places[0]),
        "to_m": route.chainage(episode.places[1]),
        "from_kmh": episode.speeds[0] / KMH,
        "to_kmh": episode.speeds[1] / KMH,
        "driver_notch": episode.driver,
        "ato_notch": episode.advice,
        "driver": label(episode.driver),
        "ato": label(episode.advice),
        "limit_kmh": ground.limit / KMH,
        "stopping_at": stop and stop.name,
        "faults": [str(fault) for fault in ground.faults],
    }
