import tomllib
from typing import Literal

import pytest
from pydantic import Field

from ato.files.parsing.toml_lines import line_of
from ato.files.toml import Strict, Versioned, parse_toml


class Wheel(Strict):
    diameter_mm: float = Field(gt=0, le=2000)


class Bogie(Versioned):
    axles: int = 2
    kind: Literal["motor", "trailer"] = "motor"
    spare: Wheel | None = None
    wheels: tuple[Wheel, ...] = ()


def test_whole_numbers_and_lists_are_taken_as_typed():
    bogie = parse_toml("wheels = [{diameter_mm = 840}]", Bogie, "b.toml")
    assert bogie == Bogie(wheels=(Wheel(diameter_mm=840.0),))
    assert bogie.format == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\naxels = 2", "line 2, axels: unknown key. Did you mean 'axles'?"),
        (
            "[spare]\ndiameter = 1",
            "line 2, spare.diameter: unknown key. Did you mean 'diameter_mm'",
        ),
        ("[spare]\ndiameter_mm = 1\naxles = 2", "belongs at the top of the file"),
        ("diameter_mm = 1", "belongs under [spare]"),
        ("colour = 1", "The keys here are: format, axles, kind, spare, wheels."),
        ("[spare]", "line 1, spare.diameter_mm: this is missing. It must be above 0 and at most"),
        ("spare.diameter_mm = nan", "must be a finite number"),
        ("spare.diameter_mm = true", "must be a number, above 0 and at most 2000, not true."),
        ("spare.diameter_mm = '840'", "not the text '840'"),
        ("spare.diameter_mm = 2024-01-02", "must be a number"),
        ("spare.diameter_mm = 1" + "0" * 400, "spare.diameter_mm"),
        ("axles = 2.5", "must be a whole number, not 2.5."),
        ("kind = 'moter'", "Did you mean 'motor'?"),
        (
            "[[wheels]]\ndiameter_mm = 1\n[[wheels]]\ndiameter_mm = -1",
            "line 4, wheels[2].diameter_mm: -1 is out of range. It must be above 0",
        ),
        ("format = 2\nnew_key = 1", "in format 2, and this program reads up to format 1"),
        ("axles = 2\naxles = 3\n", "line 2: 'axles = 3' is not valid TOML: it is given twice"),
        ("spare.diameter_mm = 840,5", "decimal point"),
        ("spare.diameter_mm = 840 mm", "the number alone"),
        ("kind = motor", "Put text in quotes"),
        ("kind = “motor”", "straight quotes"),
        ("axles = " + "[" * 5000, "nested too deeply"),
        ("axles = " + "[" * 250 + "]" * 250, "nested too deeply"),
        ('"\\u001b[2J" = 1', "unknown key"),
    ],
    ids=lambda value: ascii(value[:30]),
)
def test_a_mistake_gets_its_place_and_cause(refusal, text, message):
    said = refusal(parse_toml, text, Bogie, "b.toml")
    assert said.startswith("b.toml")
    assert message in said


def test_every_key_is_found_on_its_line():
    # Each number is its own line's.
    text = """a = 1  # b = [
text = '''
c = [ '''
"d.e" . f = 4
list = [  # ]
    6, [6, 6.0],
    { x = 7, y = { z = 7 } }, "]", {},
    8,
]
[[t]]
u = 11
[t.sub]
u = 13
[[t]]
[[t.v]]
w = 16
"""

    def numbers(value, path=()):
        if isinstance(value, dict | list):
            for key, item in value.items() if isinstance(value, dict) else enumerate(value):
                yield from numbers(item, (*path, key))
        elif not isinstance(value, str):
            yield path, value

    found = dict(numbers(tomllib.loads(text)))
    assert len(found) == 11
    assert {path: line_of(text, path) for path in found} == found
