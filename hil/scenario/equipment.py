"""Suits a scenario's simulated train to its train file: the [plant] table, and the notches."""

from dataclasses import replace

from ato.errors import InputError
from ato.files.formats.train_toml import TrainFile
from ato.files.text import Source
from ato.files.toml import parse_toml, place
from ato.train import Train
from hil.scenario.tables.faults import SimulatedTrain
from hil.scenario.tables.stray import MOTION_KEYS
from plant import Stray
from plant.equipment import Equipment
from plant.stray import NOT_RIGID


class _File(TrainFile):
    plant: Equipment | None = None


class _Equipped(SimulatedTrain):
    equipment: Equipment

    def draw(self, seed: int) -> Stray:
        return replace(super().draw(seed), equipment=self.equipment)


def load_equipment(train: Train) -> Equipment | None:
    """From the file that `train` was read from. Raises InputError."""
    if not isinstance(train.source, Source):
        return None
    text = train.source.text
    equipment = parse_toml(text, _File, train.source).plant
    if equipment:
        try:
            equipment.formation(train)
        except InputError as error:
            where = place(text, train.source, ("plant", "vehicles"))
            raise InputError(f"{where}: {error}") from None
    return equipment


def equipped(stray: SimulatedTrain, train: Train) -> SimulatedTrain:
    equipment = load_equipment(train)
    return _Equipped(**dict(stray), equipment=equipment) if equipment else stray


def refuse_for_own_plant(stray: SimulatedTrain, load_signal: bool) -> None:
    """Refuses what acts on the built-in plant's motion, since its scenario would pass untested."""
    forces = ("brake_lost", "traction_lost", "slippery", "wrong_gradient")
    given = [f"the fault {fault.kind}" for fault in stray.faults if fault.kind in forces]
    given += [f"[stray]'s {key}" for key in MOTION_KEYS if getattr(stray, key) not in (None, ())]
    given += ["rail"] * bool(stray.rail) + ["load_signal"] * load_signal
    given += ["the wide envelope"] * (stray.envelope == "wide")
    if given:
        raise InputError(
            f"A plant of your own makes its own motion, so {', '.join(dict.fromkeys(given))} "
            "cannot apply to it. Leave that out, or make it a parameter of the model."
        )


def fitted(
    stray: SimulatedTrain, train: Train, scripted: bool, load_signal: bool
) -> SimulatedTrain:
    """Without the traits that the rest of the scenario rules out. One that is given is refused."""
    fixed: dict[str, tuple[float, str]] = {}
    named = scripted or any(fault.notch is not None for fault in stray.faults)
    why = "a handle script, a stuck notch or a list of factors needs the train's own notches"
    if named or stray.brake_notch_factors:
        fixed["brake_notches"] = train.brake_notches, why
    if named or stray.power_notch_factors:
        fixed["power_notches"] = train.power_notches, why
    if load_signal:
        fixed["load_change_percent"] = 0.0, "load_signal tells of one load for the whole run"
    for key, (value, reason) in fixed.items():
        if getattr(stray, key) not in (None, value):
            raise InputError(f"leave {key} out: {reason}.")
    wide = stray.envelope == "wide" and not stray.nominal
    if wide:
        stray = stray.model_copy(update={key: value for key, (value, _) in fixed.items()})
    drawn = stray.draw(0)
    if (wide or drawn.needs_rigid) and not drawn.rigid(train):
        raise InputError(NOT_RIGID)
    drawn.brake_rates(train)  # Each refuses a list of the wrong length.
    drawn.power_shares(train)
    return stray
