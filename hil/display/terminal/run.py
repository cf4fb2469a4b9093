"""A run, for the terminal."""

from typing import TYPE_CHECKING

from rich.console import Console
from rich.table import Table

from ato.files.feasibility import run_warnings
from ato.files.shown_units import Units
from ato.signals import Mode
from ato.units import KMH
from hil.display import punctuality
from hil.display.criteria import failures, remarks
from hil.display.terminal.punctuality import print_times
from hil.display.terminal.supply import print_supply
from hil.display.terminal.text import count, frame_counts, number, plain, table
from hil.loop.result import Outcome
from hil.run.summary import Json, duty, journey, timetable_warnings
from hil.scenario.model import Scenario
from plant import Stray

if TYPE_CHECKING:
    from hil.rig.file import Rig

_ENDINGS = {
    Outcome.EMERGENCY: "The run ended with the train standing under the emergency brake.",
    Outcome.TIMED_OUT: "The run was ended because a leg took far too long.",
    Outcome.ENDED: "The driver ended the run before the last stop.",
}


def print_heading(out: Console, scenario: Scenario, simulated: bool = True) -> None:
    driver = scenario.controller_name
    if scenario.rules:
        driver += f" with {scenario.rules.source}"
    if scenario.coasting:
        driver += f" at coasting level {scenario.coasting:g}"
    title = f"{scenario.train.name} on {scenario.route.name}, driven by {driver}"
    if scenario.timetable:
        title += f", to the timetable {scenario.timetable.name}"
    out.print(plain(title), style="bold")
    if scenario.route.is_reversed or scenario.route.turn:
        way = journey(scenario.route)
        ends = f"From {way['from']} to {way['turns_back_at'] or way['to']}"
        ends += ", against the route's direction" * way["reverse"]
        out.print(plain(f"{ends}, and back." if way["turns_back_at"] else f"{ends}."))
    if scenario.description:
        out.print(plain(scenario.description))
    if scenario.requirements:
        out.print(plain(f"Requirements: {', '.join(scenario.requirements)}"))
    if scenario.timetable and (points := duty(scenario)["timetable"]["passing_points_not_kept"]):
        out.print(plain(f"The bounds on the speed at {', '.join(points)} are not enforced."))
    for warning in timetable_warnings(duty(scenario)["timetable"]):
        out.print(plain(warning), style="bold yellow")
    if scenario.timetable and scenario.controller in ("pid", "yasunobu"):
        out.print(f"{scenario.controller} does not plan: it runs flat out, and waits at stops.")
    if scenario.duty.low_adhesion:
        out.print("The controller has the low-adhesion command.")
    for warning in run_warnings(scenario.train, scenario.route):
        out.print(plain(f"Warning: {Units.of(scenario.route).words(warning)}"), style="yellow")
    if not simulated:
        if scenario.rail or scenario.load_signal:
            out.print("The train is real: rail and load_signal are not applied.")
        return
    stray = scenario.stray.draw(scenario.seed)
    if model := stray.own_model:
        values = {} if scenario.trains > 1 else model.parameters
        shown = (
            f"{k} = {v:.6g}" if isinstance(v, float) else f"{k} = {v}" for k, v in values.items()
        )
        out.print(plain(f"The plant is {', '.join((model.name, *shown))} (seed {scenario.seed})."))
    elif scenario.trains > 1:
        out.print("Each train has a controller and a plant of its own, and its own seed.")
    elif differences := _differences(scenario, stray):
        out.print(
            f"The simulated train (seed {scenario.seed}) differs from its data sheet, unknown to "
            f"the controller: {', '.join(differences)}."
        )
    else:
        out.print("The simulated train is as its file describes.")
    if sensor_faults := _sensor_faults(stray):
        out.print(f"Sensors: {'; '.join(sensor_faults)}.")
    if scenario.load_signal:
        out.print("A load signal does tell it the mass.")
    if scenario.rail:
        out.print(f"Rail: {scenario.rail}.")
    for fault in scenario.faults:
        keys = (f"{key} = {value}" for key, value in fault.given.items() if key != "kind")
        out.print(f"Injected: {', '.join((fault.kind, *keys))}.")
    out.print()


