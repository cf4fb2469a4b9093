"""Three different trains on a short line that is not quite as its route says."""

from dataclasses import replace

import pytest

from ato.route import Gradient, MarkerId
from plant import draw_stray
from plant.faults import with_faults
from tests.hil.recordings import run_cycles, short_route, write

_PLAIN = short_route(("A", "B", "C"), 450.0)
LINE = replace(
    _PLAIN,
    name="<b>short</b>",
    gradients=(Gradient(0.0, 0.0), Gradient(600.0, 0.005)),
    marker_ids=(MarkerId(7, 350.0),),
)


def _run(seed, controller, **own):
    """The marker at 350 m lies 0.5 m further on, and the one at 800 m is missing."""
    stray = replace(
        draw_stray(seed),
        wrong_gradients=((120.0, 320.0, 0.003),),
        slippery=((510.0, 540.0, "leaves"),),
        missing_markers=(800.0,),
        **own,
    )
    stray = with_faults(stray, (), ((LINE.markers.index(350.0), 0.5),))
    return run_cycles(route=LINE, controller=controller, stray=stray)


@pytest.fixture(scope="package")
def runs():
    """The header and the cycles of each."""
    return [
        _run(1, "pid"),
        _run(2, "pid", anonymous_markers=True),
        _run(3, "fuzzy", resistance=2.0),
    ]


@pytest.fixture(scope="package")
def folder(runs, tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    for number, run in enumerate(runs):
        write(folder / f"{number}.mcap", *run)
    return folder
