"""Made-up logs of one known run, as phones, event recorders and simulators write them."""

from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

START = 1_772_530_000
LEG_S, LEG_M, TOP = 110.0, 962.5, 17.5
"""Each leg stands for 30 s, powers for 25 s, runs on for 30 s and brakes for 25 s."""
_METRES_PER_DEGREE = 111_319.49


class Run(NamedTuple):
    t: np.ndarray
    distance: np.ndarray
    speed: np.ndarray
    effort: np.ndarray
    """1 in power and -1 in braking or at a stand."""


def run(start: float, end: float, step: float) -> Run:
    t = np.round(np.arange(start, end + step / 2, step), 3)
    legs, into = np.divmod(t, LEG_S)
    powered, braked = np.clip(into - 30, 0, 25), np.clip(into - 85, 0, 25)
    distance = legs * LEG_M + 0.35 * (powered**2 - braked**2) + TOP * np.clip(into - 55, 0, None)
    effort = np.select([into < 30, into < 55, into < 85], [-1, 1, 0], -1)
    return Run(t, distance, 0.7 * (powered - braked), effort)


def fixes(made: Run, noise: float, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Eastwards along the equator, with an error that wanders as a receiver's does."""
    errors = np.random.default_rng(seed).normal(0, noise, (2, len(made.t)))
    for i in range(1, len(made.t)):
        errors[:, i] = 0.95 * errors[:, i - 1] + 0.31 * errors[:, i]
    return errors[0] / _METRES_PER_DEGREE, 10 + (made.distance + errors[1]) / _METRES_PER_DEGREE


def stamps(made: Run) -> list[str]:
    return [datetime.fromtimestamp(START + t, UTC).isoformat() for t in made.t]


def table(columns: dict[str, object], mark: str = ",") -> str:
    cells = [np.asarray(column).tolist() for column in columns.values()]
    rows = (columns, *zip(*cells, strict=True))
    return "".join(mark.join(map(str, row)) + "\n" for row in rows)


def gpx(made: Run, noise: float) -> str:
    points = "".join(
        f'<trkpt lat="{north:.7f}" lon="{east:.7f}"><ele>12</ele><time>{stamp}</time></trkpt>\n'
        for north, east, stamp in zip(*fixes(made, noise), stamps(made), strict=True)
    )
    return f'<gpx version="1.1"><trk><trkseg>\n{points}</trkseg></trk></gpx>\n'


def recorder(made: Run) -> str:
    return table(
        {
            "Time (s)": made.t,
            "Speed (km/h)": (made.speed * 3.6).round(1),
            "Distance (m)": made.distance.round(1),
            "Throttle (%)": 70 * (made.effort > 0),
            "Brake cylinder (bar)": 2.2 * (made.effort < 0),
        }
    )