def print_rig(out: Console, rig: "Rig") -> None:
    file, mode = rig.file, rig.scenario.mode
    facts = [f"{mode} mode", f"{file.setup} set-up", f"{file.readback} read-back"]
    if mode is Mode.SHADOW:
        facts.append("nothing is sent")
    else:
        if file.max_power_notch:
            facts.append(f"at most P{file.max_power_notch}")
        if file.max_speed_kmh:
            facts.append(f"at most {file.max_speed_kmh:g} km/h")
        if not file.watchdog:
            facts.append("NO WATCHDOG")
    facts += [f"{key} = {value:g}" for key, value in rig.scenario.link_faults.given.items()]
    out.print(plain(f"Rig {rig.path.name}: {', '.join(facts)}.") + "\n")


def print_link(out: Console, run: Json) -> None:
    link = run.get("link")
    if not (link and link["unit"]):
        return
    faults = "".join(f", {key} = {value:g}" for key, value in link["faults"].items())
    whose = "The last train's link" if len(run.get("trains", ())) > 1 else "Link"
    out.print(f"{whose}: {link['kind']} to an emulated notch unit{faults}.")
    out.print(f"Frames at the controller: {frame_counts(link['controller'])}.")
    out.print(f"Frames at the unit: {frame_counts(link['unit'])}.")
    if link["unit_state"] == "tripped":
        out.print(f"The unit tripped: {link['unit_cause'].replace('_', ' ')}.", style="yellow")
    out.print()


def _timed(run: Json, cell: str) -> list[str]:
    """A cell of the column that only a run to a timetable has."""
    return [cell] if run.get("timetable") else []


def _fuelled(run: Json, cell: str) -> list[str]:
    """A cell of the column that only a diesel has."""
    return [cell] if any(leg.get("fuel_l") is not None for leg in run["legs"]) else []


def _scored_legs(run: Json) -> Table:
    units = Units.of(run)
    legs = table(
        "To",
        "Stop error\ncm",
        "Run time\ns",
        *_timed(run, "Late\ns"),
        "Energy\nkWh",
        *_fuelled(run, "Fuel\nl"),
        "Notch\nchanges",
        "Jerk\nm/s³",
        f"Overspeed\n{units.speed_name}",
        "Creep\ncm",
    )
    for leg in run["legs"]:
        legs.add_row(
            plain(leg["to"]),
            number(leg["stop_error_m"], "+.1f", 100),
            number(leg["run_time_s"], ".1f"),
            *_timed(run, number(leg.get("lateness_s"), "+.1f")),
            number(leg["energy_kwh"], ".2f"),
            *_fuelled(run, number(leg.get("fuel_l"), ".2f")),
            str(leg["notch_changes"]),
            number(leg["max_jerk_mps3"], ".2f"),
            number(leg["max_overspeed_kmh"], ".1f", units.per_kmh),
            number(leg["rollback_m"], ".1f", 100),
        )
    if len(run["legs"]) > 1:
        time, energy, fuel, changes = (
            sum(leg.get(key) or 0 for leg in run["legs"])
            for key in ("run_time_s", "energy_kwh", "fuel_l", "notch_changes")
        )
        stood = all(leg["run_time_s"] is not None for leg in run["legs"])
        used = "-" if any(leg["energy_kwh"] is None for leg in run["legs"]) else f"{energy:.2f}"
        cells = f"{time:.1f}" if stood else "-", *_timed(run, ""), used
        legs.add_row("Total", "", *cells, *_fuelled(run, f"{fuel:.2f}"), str(changes), style="bold")
    return legs


def _coupler_forces(run: Json) -> Table:
    legs = table("To", "Peak tension\nkN", "In\ncoupler", "Peak compression\nkN", "In\ncoupler")
    for leg in run["legs"]:
        cells = []
        for sense in ("tension", "compression"):
            force = leg[f"max_{sense}_kn"]
            cells += [number(force, ".1f"), str(leg[f"{sense}_coupler"]) if force else "-"]
        legs.add_row(plain(leg["to"]), *cells)
    return legs


