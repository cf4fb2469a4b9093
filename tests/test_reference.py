"""The generated reference keeps up with the code."""

import importlib.util
import re
from pathlib import Path
from typing import Annotated

import pytest
import typer
from pydantic import Field

from ato.drivers.fuzzy.sets import SHAPES
from ato.files.toml import Strict
from firmware_bridge.mapping.checksums import CHECKSUMS

DOCS = Path(__file__).parents[1] / "docs"
_spec = importlib.util.spec_from_file_location("generate", DOCS / "generate.py")
generate = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(generate)


class Described(Strict):
    rates: tuple[Annotated[float, Field(gt=0, le=15)], ...] | None = Field(None, max_length=9)
    """One for
    each notch."""
    lag_s: float = Field(ge=0.01, le=1000)
    """The lag.

    A note.
    """


class Undescribed(Described):
    mass_t: float


@pytest.mark.parametrize("name", generate.PAGES)
def test_the_page_is_up_to_date(name):
    written = (DOCS / name).read_text(encoding="utf-8")
    assert written == generate.PAGES[name](), "Run: uv run python docs/generate.py"


def test_a_key_has_its_type_default_range_and_meaning():
    table, note = filter(None, generate.keys(Described, "", "", "", {}))
    assert table.split("\n")[2:] == [
        "| `rates` | list of numbers |  | above 0, at most 15, up to 9 entries "
        "| One for each notch. |",
        "| `lag_s` | number | required | 0.01 to 1,000 | The lag. |",
    ]
    assert note == "A note."


def test_a_key_with_no_description_is_refused():
    with pytest.raises(ValueError, match=r"Undescribed\.mass_t has no description"):
        generate.keys(Undescribed, "", "", "", {})


def test_a_flag_with_no_description_is_refused():
    app = typer.Typer(add_completion=False)

    @app.command()
    def sim(seed: Annotated[int, typer.Option(metavar="N")] = 0):
        pass

    with pytest.raises(ValueError, match="ato sim --seed N has no description"):
        generate.flags("ato sim", "sim", typer.main.get_command(app))


def test_choices_that_no_annotation_holds_are_listed():
    named = set(re.findall(r"`([\w-]+)`", generate.keys_page()))
    assert {*CHECKSUMS, *SHAPES} <= named
