"""The tables of a feed, in a folder or a zip.

They are streamed, not read with `ato.files.table`: of millions of rows, a few dozen are wanted.
"""

import csv
import io
import re
import zipfile
import zlib
from collections.abc import Container, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import chain, islice
from lzma import LZMAError
from pathlib import Path, PurePosixPath

from ato.errors import InputError
from ato.files.text import as_text

MAX_FEED_BYTES = 1_000_000_000
"""Of the tables that are read, unpacked."""
_LONGEST_LINE = 200_000
_MOST_TITLE_ROWS = 20
_NEEDED = ("stop_times", "stops", "trips")
_TABLES = (*_NEEDED, "routes", "shapes", "frequencies", "calendar")
_DAMAGED = (OSError, EOFError, zipfile.BadZipFile, zlib.error, LZMAError, RuntimeError, ValueError)
_NOT_UTF8 = re.compile("[\udc80-\udcff]")

Row = tuple[int, list[str]]
"""The line's number, and the cells that were asked for."""


class Feed:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._zipped = not path.is_dir()
        with self._reading(str(path)):
            sizes = self._sizes()
        folders = sorted({n.parent for n in sizes if n.name.lower() == "stop_times.txt"})
        if len(folders) > 1 and folders[0].parts:
            raise InputError(
                f"{path}: it holds several feeds, in {', '.join(map(str, folders[:8]))}. "
                f"{'Unpack it, and name' if self._zipped else 'Name'} one of those folders."
            )
        self._files = {
            name.stem.lower(): name
            for name in sizes
            if name.suffix.lower() == ".txt"
            and name.stem.lower() in _TABLES
            and folders[:1] in ([], [name.parent])
        }
        if missing := [f"{table}.txt" for table in _NEEDED if table not in self._files]:
            inner = [name.name for name in sizes if name.suffix.lower() == ".zip"]
            hint = f" It holds {', '.join(inner[:8])}: name that file by itself." if inner else ""
            raise InputError(f"{path}: not a GTFS feed: it has no {' or '.join(missing)}.{hint}")
        if (size := sum(sizes[name] for name in self._files.values())) > MAX_FEED_BYTES:
            raise InputError(
                f"{path}: the feed's tables have {size / 1e6:,.0f} MB"
                f"{' unpacked' * self._zipped}, and the limit is {MAX_FEED_BYTES / 1e6:,.0f} MB."
            )

    def _sizes(self) -> dict[PurePosixPath, int]:
        if self._zipped:
            # An entry never unpacks to more than the size that it declares.
            with zipfile.ZipFile(self.path) as archive:
                return {PurePosixPath(i.filename): i.file_size for i in archive.infolist()}
        found = (
            file for pattern in ("*.*", "*/*.[tT][xX][tT]") for file in self.path.glob(pattern)
        )
        return {
            PurePosixPath(file.relative_to(self.path).as_posix()): file.stat().st_size
            for file in found
            if file.is_file()
        }

    def __contains__(self, table: str) -> bool:
        return table in self._files

    @property
    def files(self) -> list[Path]:
        """Those that no output may replace."""
        return [self.path] if self._zipped else [self.path / n for n in self._files.values()]

    def place(self, table: str, line: int | None = None) -> str:
        return str(self.path / self._files[table]) + (f", row {line}" if line else "")

    def rows(
        self,
        table: str,
        needed: Sequence[str],
        optional: Sequence[str] = (),
        only: Container[str] | None = None,
    ) -> Iterator[Row]:
        """With `only`, the rows whose first wanted cell is among those. No table, no rows."""
        if table not in self:
            return
        with self._reading(self.place(table)), self._lines(table) as lines:
            top = list(islice(lines, _MOST_TITLE_ROWS))
            if table not in _NEEDED and not "".join(top).strip():
                return
            above = next((i for i, line in enumerate(top) if needed[0] in line.lower()), 0)
            delimiter = max(",;\t|", key="".join(top[above : above + 1]).count)
            reader = csv.reader(
                chain(top[above:], lines), delimiter=delimiter, skipinitialspace=True
            )
            header = [cell.strip('\ufeff" \t').lower() for cell in next(reader, [])]
            if missing := [name for name in needed if name not in header]:
                raise InputError(f"{self.place(table)}: it has no column {' or '.join(missing)}.")
            wanted = [header.index(n) if n in header else -1 for n in (*needed, *optional)]
            key, width, last = wanted[0], len(header), 1
            try:
                for cells in reader:
                    line, last = last + 1 + above, reader.line_num
                    if last + above > line and "".join(cells).count(delimiter) >= width - 1:
                        raise csv.Error
                    if len(cells) <= key or (only is not None and cells[key].strip() not in only):
                        continue
                    if any(cells[width:]):
                        raise InputError(
                            f"{self.place(table, line)}: the row has more cells than the header. "
                            f"Put quotes round a name that holds {delimiter!r}."
                        )
                    cells += [""] * (width + 1 - len(cells))
                    if cells[key].strip().lower() not in ("", needed[0]):
                        yield line, [cells[index].strip() for index in wanted]
            except csv.Error:
                raise InputError(
                    f"{self.place(table)}: near row {reader.line_num + above}, a quotation mark "
                    "is not closed, or a cell is far too long."
                ) from None

    def readable(self, texts: Sequence[str]) -> list[str]:
        """GTFS is in UTF-8. The encoding of cells that are not is guessed from them all at once."""
        others = sorted({text for text in texts if _NOT_UTF8.search(text)})
        if not others:
            return list(texts)
        data = "\n".join(t.replace("\n", " ") for t in others).encode("utf-8", "surrogateescape")
        decoded = dict(zip(others, as_text(data, self.path).split("\n"), strict=False))
        return [decoded.get(text, text) for text in texts]

    @contextmanager
    def _lines(self, table: str) -> Iterator[Iterator[str]]:
        name = str(self._files[table])
        if self._zipped:
            with zipfile.ZipFile(self.path) as archive:
                entry = next(n for n in archive.namelist() if str(PurePosixPath(n)) == name)
                file = archive.open(entry)
        else:
            file = (self.path / name).open("rb")
        with io.BufferedReader(file) as buffered:  # type: ignore[type-var]
            wide = buffered.peek(2)[:2] in (b"\xff\xfe", b"\xfe\xff")
            text = io.TextIOWrapper(buffered, "utf-16" if wide else "utf-8-sig", "surrogateescape")
            yield iter(partial(text.readline, _LONGEST_LINE), "")

    @staticmethod
    @contextmanager
    def _reading(place: str) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except (*_DAMAGED, csv.Error) as error:
            cause = getattr(error, "strerror", None) or str(error)[:200] or "it is cut short"
            if "encrypted" in cause:
                cause = "it needs a password. Unpack it first"
            raise InputError(f"{place}: cannot be read: {cause.rstrip('.')}.") from None


def number(cell: str, place: str, column: str) -> float | None:
    """None for a blank. A spreadsheet may have saved a decimal comma."""
    try:
        if not cell or abs(value := float(cell.replace(",", "."))) < 1e15:
            return value if cell else None
    except ValueError:
        pass
    raise InputError(f"{place}: the {column} {cell[:60]!r} is not a number.")


def seconds(cell: str, place: str) -> int | None:
    """None for a blank. Hours go on past 24."""
    if not cell:
        return None
    if not (found := re.fullmatch(r"([0-9]{1,3}):([0-5]?[0-9])(?::([0-5]?[0-9]))?", cell)):
        raise InputError(f"{place}: {cell[:60]!r} is not a time like 08:05:00 or 25:10:00.")
    return 3600 * int(found[1]) + 60 * int(found[2]) + int(found[3] or 0)