def _logged_legs(run: Json) -> Table:
    legs = table(
        "To",
        "Estimated stop error\ncm",
        "Estimated run time\ns",
        *_timed(run, "Estimated lateness\ns"),
        "Notch\nchanges",
    )
    for leg in run["legs"]:
        legs.add_row(
            plain(leg["to"]),
            number(leg["estimated_stop_error_m"], "+.1f", 100),
            number(leg["estimated_run_time_s"], ".1f"),
            *_timed(run, number(leg.get("estimated_lateness_s"), "+.1f")),
            str(leg["notch_changes"]),
        )
    return legs


def print_run(out: Console, run: Json) -> None:
    print_legs(out, run)
    print_verdict(out, run, [_ENDINGS[run["outcome"]]] if run["outcome"] in _ENDINGS else [])


def print_legs(out: Console, run: Json) -> None:
    out.print(_scored_legs(run) if run["true_state"] else _logged_legs(run))
    out.print()


def _print_wear(out: Console, run: Json) -> None:
    trains = [each for each in run.get("trains", [run]) if each.get("wear")]
    for each in trains:
        wear, whose = each["wear"], f"Train {each['number']}'s" if "number" in each else "The"
        out.print(
            f"{whose} power modules reach {wear['max_junction_c']:.0f} °C, and wear as in "
            f"{wear['equivalent_cycles']:,.2f} cycles of {wear['reference_swing_k']:g} K."
        )
    if trains:
        out.print(f"{trains[0]['wear']['note']}\n")


def print_verdict(out: Console, run: Json, endings: list[str]) -> None:
    known = run["true_state"]
    if any(leg.get("max_tension_kn") is not None for leg in run["legs"]):
        out.print(_coupler_forces(run))
        out.print()
    if run.get("supply"):
        print_supply(out, run)
    _print_wear(out, run)
    print_times(out, run)
    for fault in run["faults"]:
        to = plain(run["legs"][fault["leg"]]["to"])
        place = fault["position_m" if known else "estimated_position_m"]
        at = Units.of(run).place(place, 1)
        where = f"{fault['t_s']:.1f} s, {'' if known else 'an estimated '}{at}"
        name, _, detail = fault["detail"].partition(": ")
        why = f": {plain(detail)}" if detail and name == fault["fault"] else ""
        whose = f" of train {fault['train_number']}" if len(run.get("trains", ())) > 1 else ""
        out.print(
            f"Fault {fault['fault']}{whose} at {where}, on the leg to {to}{why}.", style="yellow"
        )
    if run.get("own_controller"):
        out.print("This controller replaces the whole on-board stack, protection included.")
    elif run.get("protection") is False:
        out.print("This agent ran with protection off.")
    if outside := max(leg.get("outside_uncertainty_m") or 0.0 for leg in run["legs"]):
        out.print(
            f"The true position lay up to {outside:.3f} m outside the stated uncertainty.",
            style="yellow",
        )
    if problem := run.get("planner_problem"):
        out.print(plain(f"No more plans came, because {problem}."), style="yellow")
    for ending in endings:
        out.print(ending)
    out.print(_timing(run))
    for remark in remarks(run):
        out.print(plain(remark))
    time = punctuality.punctuality(run)
    kept = f" The train was {time.words}." if time else ""
    for i, cause in enumerate(causes := failures(run), 1):
        out.print(plain(f"Failed: {cause}.{kept * (i == len(causes))}"), style="bold red")
    if not run["passed"]:
        return
    if run.get("excused_legs"):
        facts = f"{count(len(run['excused_legs']), 'leg')} ended safely with the fault named"
    else:
        key = "stop_error_m" if known else "estimated_stop_error_m"
        worst = max(abs(leg[key] or 0.0) for leg in run["legs"])
        brakes = "no emergency brake" + (" but the scenario's" if run["emergency_brakes"] else "")
        if "signalling" in run:
            brakes += ", no end of authority passed, no overlap of trains"
        facts = (
            f"{count(len(run['legs']), 'stop')} within "
            f"{'' if known else 'an estimated '}{worst * 100:.1f} cm, "
            f"{brakes}, {count(len(run['faults']), 'fault')}"
        )
    if time and not time.on_time:
        out.print(plain(f"Passed, but {time.words}: {facts}."), style="bold yellow")
        timed = ("lateness_s", "earliness_s", "passing_error_s")
        if "late" in time.words and not any(c["name"].endswith(timed) for c in run["checks"]):
            out.print("To fail such a run, set max_lateness_s or max_passing_error_s in must_hold.")
    else:
        out.print(f"Passed: {facts}{f', {time.words}' if time else ''}.", style="bold green")


