"""Corrugation and impacts, from the octaves of a discrete wavelet transform.

Corrugation raises one octave for a while, with one wavelength whatever the speed. An impact raises
all the high octaves for a moment. Poor geometry has long waves, and is passed over.
"""

from collections.abc import Iterator, Sequence
from math import ceil, log2
from typing import NamedTuple

import numpy as np
import pywt
from scipy.ndimage import maximum_filter1d

from ato.files.notes import note
from ato.record import Array
from ato.units import KMH
from hil.studies.survey.findings import Finding, Kind, Verdicts, cells, gaps_where
from hil.studies.survey.vibration_log import Samples

SHORTEST_WAVE, LONGEST_WAVE = 0.02, 0.25
_WAVELET = "sym8"
_BLOCK_SECONDS = 0.25
# In m/s, and in m: a place is judged if the train moved, and the log can show waves this short.
_SLOWEST, _JUDGED_WAVE = 2.0, 0.05
# An octave is raised at this many times the usual power, and a tone stands so far above the rest.
_RAISED, _TONE = 2.0, 15.0
_FEWEST_BLOCKS = 3
_SAME_WAVE = 0.1
# The seven coefficients of the top three octaves reach this sum of squares once in 10¹⁴ by chance.
_IMPACT = 80.0
_HIGH_OCTAVES = 3
# In m: a wheel's circumference lies between these, and two impacts this near are one.
_WHEEL, _SAME_IMPACT = (1.5, 4.2), 1.0
_FEWEST_TURNS = 6
_CELL = 2.0


class _Blocks(NamedTuple):
    """A piece of a log in blocks of about a quarter of a second."""

    rate: float
    values: Array
    positions: Array
    """These two have a row for each block."""
    octaves: list[Array]
    """The coefficients likewise, from the highest octave down."""
    speeds: Array


def _transform(samples: Samples) -> _Blocks:
    size = 2 ** round(log2(samples.rate * _BLOCK_SECONDS))
    kept = len(samples.acceleration) // size * size
    values, positions = (each[:kept].reshape(-1, size) for each in samples[1:])
    # Mirrored beyond its ends, so that the transform meets no step there.
    margin = 8 * size
    padded = np.pad(values.ravel() - values.mean(), margin, "reflect")
    details = pywt.wavedec(padded, _WAVELET, "periodization", level=round(log2(size)) - 2)[:0:-1]
    octaves = [each.reshape(len(values) + 16, -1)[8:-8] for each in details]
    speeds = np.abs(positions[:, -1] - positions[:, 0]) * samples.rate / (size - 1)
    return _Blocks(samples.rate, values, positions, octaves, speeds)


