"""The `ato` command. Each command imports what is heavy only when it runs."""

import io
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated, Any

import typer

from ato.errors import AtoError, InputError
from hil.cli.campaign import campaign
from hil.cli.capacity import capacity
from hil.cli.compare import compare
from hil.cli.export import export
from hil.cli.identify import identify
from hil.cli.import_log import import_log
from hil.cli.output import print_json
from hil.cli.plan import plan
from hil.cli.plant import plant
from hil.cli.replay import replay
from hil.cli.report import report
from hil.cli.rig import rig_app
from hil.cli.sim import sim
from hil.cli.unit import unit

# Typer does not export the base of its usage errors, and has moved it between releases.
_UsageError: Any = typer.BadParameter.__base__

app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command()(sim)
app.command()(compare)
app.command()(campaign)
app.command()(capacity)
app.command()(plan)
app.command()(replay)
app.command()(identify)
app.command()(report)
app.command()(plant)
app.command()(unit)
app.command("import")(import_log)
app.command()(export)
app.add_typer(rig_app, name="rig")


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


class _Interrupted(BaseException):
    """Not an Exception, so that nothing on the way out mistakes it for a failure of its own."""


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and turn whatever stops it into one message and an exit status."""
    arguments = list(sys.argv[1:] if argv is None else argv)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    try:
        with _signals_interrupt():
            return int(app(arguments or ["--help"], prog_name="ato", standalone_mode=False) or 0)
    except AtoError as error:
        code, status, message = error.code, error.exit_status, str(error)
    except _UsageError as error:
        command = error.ctx.command_path if error.ctx else "ato"
        cause = error.format_message().replace("Value error, ", "").rstrip(".")
        message = f"{cause}. See `{command} --help`."
        code, status, message = "usage", InputError.exit_status, message.replace("?.", "?")
    except _Interrupted as interruption:
        number = signal.Signals(interruption.args[0])
        code, status, message = "interrupted", 128 + number, f"Stopped by {number.name}."

    if "--json" in arguments:
        print_json({"error": {"code": code, "message": message}})
    else:
        from hil.display.terminal.text import plain

        print("ato: " + "\n".join(map(plain, message.split("\n"))), file=sys.stderr)
    return status


@contextmanager
def _signals_interrupt() -> Iterator[None]:
    def interrupt(number: int, _: object) -> None:
        raise _Interrupted(number)

    numbers = [signal.SIGINT, signal.SIGTERM]
    # A terminal that closes ends the run in order, unless nohup says to carry on.
    if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        numbers.append(signal.SIGHUP)
    before = {n: signal.signal(n, interrupt) for n in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
