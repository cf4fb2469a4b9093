import csv
import io

from hypothesis import given, settings
from hypothesis import strategies as st

import ato
from ato.files.parsing.apostrophes import name_as_cell, name_in_cell
from ato.files.timetable import load_timetable

NAMES = ["=1+1", "-", "007", "No", "Y", "NA", "# 1", "'s-Hertogenbosch", "'=x", "a;=b", "9 May"]
NAMES += ["Sum", "Total:"]


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.text("';=-# 1ex\"", max_size=6))
def test_a_name_comes_back_from_its_cell_and_is_never_a_formula(name):
    cell = name_as_cell(name)
    assert name_in_cell(cell) == name
    assert not any(part.lstrip(' "').startswith(("=", "-")) for part in cell.split(";"))


def test_routes_and_timetables_read_guarded_names(tmp_path):
    def saved(name, heading, rows):
        text = io.StringIO()
        csv.writer(text).writerows([heading, *rows])
        (tmp_path / name).write_text(text.getvalue(), newline="")
        return tmp_path / name

    rows = [(name_as_cell(name), 500 * i, 60) for i, name in enumerate(NAMES)]
    route = ato.load_route(saved("line.csv", ("stop", "position (m)", "limit (km/h)"), rows))
    times = saved("times.csv", ("stop", "time (s)"), [row[:2] for row in rows])
    assert [stop.name for stop in route.stops] == NAMES
    assert [call.name for call in load_timetable(times, route).calls] == NAMES
