from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ato.errors import InputError
from ato.files.table import TIMES, Calendar, Column, DateOrder, parse_table, time_zone

MOMENT = datetime(2026, 3, 17, 14, 3, 27, tzinfo=UTC).timestamp()


def times(*cells, heading="time", **calendar):
    table = parse_table(
        "\n".join([f"{heading}\tn", *(f"{cell}\t1" for cell in cells)]),
        [Column("time", units=TIMES, clock=True), Column("n")],
        "log.csv",
    )
    return table.times("time", Calendar(**calendar)).seconds


@pytest.mark.parametrize(
    "cell",
    [
        "2026-03-17T14:03:27Z",
        "2026-03-17 22:03:27+08:00",
        "2026/3/17 14:03:27,000",
        "17.03.2026 14:03:27",
        "17/03/2026 14:03:27",
        "3/17/2026 2:03:27 PM",
        "17-Mar-2026 14:03:27",
        "Tue, March 17th, 2026 14:03:27 GMT",
    ],
)
def test_a_moment_in_any_spelling(cell):
    assert times(cell) == [MOMENT]


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("03/04/2026 10:00", "may be 2026-04-03 or 2026-03-04"),
        ("12:30", "hours and minutes, or minutes and seconds"),
        ("31/02/2026 10:00", "impossible"),
        ("10:61:00", "not a possible time"),
        ("2026-03-29 01:30", "skips"),
        ("2026-10-25 01:30", "comes twice"),
    ],
)
def test_doubt_is_refused(cell, cause):
    with pytest.raises(InputError, match=f"row 2.*{cause}"):
        times(cell, zone=time_zone("Europe/London"))


def test_the_column_or_an_option_settles_the_order():
    april = datetime(2026, 4, 3, 10, tzinfo=UTC).timestamp()
    assert times("03/04/2026 10:00", "13/04/2026 10:00")[0] == april
    assert times("04/03/2026 10:00", order=DateOrder.MONTH_FIRST) == [april]


def test_midnight_and_the_clocks_going_back():
    assert times("23:59:59", "00:00:01") == [86399, 86401]
    assert times("59:59.5", "00:00.5") == [3599.5, 3600.5]
    assert times("23:50", "25:10", two_parts="h:m") == [85800, 90600]
    night = [f"2026-10-25 {t}" for t in ("00:50", "01:10", "01:30", "01:50", "01:10", "01:30")]
    seconds = times(*night, zone=time_zone("Europe/London"))
    assert seconds == [seconds[0] + 1200 * i for i in range(6)]


def test_the_heading_may_give_the_zone():
    assert times("2026-03-17 14:03:27", heading="Time (UTC)", zone=time_zone("+8")) == [MOMENT]


@settings(derandomize=True, max_examples=150, deadline=None)
@given(
    st.from_regex(r"([0-9]{1,4}[-/.]){0,3}[0-9]{0,4} ?[0-9]{1,4}:[0-9:.+pmZ ]{2,9}", fullmatch=True)
)
def test_any_cell_is_a_time_or_one_message(cell):
    try:
        (seconds,) = times(cell)
    except InputError as error:
        message = str(error)
    else:
        message = None
    assert "row 2" in message if message else abs(seconds) < 1e10