def _timing(run: Json) -> str:
    timing = run["timing"]
    ran = f"Simulated {run['simulated_s']:.0f} s in" if run["true_state"] else "Ran for"
    text = f"{ran} {timing['wall_s']:.1f} s; controller step p99 {timing['step_p99_ms']:.2f} ms."
    if timing["lateness_p99_ms"] is not None:
        text += (
            f" Lateness p99 {timing['lateness_p99_ms']:.3f} ms; "
            f"{count(timing['missed_deadlines'], 'missed deadline')}."
        )
    return text


def _differences(scenario: Scenario, stray: Stray) -> list[str]:
    brake = scenario.train.brake
    factors = {
        "brake force": stray.brake_force,
        "mass": stray.mass,
        "resistance": stray.resistance,
        "wheel diameter": stray.wheel,
    }
    parts = [f"{name} {factor - 1:+.1%}" for name, factor in factors.items() if factor != 1]
    if stray.low_speed_friction:
        parts.append(
            f"friction {stray.low_speed_friction:+.0%} at standstill "
            f"(gone by {stray.fade_speed / KMH:.0f} km/h)"
        )
    if stray.brake_dead_time != 1:
        parts.append(f"brake dead time {brake.dead_time * stray.brake_dead_time:.2f} s")
    if brake.ramps:
        parts += [f"brake fill time {stray.brake_lag - 1:+.0%}"] * (stray.brake_lag != 1)
    elif stray.brake_lag != 1 or stray.lag_split:
        order = "second" if 0 < stray.lag_split < 1 else "first"
        parts.append(f"{order}-order brake lag {brake.lag * stray.brake_lag:.2f} s")
    if stray.brake_release != 1:
        parts.append(f"release time {stray.brake_release - 1:+.0%}")
    if stray.notch_spread:
        parts.append(f"each brake notch off by up to {stray.notch_spread:.0%}")
    traits = {
        f"notches up to {stray.uneven_notches:.0%} uneven": stray.uneven_notches,
        "notches of other strengths": stray.brake_notch_factors or stray.power_notch_factors,
        f"electric brake cut out at {stray.cut_out_speed / KMH:.0f} km/h": stray.cut_out_speed,
        f"cylinders that take {stray.fill_time:.1f} s to fill": stray.fill_time,
        f"traction's delays {stray.traction_delay - 1:+.0%}": stray.traction_delay != 1,
        f"{stray.changeover_wait:.1f} s between power and brake": stray.changeover_wait,
        f"load changing by {stray.load_change:.0%} at each stop": stray.load_change,
    }
    parts += [text for text, present in traits.items() if present]
    if stray.marker_sd:
        parts.append(f"markers off by {stray.marker_sd * 100:g} cm (s.d.)")
    return parts


def _sensor_faults(stray: Stray) -> list[str]:
    parts = [f"the marker at {position:.10g} m is missing" for position in stray.missing_markers]
    if not stray.edge_times:
        parts.append("no pulse edge times")
    if not stray.marker_times:
        parts.append("no marker times")
    if stray.speed_signal != "none":
        parts.append(f"a {stray.speed_signal} speed signal")
    if stray.direction_signal:
        parts.append("a direction signal")
    if stray.frame_period:
        parts.append(f"frames every {stray.frame_period * 1000:g} ms, with no clock")
    if stray.clock_rate != 1:
        parts.append(f"the clock runs at {stray.clock_rate:.0%}")
    if stray.anonymous_markers:
        parts.append("markers do not say which they are")
    if stray.tachometer_dies_at is not None:
        parts.append(f"the tachometer dies at {stray.tachometer_dies_at:g} s")
    return parts
