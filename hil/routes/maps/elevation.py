"""Gradients from elevations, which are smoothed as much as their own noise calls for."""

from math import pi, sqrt

import numpy as np
from scipy.ndimage import median_filter

from ato.files.checks import SLOPE
from ato.files.notes import note
from ato.record import Array
from ato.route import Gradient
from ato.units import PERMIL

_ON_EARTH = (-500.0, 6000.0)
"""In m. Other values, such as -9999, stand for none."""
_GRID = 10.0
_NOISE_STEP = 100.0
"""In m. A receiver's error drifts, so nearer points hide it from one another."""
_LEAST_SAMPLES = 12
_SURVEYED_STEP = 400.0
"""In m. Points further apart are taken to be where the gradient changes."""
_SLOPE_NOISE = 0.7 * PERMIL
"""What smoothing may leave of the noise."""
_WIDEST = 600.0
"""In m: the smoothing's standard deviation. Wider would take the hills out too."""
_SPIKE = 5.0
"""In m from the neighbours' median, beyond the usual scatter."""
_TOLERANCE = 0.1
"""In m: how far a straight gradient may stray from the smoothed profile."""
_STEEP = 50 * PERMIL
_LONG_GAP = 2000.0
_MAD_TO_SD = 1.4826


def gradients(along: Array, elevations: Array, file: str) -> tuple[list[Gradient], str]:
    """With a sentence on what was done. There are none if the elevations say nothing."""
    known = (elevations > _ON_EARTH[0]) & (elevations < _ON_EARTH[1])
    if known.any() and np.median(abs(elevations[known])) > 4 * _SPIKE:
        # Programs write 0 where they have no value.
        known &= elevations != 0
    x, z = along[known], elevations[known]
    if len(x) < 2 or x[-1] - x[0] < 2 * _GRID or not z.any():
        return [], "Level track, since the source has no elevations."
    step = float(np.median(np.diff(x)))
    if len(x) >= _LEAST_SAMPLES and step < _SURVEYED_STEP:
        sound = _not_spikes(x, z)
        x, z = x[sound], z[sound]
    if len(x) < len(along):
        gap = np.diff(x, prepend=along[0], append=along[-1]).max()
        note(
            file,
            f"The elevation is missing or wild at {len(along) - len(x):,} of {len(along):,} "
            f"points. The longest stretch with none is {gap:,.0f} m.",
            warning=bool(gap > _LONG_GAP),
        )
    grid = np.linspace(x[0], x[-1], round((x[-1] - x[0]) / _GRID) + 1)
    profile = np.interp(grid, x, z)
    span = max(_NOISE_STEP, step)
    noise = _noise(profile, round(span / _GRID)) if step < _SURVEYED_STEP else 0.0
    # White noise leaves this much in the slope of a curve that is smoothed by a Gaussian.
    width = min(_WIDEST, (noise**2 * span / (4 * sqrt(pi) * _SLOPE_NOISE**2)) ** (1 / 3))
    how = "Straight gradients between the source's elevations."
    if width > 2 * _GRID:
        x, z = grid, _smoothed(profile, width / _GRID)
        how = (
            f"Gradients from elevations with about {noise:.2g} m of noise, smoothed over "
            f"{round(4 * width, -1):,.0f} m. Shorter changes of gradient are lost, and an error "
            "that drifts, as a phone's does, remains."
        )
    corners = _corners(x.tolist(), z.tolist(), _TOLERANCE * (1 + noise))
    slopes = np.diff(z[corners]) / np.diff(x[corners])
    if abs(slopes[steepest := int(abs(slopes).argmax())]) > _STEEP:
        note(
            file,
            f"The elevations give a gradient of {slopes[steepest] / PERMIL:.0f} permil. If they "
            "are the ground's, correct the gradients in tunnels and on bridges.",
            warning=True,
        )
    slopes = slopes.clip(SLOPE.low * PERMIL, SLOPE.high * PERMIL)
    found = [
        Gradient(float(at), float(slope)) for at, slope in zip(x[corners], slopes, strict=False)
    ]
    # Where the elevations stop short, a gradient is not carried on.
    before = [Gradient(float(along[0]), 0.0)] * bool(x[0] - along[0] > span)
    return before + found + [Gradient(float(x[-1]), 0.0)] * bool(along[-1] - x[-1] > span), how


def _not_spikes(x: Array, z: Array) -> np.ndarray:
    """Measured from the local slope, so that the end of a steep climb is no spike."""
    rise = np.diff(z)
    steps = np.maximum(np.diff(x), 1e-3)
    trend = np.append(0, np.cumsum(median_filter(rise / steps, 9, mode="mirror") * steps))
    off = abs(z - trend - median_filter(z - trend, 9, mode="mirror"))
    reach = np.maximum(np.append(steps, 0), np.append(0, steps))
    return np.asarray(off <= _SPIKE + 5 * _MAD_TO_SD * np.median(off) + _STEEP * reach)


def _noise(profile: Array, size: int) -> float:
    """The scatter of the means of so many samples. The median passes over real changes of slope."""
    means = profile[: len(profile) // size * size].reshape(-1, size).mean(1)
    if len(means) < _LEAST_SAMPLES // 2:
        return 0.0
    return float(_MAD_TO_SD * np.median(abs(np.diff(means, 2))) / sqrt(6))


def _smoothed(profile: Array, width: float) -> Array:
    """A line is fitted around each sample, which unlike a mean keeps the slope at the ends."""
    reach = round(3 * width)
    u = np.arange(-reach, reach + 1.0)
    weights = np.exp(-0.5 * (u / width) ** 2)

    def sums(values: Array, power: int) -> Array:
        return np.correlate(np.pad(values, reach), weights * u**power, "valid")

    s0, s1, s2 = (sums(np.ones_like(profile), power) for power in range(3))
    fitted: Array = (s2 * sums(profile, 0) - s1 * sums(profile, 1)) / (s0 * s2 - s1**2)
    return fitted


def _corners(x: list[float], z: list[float], tolerance: float) -> list[int]:
    """In one pass: a chord grows for as long as it stays near every point that it spans."""
    corners, low, high = [0], -np.inf, np.inf
    for i in range(1, len(x)):
        start = corners[-1]
        if (
            x[i - 1] - x[start] >= _GRID
            and not low <= (z[i] - z[start]) / (x[i] - x[start]) <= high
        ):
            corners.append(start := i - 1)
            low, high = -np.inf, np.inf
        run = max(x[i] - x[start], 1e-3)
        low = max(low, (z[i] - z[start] - tolerance) / run)
        high = min(high, (z[i] - z[start] + tolerance) / run)
    if len(corners) > 1 and x[-1] - x[corners[-1]] < _GRID:
        corners.pop()
    return [*corners, len(x) - 1]
