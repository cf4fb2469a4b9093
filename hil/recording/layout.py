"""The topics of a recording, and the numbers that it adds for plotting programs."""

import copy
import math
import tomllib
from contextlib import suppress
from typing import Any

from ato.signals import Fault, State
from ato.units import KMH
from hil.loop.cycle import Cycle
from hil.recording.codec import codec_for
from hil.recording.model import Header, Json

HEADER, CYCLE, SUMMARY = "/ato/header", "/ato/cycle", "/ato/summary"
_STATES = {state: place for place, state in enumerate(State)}
_FAULTS = {fault: place for place, fault in enumerate(Fault)}
_ZONES = ("always", "cruising", "approach", "stopping", "timekeeping")


class Plot:
    """PlotJuggler drops text, so names are numbered too. The reader uses none of this."""

    def __init__(self, header: Header) -> None:
        self.rules: dict[str, int] = {}
        """The rule file's rules in order, then other reasons as they first win."""
        with suppress(tomllib.TOMLDecodeError):
            tables = tomllib.loads(header.rules or "")
            for zone in _ZONES:
                for name in tables.get(zone, ()):
                    self.rules.setdefault(name, len(self.rules))

    def schema(self) -> Json:
        """Of a whole cycle. Foxglove offers only the keys that the schema lists."""
        schema = copy.deepcopy(codec_for(Cycle).schema)
        fields = schema["properties"]
        del fields["shadow"]
        weights = fields["command"]["properties"]["reason"]["properties"]["weights"]
        weights["properties"] = {name: {"type": "number"} for name in self.rules}
        integer, speeds = {"type": "integer"}, ("speed_kmh", "true_speed_kmh", "limit_kmh")
        fields["plot"] = {
            "type": "object",
            "properties": {
                **dict.fromkeys(("state", "rule", "fault_count"), integer),
                "faults": {"type": "array", "items": integer},
                **{name: {"type": "number"} for name in speeds},
            },
        }
        return schema

    def numbers(self, cycle: Cycle) -> Json:
        command = cycle.command
        numbers: dict[str, Any] = {
            "state": _STATES.get(command.state, -1),
            "rule": self.rules.setdefault(str(command.reason.rule), len(self.rules)),
            "fault_count": len(command.faults),
            "faults": [_FAULTS.get(fault, -1) for fault in command.faults],
        }
        for name, speed in (
            ("speed_kmh", command.estimate.speed),
            ("true_speed_kmh", cycle.truth.speed if cycle.truth else math.nan),
            ("limit_kmh", command.limit),
        ):
            if math.isfinite(shown := speed / KMH):
                numbers[name] = round(shown, 3)
        return numbers

    def legend(self) -> dict[str, dict[str, str]]:
        """The name behind each number."""
        tables: dict[str, dict[Any, int]] = {"state": _STATES, "rule": self.rules, "fault": _FAULTS}
        return {
            f"ato.{kind}_numbers": {
                str(number): name.encode(errors="replace").decode()
                for name, number in table.items()
            }
            for kind, table in tables.items()
        }
