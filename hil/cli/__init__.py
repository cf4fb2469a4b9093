"""The `ato` command: flags in, one call of a function of `hil`, and its result printed."""

import atexit
import gc
import io
import os
import signal
import sys
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import cache
from typing import Annotated, Any

import typer

from ato.errors import AtoError, InputError
from hil.cli import drive, files, rig, route, runs, studies, survey
from hil.cli.call import print_json
from hil.cli.interruption import Interrupted, signals_interrupt
from hil.display.terminal.queued import queued_output
from hil.display.terminal.text import plain

# Typer does not export the base of its usage errors, and has moved it between releases.
_UsageError: Any = typer.BadParameter.__base__

app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in (
    *(
        runs.sim,
        drive.drive,
        files.init,
        runs.compare,
        runs.campaign,
        studies.plan,
        studies.capacity,
    ),
    *(files.replay, files.report, files.import_log, files.export, files.identify),
    *(survey.survey, route.route, rig.plant, rig.unit),
):
    app.command(_command.__name__.removesuffix("_log"))(_command)
_rig = typer.Typer(help="Listen to a rig, test it, and drive through it.", rich_markup_mode=None)
_rig.command()(rig.monitor)
_rig.command()(rig.check)
_rig.command()(rig.run)
app.add_typer(_rig, name="rig")


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"ato {version('fuzzy-ato')}")
        raise typer.Exit


@app.callback()
def _ato(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Automatic train operation by predictive fuzzy control. Start with `ato sim`."""


@cache
def _commands() -> Callable[..., int | None]:
    """Typer would read every command's annotations again at each call."""
    return typer.main.get_command(app)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and turn whatever stops it into one message and an exit status."""
    arguments = list(sys.argv[1:] if argv is None else argv)
    if argv is None:
        # The libraries make many objects that last. Visiting them took a fifth of `ato sim`.
        gc.set_threshold(50_000)
        atexit.register(gc.freeze)
        # Our matrices are small, and on a busy machine BLAS threads spend their time waiting.
        os.environ.setdefault("OMP_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    real_time = arguments[:1] in (["rig"], ["unit"], ["plant"]) or "--realtime" in arguments
    try:
        with signals_interrupt(), queued_output() if real_time else nullcontext():
            return int(_commands()(arguments or ["--help"], "ato", standalone_mode=False) or 0)
    except AtoError as error:
        code, status, message = error.code, error.exit_status, _with_notes(str(error), error)
    except _UsageError as error:
        command = error.ctx.command_path if error.ctx else "ato"
        cause = error.format_message().replace("Value error, ", "").rstrip(".")
        message = f"{cause}. See `{command} --help`."
        code, status, message = "usage", InputError.exit_status, message.replace("?.", "?")
    except Interrupted as interruption:
        number = signal.Signals(interruption.args[0])
        code, status, message = (
            "interrupted",
            128 + number,
            _with_notes(f"Stopped by {number.name}.", interruption),
        )

    if "--json" in arguments:
        print_json({"error": {"code": code, "message": message}})
    else:
        print("ato: " + "\n".join(map(plain, message.split("\n"))), file=sys.stderr)
    return status


def _with_notes(message: str, error: BaseException) -> str:
    return "\n".join([message, *getattr(error, "__notes__", ())])
