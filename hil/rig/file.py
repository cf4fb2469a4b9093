"""Reads a rig file."""

import hashlib
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from enum import StrEnum
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from ato.errors import InputError
from ato.files import presets
from ato.files.toml import Strict, Versioned, parse_toml, place, read_text
from ato.signals import AUTHORITY_TIMEOUT, Mode
from ato.train import Train
from ato.units import KMH
from firmware_bridge.channels import trdp
from hil.rig.mapping.links import DbcMapping, MappingError, TemplateMapping
from hil.rig.transports.checks import check_transport
from hil.rig.transports.layout import Layout
from hil.rig.transports.tables import FrameTable
from hil.scenario.criteria import Criteria
from hil.scenario.file import keys_given, load_scenario
from hil.scenario.keys import LONGEST_PERIOD, SHORTEST_PERIOD
from hil.scenario.model import Scenario
from hil.scenario.tables.plant import PlantTable


class SetUp(StrEnum):
    IN_THE_LOOP = "hardware-in-the-loop"
    REAL = "real"
    HANDLE = "handle"


class Readback(StrEnum):
    SENSED = "sensed"
    ECHOED = "echoed"
    ABSENT = "absent"


_MODBUS_KEYS = "role", "device_id", "word_order", "answer_ms", "hold_ms", "send", "receive"
_DATAGRAM_KEYS = "local_port", "byte_order", "send", "receive"
_START = ("from_stop", "from_position")
# For each type of link: the keys that it needs, and the others that it may have.
_KEYS = {
    "serial": (("port",), ("baud", "dbc", "template")),
    "can": (
        ("interface", "channel"),
        ("bitrate", "fd", "data_bitrate", "acknowledge", "options", "dbc"),
    ),
    "modbus-rtu": (("port", "dbc"), ("baud", "parity", "stop_bits", *_MODBUS_KEYS)),
    "modbus-tcp": (("host", "dbc"), ("port", *_MODBUS_KEYS)),
    "udp": (("host", "port", "dbc"), _DATAGRAM_KEYS),
    "trdp": (("host", "dbc"), ("port", *_DATAGRAM_KEYS)),
    "custom": (("class",), ("options",)),
}
_USUAL_PORTS = {"modbus-tcp": 502, "trdp": trdp.PORT}


