"""Reads a rule file: rules as sentences, their fuzzy sets and the driver's settings."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import lru_cache
from typing import ClassVar

from pydantic import Field

from ato.drivers.fuzzy.sets import SHAPES, check_shape
from ato.drivers.fuzzy.vocabulary import (
    ACTIONS,
    EVERYWHERE,
    INDICES,
    INDICES_OF_ZONE,
    SETS_OF,
    STOPPING,
    ZONES,
)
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
    """Notches that are predicted to jolt harder are not tried, by the rules or at the start."""
    urgent_jerk_mps3: float | None = Field(default=None, ge=0.1, le=5)
    """It replaces that limit while no notch within it would keep the speed limit."""
    approach_time_s: float = Field(default=1.75, ge=0.5, le=10)
    """The approach begins this long before the normal brake is needed."""
    ease_speed_kmh: float = Field(default=4.3, ge=0, le=20)
    """`eased stop_gap` eases the brake at this speed."""
    ease_rate_mps2: float = Field(default=0.36, ge=0.05, le=3)
    """It eases it to the lightest notch that slows the train this much."""
    gentle_delays: float = Field(default=6.0, ge=0, le=30)
    """`gentle stop_gap` tapers the brake so that rest always lies this many of the brake's delays
    ahead, which leaves time to mend a surprise."""
    gentle_loss_kmh: float = Field(default=1.0, ge=0.1, le=20)
    """It tapers it until the train loses only this much speed within one delay."""
    untried_allowance_s: float = Field(default=0.0, ge=0, le=30)
    """A timetable's plan leaves this much more time for a stop while the brake is untried."""
    timed_brake: float = Field(default=1.0, ge=0.8, le=1.5)
    """With a timetable and a tried brake, stops are planned at this multiple of the normal brake's
    rate. The time that it gains goes into coasting."""
    stop_gap_zoom: float = Field(default=40.0, ge=1, le=1000)
    """Only in format 1: the magnification of `stop_gap` at the mark."""


class _RuleFile(Versioned):
    """Each of the four zones is a table of rules: `NAME = "ACTION if INDEX is SET and ..."`.

    The present `format` is 2. A file that does not say so is read as format 1.
    """

    newest_format: ClassVar[int] = 2
    enhancements: tuple[str, ...] = ()
    """The names of the rules that the controller `yasunobu` leaves out, if given this file."""
    always: dict[str, str] = Field(default={}, max_length=_MOST_RULES)
    """Rules that stand first in every zone."""
    cruising: dict[str, str] = Field(min_length=1, max_length=_MOST_RULES)
    """The rules in force from the start."""
    approach: dict[str, str] = Field(min_length=1, max_length=_MOST_RULES)
    """The rules from `approach_time_s` before the normal brake is needed until it is on."""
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
    name: str = field(default="", compare=False)
    """The set's."""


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
    format: int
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


def rules_of(controller: object, given: PathOrName | RuleBase | None = None) -> RuleBase:
    """The rules that `fuzzy` or `yasunobu` runs with."""
    if controller != "yasunobu":
        return load_rules(given or DEFAULT_RULES)
    base = load_rules(given or "yasunobu")
    zones = tuple(tuple(rule for rule in zone if not rule.enhancement) for zone in base.zones)
    return replace(base, zones=zones)


@lru_cache(maxsize=8)
def parse_rules(text: str, source: str) -> RuleBase:
    file = parse_toml(text, _RuleFile, source)
    path: tuple[str, ...] = ()
    try:
        for index, sets in file.sets.items():
            path = ("sets", index)
            _known(index, (i for i in INDICES if i not in SETS_OF), "an index with sets")
            for name, definition in sets.items():
                path = ("sets", index, name)
                if next(key for key in sets if key.lower() == name.lower()) != name:
                    raise ValueError("this set is given twice; letter case does not count")
                if len(definition) != 1:
                    raise ValueError("give one shape, such as { smf = [0, 1] }")
                ((shape, parameters),) = definition.items()
                _known(shape, SHAPES, "a shape")
                check_shape(shape, parameters)
        tables: dict[str, list[Rule]] = {}
        for zone, indices in zip(("always", *ZONES), (EVERYWHERE, *INDICES_OF_ZONE), strict=True):
            if file.format == 1 and zone == ZONES[STOPPING]:
                indices += ("switch",)
            tables[zone] = []
            for name, sentence in getattr(file, zone).items():
                path = (zone, name)
                if zone != "always" and name in file.always:
                    raise ValueError("a rule under [always] has this name")
                tables[zone].append(_rule(name, sentence, file, zone, indices))
        path = ("settings", "stop_gap_zoom")
        if file.format > 1 and path[1] in file.settings.model_fields_set:
            raise ValueError("only format 1 magnifies stop_gap; pair its sets with the distance's")
        path = ("enhancements",)
        for name in file.enhancements:
            _known(
                name,
                {**file.always, **file.cruising, **file.approach, **file.stopping},
                "a rule's name",
            )
    except ValueError as error:
        raise InputError(f"{place(text, source, path)}: {error}.") from None
    zones = tuple((*tables["always"], *tables[zone]) if tables[zone] else () for zone in ZONES)
    return RuleBase(zones, file.settings, file.format, text, source)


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
        table = SETS_OF.get(index, index)
        sets = {key.lower(): value for key, value in file.sets.get(table, {}).items()}
        _known(clause["set"], sets, f"a set under [sets.{table}]")
        ((shape, parameters),) = sets[clause["set"]].items()
        flags = bool(clause["present"]), bool(clause["not"])
        clauses.append(Clause(index, shape, parameters, *flags, clause["set"]))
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
