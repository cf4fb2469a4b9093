"""Users' own drivers, sound and unsound."""

import pytest

import ato
from tests.ato.bench import METRO, Bench, driver, line, tripped


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("return 1 / 0", "ZeroDivisionError: division by zero (mine.py, line 5)"),
        ("raise SystemExit(3)", "SystemExit"),
        ("raise ValueError('two\\nlines')", "two lines"),
        ("return view.predict_stop(99)", "(mine.py, line 5)"),
        ("pass", "chose None"),
        ("return 8", "from -9 to 7"),
        ("return 2.5", "chose 2.5"),
        ("return True", "chose True"),
        ("return 10**5000", "Error"),
        ("return 1, 2, 3", "chose (1, 2, 3)"),
        ("return 1, type('Bad', (), {'__str__': None})()", "TypeError"),
    ],
)
def test_a_driver_that_fails_stops_the_train(tmp_path, body, cause):
    bench = Bench(line(300), name=driver(tmp_path, body)).until(tripped, 5, depart=True)
    assert bench.command.faults == ("driver_failed",)
    assert cause in str(bench.command.reason)


@pytest.mark.parametrize(
    ("body", "reason"),
    [("return 2", "Mine"), ("import numpy\nreturn numpy.int8(2), 'gently'", "gently")],
)
def test_a_notch_may_come_with_a_reason(tmp_path, body, reason):
    command = Bench(line(300), name=driver(tmp_path, body)).leave(1).command
    assert (command.notch, type(command.notch), str(command.reason)) == (2, int, reason)


def test_a_driver_that_writes_to_its_view_misleads_nobody_else(tmp_path):
    plain = Bench(line(900), name=driver(tmp_path, "return 2")).leave(4)
    body = "view.notch, view.previous_notch, view.t = 99, None, None\nreturn 2"
    assert Bench(line(900), name=driver(tmp_path, body)).leave(4).command == plain.command


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (None, "no such file"),
        ("class Mine(:", "SyntaxError"),
        ("import sys\nsys.exit()", r"SystemExit.*line 2"),
        ("class Other: ...", "no class Mine. It defines: Other"),
        ("class Mine: ...", "no method choose"),
        ("class Mine:\n    def choose(self, view): ...", r"made from \(train, route, period\)"),
        ("class Mine:\n    def __init__(*_): raise SystemExit\n    choose = abs", "SystemExit"),
    ],
)
def test_a_file_that_gives_no_driver_is_named(tmp_path, text, cause):
    path = tmp_path / "mine.py"
    if text:
        path.write_text(text)
    with pytest.raises(ato.InputError, match=cause):
        ato.make_controller(f"{path}:Mine", METRO, line(300))
