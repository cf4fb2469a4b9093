"""A scenario's [link_faults] table, and the --fault flag that overrides it."""

import math
from collections.abc import Sequence
from typing import Annotated

from pydantic import Field, ValidationError

from ato.errors import InputError
from ato.files.parsing.explain import explain
from ato.files.toml import Strict
from firmware_bridge.channels.faults import LinkFaults

Percent = Annotated[float, Field(ge=0, le=100)]
_UNITS = {"percent": "%", "ms": "ms", "s": "s"}


class FaultTable(Strict):
    loss_percent: Percent = 0.0
    """The frame vanishes."""
    delay_ms: float = Field(default=0.0, ge=0, le=10_000)
    """Every frame is this late, each way, rounded up to a third of a period, or on a rig to a whole
    one."""
    repetition_percent: Percent = 0.0
    """The frame comes twice."""
    reordering_percent: Percent = 0.0
    """The frame comes after the next with its identifier."""
    flipped_bits_percent: Percent = 0.0
    """One to three of the frame's data bits are inverted."""
    noise_percent: Percent = 0.0
    """Serial: 1 to 12 random bytes fall into this share of the bursts of frames. CAN: random bytes
    follow the frame under its identifier."""
    other_traffic_percent: Percent = 0.0
    """Another device's frame follows the frame."""
    unplug_at_s: float | None = Field(default=None, ge=0)
    """Nothing passes from this time after the unit starts, or on a rig after it is armed."""
    unplug_for_s: float | None = Field(default=None, gt=0)
    """How long that lasts; by default for ever. It needs `unplug_at_s`."""
    on_link: str | None = None
    """On a rig, the `name` of the one link to harm; by default every link."""

    @property
    def given(self) -> dict[str, float]:
        return self.model_dump(exclude_defaults=True, exclude={"on_link"})

    def faults(self) -> LinkFaults:
        return LinkFaults(
            loss=self.loss_percent / 100,
            delay=self.delay_ms / 1000,
            repetition=self.repetition_percent / 100,
            reordering=self.reordering_percent / 100,
            flipped_bits=self.flipped_bits_percent / 100,
            noise=self.noise_percent / 100,
            other_traffic=self.other_traffic_percent / 100,
            unplug_at=math.inf if self.unplug_at_s is None else self.unplug_at_s,
            unplug_for=self.unplug_for_s or math.inf,
        )

    def overridden(self, flags: Sequence[str]) -> "FaultTable":
        """Each flag is KEY=VALUE. The unit may stand in the key, or after the value."""
        values = self.model_dump(exclude_defaults=True) | dict(map(_setting, flags))
        try:
            table = FaultTable.model_validate(values)
        except ValidationError as error:
            path, cause = explain(error, FaultTable, values)
            raise InputError(f"--fault {path[0]}: {cause}") from None
        if table.unplug_for_s and table.unplug_at_s is None:
            raise InputError("The link fault unplug_for_s needs unplug_at_s, to say when.")
        return table


def _setting(flag: str) -> tuple[str, float]:
    name, _, text = (part.strip() for part in flag.lower().partition("="))
    name = name.replace("-", "_")
    keys = [key for key in FaultTable.model_fields if key != "on_link"]
    for key in keys:
        stem, _, unit = key.rpartition("_")
        # A bare loss=0.05 could be a share or a percentage, so the unit must be somewhere.
        if name == key or (name == stem and text.endswith(_UNITS[unit])):
            try:
                return key, float(text.removesuffix(_UNITS[unit]))
            except ValueError:
                pass
        if name in (key, stem):
            raise InputError(
                f"--fault {flag}: write a number with its unit, as in {key}=5 or "
                f"{stem}=5{_UNITS[unit]}."
            )
    known = ", ".join(keys)
    raise InputError(f"--fault {flag}: there is no such fault. Use KEY=VALUE with one of: {known}.")
