"""Fuzzy sets: defined with scikit-fuzzy, and sampled once into tables for the loop."""

import sys
from collections.abc import Sequence
from functools import cache
from importlib.util import find_spec, module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType

import numpy as np
from numpy.typing import NDArray

SAMPLES = 4097

# For each shape: how many parameters, and whether they are corners that must not fall.
SHAPES = {
    "trimf": (3, True),
    "trapmf": (4, True),
    "smf": (2, True),
    "zmf": (2, True),
    "pimf": (4, True),
    "gaussmf": (2, False),
    "gbellmf": (3, False),
    "sigmf": (2, False),
}


def check_shape(shape: str, parameters: Sequence[float]) -> None:
    """Raises ValueError with the cause."""
    count, corners = SHAPES[shape]
    if len(parameters) != count:
        raise ValueError(f"{shape} takes {count} numbers, not {len(parameters)}")
    if any(abs(value) > 1e6 for value in parameters):
        raise ValueError(f"the numbers of {shape} must lie within ±1,000,000")
    if corners and (list(parameters) != sorted(parameters) or parameters[0] == parameters[-1]):
        raise ValueError(f"the corners of {shape} must rise from left to right")
    if shape == "gaussmf" and parameters[1] <= 0:
        raise ValueError("gaussmf takes a centre and a width above 0")
    if shape == "gbellmf" and min(parameters[:2]) <= 0:
        raise ValueError("gbellmf takes a width above 0, a slope above 0 and a centre")


@cache
def _membership() -> ModuleType:
    """`skfuzzy.membership` alone: `import skfuzzy` would load scipy's clustering and more."""
    package = find_spec("skfuzzy")
    if package is None or package.origin is None:
        raise ModuleNotFoundError("No module named 'skfuzzy'", name="skfuzzy")
    # Under a name of our own, it leaves a later `import skfuzzy` undisturbed.
    path = Path(package.origin).parent / "membership" / "__init__.py"
    spec = spec_from_file_location("_skfuzzy_membership", path)
    assert spec and spec.loader
    module = sys.modules[spec.name] = module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def sample(shape: str, parameters: Sequence[float]) -> tuple[float, NDArray[np.float64]]:
    """A scale s and the set's grades at even steps of x / (|x| + s), from −1 to 1.

    That warp fits every number into one table, so a long tail still ranks far-off values.
    """
    scale = max(abs(value) for value in parameters) or 1.0
    warped = np.clip(np.arange(SAMPLES) / (SAMPLES // 2) - 1, -1 + 1e-6, 1 - 1e-6)
    return scale, grades(shape, parameters, scale * warped / (1 - np.abs(warped)))


def grades(shape: str, parameters: Sequence[float], x: NDArray[np.float64]) -> NDArray[np.float64]:
    function = getattr(_membership(), shape)
    with np.errstate(all="ignore"):
        raw = function(x, parameters) if shape in ("trimf", "trapmf") else function(x, *parameters)
    # exp and pow differ in their last bits between processors.
    rounded: NDArray[np.float64] = np.round(np.clip(np.nan_to_num(raw), 0.0, 1.0), 8)
    return rounded
