import csv
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ato.files.table import MAX_ROWS, SPEEDS, TIMES, Column, parse_table

COLUMNS = [
    Column("time", units=TIMES, required=True),
    Column("speed", ("v",), SPEEDS),
    Column("event"),
]


def parse(text):
    return parse_table(text, COLUMNS, "log.csv")


def times(text):
    return parse(text).numbers("time")


@pytest.mark.parametrize(
    "text",
    [
        "Time (s),Speed (km/h),Event\n0.5,36,go\n1200,,\n",
        "TIME [S];speed_kmh;EVENT\n0,5;36;go\n1.200;;\n",
        "time in seconds\tv / km/h\tevent\n0.5\t36\tgo\n1,200\n",
        'time_s,speed_kph,event\n"0,5",36,go\n"1 200",-,-\n',
        "sep=|\ntime|speed|event\n(s)|(km/h)|-\n.5|3.6E1|go\n1'200||\n",
        'My "log", time and speed\n\n,,\nevent,time,v,\ngo,0.5 s,10 m/s,\n\n,20 min,,\n',
        '# time (s), speed (km/h), event\n0.5, 36, "go"\n# later, at last\n1200, ,\n',
        "time_s,v_kmh,event,speed set\n0.5,36,go,1\ntime_s,v_kmh,event,speed set\n１２００,,,1\n",
    ],
)
def test_ways_of_saving_read_the_same(text):
    table = parse(text)
    assert table.numbers("time") == [0.5, 1200]
    assert table.numbers("speed") == [10, None]
    assert table.texts("event") == ["go", ""]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time_s;event\n1,500;a\n", "row 2, column 'time_s': '1,500' is ambiguous"),
        ("time_s;event\n1.500;a\n", "ambiguous"),
        ('time_s,event\n"1,500",a\n', "ambiguous"),
        ("time_s;event\n0.5\n0,7\n1.500\n", "row 4, column 'time_s': '1.500' is ambiguous"),
        ("time,event\n\n1,a\n", "row 3, column 'time': '1' has no unit. Name one of s, min"),
        ("time (days),event\n1,a\n", "'days' is not a unit of time"),
        ("time_s,event\nmin,\n1,a\n", "not the unit that the heading gives"),
        ("time_s,event\n1 min,a\n", "is in min, but the column is in s"),
        ("time_s,time_ms\n1,1\n", "Keep one"),
        ("tmie (s),event\n1,a\n", "Is 'tmie (s)' misspelt?"),
        ("time_s,event\n1,5,a\n", "row 2: the row has more cells"),
        ("time_s,v_kmh,event\n1,2,\n1,5,2,\n", "row 3: the row has more cells"),
        ('time_s,event\n1,"a\n2,b\n', "row 2: a quotation mark is not closed"),
        ('time_s,event\n1,"a\n2,b\n3,"c\n4,d\n', "row 2: a quotation mark is not closed"),
        ("time_s,event\n#REF!,\n", "'#REF!' is not a finite number"),
        ("1,2\n3,4\n", "found no header row"),
        ("time_s\n", "no rows"),
    ],
)
def test_doubt_is_refused_with_its_row(refusal, text, message):
    assert message in refusal(times, text)


@pytest.mark.parametrize(
    "cell", ["nan", "inf", "1e999", "1_0", "1.2.3", "12 34", "1,23.4", ".", "1-2"]
)
def test_what_is_nearly_a_number_is_refused(refusal, cell):
    assert "row 3" in refusal(times, f"time_s;event\n0.5;a\n{cell};b\n")


def test_too_many_rows_are_refused(refusal):
    assert "limit of 2,000,000 rows" in refusal(parse, "time_s\n" + "1\n" * MAX_ROWS)


def test_the_header_is_found_in_a_long_log():
    values = times("time_s;event\n" + "".join(f'{i},125;"a;b"\n' for i in range(70_000)))
    assert values == [i + 0.125 for i in range(70_000)]


@settings(derandomize=True, deadline=None, max_examples=150)
@given(
    st.lists(st.integers(-(10**10), 10**10), max_size=6),
    st.sampled_from(",;\t|"),
    st.sampled_from([".,", ",.", ". ", ",\xa0", ".'", ".", ","]),
    st.integers(0, 4),
    st.text(st.sampled_from('ab ,;"é'), max_size=8),
)
def test_numbers_and_text_survive_any_locale(wholes, delimiter, marks, places, event):
    local = str.maketrans({".": marks[0], ",": marks[1:]})
    cells = ["0.5", *(f"{whole / 10**places:,.{places}f}" for whole in wholes)]
    file = io.StringIO()
    csv.writer(file, delimiter=delimiter, lineterminator="\n").writerows(
        [("time (s)", "event"), *((cell.translate(local), event) for cell in cells)]
    )
    table = parse(file.getvalue())
    assert table.numbers("time") == [0.5, *(whole / 10**places for whole in wholes)]
    assert set(table.texts("event")) == {event.strip()}
