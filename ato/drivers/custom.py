"""A user's own driver, controller or agent: `file.py:name`, a class, or an instance."""

import importlib.util
import inspect
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

from ato.drivers.agent import Agent
from ato.drivers.neighbours import import_from
from ato.errors import InputError
from ato.route import Route
from ato.train import Train

if TYPE_CHECKING:
    from ato.drivers.base import Driver
    from ato.onboard.own_controller import Stepped

T = TypeVar("T")
DriverChoice: TypeAlias = "str | Driver | Stepped | Agent | Callable[..., Any]"
BUILT_IN = ("fuzzy", "yasunobu", "pid")
WITH_RULES = ("fuzzy", "yasunobu")
WITH_COASTING = ("fuzzy", "pid")
_METHODS = ("choose", "step", "predict")
_OURS = Path(__file__).parents[1]


def driver_name(choice: DriverChoice) -> str:
    """As results and recordings show it. Raises InputError for what is no driver."""
    if isinstance(choice, str) and (choice in BUILT_IN or ":" in choice):
        return choice
    if choice is None or isinstance(choice, str):
        raise InputError(
            f"There is no controller {choice!r}. Use {', '.join(BUILT_IN)} or file.py:Class."
        )
    if agent := as_agent(choice):
        return agent.label
    name = (choice if isinstance(choice, type) else type(choice)).__name__
    if not _has(choice, _METHODS):
        raise InputError(f"{name} is not a driver: it has no method {' or '.join(_METHODS)}.")
    return name


def resolve(choice: DriverChoice) -> Any:
    """The user's class or instance, or None for a controller that is built in."""
    if not isinstance(choice, str):
        return choice
    if choice in BUILT_IN:
        return None
    found, module = _load(choice)
    return found if as_agent(found) else _class(choice, found, module, _METHODS)


def as_agent(kind: object) -> Agent | None:
    """A function, or an object that has `predict` or can be called, is a policy."""
    if isinstance(kind, Agent):
        return kind
    if isinstance(kind, type) or _has(kind, ("choose", "step")):
        return None
    return Agent(kind) if callable(kind) or _has(kind, ("predict",)) else None


def is_whole(kind: object) -> bool:
    """Whether what `resolve` gave replaces the whole stack. With `choose`, it is a driver."""
    return _has(kind, ("step",)) and not _has(kind, ("choose",))


def make_own(kind: Any, label: str, train: Train, route: Route, period: float) -> Any:
    """An instance is used as it is."""
    if not isinstance(kind, type):
        places = [stop.position for stop in route.stops]
        for name, same in (
            ("train", _kept(kind, "train", train) == train),
            ("route", [stop.position for stop in _kept(kind, "route", route).stops] == places),
            ("period", _kept(kind, "period", period) == period),
        ):
            if not same:
                raise InputError(
                    f"This {driver_name(kind)} was made for another {name}. Make it with the "
                    "run's own, or give its class."
                )
        return kind
    try:
        if _has(kind, ("choose",)):
            return kind(train, route, period)
        arguments, keywords = _asked_for(kind, train, route, period)
        return kind(*arguments, **keywords)
    except (Exception, SystemExit) as error:
        cause = f"could not be made from (train, route, period): {describe(error)}"
        raise InputError(f"{label} {cause}") from None


def _kept(instance: object, name: str, ours: T) -> T:
    """What an instance was made for. The name may mean something else, as a network's `train`."""
    theirs = getattr(instance, name, ours)
    return theirs if isinstance(theirs, type(ours)) else ours


def _asked_for(
    kind: type, train: Train, route: Route, period: float
) -> tuple[list[object], dict[str, object]]:
    """By name, or else by place. The class's own options keep their defaults."""
    offered = {"train": train, "route": route, "period": period, "dt": period}
    in_order = [train, route, period]
    arguments: list[object] = []
    keywords: dict[str, object] = {}
    for place, parameter in enumerate(inspect.signature(kind).parameters.values()):
        name = parameter.name
        if parameter.kind is parameter.VAR_POSITIONAL:
            arguments += in_order[place:]
        elif parameter.kind is parameter.VAR_KEYWORD or len(arguments) < place:
            keywords |= {name: offered[name]} if name in offered else {}
        elif name in offered and parameter.kind is parameter.KEYWORD_ONLY:
            keywords[name] = offered[name]
        elif name in offered or (parameter.default is parameter.empty and place < len(in_order)):
            arguments.append(offered[name] if name in offered else in_order[place])
    return arguments, keywords


def _has(kind: object, methods: tuple[str, ...]) -> bool:
    return any(callable(getattr(kind, method, None)) for method in methods)


def describe(error: BaseException, path: str | None = None) -> str:
    """An exception from the user's code in one line, with the last place in their file."""
    frames = traceback.extract_tb(error.__traceback__)
    if path is None:
        # The first file that is not ours is the user's; those after it are libraries.
        files = (frame.filename for frame in frames)
        ours = frames[-1].filename if len(frames) > 1 else None
        path = next((file for file in files if not Path(file).is_relative_to(_OURS)), ours)
    theirs = [frame for frame in frames if frame.filename == path]
    where = f" ({Path(theirs[-1].filename).name}, line {theirs[-1].lineno})" if theirs else ""
    try:
        text = " ".join(str(error).split())[:300]
    except Exception:
        text = "its message cannot be shown"
    return f"{type(error).__name__}: {text}{where}"


def load_class(spec: str, *methods: str) -> Any:
    """The class that `file.py:Class` names, which must have one of the methods."""
    return _class(spec, *_load(spec), methods)


def _load(spec: str) -> tuple[Any, ModuleType]:
    file, _, name = spec.rpartition(":")
    path = Path(file).expanduser().absolute()
    if not path.is_file():
        raise InputError(f"{file}: there is no such file.")
    # A private name keeps a file called plant.py from replacing one of our packages.
    module_spec = importlib.util.spec_from_file_location(f"_ato_user_{path.stem}", path)
    if module_spec is None or module_spec.loader is None:
        raise InputError(f"{file}: this is not a Python file.")
    module = importlib.util.module_from_spec(module_spec)
    sys.modules[module_spec.name] = module
    import_from(path.parent)
    try:
        module_spec.loader.exec_module(module)
    except (Exception, SystemExit) as error:
        raise InputError(f"{file} failed to load: {describe(error, str(path))}") from None
    return getattr(module, name, None), module


def _class(spec: str, found: Any, module: ModuleType, methods: tuple[str, ...]) -> Any:
    file, _, name = spec.rpartition(":")
    if not isinstance(found, type):
        classes = [
            key
            for key, value in vars(module).items()
            if (isinstance(value, type) or ("predict" in methods and inspect.isfunction(value)))
            and value.__module__ == module.__name__
        ]
        raise InputError(f"{file} has no class {name}. It defines: {', '.join(classes) or 'none'}.")
    if not _has(found, methods):
        raise InputError(f"{file}: the class {name} has no method {' or '.join(methods)}.")
    return found
