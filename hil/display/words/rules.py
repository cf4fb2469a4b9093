"""What a rule means. The words are made from the rule itself, so they hold for any rule file."""

from ato.drivers.fuzzy.rule_file import Clause, Rule, RuleBase
from ato.signals import Reason

BUILT_IN = {
    "hold": "Keep the brake on while the train stands.",
    "start": "Release the brake and build up power, within the jerk limit.",
    "inch": "Creep up to the mark after stopping short.",
    "handle": "Follow the driver's handle.",
    "pid": "The PID driver follows its speed curve.",
    "agent": "The learning agent chose this notch.",
    "emergency brake": "Protection has applied the emergency brake.",
    "service brake": "Protection has overruled the driver with the service brake.",
    "await movement": "Add no power until the tachometer shows that the train moves.",
    "ease off": "Use a lighter notch, because the wheels slip or slide.",
    "neutral section": "Take no power where the supply is dead.",
    "save fuel": "Take no more power than the least-fuel plan does.",
    "no rule applies": "No rule has any weight, so go one notch towards the brake.",
}
_UNKNOWN = "A reason that the driver's own code gave; the recording holds no rule for it."
ZONES = {
    "cruising": "Between stations",
    "approach": "Just before the braking point",
    "stopping": "Braking to the mark",
    "timekeeping": "Coasting to a timetable",
}
ACTIONS = {
    "keep": "Keep the notch",
    "change": "Take the best other notch",
    "less": "Step towards the brake",
    "more": "Step towards power",
    "much less": "Take a long step towards the brake",
    "much more": "Take a long step towards power",
    "coast": "Coast",
    "full power": "Go to full power",
    "full brake": "Go to the full service brake",
    "light brake": "Brake lightly",
    "normal brake": "Apply the normal brake",
}
INDICES = {
    "safety": ("the time left before a limit is broken", "s"),
    "comfort": ("the pause since the last change, for a step of this size", ""),
    "tracing": ("the speed over the target, 2 s ahead", "km/h"),
    "speed": ("the speed as a share of the target", ""),
    "notch": ("the notch as a share of full power", ""),
    "jerk": ("the jerk", "m/s³"),
    "brake": ("the knowledge of the brake", ""),
    "trend": ("the speed over the target, further ahead", "km/h"),
    "arrival": ("the coasting speed as a share of flat out", ""),
    "lateness": ("the share of the leg's time lost by coasting", "%"),
    "energy": ("the time for which the train can coast", "s"),
    "braking_time": ("the time until the normal brake is needed", "s"),
    "gentle_braking_time": ("the time until a gentle stop needs the brake", "s"),
    "stop_gap": ("the predicted stop past the mark", "cm"),
    "eased_stop_gap": ("the stop past the mark, if eased at the end", "cm"),
    "gentle_stop_gap": ("the stop past the mark, if tapered gently", "cm"),
    "brief_stop_gap": ("the stop past the mark, if the change is brief", "cm"),
    "effect": ("the shift of the stop for each notch", "cm"),
    "deceleration": ("the deceleration at the mark", "m/s²"),
    "distance": ("the distance to the mark", "m"),
    "delay": ("the forecast lateness", "s"),
    "notch_age": ("the time since the last change", "s"),
    "time_to_rest": ("the time to a standstill", "s"),
    "spare_time": ("the time in hand", "s"),
    "cut_out": ("the margin to the electric brake's cut-out", "km/h"),
    "switch": ("the wait until the notch is due", "cycles"),
}


def meaning(reason: Reason, base: RuleBase | None) -> str:
    """Zones may share a rule's name. The weights say which zone was in force."""
    zones = [{rule.name: rule for rule in zone} for zone in base.zones] if base else []
    holding = [zone for zone in zones if reason.rule in zone] if reason.weights else []
    if holding:
        zone = min(holding, key=lambda zone: len(zone.keys() ^ reason.weights.keys()))
        return sentence(zone[reason.rule])
    return BUILT_IN.get(reason.rule, _UNKNOWN)


def sentence(rule: Rule) -> str:
    return f"{ACTIONS[rule.action]} if {'; and '.join(map(condition, rule.clauses))}."


def condition(clause: Clause) -> str:
    """As in "the distance to the mark is under 50 m (near)"."""
    what, unit = INDICES[clause.index]
    what += ", in the present notch" * clause.of_present
    negation = "not " * clause.negated
    where = extent(clause, unit, clause.negated)
    return f"{what}{',' * (',' in what)} is {where} ({negation}{clause.name})"


def extent(clause: Clause, unit: str, negated: bool = False) -> str:
    """Where the set's grade is over a half."""
    low, high = half_points(clause)
    unit = unit if unit in ("", "%") else f" {unit}"
    if low is not None and high is not None:
        return f"{'outside' if negated else 'from'} {figure(low)} to {figure(high)}{unit}"
    if (edge := high if low is None else low) is None:
        return "anything"  # A sigmoid with no slope grades everything alike.
    return f"{'under' if (low is None) != negated else 'over'} {figure(edge)}{unit}"


def half_points(clause: Clause) -> tuple[float | None, float | None]:
    """Where the grade rises through a half and where it falls; None on a side that stays high."""
    p = clause.parameters
    match clause.shape:
        case "smf":
            return (p[0] + p[1]) / 2, None
        case "zmf":
            return None, (p[0] + p[1]) / 2
        case "sigmf":
            return p[0] if p[1] > 0 else None, p[0] if p[1] < 0 else None
        case "gaussmf":
            return p[0] - 1.1774 * p[1], p[0] + 1.1774 * p[1]  # √(2 ln 2)
        case "gbellmf":
            return p[2] - p[0], p[2] + p[0]
    return (p[0] + p[1]) / 2, (p[-2] + p[-1]) / 2


def figure(value: float) -> str:
    return f"{float(f'{value:.4g}'):z,.10g}".replace("-", "−")