class LinkTable(Strict):
    """One [[link]]. With no mapping and no class, it speaks the project's protocol."""

    type: Literal["serial", "can", "modbus-rtu", "modbus-tcp", "udp", "trdp", "custom"]
    """`serial` and `modbus-rtu` need `port`; `can` needs `interface` and `channel`; `modbus-tcp`
    and `trdp` need `host`; `udp` needs `host` and `port`; and `custom` needs `class`."""
    name: str | None = None
    """For messages."""
    motion: bool = True
    """False leaves this link's tachometer unused, where another link has the real one."""
    port: str | int | None = None
    """Serial and Modbus RTU: a device, or a pyserial URL. Otherwise the unit's port number, or ours
    as a Modbus server; by default 502 for Modbus TCP and 17224 for TRDP."""
    baud: int = Field(default=115_200, ge=50, le=20_000_000)
    """Serial and Modbus RTU: the port's speed."""
    parity: Literal["none", "even", "odd"] = "even"
    """Modbus RTU: of each byte."""
    stop_bits: int = Field(default=1, ge=1, le=2)
    """Modbus RTU: after each byte."""
    host: str | None = Field(default=None, min_length=1)
    """Modbus TCP, UDP and TRDP: the unit's IPv4 address or name. No other sender is heard."""
    local_port: int | None = Field(default=None, ge=1, le=65535)
    """UDP and TRDP: the port that the unit sends to; by default the same as `port`."""
    byte_order: Literal["big-endian", "little-endian"] = "big-endian"
    """UDP and TRDP: of the `fields`."""
    role: Literal["client", "server"] = "client"
    """Modbus: ours. A `client` (master) polls the unit, and a `server` (slave) is polled by it."""
    device_id: int = Field(default=1, ge=0, le=255)
    """Modbus: the server's unit identifier or slave address; for RTU, 1 to 247."""
    word_order: Literal["high-first", "low-first"] = "high-first"
    """Modbus: which register of a 32-bit or 64-bit value comes first."""
    answer_ms: float = Field(default=50, ge=5, le=250)
    """Modbus client: how long the unit may take to answer, beyond the time on a serial line."""
    hold_ms: float = Field(default=150, ge=10, le=2000)
    """Modbus server: how long a command can be read after the loop sent it."""
    send: dict[str, FrameTable] = Field(default_factory=dict)
    """Modbus, UDP and TRDP: [the messages](#register-blocks-and-datagrams) to the unit."""
    receive: dict[str, FrameTable] = Field(default_factory=dict)
    """Likewise, from the unit."""
    interface: str | None = None
    """CAN: the interface, as python-can names it."""
    channel: str | int | None = None
    """CAN: the channel, as python-can names it."""
    bitrate: int | None = Field(default=None, ge=1000, le=10_000_000)
    """CAN: bits a second."""
    fd: bool = False
    """CAN: the bus is CAN FD. The DBC file says which frames are, and which switch bit rate."""
    data_bitrate: int | None = Field(default=None, ge=1000, le=20_000_000)
    """CAN FD: bits a second in the data of a frame that switches. It needs `fd` and `bitrate`."""
    acknowledge: bool = False
    """CAN: acknowledge frames even while only listening, for a bus with no third node."""
    class_: str | None = Field(default=None, alias="class")
    """Custom: your own link, as `file.py:Class`."""
    options: dict[str, Any] = Field(default_factory=dict)
    """CAN or custom: further keywords for python-can, or for your class."""
    dbc: DbcMapping | None = None
    """A [mapping](#mapping) of frames that a DBC file, or `send` and `receive`, describe."""
    template: TemplateMapping | None = None
    """Serial: a [mapping](#mapping) by templates, in place of `dbc`."""

    @model_validator(mode="after")
    def _keys_suit_the_type(self) -> Self:
        needed, allowed = _KEYS[self.type]
        given = {key.rstrip("_") for key in self.model_fields_set} - {"type", "name", "motion"}
        if stray := sorted(given - {*needed, *allowed}):
            keys = ", ".join((*needed, *allowed))
            raise ValueError(f"a {self.type} link has no {stray[0]}. Its keys are: {keys}")
        if missing := [key for key in needed if key not in given]:
            raise ValueError(f"a {self.type} link needs the key {missing[0]}")
        if self.dbc and self.template:
            raise ValueError("give [link.dbc] or [link.template], not both")
        if self.class_ is not None and ":" not in self.class_:
            raise ValueError('write the class as "file.py:Class"')
        if self.data_bitrate and not (self.fd and self.bitrate):
            raise ValueError("data_bitrate needs fd = true and a bitrate")
        if twice := sorted(self.options.keys() & {*needed, *given, "bitrate", "listen_only"}):
            raise ValueError(f"{twice[0]} does not belong in [link.options]")
        self._check_port()
        self._check_modbus(given)
        if self.dbc and (layout := self.layout):
            if not (self.send or self.receive):
                raise ValueError(
                    "describe its messages, in [link.send.NAME] or [link.receive.NAME]"
                )
            self.dbc.lay_out(layout.messages)
        elif self.dbc and self.dbc.file is None:
            raise ValueError(f"[link.dbc] needs the key file on a {self.type} link")
        return self

    def _check_port(self) -> None:
        if self.port is None:
            return
        if self.host is None and not (isinstance(self.port, str) and self.port):
            raise ValueError('port is the name of a device, as "/dev/ttyUSB0" or "COM5"')
        if self.host and not (isinstance(self.port, int) and 1 <= self.port <= 65535):
            raise ValueError("port is a number from 1 to 65535, without quotes")

    def _check_modbus(self, given: set[str]) -> None:
        if (idle := "answer_ms" if self.role == "server" else "hold_ms") in given:
            raise ValueError(f"a Modbus {self.role} has no {idle}")
        if self.type == "modbus-rtu" and not 1 <= self.device_id <= 247:
            raise ValueError("on a serial line, device_id is from 1 to 247")

    @property
    def layout(self) -> Layout | None:
        """Of a link whose frames are register blocks or datagrams."""
        if "send" not in _KEYS[self.type][1]:
            return None
        little = self.word_order == "low-first" or self.byte_order == "little-endian"
        transport, server = self.type.partition("-")[0], self.role == "server"
        return Layout(transport, self.send, self.receive, "little" if little else "big", server)

    @property
    def address(self) -> tuple[str, int]:
        assert self.host is not None
        return self.host, int(self.port or _USUAL_PORTS[self.type])

    @property
    def mapping(self) -> DbcMapping | TemplateMapping | None:
        return self.dbc or self.template

    @property
    def own_protocol(self) -> bool:
        return not (self.mapping or self.class_)

    @property
    def label(self) -> str:
        port = "{}:{}".format(*self.address) if self.host else str(self.port or "")
        return self.name or port or self.class_ or f"{self.interface} {self.channel}"


