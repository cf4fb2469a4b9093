"""Reads a DBC file a statement at a time, so that a fault costs only the part that has it.

cantools' parser refuses a whole file for one bad line, as it does many suppliers' files.
"""

import re
from collections import OrderedDict, defaultdict
from dataclasses import dataclass, field
from math import isfinite
from typing import Any

from cantools.database.can import Message, Signal
from cantools.database.conversion import BaseConversion

from ato.errors import InputError

_EXTENDED, _STANDARD_IDS, _EXTENDED_IDS = 1 << 31, 1 << 11, 1 << 29
# Vector's editor keeps signals that belong to no message in this one.
_NO_MESSAGE = "VECTOR__INDEPENDENT_SIG_MSG"
# The values of VFrameFormat where the file does not list them.
_FRAME_FORMATS = {"14": "StandardCAN_FD", "15": "ExtendedCAN_FD"}
_LONGEST = 65_535
_PARTS = {
    "WHOLE": r"\d{1,20}",
    "NUMBER": r"[-+]?(?:\d{1,400}(?:\.\d{0,400})?|\.\d{1,400})(?:[eE][-+]?\d{1,4})?",
    "NAME": r"[^\s:;]+",
    "~": r"\s*",
    " ": r"\s+",
}


def _statement(pattern: str) -> re.Pattern[str]:
    """In the pattern, a space is white space, and ~ is any or none."""
    body = re.sub("|".join(_PARTS), lambda found: _PARTS[found[0]], pattern)
    return re.compile(r"^[ \t]*" + body, re.MULTILINE | re.ASCII)


_COMMENT = _statement(r'CM_[^\n"]*"(?:[^"\\]|\\.)*"~;')
_DEFINITION = _statement(r"(BO_|SG_)[\x20\t]+(?=\S)(?:WHOLE[\x20\t]+)?([^\s:]*)")
_MESSAGE = _statement(r"BO_ (WHOLE) (NAME)~:~(WHOLE)(?![^\s;])")
_SIGNAL = _statement(
    r"SG_ NAME(?: (?:m(WHOLE))?([Mm]?))?~:~(WHOLE)~\|~(WHOLE)~@~([01])~([-+])~"
    r'\(~(NUMBER)~,~(NUMBER)~\)~\[~(NUMBER)~\|~(NUMBER)~\]~(?:"([^"\n]*)")?'
)
_CHOICES = _statement(r'VAL_ (WHOLE) (NAME)((?:~-?WHOLE~"(?:[^"\\\n]|\\.)*")*)')
_FLOAT = _statement(r"SIG_VALTYPE_ (WHOLE) (NAME)~:?~[12]")
_PAGES = _statement(r"SG_MUL_VAL_ (WHOLE) (NAME) (NAME)((?:~,?~WHOLE~-~WHOLE)+)")
_VALUE = r'~(?:"([^"\n]*)"|(NUMBER))'
_ATTRIBUTE = _statement(r'BA_ "(\w+)"~(?:BO_ (WHOLE)\b|SG_ (WHOLE) (NAME))' + _VALUE)
_DEFAULT = _statement(r'BA_DEF_DEF_ "(\w+)"' + _VALUE)
_ENUM = _statement(r'BA_DEF_ BO_ "(\w+)"~ENUM([^;]*)')


class DbcMessage(Message):
    """A message with those of its signals that could be read."""

    bitrate_switch = False
    fault: str | None = None
    """Why it cannot be used at all."""
    faulty: dict[str, str]
    """The signals that were left out, each with the cause."""


@dataclass
class _Draft:
    name: str
    line: int
    found: re.Match[str] | None
    signals: list[tuple[str, int, re.Match[str] | None]] = field(default_factory=list)


def parse_dbc(text: str, source: str) -> list[Message]:
    # The lines keep their numbers.
    text = _COMMENT.sub(lambda found: "\n" * found[0].count("\n"), text)
    details = _Details(text)
    messages = [_message(draft, details) for draft in _drafts(text) if draft.name != _NO_MESSAGE]
    if not messages:
        raise InputError(f"{source} is not a DBC file, or defines no messages: no line has BO_.")
    named: dict[str, DbcMessage] = {}
    for message in messages:
        if (first := named.setdefault(message.name, message)) is not message:
            first.fault = f"in the DBC file, two messages are called {message.name}"
            first.faulty |= dict.fromkeys((s.name for s in message.signals), first.fault)
    return list(named.values())


def faults(messages: list[Message]) -> list[str]:
    """What was left out of a file."""
    found = (m for m in messages if isinstance(m, DbcMessage))
    return [fault for m in found for fault in ([m.fault] if m.fault else m.faulty.values())]


def _drafts(text: str) -> list[_Draft]:
    drafts, line, counted_to = [], 1, 0
    for found in _DEFINITION.finditer(text):
        line += text.count("\n", counted_to, found.start())
        counted_to = found.start()
        if found[1] == "BO_":
            drafts.append(_Draft(found[2], line, _MESSAGE.match(text, found.start())))
        elif drafts:
            drafts[-1].signals.append((found[2], line, _SIGNAL.match(text, found.start())))
    return drafts


def _identifier(text: str) -> int:
    """Many files leave the flag off an identifier that can only have 29 bits."""
    return int(text) | _EXTENDED if int(text) >= _STANDARD_IDS else int(text)


def _number(text: str) -> float:
    return int(text) if text.lstrip("+-").isdigit() and len(text) < 25 else float(text)


