"""Tells what kind of source a path is."""

from enum import StrEnum
from pathlib import Path

from ato.errors import InputError
from ato.files.formats.gpx import is_gpx

_HEAD_BYTES = 4096


class Kind(StrEnum):
    GTFS = "gtfs"
    GPX = "gpx"
    GEOJSON = "geojson"
    RECORDING = "recording"


def kind_of(path: Path) -> Kind:
    """By its content, and failing that its ending."""
    try:
        if path.is_dir():
            return Kind.GTFS
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
    except (FileNotFoundError, ValueError):
        raise InputError(f"{path}: there is no such file or folder.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    ending = path.suffix.lower()
    if not head.strip():
        raise InputError(f"{path}: the file is empty.")
    if head.startswith(b"\x89MCAP"):
        return Kind.RECORDING
    if head.startswith(b"PK"):
        return Kind.GTFS
    if is_gpx(head) or ending == ".gpx":
        return Kind.GPX
    if head.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")[:1] in (b"{", b"[") or "json" in ending:
        return Kind.GEOJSON
    hint = "For a log, run `ato import` first, and give its recording."
    if (path.parent / "stop_times.txt").is_file():
        hint = "For a feed, give its folder."
    raise InputError(
        f"{path}: this is not a GTFS folder or zip, GPX, GeoJSON or a recording. {hint}"
    )
