"""Stops on the example models, which share no dynamics with the built-in plant."""

from pathlib import Path
from tempfile import TemporaryDirectory

import hil
from benchmarks import Size, main, show

EXAMPLES = Path(__file__).parents[1] / "examples" / "own_plant"


def _campaign(scenario: str, stops: int, plant: Path | None = None) -> None:
    with TemporaryDirectory() as folder:
        state = Path(folder, "state.jsonl")
        found = hil.campaign(EXAMPLES / scenario, plant=plant, stops=stops, jobs=1, state=state)
    figures = found.entries[0].figures
    show(
        scenario,
        {
            "stops": figures.stop_error_m.n,
            "mean cm": 100 * figures.stop_error_m.mean,
            "sd cm": 100 * found.stop_error_sd_m,
            "worst cm": 100 * found.stop_error_max_m,
            "changes a leg": figures.notch_changes.mean,
            "failed runs": found.failures,
        },
    )


def modelica(stops: Size = 50, fmu: Path = EXAMPLES / "Train.fmu") -> None:
    """Build the FMU first, with `omc build.mos` in its folder."""
    _campaign("modelica.toml", stops, fmu)


def python(stops: Size = 50) -> None:
    """Two cars on a spring, with cylinders that fill at a limited rate."""
    _campaign("two_cars.toml", stops)


if __name__ == "__main__":
    main(__doc__, modelica, python)
