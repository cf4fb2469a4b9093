"""A recording's line, as a draft: the route that was driven, or else the train's standstills."""

from pathlib import Path

from ato.errors import InputError
from ato.files.checks import DWELL
from ato.files.notes import note
from ato.files.wording import quote
from ato.route import Route
from hil.recording.logs.standstills import END, START, route_of_recording
from hil.recording.reader import Recording, open_recording
from hil.routes.draft import Draft

MAX_RECORDING_BYTES = 2_000_000_000


def draft_recording(path: Path, limit: float | None) -> Draft:
    if path.stat().st_size > MAX_RECORDING_BYTES:
        raise InputError(
            f"{path}: the file is larger than the limit of {MAX_RECORDING_BYTES / 1e9:g} GB."
        )
    recording = open_recording(path)
    if recording.header.source == "import":
        draft = _from_standstills(recording, limit)
    else:
        draft = _as_driven(recording.header.route, path, limit)
    for warning in recording.warnings:
        note(path, warning.removeprefix(f"{path}: "), warning=True)
    return draft


def _as_driven(route: Route, path: Path, limit: float | None) -> Draft:
    if limit:
        note(path, "The recording has its own limits, so --limit is not used.", warning=True)
    if not route.in_own_positions:
        note(path, "Positions rise along the journey, unlike those of its route file.")
    if route.turn:
        note(path, "The way back follows on as more line, with no change of ends.", warning=True)
    return Draft.of(route, f"The route {quote(route.name)}, as the recording holds it")


def _from_standstills(recording: Recording, limit: float | None) -> Draft:
    route = route_of_recording(recording)
    if recording.header.route.gradients:
        name = quote(recording.header.route.name)
        note(recording.path, f"Nothing is taken from {name}, on which the log was imported.")
    stops = [stop._replace(dwell=min(stop.dwell, DWELL.high)) for stop in route.stops]
    how = "Each standstill is a stop, even one at a signal."
    if stops[0].name == START:
        how += " The log begins on the move, so the first stop is only where it began."
    if stops[-1].name == END:
        how += " The log does not end at a stop, so the last is a braking distance beyond its end."
    draft = Draft(
        title="The standstills of the log",
        stops=stops,
        assumed={"stops": how, "dwell": "Each dwell is as long as the train stood."},
    )
    draft.assume_limit(limit, route.limits[0].speed, "from the log's top speed")
    return draft
