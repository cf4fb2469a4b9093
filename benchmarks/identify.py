"""How well one Yizhuang run identifies a train from the envelope, beside its data sheet."""

import random
import time
from collections import Counter
from dataclasses import replace

import numpy as np

import ato
from ato.route import Limit, Stop, default_markers
from ato.signals import Mode, Sensors
from ato.units import KMH, TONNE, G
from benchmarks import Size, main, show
from benchmarks.driving import Case, set_up
from hil.loop.cycle import Cycle
from hil.recording.model import Header
from hil.simulate import simulate
from hil.studies.identify import remarks
from hil.studies.identify.fit import Fit, identify
from plant import Stray, draw_stray
from plant.wide import draw_wide

SENSORS = ("edge times", "no times", "1 Hz speed", "1 Hz position")


def drive(train, route, stray, **options) -> tuple[Header, list[Cycle]]:
    cycles: list[Cycle] = []

    def keep(sensors, command, truth):
        cycles.append(Cycle(len(cycles), truth.t, sensors, command, truth))

    controller = ato.make_controller("fuzzy", train, route, **options)
    simulate(train, route, controller, stray, on_cycle=keep)
    return Header(source="sim", train=train, route=route, period=0.1, controller="fuzzy"), cycles


def event_log(header, cycles, stray, position=False) -> tuple[Header, list[Cycle]]:
    """What an event recorder keeps: a row every 0.9 to 1.1 s, some gaps, and no markers.

    Speed has 0.3 km/h of noise and is rounded to 0.5 km/h; position is rounded to 1 m.
    """
    draw, rows, i = random.Random(f"log {stray.seed}"), [], 1
    while i < len(cycles):
        cycle = cycles[i]
        # The notch is sampled too, on average half a cycle after it was last set.
        acting = cycles[i - draw.randrange(2)].command
        sensors = Sensors(t=cycle.t, readback=acting.notch, readback_emergency=acting.emergency)
        if position:
            metres = round(cycle.truth.position / stray.wheel)
            sensors = replace(sensors, pulses=round(metres / header.train.metres_per_pulse))
        else:
            kmh = cycle.truth.speed / stray.wheel / KMH
            kmh = max(round(2 * draw.gauss(kmh, 0.3)) / 2, 0.0) if kmh else 0.0
            sensors = replace(sensors, speed=kmh * KMH)
        rows.append(Cycle(len(rows), cycle.t, sensors, cycle.command, shadow=True))
        i += draw.randrange(50, 150) if draw.random() < 0.005 else draw.randint(9, 11)
    return replace(header, source="import", options={"mode": Mode.SHADOW}), rows


def true_values(train, stray: Stray) -> dict[str, float]:
    """Forces are those that would move the data sheet's mass as the real train moves."""
    lighter = train.inertia / (train.mass * stray.mass + train.rotating_mass)
    brake, traction = train.brake, train.traction
    errors = stray.notch_errors(train.brake_notches)
    speed = round(0.75 * train.max_speed / KMH) * KMH
    drag = sum(r * speed**i for i, r in enumerate(train.resistance)) * stray.resistance
    return {
        **{
            f"brake_b{i + 1}_kmh_per_s": rate * stray.brake_force * (1 + errors[i]) / KMH
            for i, rate in enumerate(brake.rates)
        },
        **{
            f"traction_p{i + 1}_kn": share * traction.max_force * lighter / 1e3
            for i, share in enumerate(traction.shares)
        },
        "brake_delay_s": brake.dead_time * stray.brake_dead_time + brake.lag * stray.brake_lag,
        "traction_delay_s": traction.dead_time + traction.lag,
        "resistance_kgf_per_t": drag * stray.mass * lighter / (train.mass / TONNE * G),
        "wheel_scale": stray.wheel,
    }


def summarise(fits: list[tuple[Fit, dict[str, float], float]]) -> dict[str, object]:
    pairs = [(fit.findings[key], true) for fit, truth, _ in fits for key, true in truth.items()]
    used = [(f, true) for f, true in pairs if f.seconds != 0]
    known = [(f, true) for f, true in pairs if f.kept is None]

    def worst(rows, start, field="value"):
        errors = [
            abs(getattr(f, field) - true) * (1000 if f.unit == "s" else 100 / true)
            for f, true in rows
            if f.key.startswith(start)
        ]
        return float(max(errors, default=np.nan))

    def count(rows, start):
        return sum(f.key.startswith(start) for f, _ in rows)

    return {
        "brake notches used": count(used, "brake_b"),
        "determined": count(known, "brake_b"),
        "worst used %": worst(used, "brake_b"),
        "worst determined %": worst(known, "brake_b"),
        "longest use of a kept notch s": max(
            (f.seconds for f, _ in used if f.kept and f.key.startswith("brake_b")), default=0.0
        ),
        "data sheet's worst %": worst(used, "brake_b", "sheet"),
        "worst brake delay ms": worst(used, "brake_delay"),
        "data sheet's ms": worst(used, "brake_delay", "sheet"),
        "worst power notch %": worst(used, "traction_p"),
        "worst traction delay ms": worst(used, "traction_delay"),
        "worst resistance %": worst(used, "resistance"),
        "truth within ± %": 100 * np.mean([abs(f.value - t) <= f.uncertainty for f, t in known]),
        "speed error km/h": np.mean([fit.error.rms for fit, _, _ in fits]) / KMH,
        "CPU s a fit": np.mean([took for _, _, took in fits]),
    }


def accuracy(trains: Size = 6) -> None:
    """Fit each train from one run, with each kind of sensors."""
    fits: dict[str, list] = {sensors: [] for sensors in SENSORS}
    for seed in range(trains):
        train, route, stray = set_up(Case("Yizhuang", seed=seed))
        timed = drive(train, route, stray)
        untimed = drive(*set_up(Case("Yizhuang", "no times", seed)))
        runs = timed, untimed, event_log(*timed, stray), event_log(*timed, stray, position=True)
        for sensors, run in zip(SENSORS, runs, strict=True):
            began = time.process_time()
            fit = identify(sensors, *run)
            fits[sensors].append((fit, true_values(train, stray), time.process_time() - began))
    for sensors in SENSORS:
        show(sensors, summarise(fits[sensors]))


def habits(trains: Size = 20, first_seed: int = 100) -> None:
    """How often each habit is found in trains that have it, and in those that do not."""
    sheet, route = ato.load_train("metro-190t"), straight_line()
    counts: Counter[tuple[str, str, bool, bool]] = Counter()
    for seed in range(first_seed, first_seed + trains):
        stray = (draw_stray if seed % 3 == 2 else draw_wide)(seed)
        run = drive(stray.data_sheet(sheet), route, stray)
        for sensors, seen in (("edge times", run), ("1 Hz speed", event_log(*run, stray))):
            found = remarks.habits(identify(sensors, *seen))
            has = {"handover": stray.cut_out_speed, "uneven_notches": stray.uneven_notches}
            counts.update((sensors, name, bool(has[name]), name in found) for name in has)
    for key in sorted({key[:2] for key in counts}):
        figures = {"found": (True, True), "missed": (True, False), "false": (False, True)}
        figures["rightly absent"] = False, False
        show(", ".join(key), {name: counts[*key, *case] for name, case in figures.items()})


def straight_line() -> ato.Route:
    stops = tuple(Stop(name, 700.0 * i) for i, name in enumerate("ABCD"))
    limits = (Limit(0.0, 60 * KMH),)
    return ato.Route(name="level", stops=stops, limits=limits, markers=default_markers(stops))


if __name__ == "__main__":
    main(__doc__, accuracy, habits)