def _tones(blocks: _Blocks) -> tuple[Array, Array]:
    """Each block's frequency and RMS, if a raised octave holds a tone; otherwise 0."""
    powers = np.array([np.mean(octave**2, axis=1) for octave in blocks.octaves])
    usual = np.minimum(np.median(powers, axis=1, keepdims=True), np.median(powers, axis=0))
    raised = powers > _RAISED * usual
    size = blocks.values.shape[1]
    bins, window = np.fft.rfftfreq(size, 1 / blocks.rate), np.hanning(size)
    octave_of = np.floor(np.log2(bins[-1] / bins.clip(bins[1]))).astype(int)
    frequencies, sizes = np.zeros((2, len(blocks.speeds)))
    for i in np.flatnonzero(raised.any(axis=0) & (blocks.speeds > _SLOWEST)):
        speed, values = blocks.speeds[i], blocks.values[i]
        power = np.abs(np.fft.rfft((values - values.mean()) * window)) ** 2 + 1e-30
        wanted = np.isin(octave_of, np.flatnonzero(raised[:, i]))
        wanted &= (bins > speed / LONGEST_WAVE) & (bins < speed / SHORTEST_WAVE)
        if (peak := int(np.argmax((power * wanted)[:-1]))) < 4:
            continue
        below, at, above = np.log(power[peak - 1 : peak + 2])
        around = power[max(min(peak // 2, peak - 12), 2) : max(2 * peak, peak + 12)]
        if at > max(below, above) and power[peak] > _TONE * np.median(around):
            frequencies[i] = bins[1] * (peak + (below - above) / (below - 2 * at + above) / 2)
            sizes[i] = np.sqrt(2 * power[peak - 2 : peak + 3].sum() / size / np.sum(window**2))
    return frequencies, sizes


def _alike(rows: np.ndarray, values: Array) -> list[np.ndarray]:
    """Splits the blocks where more than one is missing, or their value jumps."""
    breaks = (np.diff(rows) > 2) | (np.abs(np.diff(np.log(values))) > _SAME_WAVE)
    groups = np.split(rows, np.flatnonzero(breaks) + 1)
    return [group for group in groups if len(group) >= _FEWEST_BLOCKS]


def _corrugation(blocks: _Blocks, source: str) -> Iterator[Finding]:
    frequencies, sizes = _tones(blocks)
    tonal = np.flatnonzero(frequencies)
    for rows in _alike(tonal, blocks.speeds[tonal] / frequencies[tonal]):
        speeds, tones = blocks.speeds[rows], frequencies[rows]
        waves = speeds / tones
        if np.ptp(np.log(speeds)) > 0.05 and np.log(tones).std() < np.log(waves).std() / 2:
            note(source, "A tone that keeps its pitch as the speed changes is the train's own.")
            continue
        ends = blocks.positions[rows[0], 0], blocks.positions[rows[-1], -1]
        size, sd = float(np.median(sizes[rows])), float(sizes[rows].std() / len(rows) ** 0.5)
        wave = float(np.median(waves))
        yield Finding(Kind.CORRUGATION, float(min(ends)), float(max(ends)), size, sd, 1, 1, wave)


def _impacts(blocks: _Blocks, source: str) -> Iterator[Finding]:
    # Each octave's noise, which follows the speed and the track.
    noises = [
        maximum_filter1d(np.median(np.abs(octave), axis=1) / 0.6745, 3) for octave in blocks.octaves
    ]
    # A strong tone leaks into other octaves where it begins, and a coarse sensor may be silent.
    least = np.maximum(0.15 * np.max(noises[:4], axis=0), 0.3 * blocks.octaves[0].std() + 1e-9)
    slots = blocks.octaves[_HIGH_OCTAVES - 1].size
    parts = np.array(
        [
            ((octave / np.maximum(noise, least)[:, None]) ** 2).reshape(slots, -1).sum(axis=1)
            for octave, noise in zip(blocks.octaves[:_HIGH_OCTAVES], noises, strict=False)
        ]
    )
    broad = (maximum_filter1d(parts, 3, axis=1) > 12).sum(axis=0) > 1
    width, size = 2**_HIGH_OCTAVES, blocks.values.shape[1]
    values, positions = blocks.values.ravel(), blocks.positions.ravel()
    hits = np.flatnonzero(broad & (parts.sum(axis=0) > _IMPACT)) * width
    hits = hits[blocks.speeds[hits // size] > _SLOWEST]
    found = []
    for group in np.split(
        hits, np.flatnonzero(np.abs(np.diff(positions[hits])) > _SAME_IMPACT) + 1
    ):
        if len(group):
            first, level = max(group[0] - 2 * width, 0), np.median(blocks.values[group[0] // size])
            near = np.abs(values[first : group[-1] + 3 * width] - level)
            place, sd = float(positions[first + near.argmax()]), noises[0][group[0] // size]
            found.append(Finding(Kind.IMPACT, place, place, float(near.max()), float(sd), 1, 1))
    # A flat wheel strikes once a turn, wherever the train is.
    apart = np.abs(np.diff([finding.start for finding in found]))
    turns = apart[(apart > _WHEEL[0]) & (apart < _WHEEL[1])]
    if len(turns) >= _FEWEST_TURNS:
        turn = float(np.median(turns))
        regular = (np.abs(apart / turn - np.rint(apart / turn)) < 0.05) & (apart < 5.5 * turn)
        if regular.sum() >= _FEWEST_TURNS:
            text = f"Impacts every {turn:.2f} m are taken for a flat wheel, and are not listed."
            note(source, text, warning=True)
            wheel = np.append(regular, False) | np.append(False, regular)
            found = [finding for finding, own in zip(found, wheel, strict=True) if not own]
    yield from found


def judge_vibration(logs: dict[str, list[Samples]], first: float, last: float) -> Verdicts:
    """One log is enough, but of several that pass, half must agree."""
    transformed = {name: [_transform(piece) for piece in pieces] for name, pieces in logs.items()}
    found = [
        (name, finding)
        for name, pieces in transformed.items()
        for blocks in pieces
        for finding in (*_corrugation(blocks, name), *_impacts(blocks, name))
    ]
    covered = {name: np.concatenate([*map(_covered, each)]) for name, each in transformed.items()}
    for name, pieces in transformed.items():
        _warn_if_too_slow(pieces, name)
    verdicts = Verdicts(last - first)
    for group in _same_places(found):
        showing = {name for name, _ in group}
        findings = [finding for _, finding in group]
        start, end = min(f.start for f in findings), max(f.end for f in findings)
        middle = np.array([(start + end) / 2])
        passing = showing | {name for name in logs if _within(middle, covered[name])[0]}
        if len(showing) >= len(passing) / 2:
            verdicts.findings.append(_merged(findings, start, end, len(showing), len(passing)))
    edges = cells(first, last, max(_CELL, (last - first) / 1e6))
    seen = _within((edges[1:] + edges[:-1]) / 2, np.concatenate([*covered.values()]))
    verdicts.gaps = gaps_where(~seen, edges, "no log, or the train was too slow or too fast for it")
    return verdicts


def _warn_if_too_slow(pieces: Sequence[_Blocks], source: str) -> None:
    rate = min(blocks.rate for blocks in pieces)
    speeds, fastest = np.concatenate([blocks.speeds for blocks in pieces]), _JUDGED_WAVE * rate / 2
    if speeds[speeds >= fastest].sum() > 0.05 * speeds.sum():
        top = float(np.percentile(speeds[speeds >= fastest], 95))
        text = (
            f"At {rate:,.0f} samples a second, the rail is judged only below {fastest / KMH:.0f} "
            f"km/h. {top / KMH:.0f} km/h takes {100 * ceil(2 * top / _JUDGED_WAVE / 100):,}."
        )
        note(source, text, warning=True)


def _covered(blocks: _Blocks) -> Array:
    """The lower and the upper end of each block that could show a fault."""
    able = (blocks.speeds > _SLOWEST) & (blocks.speeds / _JUDGED_WAVE < blocks.rate / 2)
    # The margin closes the step from one block to the next.
    ends: Array = np.sort(blocks.positions[able][:, [0, -1]], axis=1) + np.array([-0.2, 0.2])
    return ends


def _within(places: Array, stretches: Array) -> np.ndarray:
    begun, ended = (np.searchsorted(np.sort(ends), places) for ends in stretches.T)
    inside: np.ndarray = begun > ended
    return inside


def _same_places(found: list[tuple[str, Finding]]) -> list[list[tuple[str, Finding]]]:
    """Two logs may differ by some metres in where they put one fault."""
    groups: list[list[tuple[str, Finding]]] = []
    for name, new in sorted(found, key=lambda each: (each[1].kind, each[1].start)):
        if groups:
            last, end = groups[-1][-1][1], max(finding.end for _, finding in groups[-1])
            same = abs((new.wavelength or 1) / (last.wavelength or 1) - 1) < _SAME_WAVE
            another = new.kind is Kind.CORRUGATION or name not in dict(groups[-1])
            if new.kind is last.kind and same and new.start < end + (5.0 if another else 0.5):
                groups[-1].append((name, new))
                continue
        groups.append([(name, new)])
    return groups


def _merged(findings: Sequence[Finding], start: float, end: float, *counts: int) -> Finding:
    sizes, sds, waves = np.array([(f.size, f.sd, f.wavelength) for f in findings], dtype=float).T
    size, sd = float(sizes.mean()), float(np.hypot(sizes.std(), sds.mean()))
    if findings[0].kind is Kind.IMPACT:
        middle = (start + end) / 2
        return Finding(Kind.IMPACT, middle, middle, size, sd, counts[0], counts[1])
    wave = float(np.median(waves))
    return Finding(Kind.CORRUGATION, start, end, size, sd, counts[0], counts[1], wave)
