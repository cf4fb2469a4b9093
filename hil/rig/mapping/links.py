"""A rig file's [link.dbc] and [link.template] tables, and the links that they describe.

A mapping that does not suit its device, train or route raises `MappingError`, an `InputError`.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Literal, Self

from cantools.database.can import Message
from pydantic import Field, model_validator

from ato.errors import InputError
from ato.files import presets
from ato.files.toml import read_text
from ato.route import Route
from ato.train import Train
from firmware_bridge.channels.base import Channel, Port
from firmware_bridge.link import UnitLink
from firmware_bridge.mapping.checksums import CHECKSUMS
from firmware_bridge.mapping.dbc import DbcDevice, FrameDecoder, MappedMessage
from firmware_bridge.mapping.dbc_file import faults, parse_dbc
from firmware_bridge.mapping.decoder import Decoder, Inputs
from firmware_bridge.mapping.link import MappedLink, Outputs
from firmware_bridge.mapping.serial_device import Dialect, TemplateDevice
from firmware_bridge.mapping.signal import Signal
from firmware_bridge.mapping.template import Template
from hil.rig.mapping import signals
from hil.rig.mapping.messages import Catalogue, MessageTable
from hil.rig.mapping.names import MappingError, exact, key, unknown
from hil.rig.mapping.tables import SignalTables

__all__ = ["DbcMapping", "MappingError", "TemplateMapping"]

Clock = Callable[[], float]
_SHIPPED = presets.CONFIGS / "dbc"


class DbcMapping(SignalTables):
    file: str | None = Field(default=None, min_length=1)
    """A path from the rig file's folder, or the name of a DBC that ships. Identifier length, byte
    order, scaling, ranges and multiplexing come from it. Modbus, UDP and TRDP links need none if
    their messages have `fields`."""
    messages: dict[str, MessageTable] = Field(default_factory=dict)
    """What a DBC does not say of a message."""
    _laid_out: Callable[[list[Message]], list[Message]] | None = None

    def lay_out(self, messages: Callable[[list[Message]], list[Message]]) -> None:
        """For a link that describes its own messages, given those of the file, if any."""
        self._laid_out = messages

    def mapped(
        self, train: Train, route: Route, folder: Path
    ) -> tuple[list[MappedMessage], list[MappedMessage]]:
        """The messages that are received, and those that are sent."""
        received, sent, _ = self._resolve(train, route, folder)
        return received.messages, sent

    def build(
        self, wire: Channel, clock: Clock, train: Train, route: Route, folder: Path
    ) -> UnitLink:
        received, sent, outputs = self._resolve(train, route, folder)
        device = DbcDevice(wire, received, sent)
        return MappedLink(device, clock, received.decoder, outputs, self.timeout_ms / 1000)

    def decoder(self, train: Train, route: Route, folder: Path) -> FrameDecoder:
        """The receiving half alone, for frames from a log."""
        return self._resolve(train, route, folder)[0]

    def check(self, train: Train, route: Route, folder: Path, period: float) -> None:
        """Find every mistake that can be found without a wire."""
        for message in self._resolve(train, route, folder)[1]:
            with key("dbc", "messages", message.name):
                _refuse_faster(message.period, period)
        with key("dbc"):
            _refuse_short_timeout(self, period)

    def _resolve(
        self, train: Train, route: Route, folder: Path
    ) -> tuple[FrameDecoder, list[MappedMessage], Outputs]:
        catalogue = self._catalogue(folder)
        with key("dbc"):
            outputs = signals.outputs(self, catalogue.find, train, "together")
            inputs = signals.inputs(self, catalogue.find, train, route)
            for name in self.messages:
                with key("messages", name):
                    catalogue.message(name)
            heard = dict.fromkeys(signal.message for signal in inputs.signals)
            # A message with nothing mapped, such as a keep-alive, is sent for its constants.
            told = dict.fromkeys(signal.message for signal in outputs.signals)
            told |= {name: None for name in self.messages if name not in heard}
            if both := [name for name in told if name in heard]:
                raise ValueError(f"{both[0]} cannot be both sent and received")
            if told and not self.sends:
                raise ValueError(f"no signal of {next(iter(told))} is mapped")
            mapped = {}
            for name in heard | told:
                with key("messages", name):
                    table = self.messages.get(name, MessageTable())
                    used = outputs.signals if name in told else inputs.signals
                    timeout = self.timeout_ms / 1000
                    mapped[name] = catalogue.mapped(name, used, table, timeout, name in told)
            _refuse_shared_identifiers(mapped[name] for name in heard)
        decoder = Decoder(inputs, {name: mapped[name].timeout for name in heard}, Counter())
        received = FrameDecoder([mapped[name] for name in heard], decoder)
        return received, [mapped[name] for name in told], outputs

    def _catalogue(self, folder: Path) -> Catalogue:
        messages: list[Message] = []
        if self.file:
            with key("dbc", "file"):
                path = self._path(folder)
                messages = _read(path)
        if self._laid_out:
            return Catalogue(self._laid_out(messages), "this link", on_can=False)
        return Catalogue(messages, path.name)

    def skipped(self, folder: Path) -> list[str]:
        """The faults in the file, which do no harm where they are not mapped."""
        return faults(_read(self._path(folder))) if self.file else []

    def _path(self, folder: Path) -> Path:
        """Beside the rig file, or else one that ships, so that a copied example still works."""
        assert self.file is not None
        try:
            return presets.locate("dbc", self.file, folder)
        except InputError:
            for shipped in _SHIPPED.glob("*.dbc"):
                if shipped.name == self.file:
                    return shipped
            raise


class TemplateMapping(SignalTables):
    encoding: Literal["hex", "text"] = "hex"
    r"""As in `"A0 {relay} 01 {sum}"`, or in text `"N{notch:+d}\r\n"`."""
    relays: tuple[str, ...] = Field(default=(), max_length=64)
    """The relays' names, in order."""
    first_relay: int = Field(default=1, ge=0)
    """The first one's number."""
    inputs: tuple[str, ...] = Field(default=(), max_length=64)
    """Names for the bits of `{inputs}` in a reply. `{relays}` there reads the relays back."""
    on: str | None = None
    """Switches on the one relay numbered `{relay}`. It goes with `off` and `relays`."""
    off: str | None = None
    """Switches that relay off."""
    send: str | None = None
    """Sets everything at once. `{relays}` has a bit for each relay, the first lowest. Any other
    field is a signal for `command` to name."""
    poll: str | None = None
    """Sent every cycle, to ask for a reply. Monitoring and shadow mode send nothing, so they hear
    nothing from such a device."""
    replies: tuple[str, ...] = ()
    """Their fields are signals to map. A hex reply starts with a fixed byte, and a text reply ends
    with fixed text."""
    constants: dict[str, float] = Field(default_factory=dict)
    """Values for relays and fields that `command` does not set."""
    period_ms: float | None = Field(default=None, ge=1, le=10_000)
    """How often the whole state is sent again; by default every cycle."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.on is None) != (self.off is None) or (self.on and not self.relays):
            raise ValueError("on, off and relays go together")
        if self.sends != bool(self.on or self.send):
            raise ValueError("a command table and its templates (on and off, or send) go together")
        for name, uses in Counter(self.relays + self.inputs).items():
            if uses > 1:
                raise ValueError(f"two relays or inputs are called {name}")
        return self

    def build(self, wire: Port, clock: Clock, train: Train, route: Route, folder: Path) -> UnitLink:
        dialect, inputs, outputs = self._resolve(train, route)
        timeout, counts = self.timeout_ms / 1000, Counter[str]()
        decoder = Decoder(inputs, defaultdict(lambda: timeout), counts)
        return MappedLink(TemplateDevice(wire, dialect, counts), clock, decoder, outputs, timeout)

    def check(self, train: Train, route: Route, folder: Path, period: float) -> None:
        """Find every mistake that can be found without a wire."""
        dialect = self._resolve(train, route)[0]
        with key("template", "period_ms"):
            _refuse_faster(dialect.period, period)
        with key("template"):
            _refuse_short_timeout(self, period)

    def _resolve(self, train: Train, route: Route) -> tuple[Dialect, Inputs, Outputs]:
        with key("template"):
            on, off = self._fixed("on", "relay"), self._fixed("off", "relay")
            settable = {name: _bit(name, "relay") for name in self.relays} if on else {}
            with key("send"):
                send = None if self.send is None else self._template(self.send)
                settable |= self._signals(send, "command") if send else {}
                settable.pop("counter", None)
            readable: dict[str, Signal] = {}
            replies = []
            for number, text in enumerate(self.replies, 1):
                with key("replies"):
                    replies.append(reply := self._template(text))
                    if not reply.delimited:
                        end = "end with fixed text" if reply.text else "start with a fixed byte"
                        raise ValueError(f"a reply must {end}, so that it can be found")
                    readable |= self._signals(reply, f"reply {number}")
            order: Literal["break-before-make", "together"] = "together"
            if on:
                order = "break-before-make"
            outputs = signals.outputs(self, _finder(settable, "that is sent"), train, order)
            inputs = signals.inputs(self, _finder(readable, "in the replies"), train, route)
            driven = {signal.name for signal in outputs.signals}
            for name, value in self.constants.items():
                with key("constants", name):
                    exact(_finder(settable, "that is sent")(name), value, "the constant")
                    if name in driven:
                        raise ValueError(f"{name} is given two jobs")
            # A relay that is switched singly can be left alone; anything else is always sent.
            always = self._signals(send, "command").keys() - {"counter"} if send else set()
            if unset := sorted(always - driven - self.constants.keys()):
                with key("send"):
                    raise ValueError(f"map these, or give them constants: {', '.join(unset)}")
            dialect = Dialect(
                relays=self.relays,
                first_relay=self.first_relay,
                inputs=self.inputs,
                on=on,
                off=off,
                send=send,
                poll=self._fixed("poll"),
                replies=replies,
                constants=self.constants,
                period=(self.period_ms or 0) / 1000,
            )
        return dialect, inputs, outputs

    def _template(self, text: str) -> Template:
        return Template(text, self.encoding == "text")

    def _fixed(self, name: str, *needed: str) -> Template | None:
        """A template whose fields are ours to fill."""
        if (text := getattr(self, name)) is None:
            return None
        with key(name):
            template = self._template(text)
            fields = {signal.name: signal for signal in template.signals(name)}
            if stray := fields.keys() - {"counter", *needed}:
                raise unknown("there is no field or checksum", min(stray), _fields(*needed))
            for field in needed:
                if field not in fields:
                    raise ValueError(f"it needs the field {{{field}}}")
                exact(fields[field], self.first_relay + len(self.relays) - 1, "the last relay")
        return template

    def _signals(self, template: Template, message: str) -> dict[str, Signal]:
        found = {signal.name: signal for signal in template.signals(message)}
        if "counter" in found and message == "command":
            exact(found["counter"], 255, "the counter's highest value")
        for packed, names in (("relays", self.relays), ("inputs", self.inputs)):
            if packed in found and (packed == "relays" or message != "command"):
                if not names:
                    raise ValueError(f"{{{packed}}} needs the key {packed}, to name its bits")
                exact(found.pop(packed), (1 << len(names)) - 1, "every bit together")
                found |= {name: _bit(name, message) for name in names}
        return found


def _read(path: Path) -> list[Message]:
    # A name or a comment may be in any national encoding, and all that matters is ASCII.
    return parse_dbc(read_text(path, last_resort="latin-1"), str(path))


def _fields(*names: str) -> dict[str, object]:
    return {**dict.fromkeys((*names, "counter")), **CHECKSUMS}


def _bit(name: str, message: str) -> Signal:
    return Signal(name, message, 1, lowest=0, highest=1)


def _finder(known: dict[str, Signal], where: str) -> Callable[[str], Signal]:
    def find(name: str) -> Signal:
        if name not in known:
            raise unknown(f"there is no relay or field {where} called", name, known)
        return known[name]

    return find


def _refuse_shared_identifiers(messages: Iterable[MappedMessage]) -> None:
    owners: dict[tuple[int, bool], str] = {}
    for message in messages:
        other = owners.setdefault((message.identifier, message.extended), message.name)
        if other != message.name:
            raise ValueError(f"in the DBC file, {other} and {message.name} have one identifier")


def _refuse_faster(wanted: float, period: float) -> None:
    # Only the loop sends, so that the unit notices when it stalls.
    if 0 < wanted < period - 1e-9:
        raise ValueError(
            f"it is due every {wanted * 1000:g} ms, but the loop runs every {period * 1000:g} ms. "
            "Shorten the rig's period_s, or give a longer period_ms"
        )


def _refuse_short_timeout(tables: SignalTables, period: float) -> None:
    with key("timeout_ms"):
        if tables.timeout_ms < 2000 * period - 1e-6:
            raise ValueError(f"it must be at least two of the loop's periods, {2000 * period:g} ms")
