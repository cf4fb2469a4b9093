"""Makes a user's Python model, with its parameters."""

import inspect
from collections.abc import Iterable
from typing import Any

from ato.drivers.custom import load_class
from ato.errors import InputError
from ato.files.wording import did_you_mean
from ato.route import Route
from ato.train import Train
from plant.own_model import OwnModel, UnfitModelError

_MOST_LISTED = 40


def make_model(model: OwnModel, train: Train, route: Route, seed: int) -> Any:
    """A parameter is a keyword of the constructor, or else an attribute."""
    kind = model.source
    if model.file:
        try:
            kind = load_class(model.source, "step")
        except InputError as error:
            raise UnfitModelError(str(error)) from None
    if route.turn and not callable(getattr(kind, "turn_back", None)):
        raise UnfitModelError(f"{model.name} needs a method turn_back(position) to turn back.")
    is_class = isinstance(kind, type)
    arguments = [*inspect.signature(kind).parameters.values()] if is_class else []
    keywords = [each.name for each in arguments[3:] if each.kind is not each.VAR_KEYWORD]
    takes_any = any(each.kind is each.VAR_KEYWORD for each in arguments)
    attributes = [
        name
        for name, value in inspect.getmembers_static(kind)
        if isinstance(value, int | float | str) and not name.startswith("_")
    ]
    passed, assigned = {}, {}
    for name, value in model.parameters.items():
        if name in attributes and name not in keywords:
            assigned[name] = value
        elif name in keywords or takes_any:
            passed[name] = value
        else:
            raise no_such(model, "parameter", name, dict.fromkeys(keywords + attributes))
    if not is_class:
        for name, value in assigned.items():
            setattr(kind, name, value)
        return kind
    try:
        inspect.signature(kind).bind(train, route, seed, **passed)
    except TypeError as error:
        cause = f"could not be made from (train, route, seed) and its parameters: {error}"
        raise UnfitModelError(f"{model.name} {cause}.") from None
    if assigned:
        # The constructor sees them, and the user's own class is left as it was.
        kind = type(kind.__name__, (kind,), assigned)
    made = kind(train, route, seed, **passed)
    for name, value in assigned.items():
        if getattr(made, name) != value:
            raise UnfitModelError(f"{model.name} overwrites {name}. Make it a keyword of __init__.")
    return made


def no_such(model: OwnModel, noun: str, name: str, names: Iterable[str]) -> UnfitModelError:
    names = list(names)
    return UnfitModelError(
        f"{model.name} has no {noun} {name!r}.{did_you_mean(name, names)} {these(noun, names)}"
    )


def these(noun: str, names: list[str]) -> str:
    more = f" and {len(names) - _MOST_LISTED:,} more" * (len(names) > _MOST_LISTED)
    return f"Its {noun}s are: {', '.join(names[:_MOST_LISTED])}{more}." if names else "It has none."
