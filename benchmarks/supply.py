"""What a traction supply costs in run time, and what it does to the stops."""

from collections import Counter
from dataclasses import replace
from itertools import product
from random import Random
from time import process_time

import hil
from ato.units import KMH
from benchmarks import Size, main, show
from hil.loop.cycle import Cycle
from hil.scenario.file import load_scenario
from hil.scenario.model import Scenario
from hil.simulation.run import connect, prepare, simulate
from hil.simulation.supply import Circuit, Pickup


def speed(rounds: Size = 3) -> None:
    """CPU time with a supply over that without, in alternate runs; the least of each."""
    for supply, keys in (
        ("dc-1500", {}),
        ("dc-1500", {"controller": "pid"}),
        ("ac-25kv", {"train": "regional", "route": "regional"}),
        ("dc-1500", {"train": "metro-blended", "to_stop": 2}),
        ("dc-1500", {"route": "chapter", "trains": 2}),
        ("dc-1500", {"route": "chapter", "trains": 6, "headway": 60.0}),
    ):
        times: dict[str | None, list[float]] = {None: [], supply: []}
        for name in [*times] * rounds:
            began = process_time()
            hil.sim(supply=name, keep_cycles=False, **keys)  # type: ignore[arg-type]
            times[name].append(process_time() - began)
        without, fed = map(min, times.values())
        show(f"{supply} {keys}", {"without s": without, "with s": fed, "ratio": fed / without})


def refused_stops(scenario: Scenario, speeds: list[float]) -> tuple[list[float], int, int]:
    """Another load takes all the braking, until each stop has slowed to its own speed."""
    assert scenario.supply
    circuit = Circuit(scenario.supply, 2)
    other = circuit.join(2)
    other.traction_share = 1.0
    stops, cut = scenario.route.stops, set()
    with connect(scenario, pickup=Pickup(circuit)) as connection:
        steps = prepare(scenario).steps(connection)
        try:
            while True:
                now = next(steps)
                assert now.truth
                assert now.scorer
                circuit.solve(scenario.period)
                leg, train = len(now.scorer.legs) - 1, circuit.node(1)
                near = stops[leg + 1].position - now.truth.position < 400
                if near and train.motors < -train.auxiliary and now.truth.speed < speeds[leg]:
                    cut.add(leg)
                other.position = train.position
                other.auxiliary = 0.0 if leg in cut else max(-train.motors, train.available) * 1.5
                other.auxiliary += 5e5 * (leg not in cut)
        except StopIteration as end:
            result = end.value.result
    errors = [abs(leg.stop_error) for i, leg in enumerate(result.legs) if i in cut]
    return errors, len(result.faults), result.emergency_brakes


def refusal(runs: Size = 8, first: int = 100, resistor_kw: float = 0.0) -> None:
    """Stops of `metro-blended` on which the line ceases to take its braking, by the speed then."""
    base = load_scenario(train="metro-blended", supply="dc-1500")
    assert base.supply
    base = replace(base, supply=replace(base.supply, resistor_power=1000 * resistor_kw))
    for low, high in ((30, 50), (20, 30), (12, 20), (6, 12)):
        errors, faults, brakes = [], 0, 0
        for seed in range(first, first + runs):
            draw = Random(f"{low} {seed}")
            speeds = [draw.uniform(low, high) * KMH for _ in base.route.stops]
            found = refused_stops(base.with_seed(seed), speeds)
            errors, faults, brakes = errors + found[0], faults + found[1], brakes + found[2]
        figures = {"stops": len(errors), "beyond 10 cm": sum(error > 0.1 for error in errors)}
        rest = {"worst cm": 100 * max(errors), "faults": faults, "emergency brakes": brakes}
        show(f"Refused at {low} to {high} km/h", figures | rest)


def low_voltage(runs: Size = 2) -> None:
    """The line's resistance is 10 and 30 times the preset's. Faults are by the true speed then."""
    for train in ("metro-190t", "metro-dc", "metro-blended", "loco-coaches"):
        base = load_scenario(train=train, supply="dc-1500")
        assert base.supply
        faults: Counter[str] = Counter()
        errors, shares, balances = [], [], []
        for seed, times in product(range(runs), (0, 10, 30)):
            weak = replace(base.supply, line_impedance=times * base.supply.line_impedance)
            cycles: list[Cycle] = []
            scenario = replace(base, supply=weak if times else None, seed=seed)
            result, summary = simulate(scenario, cycles.append)
            for event in result.faults:
                speed = next(c.truth.speed for c in cycles if c.truth and c.truth.t >= event.t)
                where = f"{times} times" if times else "ideal"
                faults[f"{event.fault}, {where}, {'stalled' if speed < 0.7 else 'moving'}"] += 1
            if times:
                served = result.legs[: None if result.outcome == "finished" else -1]
                errors += [abs(leg.stop_error or 0.0) for leg in served]
                shares.append(summary["supply"]["least_traction_percent"])
                balances.append(abs(summary["supply"]["balance_error_percent"]))
        figures = {"stops": len(errors), "worst cm": 100 * max(errors), "faults": dict(faults)}
        show(train, figures | {"least traction %": min(shares), "balance %": max(balances)})


if __name__ == "__main__":
    main(__doc__, speed, refusal, low_voltage)