class _Details:
    """The statements that follow the messages, by identifier and signal. One that names neither
    is never looked up."""

    def __init__(self, text: str) -> None:
        self.choices: dict[tuple[int, str], dict[int, Any]] = {
            (_identifier(number), name): {
                int(raw): label for raw, label in re.findall(r'(-?\d+)\s*"((?:[^"\\]|\\.)*)"', rows)
            }
            for number, name, rows in _CHOICES.findall(text)
        }
        self.floats = {(_identifier(number), name) for number, name in _FLOAT.findall(text)}
        self.pages: dict[tuple[int, str], tuple[str, list[int]]] = {}
        for number, name, switch, spans in _PAGES.findall(text):
            pages = self.pages.setdefault((_identifier(number), name), (switch, []))[1]
            for first, last in re.findall(r"(\d+)\s*-\s*(\d+)", spans):
                pages += range(int(first), int(last) + 1)[:_LONGEST]
        self._defaults = {name: label or value for name, label, value in _DEFAULT.findall(text)}
        self._labels: dict[str, dict[str, str]] = defaultdict(dict, VFrameFormat=_FRAME_FORMATS)
        for name, labels in _ENUM.findall(text):
            listed = re.findall(r'"([^"]*)"', labels)
            self._labels[name] = {str(index): label for index, label in enumerate(listed)}
        self._attributes = {
            (name, _identifier(message or owner), signal): label or value
            for name, message, owner, signal, label, value in _ATTRIBUTE.findall(text)
        }

    def attribute(self, name: str, identifier: int, signal: str = "") -> str:
        value = self._attributes.get((name, identifier, signal), self._defaults.get(name, ""))
        return str(self._labels[name].get(value, value))


def _message(draft: _Draft, details: _Details) -> DbcMessage:
    identifier, length = (
        (_identifier(draft.found[1]), int(draft.found[3])) if draft.found else (0, 0)
    )
    name = details.attribute("SystemMessageLongSymbol", identifier) or draft.name
    try:
        if not draft.found:
            raise ValueError("cannot be read")
        if identifier & ~_EXTENDED >= _EXTENDED_IDS or length > _LONGEST:
            raise ValueError("has an identifier or a length that is too great")
        signals, faulty = _signals(draft, name, identifier, length, details)
        cycle = details.attribute("GenMsgCycleTime", identifier)
        message = DbcMessage(
            identifier & ~_EXTENDED,
            name,
            length,
            [],
            cycle_time=round(float(cycle)) if re.fullmatch(r"[0-9]{1,9}(\.[0-9]*)?", cycle) else 0,
            is_extended_frame=identifier >= _EXTENDED,
            is_fd=details.attribute("VFrameFormat", identifier).endswith("CAN_FD") or length > 8,
        )
    except ValueError as error:
        message = DbcMessage(0, name, 0, [])
        message.fault = f"in the DBC file, line {draft.line}, the message {name} {error}"
        message.faulty = dict.fromkeys((signal[0] for signal in draft.signals), message.fault)
        return message
    # The constructor would build codecs, which are not used, and which fail on overlaps.
    message.signals.extend(signals)
    message.faulty = faulty
    message.bitrate_switch = message.is_fd and details.attribute("CANFD_BRS", identifier) == "1"
    return message


def _signals(
    draft: _Draft, message: str, identifier: int, length: int, details: _Details
) -> tuple[list[Signal], dict[str, str]]:
    def long(name: str) -> str:
        return details.attribute("SystemSignalLongSymbol", identifier, name) or name

    switches = [name for name, _, found in draft.signals if found and found[2]]
    signals: dict[str, Signal] = {}
    faulty: dict[str, str] = {}
    for short, line, found in draft.signals:
        name, key = long(short), (identifier, short)
        try:
            if signals.pop(name, None) or name in faulty:
                raise ValueError("is defined twice")
            if not found:
                raise ValueError("cannot be read")
            signal = _signal(name, found, length, details.choices.get(key), key in details.floats)
            if found[1]:
                if key not in details.pages and len(switches) != 1:
                    raise ValueError("is multiplexed, but by no one signal")
                switch, pages = details.pages.get(key) or (switches[0], [int(found[1])])
                signal.multiplexer_signal, signal.multiplexer_ids = long(switch), pages
            signals[name] = signal
        except ValueError as error:
            faulty[name] = f"in the DBC file, line {line}, {message}.{name} {error}"
    return list(signals.values()), faulty


def _signal(
    name: str, found: re.Match[str], length: int, choices: dict[int, Any] | None, is_float: bool
) -> Signal:
    start, bits, little = int(found[3]), int(found[4]), found[5] == "1"
    scale, offset, lowest, highest = map(_number, found.group(7, 8, 9, 10))
    first = start if little else start - start % 8 + 7 - start % 8
    if bits < 1 or first + bits > 8 * length:
        raise ValueError(f"does not fit in its {length} bytes")
    if not (scale and isfinite(scale) and isfinite(offset)):
        raise ValueError("has a factor or an offset that cannot be used")
    return Signal(
        name,
        start,
        bits,
        "little_endian" if little else "big_endian",
        is_signed=found[6] == "-",
        conversion=BaseConversion.factory(
            scale, offset, OrderedDict(choices) if choices else None, is_float
        ),
        minimum=lowest,
        maximum=highest,
        unit=found[11],
        is_multiplexer=bool(found[2]),
    )
