"""An FMI 2 or 3 co-simulation FMU as a model of the train's motion, through FMPy."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ato.files.notes import listed, note
from ato.route import Route
from ato.train import Train
from hil.simulation.models.fmu_variables import ports
from hil.simulation.models.python_class import no_such
from plant.own_model import ModelError, OwnModel, Sample, UnfitModelError, Value
from plant.track import Track

_REALS = ("Real", "Float32", "Float64")
_FIRST_ERROR_STATUS = 2


class Fmu:
    def __init__(self, model: OwnModel, train: Train, route: Route, folder: str) -> None:
        description = _unpack(model, folder)
        self._train, self._track = train, Track(route, train.length)
        self._inputs = ports(model, description, "input")
        self._outputs = ports(model, description, "output")
        self._version_3 = description.fmiVersion.startswith("3")
        self._front, self._speed, self._time = route.stops[0].position, 0.0, 0.0
        self._logged = ""
        self._failed = False
        parameters = _parameters(model, description)
        self._note_unused(model, description, route)
        with self._named_errors():
            self._fmu = fmu = self._instantiate(description, folder)
            for variable, value in parameters:
                self._set(variable, value)
            if not self._version_3:
                fmu.setupExperiment(startTime=0.0)
            fmu.enterInitializationMode()
            self._set_inputs(-train.normal_brake, False, self._front)
            fmu.exitInitializationMode()
            self._origin = self._front - self._get("position")

    def step(self, notch: int, emergency: bool, seconds: float) -> Sample:
        with self._named_errors():
            self._set_inputs(notch, emergency, self._front + self._speed * seconds / 2)
            flags = self._fmu.doStep(self._time, seconds)
            if self._version_3 and flags[1]:
                raise ModelError("it asked to end the simulation.")
            self._time += seconds
            self._front, self._speed = self._get("position") + self._origin, self._get("speed")
            energy = self._get("energy") if "energy" in self._outputs else None
        return self._front, self._speed, energy

    def turn_back(self, front: float) -> None:
        self._front, self._origin = front, self._origin + front - self._front

    def close(self) -> None:
        if not self._failed:
            with self._named_errors():
                self._fmu.terminate()
                self._fmu.freeInstance()

    def _set_inputs(self, notch: int, emergency: bool, front: float) -> None:
        train, speed = self._train, abs(self._speed)
        power = brake = rate = 0.0
        if notch > 0:
            power = train.traction.shares[notch - 1]
        elif notch < 0:
            brake = train.brake.rates[-notch - 1] / train.brake.rates[-1]
            rate = train.brake.emergency_rate if emergency else train.brake.rate_at(speed, -notch)
        pull, hold = power * train.traction.force_at(speed), rate * train.inertia
        gradient, curvature = self._track.under(front)
        values = {
            "notch": notch,
            "power_notch": max(notch, 0),
            "brake_notch": max(-notch, 0),
            "effort": power - brake,
            "power": power,
            "brake": brake,
            "force": pull - hold,
            "traction_force": pull,
            "brake_force": hold,
            "emergency": emergency,
            "gradient": gradient,
            "curvature": curvature,
        }
        for key, (variable, unit) in self._inputs.items():
            self._set(variable, values[key] / unit)

    def _set(self, variable: Any, value: Any) -> None:
        kind = self._type(variable)
        if kind == "Boolean":
            value = bool(value)
        elif "Int" in kind:
            value = round(value)
        getattr(self._fmu, f"set{kind}")([variable.valueReference], [value])

    def _get(self, key: str) -> float:
        variable, unit = self._outputs[key]
        (value,) = getattr(self._fmu, f"get{self._type(variable)}")([variable.valueReference])
        return float(value) * unit

    def _type(self, variable: Any) -> str:
        whole = "Int64" if self._version_3 else "Integer"
        return whole if variable.type == "Enumeration" else str(variable.type)

    def _instantiate(self, description: Any, folder: str) -> Any:
        from fmpy import instantiate_fmu

        def log(*arguments: Any) -> None:
            *_, status, _, message = arguments
            if status >= _FIRST_ERROR_STATUS and message:
                self._logged = " ".join(message.decode(errors="replace").split())[:300]

        return instantiate_fmu(folder, description, "CoSimulation", logger=log)

    def _note_unused(self, model: OwnModel, description: Any, route: Route) -> None:
        felt = {
            "gradient": any(each.slope for each in route.gradients),
            "curvature": any(each.curvature for each in route.curves),
        }
        for key, present in felt.items():
            if present and key not in self._inputs:
                note(model.name, f"No input takes the route's {key}, so it runs without.", True)
        used = {port.variable.name for port in self._inputs.values()} | model.parameters.keys()
        inputs = (each.name for each in description.modelVariables if each.causality == "input")
        if unused := [name for name in inputs if name not in used]:
            note(model.name, f"Nothing drives its {listed('input', unused)}.", True)

    @contextmanager
    def _named_errors(self) -> Iterator[None]:
        """FMPy raises plain exceptions, and the FMU gives the cause in its log."""
        try:
            yield
        except Exception as error:
            self._failed = True
            cause = " ".join(str(error).split())[:300].rstrip(".")
            raise ModelError(": ".join(filter(None, (cause, self._logged))) + ".") from None


def _unpack(model: OwnModel, folder: str) -> Any:
    """Gives the FMU's description, and refuses one that cannot run here."""
    try:
        import fmpy
    except ImportError:
        raise UnfitModelError(
            'An FMU needs FMPy. Install it with: pip install "fuzzy-ato[fmi]"'
        ) from None
    try:
        fmpy.extract(model.source, folder)
        # Many tools' files break the schema in ways that do no harm.
        description = fmpy.read_model_description(folder, validate=False)
    except Exception as error:
        cause = " ".join(str(error).split())[:200].rstrip(".").replace(folder, "")
        raise UnfitModelError(
            f"{model.name}: this is not an FMU that can be read: {cause}."
        ) from None
    version = description.fmiVersion
    if description.coSimulation is None or version[0] not in "23":
        kind = f"FMI {version}" if description.coSimulation else "for model exchange only"
        raise UnfitModelError(
            f"{model.name}: this FMU is {kind}. Export it for co-simulation, in FMI 2 or 3."
        )
    here, binaries = (
        fmpy.platform_tuple if version[0] == "3" else fmpy.platform,
        Path(folder, "binaries"),
    )
    if not any((binaries / here).glob(f"*{fmpy.sharedLibraryExtension}")):
        others = ", ".join(sorted(each.name for each in binaries.glob("*") if each.name != here))
        raise UnfitModelError(
            f"{model.name}: this FMU has no binary for this system, {here}"
            f"{others and f', only for {others}'}. Export it for {here}."
        )
    return description


def _parameters(model: OwnModel, description: Any) -> list[tuple[Any, Value]]:
    """An input that nothing drives may be set too."""
    settable = {
        each.name: each
        for each in description.modelVariables
        if each.causality in ("parameter", "input") and not each.dimensions
    }
    driven = {port.variable.name for port in ports(model, description, "input").values()}
    found = []
    for name, value in model.parameters.items():
        if name not in settable or name in driven:
            names = (key for key, each in settable.items() if each.causality == "parameter")
            raise no_such(model, "parameter", name, names)
        kind = settable[name].type
        wanted = {"Boolean": "true or false", "String": "text"}.get(kind, "a number")
        given = {bool: "true or false", str: "text"}.get(type(value), "a number")
        if given != wanted:
            raise UnfitModelError(f"{model.name}: {name} must be {wanted}, not {value!r}.")
        if wanted == "a number" and kind not in _REALS and value != round(float(value)):
            raise UnfitModelError(f"{model.name}: {name} must be a whole number, not {value:g}.")
        found.append((settable[name], value))
    return found
