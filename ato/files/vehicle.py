"""Reads a train for the planner, keeping the model that its file's format stands for."""

from dataclasses import replace

from ato.errors import InputError
from ato.files import format_of, load_train
from ato.files.formats import ttobench
from ato.files.formats.train_parts import BRAKE_NOTCHES, POWER_NOTCHES
from ato.files.presets import PathOrName, locate
from ato.files.text import read_text
from ato.planning.vehicle import Vehicle, vehicle_of
from ato.train import Train


def load_vehicle(name_or_path: PathOrName | Train, brake_notch: int | None = None) -> Vehicle:
    """Read a preset, a TOML data sheet, or a TTOBench or railtoolkit train. Raises InputError.

    It brakes no harder than `brake_notch`. By default that is a data sheet's normal brake, and
    for the other formats all the braking that the file allows.
    """
    if isinstance(name_or_path, Train):
        train = load_train(name_or_path)
        _check_notch(train.name, brake_notch, train.brake_notches)
        return vehicle_of(train, brake_notch)
    path = locate("trains", name_or_path)
    text = read_text(path)
    match format_of(path, text):
        case "json":
            return _with_notches(ttobench.parse_vehicle(text, path), brake_notch)
        case "yaml":
            from ato.files.formats import railtoolkit

            return _with_notches(railtoolkit.parse_vehicle(text, path), brake_notch)
        case "toml":
            return load_vehicle(load_train(path), brake_notch)
    raise InputError(f"{path}: a train must be in TOML, TTOBench JSON or railtoolkit YAML.")


def _with_notches(vehicle: Vehicle, brake_notch: int | None) -> Vehicle:
    """Even steps, for the formats that describe none."""
    _check_notch(vehicle.name, brake_notch, BRAKE_NOTCHES)
    power, brake = POWER_NOTCHES, brake_notch or BRAKE_NOTCHES
    share = brake / BRAKE_NOTCHES
    return replace(
        vehicle,
        max_brake_force=(vehicle.regen_force + vehicle.air_brake_force) * share,
        max_deceleration=vehicle.max_deceleration * share,
        power_shares=tuple((notch + 1) / power for notch in range(power)),
        brake_shares=tuple((notch + 1) / brake for notch in range(brake)),
    )


def _check_notch(name: str, notch: int | None, notches: int) -> None:
    if notch is not None and not 1 <= notch <= notches:
        raise InputError(f"{name} has brake notches 1 to {notches}, and no notch {notch}.")
