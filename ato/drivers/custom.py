"""A user's own driver: `file.py:Class`, a class, or an instance."""

import importlib.util
import sys
import traceback
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from ato.errors import InputError
from ato.route import Route
from ato.train import Train

if TYPE_CHECKING:
    from ato.drivers.base import Driver

DriverChoice: TypeAlias = "str | type[Driver] | Driver"
BUILT_IN = ("fuzzy", "yasunobu", "pid")
WITH_RULES = ("fuzzy", "yasunobu")
WITH_COASTING = ("fuzzy", "pid")
_OURS = Path(__file__).parents[1]


def driver_name(choice: DriverChoice) -> str:
    """As results and recordings show it. Raises InputError for what is no driver."""
    if isinstance(choice, str) and (choice in BUILT_IN or ":" in choice):
        return choice
    if choice is None or isinstance(choice, str):
        raise InputError(
            f"There is no controller {choice!r}. Use {', '.join(BUILT_IN)} or file.py:Class."
        )
    name = (choice if isinstance(choice, type) else type(choice)).__name__
    if not callable(getattr(choice, "choose", None)):
        raise InputError(f"{name} is not a driver: it has no method choose.")
    return name


def make_driver(choice: DriverChoice, train: Train, route: Route, period: float) -> "Driver":
    """An instance is used as it is."""
    kind = load_class(choice, "choose") if isinstance(choice, str) else choice
    if not isinstance(kind, type):
        places = [stop.position for stop in route.stops]
        for name, same in (
            ("train", getattr(kind, "train", train) == train),
            ("route", [stop.position for stop in getattr(kind, "route", route).stops] == places),
            ("period", getattr(kind, "period", period) == period),
        ):
            if not same:
                raise InputError(
                    f"This {driver_name(kind)} was made for another {name}. Make it with the "
                    "run's own, or give its class."
                )
        return kind
    try:
        driver: Driver = kind(train, route, period)
    except (Exception, SystemExit) as error:
        cause = f"could not be made from (train, route, period): {describe(error)}"
        raise InputError(f"{driver_name(choice)} {cause}") from None
    return driver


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


def load_class(spec: str, method: str) -> Any:
    """The class that `file.py:Class` names, which must have that method."""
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
    try:
        module_spec.loader.exec_module(module)
    except (Exception, SystemExit) as error:
        raise InputError(f"{file} failed to load: {describe(error, str(path))}") from None
    found = getattr(module, name, None)
    if not isinstance(found, type):
        classes = [
            key
            for key, value in vars(module).items()
            if isinstance(value, type) and value.__module__ == module.__name__
        ]
        raise InputError(f"{file} has no class {name}. It defines: {', '.join(classes) or 'none'}.")
    if not callable(getattr(found, method, None)):
        raise InputError(f"{file}: the class {name} has no method {method}.")
    return found
