"""The shortest headway at which no train is hindered, found by running the trains."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import ceil, inf

from ato.errors import AtoError
from hil.loop.cycle import Cycle
from hil.loop.result import Outcome
from hil.scenario.model import Scenario
from hil.scenario.signalling import Signalling
from hil.simulation.line.passage import Passage
from hil.simulation.line.run import nth_train, run_train
from hil.simulation.line.wayside import Wayside
from hil.studies.capacity.blocking import Blocking, LoneRun, blocking, layout_of, run_lone

Progress = Callable[[str], None]


class RunFailedError(AtoError):
    """A train did not get to the end of the line, so there is no headway to give."""

    code = "run_failed"


@dataclass(frozen=True, slots=True)
class Check:
    """Where the train ahead first held a train back."""

    t: float
    """Since that train was due. It is 0 for one that could not enter."""
    position: float
    speed: float
    end: float
    """That of its authority."""


class _CheckedError(Exception):
    """Ends a run whose answer is known."""


@dataclass(frozen=True, slots=True)
class Headway:
    seconds: float
    check: Check
    """What happens one step below."""
    follower: int
    """The train that it happens to, counted from 0."""
    time_lost: float
    """The most that any train arrived anywhere later than it does alone."""
    blocking: tuple[Blocking, ...]
    """For each train but the first."""


def run_fleet(
    scenario: Scenario, signalling: Signalling, trains: int, progress: Progress
) -> list[LoneRun]:
    """On an empty line both systems give the same authority, so they can share these runs."""
    fleet = []
    for number in range(1, trains + 1):
        progress(f"Train {number} of {trains}, alone")
        fleet.append(run_lone(nth_train(scenario, number), signalling))
        _require_finish(fleet[-1].passage, "even on an empty line")
    return fleet


def follow(
    scenario: Scenario, signalling: Signalling, ahead: Passage, due: float
) -> Passage | Check:
    """A train's whole run, or else its first check."""
    layout = layout_of(scenario, signalling)
    first, line_end = layout.platforms[0], layout.platforms[-1].overlap_end
    period = signalling.radio_period
    sent = (due - signalling.radio_delay) // period * period

    def watch(cycle: Cycle) -> None:
        # The end of the line may slow a train too, but no headway would change that.
        end, truth = cycle.sensors.authority, cycle.truth
        if cycle.command.restrained and truth and end is not None and end < line_end:
            raise _CheckedError(Check(truth.t, truth.position, truth.speed, end))

    # A train that may not enter would wait unseen, and start its run late.
    if Wayside(signalling, layout, ahead.trail, ahead.entered).end(sent) < first.overlap_end:
        return Check(0.0, first.mark, 0.0, first.start)
    try:
        return run_train(scenario, signalling, ahead, due, on_cycle=watch)
    except _CheckedError as checked:
        check: Check = checked.args[0]
        return check


def least_step(check_at: Callable[[int], Check | None], guess: int) -> tuple[int, Check]:
    """The step that is free while the one below is not, and the check at the one below.

    It strides out from the guess and then halves, so a good guess costs two runs.
    """
    low, high, check, stride, step = -inf, inf, None, 1, guess
    while True:
        if found := check_at(step):
            low, check = step, found
        else:
            high = step
        if check and high - low == 1:
            return int(high), check
        if high - low < inf:
            step = int(low + high) // 2
        else:
            step += stride if found else -stride
            stride *= 2


def shortest_headway(
    fleet: Sequence[LoneRun], signalling: Signalling, progress: Progress
) -> Headway:
    """In whole periods of the radio, so that every train meets its messages at the same phase."""
    period, name = signalling.radio_period, f"{signalling.system.capitalize()} block"
    estimates = tuple(blocking(*pair, signalling) for pair in pairwise(fleet))

    def settle(follower: int, guess: int, known: dict[int, Check]) -> tuple[int, Check]:
        def check_at(step: int) -> Check | None:
            if step in known:
                return known[step]
            progress(f"{name}: train {follower + 1} at {step * period:g} s")
            ahead = fleet[follower - 1].passage
            run = follow(fleet[follower].scenario, signalling, ahead, step * period)
            return run if isinstance(run, Check) else None

        return least_step(check_at, guess)

    follower = 1 + max(range(len(estimates)), key=lambda i: estimates[i].headways.max())
    step, check = settle(follower, ceil(estimates[follower - 1].headways.max() / period), {})
    # Only the whole line, each train behind the real run of the one ahead, proves the answer.
    line = [fleet[0].passage]
    while (i := len(line)) < len(fleet):
        progress(f"{name}: confirming {step * period:g} s, train {i + 1} of {len(fleet)}")
        run = follow(fleet[i].scenario, signalling, line[-1], i * step * period)
        if isinstance(run, Check):
            follower, line = i, line[:1]
            step, check = settle(i, step, {step: run})
        else:
            _require_finish(run, f"under {name.lower()} at a headway of {step * period:g} s")
            line.append(run)
    lost = max(time_lost(run, lone.passage) for run, lone in zip(line, fleet, strict=True))
    return Headway(step * period, check, follower, lost, estimates)


def time_lost(run: Passage, alone: Passage) -> float:
    return max(
        (late - run.due) - (early - alone.due)
        for late, early in zip(run.arrivals, alone.arrivals, strict=True)
        if late is not None and early is not None
    )


def _require_finish(run: Passage, when: str) -> None:
    if run.result.outcome is Outcome.FINISHED:
        return
    faults = ", ".join(dict.fromkeys(event.fault for event in run.result.faults))
    why = run.blocked or f"It ends at {run.front[-1]:,.0f} m: {faults or run.result.outcome}."
    raise RunFailedError(
        f"The train with seed {run.seed} does not reach the last stop, {when}. {why}"
    )
