"""A serial device that is described by templates, such as a relay board."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from firmware_bridge.channels.base import Port
from firmware_bridge.mapping.link import Schedule
from firmware_bridge.mapping.signal import Report, Values
from firmware_bridge.mapping.template import Template

_LONGEST_REPLY = 512


@dataclass(frozen=True, kw_only=True)
class Dialect:
    relays: Sequence[str] = ()
    """In the order of their numbers, and of their bits in {relays}."""
    first_relay: int = 1
    inputs: Sequence[str] = ()
    """In the order of their bits in {inputs}."""
    on: Template | None = None
    off: Template | None = None
    send: Template | None = None
    poll: Template | None = None
    replies: Sequence[Template] = ()
    constants: Mapping[str, float] = field(default_factory=dict)
    period: float = 0.0


class TemplateDevice:
    def __init__(self, port: Port, dialect: Dialect, counts: Counter[str]) -> None:
        self._port, self._dialect, self._counts = port, dialect, counts
        self._schedule = Schedule(dialect.period)
        self._state: Values = {}
        self._counter = 0
        self._rest = b""

    def read(self, now: float) -> list[Report]:
        dialect = self._dialect
        data, at, reports = self._rest + self._port.read(), 0, []
        while True:
            matches = [(m, t) for t in dialect.replies if (m := t.pattern.search(data, at))]
            if not matches:
                break
            found, template = min(matches, key=lambda pair: pair[0].start())
            values = template.read(found)
            if values is None:
                # The true start may lie inside what was taken for a reply.
                self._counts["bad_crc"] += 1
                at = found.end() if template.text else found.start() + 1
                continue
            self._counts["garbled"] += bool(data[at : found.start()].strip())
            for packed, names in (("relays", dialect.relays), ("inputs", dialect.inputs)):
                if packed in values:
                    bits = int(values.pop(packed))
                    values |= {name: bits >> bit & 1 for bit, name in enumerate(names)}
            reports.append(Report(now, values))
            at = found.end()
        self._rest = data[at:][-_LONGEST_REPLY:]
        return reports

    def write(self, states: Sequence[Values], now: float) -> None:
        commands: list[tuple[Template, Values]] = []
        for state in states:
            if state != self._state:
                commands += self._commands(state, self._state)
                self._state = state
        # Repeating the whole state mends a lost command, and a board that has restarted.
        if self._schedule.due(now) and states and (self._dialect.on or not commands):
            commands += [c for c in self._commands(self._state, {}) if c not in commands]
        if self._dialect.poll:
            commands.append((self._dialect.poll, {}))
        data = b""
        for template, values in commands:
            data += self._fill(template, values, self._counter)
            self._counter = (self._counter + 1) % 256
        if data:
            self._port.write(data)
            self._counts["sent"] += len(commands)

    def describe(self, state: Values) -> list[str]:
        return [t.show(self._fill(t, values, 0)) for t, values in self._commands(state, {})]

    def discard(self) -> None:
        self._state, self._rest = {}, b""
        self._port.discard()

    def close(self) -> None:
        self._port.close()

    def _fill(self, template: Template, values: Values, counter: int) -> bytes:
        return template.write({**self._dialect.constants, **values, "counter": counter})

    def _commands(self, state: Values, before: Values) -> list[tuple[Template, Values]]:
        dialect, commands = self._dialect, []
        state = {**dialect.constants, **state}
        before = {**dialect.constants, **before} if before else {}
        if dialect.on and dialect.off:
            changes = [
                (bool(state[name]), number)
                for number, name in enumerate(dialect.relays, dialect.first_relay)
                if name in state and state[name] != before.get(name)
            ]
            # Relays in an unknown state are opened before any is closed.
            for closed, number in sorted(changes):
                commands.append((dialect.on if closed else dialect.off, {"relay": float(number)}))
        if dialect.send:
            bits = sum(bool(state.get(name)) << bit for bit, name in enumerate(dialect.relays))
            commands.append((dialect.send, {**state, "relays": bits}))
        return commands
