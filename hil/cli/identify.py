"""`ato identify`."""

import os
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ato.errors import InputError
from hil.cli import options
from hil.cli.output import print_json


def identify(
    file: Annotated[
        Path, Argument(metavar="FILE", help="A recording, from --record or `ato import`.")
    ],
    out: Annotated[
        Path | None,
        Option(
            "--out",
            "-o",
            metavar="FILE",
            help="The train file to write; normally the recording's name with -train.toml.",
        ),
    ] = None,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace the train file if it exists.")
    ] = False,
    as_json: options.AsJson = False,
) -> int:
    """Fit a train to a recording: notch strengths, dead times, lags and resistance.

    Only the sensors and the notch that acted are used. A value that the recording cannot
    determine is named, and kept from the data sheet that the recording holds.
    """
    from ato.files.feasibility import check_run
    from ato.files.formats.train_toml import parse_train
    from hil.display.terminal import identify as text
    from hil.recording.reader import open_recording
    from hil.studies.identify import fit as fitting
    from hil.studies.identify.train_file import train_text

    recording = open_recording(file)
    out = out or file.with_name(f"{file.stem}-train.toml")
    _check_target(out, file, overwrite)
    fit = fitting.identify(str(file), recording.header, recording.cycles())
    fit.warnings.extend(recording.warnings)
    try:
        train = parse_train(train_text(fit, file.name), out)
    except InputError as error:
        raise InputError(
            f"{file}: the fit gives no possible train, so nothing was written. Check the log's "
            f"units and notches. The file would have been refused with: {error}"
        ) from None
    try:
        check_run(train, recording.header.route)
    except InputError as error:
        fit.warnings.append(f"`ato sim` will refuse this train on the recorded route. {error}")
    _write(out, train_text(fit, file.name), overwrite)
    if as_json:
        print_json(text.as_json(fit, out))
    else:
        text.print_fit(fit, out)
    return 1 if fit.poor else 0


def _check_target(out: Path, recording: Path, overwrite: bool) -> None:
    try:
        if out.is_dir():
            raise InputError(f"{out} is a folder. Give --out a file's name.")
        if out.exists() and out.samefile(recording):
            raise InputError(f"{out} is the recording itself. Give --out another name.")
        if out.suffix.lower() in (".json", ".csv"):
            raise InputError(f"{out}: the train file is TOML, so end its name with .toml.")
        if os.path.lexists(out) and not overwrite:
            raise InputError(f"{out} exists. Give another name with --out, or add --overwrite.")
        if not out.parent.is_dir():
            raise InputError(f"{out}: there is no folder {out.parent}.")
    except OSError as error:
        raise InputError(f"{out} cannot be written: {error.strerror}.") from None


def _write(out: Path, text: str, overwrite: bool) -> None:
    """A write that fails leaves no half a file, and does not harm the one it was to replace."""
    draft = out.with_name(f".{out.name}.{os.getpid()}") if overwrite and out.is_file() else out
    made = False
    try:
        with draft.open("x" if draft != out or not overwrite else "w", encoding="utf-8") as stream:
            made = draft.is_file()
            stream.write(text)
        if draft != out:
            draft.replace(out)
    except OSError as error:
        if made:
            draft.unlink(missing_ok=True)
        raise InputError(f"{out} cannot be written: {error.strerror}.") from None
