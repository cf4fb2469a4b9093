"""The flags of `ato capacity`, and which of them go together."""

from dataclasses import dataclass

from ato.errors import InputError
from ato.files.presets import PathOrName
from ato.route import Route
from ato.train import Train
from hil.scenario.signalling import System
from hil.studies.reproduce import sim_command

_TRAINS = 4
_FREIGHT = ("brake_ratio", "automatic_braking", "curve_radius", "curve_length")


@dataclass(frozen=True, slots=True, kw_only=True)
class Request:
    """Each field is a flag, in its unit. None or False is one that was not given."""

    train: PathOrName | Train | None = None
    route: PathOrName | Route | None = None
    block_length: float | None = None
    length: float | None = None
    gradient: float | None = None
    packet: int | None = None
    line_length: float | None = None
    brake_ratio: float | None = None
    automatic_braking: bool = False
    curve_radius: float | None = None
    curve_length: float | None = None
    trains: int | None = None
    seed: int | None = None
    nominal: bool = False
    overlap: float | None = None

    def __post_init__(self) -> None:
        if not self.freight:
            self._refuse(
                "is for the freight train. Leave it out, or --train and --route", *_FREIGHT
            )
        if self.route is None:
            self._refuse("needs --route", "trains", "seed", "nominal", "overlap")
            if self.line_length is None:
                self._refuse("needs the single line's length: add --line-length", "packet")
        else:
            self._refuse("cannot go with --route, which has its own gradients", "gradient")
            self._refuse("cannot go with --route. Set the length in the train's file", "length")
        if self.packet is None:
            self._refuse("needs --packet", "line_length")
        if self.curve_radius is None:
            self._refuse("needs --curve-radius", "curve_length")

    def _refuse(self, why: str, *names: str) -> None:
        for name in names:
            value = getattr(self, name)
            if value is not None and value is not False:
                raise InputError(f"--{name.replace('_', '-')} {why}.")

    @property
    def freight(self) -> bool:
        return self.train is None and self.route is None

    @property
    def fleet_size(self) -> int:
        return self.trains or _TRAINS

    def sim_command(self, system: System, headway: float) -> str:
        """The same trains at that headway."""
        flags = {
            "nominal": self.nominal,
            "train": self.train,
            "route": self.route,
            "trains": self.fleet_size,
            "seed": self.seed,
            "signalling": system,
            "block_length": self.block_length if system == "fixed" else None,
            "overlap": self.overlap,
            "headway": headway,
        }
        return sim_command(None, flags)
