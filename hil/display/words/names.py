"""Plain words for criteria, states, faults, injected faults and the keys of a drawn train."""

import re
from collections.abc import Mapping
from typing import Any

CRITERIA = {
    "unfinished_legs": ("Unfinished legs", ""),
    "emergency_brakes": ("Emergency brakes", ""),
    "authority_ends_passed": ("Ends of authority passed", ""),
    "train_overlaps": ("Overlaps of trains", ""),
    "supply_overloaded_s": ("Time with the supply overloaded", "s"),
    "max_stop_error_m": ("Worst stop error", "m"),
    "max_estimated_stop_error_m": ("Worst stop error, as the controller estimates it", "m"),
    "stops_beyond_tolerance": ("Stops beyond their tolerance", ""),
    "estimated_stops_beyond_tolerance": ("Stops estimated to be beyond their tolerance", ""),
    "max_overspeed_kmh": ("Worst overspeed", "km/h"),
    "max_jerk_mps3": ("Worst jerk", "m/s³"),
    "max_rollback_m": ("Worst creep or roll-back", "m"),
    "max_notch_changes": ("Most notch changes on a leg", ""),
    "max_lateness_s": ("Latest arrival", "s"),
    "max_earliness_s": ("Earliest arrival", "s"),
    "max_estimated_lateness_s": ("Latest arrival, as the controller estimates it", "s"),
    "max_estimated_earliness_s": ("Earliest arrival, as the controller estimates it", "s"),
    "max_passing_error_s": ("Worst time at a passing point", "s"),
    "max_estimated_passing_error_s": ("Worst passing time, as the controller estimates it", "s"),
    "max_total_run_time_s": ("Total run time", "s"),
    "max_total_energy_kwh": ("Total energy", "kWh"),
    "max_outside_uncertainty_m": ("Furthest outside the stated uncertainty", "m"),
    "max_overrun_m": ("Furthest beyond a mark", "m"),
    "max_faults": ("Faults raised", ""),
    "max_time_to_brake_s": ("Time from the injection to the emergency brake", "s"),
    "missing_faults": ("Required faults that never came", ""),
}
STATES = {
    "standing": "Standing at a stop",
    "cruising": "Running",
    "stopping": "Braking to the mark",
    "inching": "Moving up to the mark",
    "held": "Held by the authority",
    "emergency": "Emergency brake",
    "finished": "At the last stop",
    "manual": "Driven by hand",
}
FAULTS = {
    "sensors_stale": "no fresh sensor data",
    "sensors_implausible": "impossible sensor values",
    "tachometer_dead": "a dead tachometer",
    "no_movement": "no movement under power",
    "rollback": "rolling back",
    "rollaway": "rolling away under the brake",
    "overspeed_warning": "overspeed at the warning level",
    "overspeed_service": "overspeed at the service-brake level",
    "overspeed_emergency": "overspeed at the emergency level",
    "authority_warning": "nearing the end of authority too fast (warning level)",
    "authority_service": "nearing the end of authority too fast (service-brake level)",
    "authority_emergency": "nearing the end of authority too fast (emergency level)",
    "marker_missed": "a listed marker that did not come",
    "marker_unexpected": "a marker where none was expected",
    "stopped_short": "a stop short of the mark",
    "overrun": "running past the mark",
    "driver_failed": "no valid notch from the driver's code",
    "interlock_open": "an open interlock",
    "unit_fault": "a disarmed, tripped or silent notch unit",
    "readback_mismatch": "a read-back unlike the command",
    "handle_override": "an override by the driver's handle",
    "plan_late": "a plan not solved in time",
    "plan_failed": "no plan for the rest of the leg",
    "wheel_slip": "wheel slip under power",
    "wheel_slide": "wheel slide under the brake",
    "position_jump": "a marker outside the position's uncertainty",
    "brake_weak": "a weak brake",
    "brake_failed": "a failed brake",
    "authority_expired": "a movement authority not renewed in time",
    "authority_withdrawn": "a movement authority cut back",
    "authority_passed": "passing the end of authority",
    "marker_misplaced": "a misplaced marker",
    "wheel_size": "a wheel size outside its tolerance",
    "position_uncertain": "an uncertain position at the stop",
    "speed_mismatch": "a speed signal unlike the pulse count",
    "clock_drift": "a drifting sensor clock",
    "doors_open": "open doors on the move",
    "holding_brake_failed": "a holding brake that did not answer",
    "hand_over_refused": "a hand-over refused as unsafe",
    "wrong_start": "a start from the wrong place",
    "stranded": "standing in a neutral section",
    "stop_change_refused": "a refused change of stops",
    "wrong_direction": "a change of ends in the wrong place",
    "link_failed": "a link on which the unit could not be armed",
    "plant_failed": "a failure of your own plant",
}
INJECTED = {
    "brake_lost": "a loss of brake force",
    "traction_lost": "a loss of traction",
    "stuck_notch": "a stuck notch",
    "dead_tachometer": "a dead tachometer",
    "noisy_tachometer": "a miscounting tachometer",
    "doors_open": "a door forced open",
    "missing_marker": "a missing marker",
    "misplaced_marker": "a misplaced marker",
    "repeated_marker": "a marker detected twice",
    "slippery": "a slippery rail",
    "wrong_gradient": "a gradient that differs from the route's",
    "link faults": "faults on the link",
}
_INJECTED_KEYS = {
    "percent": "{}%",
    "notch": "notch {}",
    "marker_m": "listed at {} m",
    "by_m": "{} m further on",
    "by_permil": "{}‰ more uphill",
    "start_m": "from {} m",
    "end_m": "to {} m",
    "rail": "{}",
    "at_s": "at {} s",
    "at_m": "at {} m",
    "for_s": "for {} s",
    "loss_percent": "{}% of frames lost",
    "delay_ms": "every frame {} ms late",
    "repetition_percent": "{}% of frames repeated",
    "reordering_percent": "{}% of frames out of order",
    "flipped_bits_percent": "{}% of frames with flipped bits",
    "noise_percent": "{}% of frames with noise",
    "other_traffic_percent": "{}% of frames followed by other traffic",
    "unplug_at_s": "unplugged at {} s",
    "unplug_for_s": "for {} s",
}
# Only the keys that would not be plain with their underscores and unit spelt out.
_PARAMETERS = {
    "low_speed_friction_percent": "Extra brake force at standstill (%)",
    "friction_fade": "Fade of that extra brake force with speed",
    "friction_fade_kmh": "Speed by which the extra brake force has faded (km/h)",
    "notch_spread_percent": "Error of each brake notch (%)",
    "second_stage_lag_percent": "Share of the brake's lag in a second stage (%)",
    "brake_release_factor": "Brake's lag when releasing, over that when applying",
    "marker_sd_m": "Scatter of the markers' places (m)",
    "electric_cut_out_kmh": "Speed at which the electric brake cuts out (km/h)",
    "air_dead_time_s": "Air brake's dead time (s)",
    "air_lag_s": "Air brake's extra lag (s)",
    "air_release_lag_s": "Air brake's extra lag when releasing (s)",
    "cylinder_fill_s": "Time to fill the brake cylinders (s)",
    "changeover_wait_s": "Wait between power and brake (s)",
    "load_change_percent": "Change of load at each stop (%)",
    "load_weighing": "Brake force follows the load (1 is yes)",
    "edge_times": "The tachometer gives its pulses' times (1 is yes)",
    "marker_times": "Markers come with their times (1 is yes)",
    "truncate_times": "Sensor times cut to 1 ms, not rounded (1 is yes)",
}
_UNITS = {
    "factor": "× data sheet",
    "percent": "%",
    "kmh": "km/h",
    "m": "m",
    "s": "s",
    "ms": "ms",
}
_IN_PROSE = INJECTED | FAULTS | {"unplug_at_s": "the time of unplugging"}


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def fault(name: str) -> str:
    """A phrase for the middle of a sentence."""
    return FAULTS.get(name, name.replace("_", " "))


