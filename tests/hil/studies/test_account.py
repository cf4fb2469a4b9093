"""Each stop has a cause that was put there on purpose, and the account must name it."""

import re
from dataclasses import replace

import pytest

import ato
from ato.profile import Profile
from ato.route import Turn
from ato.units import CHAIN, MILE, Notation
from benchmarks.rules import never_gentle
from hil.loop.cycle import Cycle
from hil.recording.model import Header
from hil.studies.analysis.account import account_for
from hil.studies.analysis.authority import Hindrance
from hil.studies.analysis.halts import HaltFinder
from plant import Stray
from tests.ato.bench import METRO, Bench, at_rest, line, tripped

ROUTE = line(500)


def explain(bench, true_state=True, shadow=False, **route):
    route = replace(bench.route, **route)
    header = Header(source="sim", train=METRO, route=route, period=0.1, controller="fuzzy")
    finder = HaltFinder(0.1)
    cycles = (
        Cycle(i, truth.t, sensors, command, truth if true_state else None, shadow=shadow)
        for i, (sensors, command, truth) in enumerate(bench.log)
    )
    halts = filter(None, [*map(finder.add, cycles), finder.finish()])
    # With a slow brake the estimate sets off, and stands again, before the train moves.
    halt = next(each for each in halts if each.settled.command.estimate.position > 1)
    account = account_for(halt, header, Profile(METRO, bench.route))
    assert sum(account.parts.values()) == pytest.approx(account.error)
    return account, {finding.name: finding for finding in account.findings}


def stop(bench):
    bench.leave().until(lambda b: b.truth.speed == 0 and (at_rest(b) or tripped(b)))
    return bench.wait(1)


def notable(findings):
    return {name for name, finding in findings.items() if finding.notable}


def test_a_healthy_stop_blames_nothing():
    account, findings = explain(bench := stop(Bench(ROUTE)))
    assert (account.cause, notable(findings)) == ("none", set())
    assert account.text == "A good stop, as predicted."
    assert explain(bench, turn=Turn(500.0, METRO.length))[1] == findings


def test_places_are_named_as_the_route_file_does():
    route = replace(ROUTE, reversed_about=MILE, notation=Notation.MILES_CHAINS)
    assert Hindrance(1, 0.0, 10 * CHAIN, held=5.0).text(route).endswith("at 0m 70.0ch.")


@pytest.mark.parametrize("true_state", [True, False])
@pytest.mark.parametrize(("force", "cause"), [(0.5, "brake_strength"), (1.3, "none")])
def test_brake_strength(force, cause, true_state):
    account, findings = explain(stop(Bench(ROUTE, Stray(brake_force=force))), true_state)
    assert (account.cause, notable(findings)) == (cause, {"brake_strength"})
    assert findings["brake_strength"].found == pytest.approx(100 * force, abs=2)


@pytest.mark.parametrize("true_state", [True, False])
def test_brake_delay(true_state):
    _, findings = explain(stop(Bench(ROUTE, Stray(brake_dead_time=3))), true_state)
    assert notable(findings) == {"brake_delay"}
    assert findings["brake_delay"].found == pytest.approx(3 * 0.3 + 0.6, abs=0.12)


def test_a_sampled_notch_does_not_shorten_the_delay():
    bench = stop(Bench(ROUTE, Stray(brake_dead_time=2)))
    acted = [0, *(command.notch for _, command, _ in bench.log)]
    rows = [(replace(s, readback=n), c, t) for (s, c, t), n in zip(bench.log, acted, strict=False)]
    found = []
    # One log can be out by half a sample either way, so take every phase of the sampling.
    for phase in range(5):
        bench.log = rows[phase::5]
        found.append(explain(bench, shadow=True)[1]["brake_delay"].found)
    assert sum(found) / 5 == pytest.approx(2 * 0.3 + 0.6, abs=0.12)


@pytest.mark.parametrize(
    ("notch", "resistance", "why"), [(-40, 0.0, "does not have"), (-5, float("nan"), "no estimate")]
)
def test_a_recording_that_cannot_be_fitted_says_why(notch, resistance, why):
    bench = stop(Bench(ROUTE))
    for i, (sensors, command, truth) in enumerate(bench.log):
        if command.notch < 0:
            estimate = replace(command.estimate, extra_resistance=resistance)
            bench.log[i] = sensors, replace(command, notch=notch, estimate=estimate), truth
    strength = explain(bench)[1]["brake_strength"]
    assert strength.found is None and why in strength.text


def test_markers_laid_40_cm_early_stop_the_train_40_cm_short():
    bench = Bench(ROUTE)
    laid = replace(ROUTE, markers=tuple(x - 0.4 for x in ROUTE.markers))
    bench.plant = Bench(laid).plant
    bench.wire = lambda s: replace(
        s, markers=tuple(replace(m, position=m.position + 0.4) for m in s.markers)
    )
    account, _ = explain(stop(bench))
    assert account.cause == "position"
    assert account.error == pytest.approx(-0.4, abs=0.05)
    assert "listed at 497.0 m, was detected 40 cm before" in account.text
    # The sensors hold no trace of it.
    blind, _ = explain(bench, true_state=False)
    assert "position" not in blind.parts and abs(blind.error) < 0.05


def test_a_marker_that_comes_too_late_to_act_on():
    route = line(500, markers=(150.0, 400.0, 499.9))
    # With edge times the controller would notice the lost pulses, and stop well.
    bench = Bench(route, Stray(edge_times=False))

    def slide(sensors):
        lost = min(max(int((bench.truth.position - 410) / 5), 0), 12)
        return replace(sensors, pulses=sensors.pulses - lost)

    bench.wire = slide
    account, _ = explain(stop(bench))
    assert account.error > 0.35
    assert account.cause == "markers" and "further on" in account.text


def test_a_brake_that_fails_in_the_last_metre():
    bench = Bench(ROUTE, rules=never_gentle(ato.load_rules()))  # Or it would be in B2 already.
    bench.actuator = lambda notch, eb: (-2 if bench.truth.position > 498.5 else notch, eb)
    account, _ = explain(stop(bench))
    assert account.error > 0.1
    assert account.cause == "brake_strength"
    assert re.match(r"The brake lost \d\d% of its force about [12] m before the mark", account.text)


def test_an_emergency_brake_names_its_fault():
    account, _ = explain(stop(Bench(ROUTE, Stray(tachometer_dies_at=20))))
    assert (account.cause, account.at_station) == ("emergency", False)
    assert "tachometer_dead" in account.text


def test_a_speed_that_the_tachometer_understates():
    bench = Bench(line(500, markers=()), Stray(wheel=1.03))
    account, findings = explain(stop(bench))
    assert account.cause == "position" and "No marker" in account.text
    entry = findings["entry_speed"]
    assert entry.notable and entry.found / entry.expected == pytest.approx(1.03, abs=0.005)
    assert explain(bench, true_state=False)[0].cause == "unknown"


@pytest.mark.parametrize(("brakes_at", "word"), [(335, "early"), (405, "late")])
def test_a_driver_who_brakes_at_the_wrong_place(brakes_at, word):
    bench = Bench(ROUTE, mode=ato.signals.Mode.SHADOW)

    def handle():
        return -5 if bench.truth.position > brakes_at else 7 if bench.truth.t < 16 else 0

    bench.wire = lambda sensors: replace(sensors, readback=handle())
    bench.actuator = lambda *_: (handle(), False)
    bench.leave().until(lambda b: b.truth.speed == 0).wait(2)
    account, _ = explain(bench, true_state=False, shadow=True)
    assert account.cause == "braking_point"
    assert word in account.text and "not driving" in account.text
