"""The file that a campaign resumes from: a line of JSON for the set-up, then one for each run."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from ato.errors import InputError
from hil.studies.campaign.case import Record
from hil.studies.campaign.entry import Entry, digest

FORMAT = 1
_KIND = "ato campaign"
_LONGEST_HEADER = 1 << 22


def default_path(entries: Sequence[Entry]) -> Path:
    """Named after the set-up, so that the same command finds it again."""
    return Path(f"ato-campaign-{digest(_line([e.identity() for e in entries]))[:8]}.jsonl")


class State:
    def __init__(self, path: Path, entries: Sequence[Entry]) -> None:
        self.path = path
        self._set_up = [entry.identity() for entry in entries]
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
            if not line.endswith(b"\n"):
                self._file.write(b"\n")

    def append(self, entry: int, run: int, record: Record) -> None:
        body = _line([entry, run, record])
        with self._named_errors():
            self._file.write(b'["%s",%s]\n' % (digest(body).encode(), body))

    def _begin(self) -> None:
        with self._named_errors(), self.path.open("rb") as file:
            if first := file.readline(_LONGEST_HEADER):
                self._check(first)
            else:
                header = {"kind": _KIND, "format": FORMAT, "set_up": self._set_up}
                self._file.write(_line(header) + b"\n")

    def _check(self, line: bytes) -> None:
        try:
            header = json.loads(line)
        except (ValueError, RecursionError):
            header = None
        if not isinstance(header, dict) or header.get("kind") != _KIND:
            cause = "this is not a campaign's state file"
        elif header.get("format") != FORMAT:
            cause = f"it has format {header.get('format')}, and this version reads format {FORMAT}"
        elif (theirs := header.get("set_up")) != self._set_up:
            cause = f"it holds a campaign with a different {self._difference(theirs)}"
        else:
            return
        raise InputError(f"{self.path}: {cause}. It is untouched; give --state another file.")

    def _difference(self, theirs: Any) -> str:
        if isinstance(theirs, list) and len(theirs) == len(self._set_up):
            for ours, other in zip(self._set_up, theirs, strict=True):
                for name, value in ours.items():
                    if isinstance(other, dict) and other.get(name) != value:
                        return "version of the program" if name == "program" else name
        return "list of scenarios and controllers"

    @contextmanager
    def _named_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(
                f"{self.path}: cannot keep the campaign's state: {error.strerror or error}. "
                "Give --state a file that can be written."
            ) from None


def _line(data: object) -> bytes:
    return json.dumps(data, separators=(",", ":")).encode()
