"""What a leg that was driven by hand cost, in words."""

from typing import Any

from ato.files.shown_units import Units
from ato.route import Route
from ato.signals import notch_label

Json = dict[str, Any]


def with_words(leg: Json, route: Route) -> Json:
    """Each cost gets its `text`."""
    units = Units.of(route)
    costs = [cost | {"text": units.words(_text(cost, leg, units))} for cost in leg["costs"]]
    return leg | {"costs": costs}


def _text(cost: Json, leg: Json, units: Units) -> str:
    amount, ato = cost["amount"], leg["ato"]
    times = "once" if amount == 1 else f"{amount:.0f} times"
    match cost["kind"]:
        case "emergency_brake":
            return f"The emergency brake came on {times}."
        case "service_brake":
            return f"Protection applied the service brake {times}. Ease off at its warning."
        case "overspeed":
            return f"You were {amount:.1f} km/h over the limit. Cut the power sooner."
        case "no_stop":
            return f"The train did not stop at {leg['to']}."
        case "stop" if amount > 0:
            return f"You stopped {amount:.1f} m beyond the mark. Begin to brake sooner."
        case "stop":
            return f"You stopped {-amount:.1f} m short. Ease the brake as the mark nears."
        case "jerk":
            return (
                f"The ride was rough: {amount:.2f} m/s³ against the ATO's "
                f"{ato['max_jerk_mps3']:.2f}. Move the handle a notch at a time."
            )
        case "late":
            return f"You were {amount:.0f} s late.{_where(cost['where'], units)}"
    return f"You used {amount:.1f} kWh more than the ATO.{_where(cost['where'], units)}"


def _where(where: Json | None, units: Units) -> str:
    if not where:
        return ""
    ours, theirs = (
        f"was in {notch_label(notch)}" if notch else "coasted"
        for notch in (where["notch"], where["ato_notch"])
    )
    start, end = units.place(where["from_m"]), units.place(where["to_m"])
    return f" From {start} to {end} your train {ours}, where the ATO {theirs}."
