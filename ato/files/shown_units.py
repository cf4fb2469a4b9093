"""Positions and speeds as the route's file writes them. Only what is shown is converted."""

import os
import re
from math import isfinite
from typing import Any, NamedTuple, Self

from ato.route import Route
from ato.units import CHAIN, FOOT, KMH, MILE, MPH, YARD, Notation


class Form(NamedTuple):
    """A position is a whole number of `large` units and a rest in `small` ones, or one number."""

    name: str
    small: float
    """In m."""
    decimals: int = 0
    """Those that give about a metre."""
    large: int = 0
    """In small units; 0 for one number."""
    pattern: str = "{rest}"
    digits: int = 1


_FORMS = {
    Notation.METRES: Form("m", 1.0),
    Notation.KILOMETRES: Form("km", 1e3, 3),
    Notation.MILES: Form("mi", MILE, 3),
    Notation.FEET: Form("ft", FOOT),
    Notation.KM_M: Form("km+m", 1.0, 0, 1000, "{whole}+{rest}", 3),
    Notation.STATIONS: Form("stations", FOOT, 0, 100, "{whole}+{rest}", 2),
    Notation.MILES_CHAINS: Form("miles, chains", CHAIN, 1, 80, "{whole}m {rest}ch", 2),
    Notation.MILES_YARDS: Form("miles, yards", YARD, 0, 1760, "{whole}m {rest}yd"),
}


class Units(NamedTuple):
    notation: Notation = Notation.METRES
    in_mph: bool = False

    @classmethod
    def of(cls, source: Route | dict[str, Any]) -> Self:
        """Those of a route, or of a command's JSON."""
        if os.environ.get("ATO_UNITS", "").casefold() == "metric":
            return cls()
        given = source.units if isinstance(source, Route) else source.get("units", {})
        # A later version's recording may name another notation.
        notation = next((n for n in Notation if n == given.get("position")), Notation.METRES)
        return cls(notation, given.get("speed") == "mph")

    @property
    def form(self) -> Form:
        return _FORMS[self.notation]

    @property
    def speed_name(self) -> str:
        return "mph" if self.in_mph else "km/h"

    @property
    def speed(self) -> float:
        """The unit, in m/s."""
        return MPH if self.in_mph else KMH

    @property
    def per_kmh(self) -> float:
        return KMH / self.speed

    def words(self, text: str) -> str:
        """A sentence of the controller's or a study's, with its speeds in this unit."""

        def converted(found: re.Match[str]) -> str:
            decimals = len(found[2] or "")
            return f"{float(found[1].replace(',', '')) * self.per_kmh:.{decimals}f} mph"

        return re.sub(r"(\d[\d,]*(?:\.(\d+))?) km/h(?!/)", converted, text) if self.in_mph else text

    def figure(self, chainage: float, decimals: int = 0) -> str:
        """For a column headed by `form.name`. `decimals` are those that metres would get."""
        form = self.form
        if self.notation is not Notation.METRES:
            decimals = form.decimals
        size = round(float(chainage) / form.small, decimals)
        if not form.large or not isfinite(size):
            return f"{size:z,.{decimals}f}"
        whole, rest = divmod(abs(size), form.large)
        digits = f"{rest:0{form.digits + decimals + bool(decimals)}.{decimals}f}"
        return "-" * (size < 0) + form.pattern.format(whole=int(whole), rest=digits)

    def place(self, chainage: float, decimals: int = 0) -> str:
        """For a sentence."""
        return self.figure(chainage, decimals) + f" {self.form.name}" * (not self.form.large)


def shown_place(route: Route, position: float, decimals: int = 0) -> str:
    """A position on a journey, for a sentence."""
    return Units.of(route).place(route.chainage(position), decimals)
