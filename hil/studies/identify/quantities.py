"""The values that users see, and what it takes to call each one determined."""

from collections.abc import Callable
from typing import NamedTuple

from ato.model.forces import running_resistance
from ato.signals import notch_label
from ato.train import Blending, Train
from ato.units import KMH, KN, KW, TONNE, G
from hil.studies.identify import model
from hil.studies.identify.model import Layout, Values

# A value is determined when the recording alone gives a standard deviation below this share.
TIGHT = 0.05
_LOOSE = 0.2
SHEET = "the data sheet's value"


class Quantity(NamedTuple):
    key: str
    label: str
    unit: str
    read: Callable[[Values], float]
    parameter: int
    """Its index in the vector, which is held at 0 if the value is not determined."""
    tolerance: float
    parent: int | None = None
    """The parameter that it then follows, if that one is determined."""
    follows: str = SHEET
    notch: int | None = None
    size: float | None = None
    """What `tolerance` is a share of, if not the value itself."""
    unseen: bool = False
    """It belongs to speeds that the run never reached."""


def _blend(values: Values) -> Blending:
    assert values.blending
    return values.blending


def _blending(train: Train) -> tuple[Quantity, ...]:
    def cut_out(v: Values) -> float:
        """Where the motors have only half of the normal brake left to give."""
        blend, wanted = _blend(v), float(v.rates[train.normal_brake - 1]) * train.inertia
        share = min(wanted / train.brake.regen_force, 1.0) / 2
        return (blend.gone_speed + share * (blend.full_speed - blend.gone_speed)) / KMH

    return (
        Quantity(
            "electric_cut_out_kmh",
            "Electric brake cut-out",
            "km/h",
            cut_out,
            model.CUT_OUT,
            _LOOSE,
        ),
        Quantity(
            "electric_fade_kmh",
            "Width of its fade",
            "km/h",
            lambda v: (_blend(v).full_speed - _blend(v).gone_speed) / KMH,
            model.CUT_OUT_WIDTH,
            _LOOSE,
            size=5.0,
        ),
        Quantity(
            "electric_lag_s",
            "Electric brake lag",
            "s",
            lambda v: _blend(v).lag,
            model.ELECTRIC_LAG,
            _LOOSE,
            size=0.5,
        ),
    )


def quantities(layout: Layout) -> list[Quantity]:
    train = layout.train
    kgf_per_t = train.mass / TONNE * G

    def brake(i: int) -> Quantity:
        name = notch_label(-1 - i, emergency=i == train.brake_notches)
        return Quantity(
            f"brake_{name.lower()}_kmh_per_s",
            f"Brake {name}",
            "km/h/s",
            lambda v: float(v.rates[i]) / KMH,
            layout.brakes.start + i,
            TIGHT,
            model.BRAKE,
            "the data sheet's value, scaled like the other brake notches",
            -1 - i,
        )

    def power(i: int) -> Quantity:
        return Quantity(
            f"traction_p{i + 1}_kn",
            f"Power P{i + 1}",
            "kN",
            lambda v: float(v.shares[i]) * v.force / KN,
            layout.powers.start + i,
            TIGHT,
            model.FORCE,
            "the data sheet's value, scaled like the other power notches",
            i + 1,
        )

    def times(
        name: str, total: int, read: Callable[[Values], tuple[float, float]]
    ) -> list[Quantity]:
        def part(key: str, label: str, i: int) -> Quantity:
            follows = "the data sheet's share of dead time plus lag"
            return Quantity(
                key, label, "s", lambda v: read(v)[i], total + 1, _LOOSE / 2, total, follows
            )._replace(size=sum(read(sheet)))

        title = name.capitalize()
        return [
            Quantity(
                f"{name}_delay_s",
                f"{title} dead time + lag",
                "s",
                lambda v: sum(read(v)),
                total,
                _LOOSE,
            ),
            part(f"{name}_dead_time_s", f"{title} dead time", 0),
            part(f"{name}_lag_s", f"{title} lag", 1),
        ]

    def term(i: int, key: str, unit: str) -> Quantity:
        return Quantity(
            f"resistance_{key}",
            f"Resistance {key[0]}",
            unit,
            lambda v: float(v.resistance[i]) * KMH**i / kgf_per_t,
            model.TERMS.start + i,
            _LOOSE,
            model.RESISTANCE,
            SHEET
            if slow and i
            else "the data sheet's value, scaled with the resistance as a whole",
        )

    def resistance(key: str, speed: float) -> Quantity:
        return Quantity(
            key,
            f"Resistance at {speed / KMH:.0f} km/h",
            "kgf/t",
            lambda v: float(running_resistance(speed, *v.resistance)) / kgf_per_t,
            model.RESISTANCE,
            _LOOSE,
        )

    sheet = layout.values(0 * layout.prior())
    slow, resistances = layout.slow, [resistance("resistance_kgf_per_t", layout.typical_speed)]
    if slow:
        rise = "the data sheet's rise with speed, as the train never ran so fast"
        resistances = [
            resistance("resistance_seen_kgf_per_t", round(layout.fastest / 2 / KMH) * KMH),
            resistances[0]._replace(unseen=True, follows=rise),
        ]
    return [
        *map(brake, range(train.brake_notches + 1)),
        *times("brake", model.BRAKE_DELAY, lambda v: (v.brake_dead_time, v.brake_lag)),
        *(_blending(train) if train.brake.blending else ()),
        *map(power, range(train.power_notches)),
        Quantity("max_power_kw", "Top power", "kW", lambda v: v.power / KW, model.POWER, TIGHT),
        *times("traction", model.POWER_DELAY, lambda v: (v.power_dead_time, v.power_lag)),
        *resistances,
        term(0, "a_kgf_per_t", "kgf/t"),
        term(1, "b_kgf_per_t_kmh", "kgf/t/(km/h)"),
        term(2, "c_kgf_per_t_kmh2", "kgf/t/(km/h)²"),
        Quantity(
            "brake_release_factor",
            "Release lag / apply lag",
            "",
            lambda v: v.release,
            model.RELEASE,
            _LOOSE / 2,
        ),
        Quantity(
            "low_speed_friction_percent",
            "Extra brake at standstill",
            "%",
            lambda v: 100 * float(v.friction[0]),
            model.FRICTION,
            TIGHT,
            size=100.0,
        ),
    ]
