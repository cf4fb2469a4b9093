"""Hands out a campaign's runs, and counts them in a fixed order, whoever finishes first."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence

from ato.errors import InputError
from hil.studies.campaign.case import Record
from hil.studies.campaign.state import State
from hil.studies.campaign.tally import Tally
from hil.studies.campaign.workers import Workers

_AHEAD = 8
"""Runs in hand for each worker: enough to keep it busy behind a slow run, and no more."""


def resume(tallies: Sequence[Tally], state: State) -> int:
    """Count the stored runs, and return how many. Those after a gap are driven again."""
    for number, run, record in state.records():
        tally = tallies[number]
        if run == tally.runs < tally.entry.runs:
            if len(record["legs"]) > tally.entry.legs or (
                not record["failed"] and len(record["legs"]) < tally.entry.legs
            ):
                raise InputError(f"{state.path}: it holds a campaign with a different route.")
            tally.add(record)
    if not state.same_program and any(tally.runs < tally.entry.runs for tally in tallies):
        stops = min(tally.runs * tally.entry.legs for tally in tallies)
        raise InputError(
            f"{state.path}: another version of the program made its runs, so it cannot be "
            f"extended. {f'--stops {stops} shows its results. ' * bool(stops)}"
            "For a new campaign, give --state another file."
        )
    return sum(tally.runs for tally in tallies)


def drive(
    tallies: Sequence[Tally], workers: Workers, state: State, on_run: Callable[[], None]
) -> None:
    cases = _cases([range(tally.runs, tally.entry.runs) for tally in tallies])
    waiting: deque[tuple[int, int, Callable[[], Record]]] = deque()
    room = counted = 0
    while True:
        if counted % _AHEAD == 0:
            room = _AHEAD * max(1, workers.size())  # A cluster may grow.
        while len(waiting) < room and (case := next(cases, None)):
            number, run = case
            waiting.append((number, run, workers.start(tallies[number].entry, run)))
        if not waiting:
            return
        number, run, wait = waiting.popleft()
        record = wait()
        state.append(number, run, record)
        tallies[number].add(record)
        counted += 1
        on_run()


def _cases(wanted: Sequence[range]) -> Iterator[tuple[int, int]]:
    for run in range(min(runs.start for runs in wanted), max(runs.stop for runs in wanted)):
        yield from ((number, run) for number, runs in enumerate(wanted) if run in runs)
