"""The measurements of docs/performance.md. Each flag's default is the published sample."""

import sys
from collections.abc import Callable
from typing import Annotated

import typer

ATO = [sys.executable, "-P", "-c", "import sys; from hil.cli import main; sys.exit(main())"]
Size = Annotated[int, typer.Option(min=1)]


def main(about: str, *parts: Callable[..., None]) -> None:
    """Each part is a command, and its parameters are its flags."""
    app = typer.Typer(help=about, add_completion=False, pretty_exceptions_enable=False)
    for part in parts:
        app.command()(part)
    app()


def show(title: object, figures: dict[str, object]) -> None:
    cells = (f"{k} {v:.3f}" if isinstance(v, float) else f"{k} {v}" for k, v in figures.items())
    print(f"{title}\n    {', '.join(cells)}", flush=True)
