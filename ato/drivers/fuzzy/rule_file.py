"""Reads a rule file: rules as sentences, their fuzzy sets and the driver's settings."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import lru_cache

from pydantic import Field

from ato.drivers.fuzzy.sets import SHAPES, check_shape
from ato.drivers.fuzzy.vocabulary import ACTIONS, INDICES, INDICES_OF_ZONE, ZONES
from ato.errors import InputError
from ato.files.presets import PathOrName, locate
from ato.files.toml import Strict, Versioned, parse_toml, place, read_text

DEFAULT_RULES = "predictive"
_MOST_RULES = 200


class Settings(Strict):
    target_margin_kmh: float = Field(default=2.2, ge=0, le=30)
    """The target speed lies this far under the limit. Below 80 km/h it shrinks with the limit, to
    half at 40 km/h."""
    max_jerk_mps3: float = Field(default=0.62, ge=0.1, le=5)
    """Notches that are predicted to jolt harder are not tried."""
    stop_gap_zoom: float = Field(default=40.0, ge=1, le=1000)
    """The magnification of `stop_gap` at the mark."""
    ease_speed_kmh: float = Field(default=4.3, ge=0, le=20)
    """The brake is eased at this speed."""
    ease_rate_mps2: float = Field(default=0.36, ge=0.05, le=3)
    """It is eased to the lightest notch that slows the train this much."""


class _RuleFile(Versioned):
    """Each of the four zones is a table of rules: `NAME = "ACTION if INDEX is SET and ..."`."""

    enhancements: tuple[str, ...] = ()
    """The names of the rules that `yasunobu` leaves out."""
    cruising: dict[str, str] = Field(min_length=1, max_length=_MOST_RULES)
    """The rules in force from the start."""
    approach: dict[str, str] = Field(min_length=1, max_length=_MOST_RULES)
    """The rules from 1 s before the braking point until the normal brake is on."""
    stopping: dict[str, str] = Field(min_length=1, max_length=_MOST_RULES)
    """The rules to standstill. The zone is latched, unless a marker or a new authority moves the
    mark well ahead."""
    timekeeping: dict[str, str] = Field(default={}, max_length=_MOST_RULES)
    """In place of `[cruising]`, wherever a timetable's plan coasts. Only a timetable needs it."""
    sets: dict[str, dict[str, dict[str, tuple[float, ...]]]]
    """A table `[sets.INDEX]` for each index, with entries such as
    `good = { pimf = [-4, -2, 2, 4] }`. The shape is `trimf`, `trapmf`, `smf`, `zmf`, `pimf`,
    `gaussmf`, `gbellmf` or `sigmf`, with its parameters in scikit-fuzzy's order."""
    settings: Settings = Settings()
    """The fuzzy driver's constants."""


@dataclass(frozen=True, slots=True)
class Clause:
    index: str
    shape: str
    parameters: tuple[float, ...]
    of_present: bool
    negated: bool


@dataclass(frozen=True, slots=True)
class Rule:
    name: str
    action: str
    clauses: tuple[Clause, ...]
    weight: float
    enhancement: bool


@dataclass(frozen=True, slots=True)
class RuleBase:
    zones: tuple[tuple[Rule, ...], ...]
    settings: Settings
    text: str = field(compare=False)
    """The file's, which a recording keeps."""
    source: str = field(compare=False)


_RULE = re.compile(r"(?P<action>.+?),? if (?P<clauses>.+?)(?:,? weight (?P<weight>\S+))?")
_CLAUSE = re.compile(r"(?P<present>present )?(?P<index>.+?) is (?P<not>not )?(?P<set>\S+)")


def load_rules(name_or_path: PathOrName | RuleBase = DEFAULT_RULES) -> RuleBase:
    """Read a rule file or a preset. Raises InputError."""
    if isinstance(name_or_path, RuleBase):
        return name_or_path
    path = locate("rules", name_or_path)
    return parse_rules(read_text(path), str(path))


@lru_cache(maxsize=8)
def parse_rules(text: str, source: str) -> RuleBase:
    file = parse_toml(text, _RuleFile, source)
    path: tuple[str, ...] = ()
    try:
        for index, sets in file.sets.items():
            path = ("sets", index)
            _known(index, INDICES, "an index")
            for name, definition in sets.items():
                path = ("sets", index, name)
                if next(key for key in sets if key.lower() == name.lower()) != name:
                    raise ValueError("this set is given twice; letter case does not count")
                if len(definition) != 1:
                    raise ValueError("give one shape, such as { smf = [0, 1] }")
                ((shape, parameters),) = definition.items()
                _known(shape, SHAPES, "a shape")
                check_shape(shape, parameters)
        zones = []
        for zone, indices in zip(ZONES, INDICES_OF_ZONE, strict=True):
            rules = []
            for name, sentence in getattr(file, zone).items():
                path = (zone, name)
                rules.append(_rule(name, sentence, file, zone, indices))
            zones.append(tuple(rules))
        path = ("enhancements",)
        for name in file.enhancements:
            _known(name, {**file.cruising, **file.approach, **file.stopping}, "a rule's name")
    except ValueError as error:
        raise InputError(f"{place(text, source, path)}: {error}.") from None
    return RuleBase(tuple(zones), file.settings, text, source)


def _rule(name: str, sentence: str, file: _RuleFile, zone: str, indices: tuple[str, ...]) -> Rule:
    found = _RULE.fullmatch(" ".join(sentence.lower().split()).rstrip("."))
    if not found:
        raise ValueError('a rule reads "ACTION if INDEX is SET and ..."')
    _known(found["action"], ACTIONS, "an action")
    clauses = []
    for part in re.split(r",? and ", found["clauses"]):
        clause = _CLAUSE.fullmatch(part)
        if not clause or " is " in clause["index"]:
            raise ValueError(f'"{part}" should read "INDEX is SET"; join conditions with "and"')
        index = clause["index"].replace(" ", "_")
        _known(index, indices, f"an index of the {zone} zone")
        sets = {key.lower(): value for key, value in file.sets.get(index, {}).items()}
        _known(clause["set"], sets, f"a set under [sets.{index}]")
        ((shape, parameters),) = sets[clause["set"]].items()
        clauses.append(
            Clause(index, shape, parameters, bool(clause["present"]), bool(clause["not"]))
        )
    weight = _weight(found["weight"] or "1")
    return Rule(name, found["action"], tuple(clauses), weight, name in file.enhancements)


def _weight(text: str) -> float:
    try:
        weight = float(text)
    except ValueError:
        weight = -1.0
    if not 0 <= weight <= 1:
        raise ValueError(f'the weight "{text}" should be a number from 0 to 1')
    return weight


def _known(word: str, words: Iterable[str], what: str) -> None:
    choices = list(words)
    if word in choices:
        return
    near = get_close_matches(word, choices, 1)
    hint = f'use "{near[0]}", or another of' if near else "use one of"
    raise ValueError(f'"{word}" is not {what}; {hint}: {", ".join(choices) or "(none defined)"}')
