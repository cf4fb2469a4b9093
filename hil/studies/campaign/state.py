"""The file that a campaign resumes from: a line of JSON for the set-up, then one for each run."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from ato.drivers.custom import BUILT_IN
from ato.errors import InputError
from hil.output import lock
from hil.studies.campaign.case import Record
from hil.studies.campaign.entry import Entry, digest, program_digest

FORMAT = 2
_KIND = "ato campaign"
_LONGEST_HEADER = 1 << 28


def default_path(entries: Sequence[Entry]) -> Path:
    """Named after the set-up, so that the same command finds it again."""
    set_up = [program_digest(), *(entry.set_up() for entry in entries)]
    return Path(f"ato-campaign-{digest(_line(set_up))[:8]}.jsonl")


class State:
    def __init__(self, path: Path, entries: Sequence[Entry]) -> None:
        self.path, self._entries = path, entries
        self.same_program = True
        """If not, its runs may be read but not added to: two programs' runs must not mix."""
        self.warnings: list[str] = []
        with self._named_errors():
            if path.exists() and not path.is_file():
                raise InputError(f"{path}: this is not an ordinary file. Give --state a file.")
            # Unbuffered, so that a run is kept even if the campaign is killed outright.
            self._file: BinaryIO = path.open("ab", buffering=0)
        try:
            self._begin()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._file.close()

    def records(self) -> Iterator[tuple[int, int, Record]]:
        """Each stored run, after its entry's number and its own. A damaged one is left out."""
        with self._named_errors(), self.path.open("rb") as file:
            line = file.readline()
            for line in file:
                check, _, body = line.strip().removeprefix(b'["').partition(b'",')
                if check == digest(body[:-1]).encode():
                    entry, run, record = json.loads(body[:-1])
                    yield entry, run, record
            if self.same_program and not line.endswith(b"\n"):
                self._file.write(b"\n")

    def append(self, entry: int, run: int, record: Record) -> None:
        body = _line([entry, run, record])
        with self._named_errors():
            self._file.write(b'["%s",%s]\n' % (digest(body).encode(), body))

    def _begin(self) -> None:
        set_up = [entry.set_up() for entry in self._entries]
        if not lock(self._file):
            raise self._refusal("another campaign is using it")
        with self._named_errors(), self.path.open("rb") as file:
            if first := file.readline(_LONGEST_HEADER):
                self._check(first, set_up)
            else:
                header = {"kind": _KIND, "format": FORMAT, "program": program_digest()}
                self._file.write(_line(header | {"set_up": set_up}) + b"\n")

    def _check(self, line: bytes, set_up: list[dict[str, Any]]) -> None:
        try:
            header = json.loads(line)
        except (ValueError, RecursionError):
            header = None
        if not isinstance(header, dict) or header.get("kind") != _KIND:
            raise self._refusal("this is not a campaign's state file")
        if (number := header.get("format")) not in (1, FORMAT):
            raise self._refusal(f"it has format {number}, and this version reads up to {FORMAT}")
        stored = header.get("set_up")
        if not (isinstance(stored, list) and [*map(type, stored)] == [dict] * len(set_up)):
            raise self._refusal("it holds a different list of scenarios and controllers")
        self.same_program = header.get("program") == program_digest()
        if not self.same_program:
            self.warnings.append(f"Another version of the program made the runs in {self.path}.")
        if number == 1:
            set_up = _comparable_in_format_1(self._entries)
            self.warnings.append(
                "That version kept too little to check the train, the route and the scenario, so "
                "be sure that the flags are those that it had."
            )
        for ours, theirs in zip(set_up, stored, strict=True):
            for name, value in ours.items():
                if not (
                    value == theirs.get(name)
                    if self.same_program
                    else _holds(value, theirs.get(name))
                ):
                    raise self._refusal(f"it holds a campaign with a different {name}")

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"{self.path}: {cause}. It is untouched; give --state another file.")

    @contextmanager
    def _named_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(
                f"{self.path}: cannot keep the campaign's state: {error.strerror or error}. "
                "Give --state a file that can be written."
            ) from None


def _holds(ours: Any, stored: Any) -> bool:
    """Whether all that was stored is still so. This version may know more keys."""
    if isinstance(ours, dict) and isinstance(stored, dict):
        return all(_holds(ours.get(key), value) for key, value in stored.items())
    if isinstance(ours, list) and isinstance(stored, list):
        return len(ours) == len(stored) and all(map(_holds, ours, stored))
    return bool(ours == stored)


def _comparable_in_format_1(entries: Sequence[Entry]) -> list[dict[str, Any]]:
    """It kept digests of Python's `repr`. Only those of plain values can be made again."""
    found = []
    for scenario in (entry.scenario for entry in entries):
        parts: dict[str, object] = {"first seed": scenario.seed}
        if scenario.controller in BUILT_IN and not (scenario.rules or scenario.handle):
            parts["controller"] = (scenario.controller, scenario.coasting, [])
        found.append({name: digest(repr(part).encode()) for name, part in parts.items()})
    return found


def _line(data: object) -> bytes:
    return json.dumps(data, separators=(",", ":")).encode()
