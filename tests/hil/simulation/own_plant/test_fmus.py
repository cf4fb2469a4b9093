import inspect
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import fmpy
import pytest
from fmpy import fmi3

import hil
from ato.errors import InputError, LinkError
from hil.scenario.file import load_scenario
from hil.simulation.models.fmu import Fmu

HERE = Path(__file__).parent
DESCRIPTION = """<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="3.0" modelName="train" instantiationToken="1">
<CoSimulation modelIdentifier="train"/>
<UnitDefinitions><Unit name="millimetre"><BaseUnit m="1" factor="0.001"/></Unit></UnitDefinitions>
<ModelVariables>
<Float64 name="time" valueReference="0" causality="independent"/>
<Float64 name="demand" valueReference="1" causality="input" start="0" unit="kN"/>
<Float64 name="grade" valueReference="2" causality="input" start="0"/>
<Float64 name="x" valueReference="3" causality="output" unit="millimetre"/>
<Float64 name="Speed" valueReference="4" causality="output" unit="km/h"/>
<Float64 name="mass" valueReference="5" causality="parameter" variability="fixed" start="100"/>
<Float64 name="failsAt" valueReference="6" causality="parameter" variability="fixed" start="1e9"/>
<Int32 name="handle" valueReference="10" causality="input" start="0"/>
<Boolean name="emergency" valueReference="11" causality="input" start="false"/>
</ModelVariables>
<ModelStructure><Output valueReference="3"/><Output valueReference="4"/></ModelStructure>
</fmiModelDescription>"""
MAPPED = """[plant]
model = "train.fmu"
parameters = { mass = 205 }
outputs = { position = "x" }
inputs = { force = "demand", gradient = { name = "grade", unit = "permil" } }
"""


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    if not shutil.which("gcc") or sys.platform == "win32":
        pytest.skip("no gcc to build an FMU with")
    path = tmp_path_factory.mktemp("fmu") / f"train{fmpy.sharedLibraryExtension}"
    # An FMU must have every function of the standard, so the rest answer with an error.
    code = (HERE / "train3.c").read_text()
    rest = {
        name
        for name in re.findall(r"fmi3[A-Z]\w+", inspect.getsource(fmi3))
        if f"{name}(" not in code
    }
    code += "".join(f"int {name}(void) {{ return 3; }}\n" for name in rest)
    gcc = ["gcc", "-shared", "-fPIC", "-x", "c", "-", "-o", path]
    subprocess.run(gcc, input=code, text=True, check=True)
    return path


@pytest.fixture
def pack(tmp_path, library):
    def pack(description=DESCRIPTION, system=fmpy.platform_tuple):
        with zipfile.ZipFile(tmp_path / "train.fmu", "w") as fmu:
            fmu.writestr("modelDescription.xml", description)
            fmu.write(library, f"binaries/{system}/{library.name}")

    pack()
    return pack


def start(path):
    loaded = load_scenario(path)
    return Fmu(loaded.plant, loaded.train, loaded.route, str(path.parent / "unpacked"))


def test_an_fmi_3_train_stops_on_the_mark_in_its_own_units(scenario, pack):
    run = hil.sim(scenario(MAPPED))
    assert run.passed
    assert abs(run.legs[0].stop_error_m) < 0.1
    assert run.legs[0].energy_kwh is None
    assert [note.text for note in run.file_notes] == ["Nothing drives its input handle."]


def test_an_integer_notch_and_an_error_in_the_fmus_words(scenario, pack):
    text = MAPPED.replace('force = "demand"', 'notch = "handle"')
    fmu = start(scenario(text.replace("mass = 205", "mass = 200, failsAt = 19.99")))
    speeds = [fmu.step(7, False, 0.02)[1] for _ in range(1000)]
    # 200 kN on 200 t, less the gradient and the drag.
    assert speeds[-1] - speeds[-51] == pytest.approx(1 - 0.09 - 0.02)
    with pytest.raises(LinkError, match="the solver gave up"):
        fmu.step(7, False, 0.02)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"demand"', '"demnd"', "no input 'demnd'.*are: demand, grade, handle, emergency"),
        ('"x"', '"s"', "no output 's'.*are: x, Speed"),
        ('position = "x"', "", r"name its position in a scenario's \[plant.outputs\]"),
        ("force =", "traction_force =", "name its brake in"),
        ("mass", "weight", "no parameter 'weight'.*are: mass, failsAt"),
        ("205", '"heavy"', "mass must be a number"),
        ("permil", "kN", "grade is in 'kN', which is no unit of gradient"),
    ],
)
def test_a_wrong_name_lists_the_right_ones(scenario, pack, old, new, cause):
    with pytest.raises(InputError, match=cause):
        start(scenario(MAPPED.replace(old, new)))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"description": DESCRIPTION.replace("CoSimulation", "ModelExchange")}, "exchange only"),
        ({"system": "aarch64-windows"}, "no binary for this system.*only for aarch64-windows"),
        ({"description": "<"}, "not an FMU that can be read"),
    ],
)
def test_an_fmu_that_cannot_run_here_is_refused(scenario, pack, change, cause):
    pack(**change)
    with pytest.raises(InputError, match=cause):
        start(scenario(MAPPED))


def test_the_extra_is_named(scenario, pack, monkeypatch):
    monkeypatch.setitem(sys.modules, "fmpy", None)
    with pytest.raises(InputError, match=r"fuzzy-ato\[fmi\]"):
        start(scenario(MAPPED))


def test_the_modelica_train_makes_five_stops_within_10_cm():
    example = HERE.parents[3] / "examples" / "own_plant"
    if not (example / "Train.fmu").exists():
        pytest.skip("Train.fmu is not built: run .ci/run, or `omc build.mos` in examples/own_plant")
    run = hil.sim(example / "modelica.toml")
    assert run.passed
    assert [abs(leg.stop_error_m) <= 0.1 for leg in run.legs] == [True] * 5
    assert all(leg.energy_kwh > 5 for leg in run.legs)