def event(name: str, detail: str) -> str:
    """A fault, with what the controller said of it."""
    more = plain(detail.removeprefix(name).lstrip(": "))
    return fault(name) + f" ({more})" * bool(more)


def check(name: str) -> str:
    return CRITERIA[name][0] if name in CRITERIA else capital(fault(name))


def parameter(name: str) -> str:
    """Of a campaign: a key of the drawn train, or "KEY = CHOICE"."""
    key, _, choice = name.partition(" = ")
    stem, _, unit = key.rpartition("_")
    spelt = f"{stem} ({_UNITS[unit]})" if stem and unit in _UNITS else key
    words = _PARAMETERS.get(key) or capital(spelt.replace("_", " "))
    return f"{words}: {choice} (1 is yes)" if choice else words


def injection(keys: Mapping[str, Any]) -> str:
    """A scenario's table for one injected fault."""
    given = (
        _INJECTED_KEYS.get(key, f"{key.replace('_', ' ')} {{}}").format(
            f"{value:,.10g}" if isinstance(value, float) else value
        )
        for key, value in keys.items()
        if key != "kind"
    )
    return ", ".join((INJECTED.get(keys["kind"], fault(keys["kind"])), *given))


def plain(text: str) -> str:
    """One of our own sentences, with words in place of the stable names in it."""
    text = re.sub(r" \((?:max_\w+|required_faults)\)", "", text)  # The key that sets a limit.
    return re.sub(r"\b[a-z]+(?:_[a-z]+)+\b", lambda name: _IN_PROSE.get(name[0], name[0]), text)


def scenario(run: Mapping[str, Any]) -> str:
    """A run that was given a route and no scenario has the name "default"."""
    name = str(run["scenario"])
    return f"Run on {run['route']}" if name == "default" and run.get("route") else name
