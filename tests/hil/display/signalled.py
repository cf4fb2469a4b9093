"""A short run whose authority is extended, withdrawn and left to expire."""

from functools import cache

from ato.signals import State
from hil.loop.cycle import Cycle
from hil.recording.model import Header
from tests.ato.bench import METRO, Bench, line

DUE = 100.0


def as_recorded(bench, **options):
    header = Header(
        source="sim",
        train=METRO,
        route=bench.route,
        period=0.1,
        controller="fuzzy",
        options=options,
    )
    return header, [Cycle(i, row[2].t, *row) for i, row in enumerate(bench.log)]


@cache
def signalled_run():
    """It is held for 8 s before 200 m. Its end later moves back from 950 m to 850 m."""
    bench = Bench(line(700, limits=((0, 60), (450, 45))))
    bench.inputs.update(authority=200.0, authority_age=0.5, due=DUE)
    bench.leave().until(lambda b: b.command.state is State.HELD).wait(8)
    bench.inputs["authority"] = 950.0
    bench.leave(5.0)
    bench.inputs["authority"] = 850.0
    for step in range(400):
        bench.step(authority_age=step / 10)
    bench.until(lambda b: b.command.state is State.FINISHED).wait(1.5)
    return as_recorded(bench)
