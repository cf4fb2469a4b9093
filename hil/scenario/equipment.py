"""Reads a train file's [plant] table, and carries it to the plant in every stray that is drawn."""

from dataclasses import replace
from pathlib import Path

from ato.errors import InputError
from ato.files import format_of
from ato.files.formats.train_toml import TrainFile
from ato.files.toml import parse_toml, place, read_text
from ato.train import Train
from hil.scenario.tables.faults import RealTrain
from plant import Stray
from plant.equipment import Equipment


class _File(TrainFile):
    plant: Equipment | None = None


class _Equipped(RealTrain):
    equipment: Equipment

    def draw(self, seed: int) -> Stray:
        return replace(super().draw(seed), equipment=self.equipment)


def load_equipment(train: Train) -> Equipment | None:
    """From the file that `train` was read from. Raises InputError."""
    if not train.source:
        return None
    path = Path(train.source)
    text = read_text(path)
    if format_of(path, text) != "toml":
        return None
    equipment = parse_toml(text, _File, train.source).plant
    if equipment:
        try:
            equipment.formation(train)
        except InputError as error:
            where = place(text, train.source, ("plant", "vehicles"))
            raise InputError(f"{where}: {error}") from None
    return equipment


def equipped(stray: RealTrain, train: Train) -> RealTrain:
    equipment = load_equipment(train)
    return _Equipped(**dict(stray), equipment=equipment) if equipment else stray
