"""Reads a train file's [plant] table, and carries it to the plant in every stray that is drawn."""

from dataclasses import replace

from ato.errors import InputError
from ato.files.formats.train_toml import TrainFile
from ato.files.text import Source
from ato.files.toml import parse_toml, place
from ato.train import Train
from hil.scenario.tables.faults import SimulatedTrain
from plant import Stray
from plant.equipment import Equipment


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
