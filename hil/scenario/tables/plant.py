"""A scenario's [plant]: a model of the user's own, which moves the train in place of ours."""

import os
import random
from pathlib import Path
from typing import Any, Self

from pydantic import Field, model_validator

from ato.errors import InputError
from ato.files.toml import Strict
from ato.files.wording import did_you_mean
from ato.units import KMH
from hil.scenario.tables.plant_units import INPUTS, OUTPUTS
from plant.own_model import OwnModel, Variable


class VariableTable(Strict):
    name: str
    """The FMU's name for it."""
    unit: str | None = None
    """By default the unit that the FMU declares, or else SI."""

    @model_validator(mode="before")
    @classmethod
    def _name_alone(cls, given: object) -> object:
        return {"name": given} if isinstance(given, str) else given


class PlantTable(Strict):
    model: str | None = None
    """`file.py:Class`, an FMU, or the address of another process. `--plant` replaces it."""
    parameters: dict[str, Any] = Field(default={}, max_length=1000)
    """The model's parameters by name, in its own units: numbers, true or false, or text."""
    vary: dict[str, list[float]] = Field(default={}, max_length=1000)
    """Parameters that each seed draws uniformly, as `name = [least, most]`, unless `--nominal`."""
    standstill_kmh: float = Field(default=0.036, ge=0, le=1)
    """Below this speed the train counts as standing. Its creep still counts as roll-back."""
    inputs: dict[str, VariableTable] = Field(default={})
    """[An FMU's inputs](own-plant.md#an-fmu), each as its name alone or as this table."""
    outputs: dict[str, VariableTable] = Field(default={})
    """Its outputs, likewise."""

    @model_validator(mode="before")
    @classmethod
    def _model_alone(cls, given: object) -> object:
        return {"model": given} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _usable(self) -> Self:
        for name, value in self.parameters.items():
            if not isinstance(value, bool | int | float | str):
                raise ValueError(
                    f"the parameter {name} must be a number, true or false, or text. Put a name "
                    "with a dot in quotes, and a range in [plant.vary]"
                )
        for name, limits in self.vary.items():
            if len(limits) != 2 or limits[0] > limits[1]:
                raise ValueError(f"give the range of {name} as [least, most]")
        for table, known in (("inputs", INPUTS), ("outputs", OUTPUTS)):
            if odd := sorted(getattr(self, table).keys() - known):
                raise ValueError(
                    f"[plant.{table}] has no key {odd[0]}.{did_you_mean(odd[0], known)} Its keys "
                    f"are: {', '.join(known)}"
                )
        return self

    def drawn(self, source: object, seed: int | None) -> OwnModel:
        """Each parameter has its own generator, so adding one changes no other."""
        varied = {
            name: random.Random(f"plant {name} {seed}").uniform(*limits)
            for name, limits in self.vary.items()
            if seed is not None
        }
        variables = {
            key: Variable(given.name, given.unit)
            for key, given in (self.inputs | self.outputs).items()
        }
        return OwnModel(
            source=source,
            parameters=self.parameters | varied,
            variables=variables,
            standstill=self.standstill_kmh * KMH,
        )

    def located(self, given: object, folder: Path) -> object:
        """What `given`, or else the table from its `folder`, names as the model."""
        if given is None and self.model is None:
            raise InputError("name the model, here or with --plant.")
        source = self.model if given is None else given
        if isinstance(source, str | os.PathLike):
            source = os.fspath(source).strip()
            if "://" not in source:
                source = str((folder if given is None else Path()) / Path(source).expanduser())
        model = self.drawn(source, None)
        _refuse_unknown(model)
        if model.variables and model.kind != "fmu":
            raise InputError(
                f"[plant.inputs] and [plant.outputs] are for an FMU, not {model.name}."
            )
        return source


def _refuse_unknown(model: OwnModel) -> None:
    source = model.source
    if not isinstance(source, str):
        if not callable(getattr(source, "step", None)):
            raise InputError(f"{model.name} is not a plant: it has no method step.")
    elif model.kind == "python" and not (model.file and source.rpartition(":")[2].isidentifier()):
        raise InputError(
            f"There is no plant {source!r}. Use file.py:Class, model.fmu or tcp://HOST:PORT."
        )
    elif model.file and not os.path.isfile(model.file):  # noqa: PTH113 (Path's may raise)
        raise InputError(f"{model.file}: there is no such file.")
