"""Compiling and loading kernels. Each test starts a Python of its own, which has loaded nothing."""

import os
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest
import skfuzzy

from ato import jit
from ato.drivers.fuzzy import sets

KERNEL = """
from ato.jit import kernel

@kernel("f8(f8)")
def magnitude(x):
    return max(x, -x)
"""
# The signal comes while LLVM calls back into Python, where an exception cannot get out.
SIGNAL_INSIDE_LLVM = """
import signal, sys
from hil.cli import main

def send(frame, event, _):
    if event == "call" and frame.f_code.co_name == "_raw_object_cache_notify":
        sys.setprofile(None)
        signal.raise_signal({number})

sys.setprofile(send)
sys.exit(main())
"""


def python(code, folder, *arguments, **variables):
    command = [sys.executable, "-c", code, *arguments]
    return subprocess.run(
        command, cwd=folder, env=os.environ | variables, capture_output=True, text=True
    )


def test_a_compile_is_reported_and_a_cached_load_is_not(tmp_path):
    (tmp_path / "mine.py").write_text(KERNEL)
    code = "import ato.jit\nwith ato.jit.on_compile(print): import mine\nprint(mine.magnitude(-2))"
    runs = [python(code, tmp_path, NUMBA_CACHE_DIR=str(tmp_path / "cache")) for _ in range(2)]
    assert [run.stdout + run.stderr for run in runs] == ["mine.magnitude\n2.0\n", "2.0\n"]


def test_the_cache_notices_a_constant_from_another_file(tmp_path):
    (tmp_path / "mine.py").write_text(
        "from gains import GAIN" + KERNEL.replace("max(", "GAIN * max(")
    )
    for gain in (2.0, 3.25):
        (tmp_path / "gains.py").write_text(f"GAIN = {gain}")
        assert float(python("import mine\nprint(mine.magnitude(1))", tmp_path).stdout) == gain


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_during_the_first_compile_gives_one_line(tmp_path, number):
    code = SIGNAL_INSIDE_LLVM.format(number=int(number))
    run = python(code, tmp_path, "sim", NUMBA_CACHE_DIR=str(tmp_path / "cache"))
    assert "Traceback" not in run.stderr
    assert run.stderr.splitlines()[-1] == f"ato: Stopped by {number.name}."
    assert run.returncode == 128 + number


def test_a_kernel_compiles_outside_the_main_thread():
    def double(x):
        return 2 * x

    made = []
    thread = threading.Thread(target=lambda: made.append(jit.kernel("f8(f8)")(double)))
    thread.start()
    thread.join()
    assert made[0](2.0) == 4.0


def loaded_by(code, folder):
    run = python(f"import ato, sys\n{code}\nprint(*sys.modules)", folder)
    assert run.returncode == 0, run.stderr
    return set(run.stdout.split())


def test_rules_and_a_users_driver_load_without_numba(tmp_path):
    code = "import ato.jit, ato.drivers.custom, ato.planning.requests\nato.load_rules('predictive')"
    assert "numba" not in loaded_by(code, tmp_path)


def test_a_run_loads_only_the_kernels_and_libraries_that_it_may_need(tmp_path):
    code = """
import hil.cli, hil.studies.campaign.case, hil.studies.campaign.summary, plant
from ato.planning.requests import InlineSolver
train, route = ato.load_train("metro-190t"), ato.load_route("riverside")
plant.Plant(train, route, plant.Stray())
ato.make_controller("fuzzy", train, route, solver=InlineSolver(route))
assert not {"ato.planning.kernels", "plant.consist.motion", "skfuzzy"} & set(sys.modules)
assert hil.cli.main(["sim", "--route", "chapter", "--json"]) == 0
assert "scipy.stats" not in sys.modules
ato.make_controller("fuzzy", train, route)
"""
    # With the default solver, a due time may come in any cycle.
    assert "ato.planning.kernels" in loaded_by(code, tmp_path)


def test_the_sets_are_those_of_scikit_fuzzy():
    ours = sets._membership()
    for shape in sets.SHAPES:
        assert getattr(ours, shape).__code__ == getattr(skfuzzy, shape).__code__
    assert ours.smf(np.array([0.5]), 0, 1) == 0.5