class Limits(Strict):
    """The [check] table: what `ato rig check` passes."""

    max_jitter_ms: float | None = Field(default=None, gt=0)
    """The p99 of the loop's lateness; by default a fifth of the period."""
    max_round_trip_ms: float | None = Field(default=None, gt=0)
    """The worst round trip, where the unit answers commands; by default half of
    `watchdog_timeout_s`."""
    max_loss_percent: float = Field(default=1.0, ge=0, le=100)
    """Frames lost or damaged on the way in."""


class RigFile(Versioned):
    """Paths start from the file's folder. Whatever is left out is taken at its least trusting."""

    setup: SetUp
    """With hardware in the loop, the notch that the unit reads back drives the plant, which gives
    the motion and the markers. On a real train the links give them. With `handle` they give only
    the driver's handle and buttons, and the plant takes the commands."""
    train: str | None = None
    """A file or a preset; by default the scenario's, or `metro-190t`."""
    route: str | None = None
    """A file or a preset; by default the scenario's, or `riverside`."""
    plant: str | None = None
    """[A model of your own](own-plant.md) in place of the built-in plant; by default the
    scenario's."""
    from_stop: str | int | None = None
    """Where the train stands, by name or by number from 0; by default the scenario's start."""
    from_position_m: float | None = None
    """The same, as a position."""
    reverse: bool = False
    """The train faces against the route's direction."""
    period_s: float | None = Field(default=None, ge=SHORTEST_PERIOD, le=LONGEST_PERIOD)
    """The controller's cycle; by default the scenario's, or 0.1."""
    scenario: str | None = None
    """A scenario, for the controller, the mode, the faults, `[stray]` and `[must_hold]`."""
    readback: Readback = Readback.ABSENT
    """The notch is `sensed` from the output wires, or `echoed` by the unit's software. Only
    `sensed` proves the wiring. Hardware in the loop needs one of the two."""
    readback_timeout_s: float = Field(default=0.5, ge=0.01, le=3)
    """How long read-back may differ from the command; at least two periods."""
    watchdog: bool = False
    """The hardware cuts traction and brakes by itself when commands stop. Without it a run is
    refused, unless traction is isolated or the mode is `shadow`."""
    watchdog_timeout_s: float = Field(default=0.3, ge=0.01, le=10)
    """The time-out that the hardware is set to; at least two periods. This key does not set it."""
    authority_required: bool = False
    """The train is held until a link gives a movement authority. Set it on a signalled line."""
    authority_timeout_s: float = Field(default=AUTHORITY_TIMEOUT, ge=0.5, le=3600)
    """The age at which an authority expires; at least two periods."""
    traction_isolated: bool = False
    """The notches can move nothing. Hardware in the loop needs it, since only the simulated train
    is watched."""
    max_power_notch: int | None = Field(default=None, ge=1)
    """A cap, which binds the handle too. The controller plans and protects as if the train had no
    more."""
    max_speed_kmh: float | None = Field(default=None, ge=5)
    """A cap on the speed, in the same way."""
    link: tuple[LinkTable, ...] = Field(min_length=1, max_length=16)
    """Several links act as one. With no mapping, a serial or CAN link speaks the project's
    protocol."""
    check: Limits = Limits()
    """The limits of `ato rig check`."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Rig:
    path: Path
    sha256: str
    file: RigFile
    scenario: Scenario
    """With the train of the data sheet, uncapped."""

    @property
    def period(self) -> float:
        return self.scenario.period

    @property
    def identity(self) -> dict[str, str]:
        """What every result says of the rig that it came from."""
        return {
            "rig": str(self.path),
            "rig_sha256": self.sha256,
            "setup": self.file.setup,
            "readback": self.file.readback,
        }

    @property
    def reads_back(self) -> bool:
        return self.file.readback is not Readback.ABSENT

    @property
    def held_at(self) -> float | None:
        """Where the train must wait for its first movement authority, if it needs one."""
        return self.scenario.route.stops[0].position if self.file.authority_required else None

    @property
    def may_power(self) -> bool:
        return self.file.watchdog or self.file.traction_isolated or self.file.setup is SetUp.HANDLE

    @property
    def capped_train(self) -> Train:
        """The train as the controller is told of it, so that it plans within the caps."""
        train, file = self.scenario.train, self.file
        traction = replace(train.traction, shares=train.traction.shares[: file.max_power_notch])
        top = train.max_speed if file.max_speed_kmh is None else file.max_speed_kmh * KMH
        return replace(train, traction=traction, max_speed=min(train.max_speed, top))

    def refuse_unfit(self) -> None:
        """Raises if the file alone rules out a run in its mode."""
        mode = self.scenario.mode
        if self.scenario.handle and mode not in (Mode.MANUAL, Mode.STOP_ONLY):
            raise InputError("On a rig, a script for the handle needs --mode manual or stop-only.")
        if mode is not Mode.SHADOW and not self.may_power:
            raise InputError(
                f"{self.path}: power is refused, because hardware with no watchdog would keep a "
                "power notch if this program stopped. If it has one, write watchdog = true. If the "
                "notches can move nothing, write traction_isolated = true."
            )
        if self.file.setup is SetUp.HANDLE and (mode is Mode.SHADOW or self.reads_back):
            raise InputError(f"{self.path}: a handle alone has no read-back and no shadow mode.")
        in_the_loop = self.file.setup is SetUp.IN_THE_LOOP
        if (
            in_the_loop
            and self.reads_back
            and mode is not Mode.SHADOW
            and not self.file.traction_isolated
        ):
            raise InputError(
                f"{self.path}: with hardware in the loop the unit is given real power notches "
                "while only a simulated train is watched. Isolate traction, then write "
                "traction_isolated = true."
            )
        if in_the_loop and not self.reads_back:
            raise InputError(
                f"{self.path}: with hardware in the loop the read-back drives the plant, so "
                'readback must be "sensed" or "echoed".'
            )


def load_rig(
    name_or_path: presets.PathOrName, chosen: presets.PathOrName | None = None, /, **flags: Any
) -> Rig:
    """`flags` are those of `load_scenario`, and override the file. No link is opened.

    A `chosen` scenario replaces the file's, and so do the train and the route that it names.
    """
    path = presets.locate("rigs", name_or_path)
    text = read_text(path)
    if re.search(r"(?m)^[ \t]*\[ *link *\]", text):
        where = place(text, str(path), ("link",))
        raise InputError(f"{where}: begin each link with [[link]], in double brackets.")
    file = parse_toml(text, RigFile, str(path))

    @contextmanager
    def located(*keys: str | int) -> Iterator[None]:
        try:
            yield
        except MappingError as error:
            where = place(text, str(path), (*keys, *error.path))
            raise InputError(f"{where}: {error.cause}") from None
        except InputError as error:
            raise InputError(f"{place(text, str(path), keys)}: {error}") from None

    def find(key: str) -> str | None:
        with located(key):
            name = getattr(file, key)
            return None if name is None else str(presets.locate(f"{key}s", name, path.parent))

    named = set() if chosen is None else keys_given(chosen)
    given: dict[str, Any] = {
        key: find(key) for key in ("train", "route") if not (flags.get(key) or key in named)
    }
    given |= {"period": file.period_s} | {k: v for k, v in flags.items() if v is not None}
    if file.plant and "plant" not in given.keys() | named:
        with located("plant"):
            given["plant"] = PlantTable(model=file.plant).located(None, path.parent)
    own_start = named & {"from_stop", "from_position_m"} or given.keys() & _START
    if not own_start:
        given |= dict(zip(_START, (file.from_stop, file.from_position_m), strict=True))
    if file.reverse and "reverse" not in named:
        given["reverse"] = True
    scenario = load_scenario(find("scenario") if chosen is None else chosen, **given)
    if file.scenario is None and chosen is None:
        scenario = replace(scenario, name=path.stem, criteria=Criteria())
    if scenario.plant and file.setup is SetUp.REAL:
        raise InputError(
            f"{path}: the train is real, so leave the plant {scenario.plant.name} out."
        )

    with located("max_power_notch"):
        if (file.max_power_notch or 0) > (most := scenario.train.power_notches):
            raise InputError(f"the train has only {most} power notches.")
    timed = {"watchdog": file.watchdog, "readback": file.readback != "absent", "authority": True}
    for key, used in timed.items():
        with located(f"{key}_timeout_s"):
            if used and getattr(file, f"{key}_timeout_s") < 2 * scenario.period - 1e-9:
                raise InputError(f"it must be at least two periods, {2 * scenario.period:g} s.")
    for i, link in enumerate(file.link):
        with located("link", i):
            if link.mapping:
                link.mapping.check(scenario.train, scenario.route, path.parent, scenario.period)
            if link.dbc and (layout := link.layout):
                messages = link.dbc.mapped(scenario.train, scenario.route, path.parent)
                check_transport(link, layout, *messages, scenario.period)
    digest = hashlib.sha256(path.read_bytes()).hexdigest()
    return Rig(path=path, sha256=digest, file=file, scenario=scenario)
