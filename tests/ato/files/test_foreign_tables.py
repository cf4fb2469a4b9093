"""Invented lines, kept as engineers in Britain, Germany, China and the US keep theirs."""

import zipfile
from datetime import time, timedelta

import pytest
from openpyxl import Workbook
from pytest import approx

from ato import load_route, load_train, make_journey
from ato.files.text import read_text
from ato.files.timetable import load_timetable

MILE, CHAIN, FOOT = 1609.344, 20.1168, 0.3048


def stops(route):
    return {stop.name: approx(route.chainage(stop.position)) for stop in route.stops}


def permil(route):
    return [round(gradient.slope * 1000, 3) for gradient in route.gradients]


def said(route, warning=False):
    return " ".join(note.text for note in route.notes if note.warning == warning)


def workbook(path, **sheets):
    """A cell may be a value and its format."""
    book = Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for r, row in enumerate(rows, 1):
            for c, cell in enumerate(row, 1):
                value, style = cell if isinstance(cell, tuple) else (cell, None)
                made = sheet.cell(r, c, value)
                made.number_format = style or made.number_format
        if len(rows[0]) == 1:
            sheet.merge_cells("A1:E1")
    book.save(path)
    return path


BRITAIN = [
    ["Aston branch: Down line"],
    ["Mileage", None, "Location", "Type", "Line speed", "Gradient", None, "ELR", "TSR"],
    ["Miles", "Chains", None, None, "mph", "1 in", "R/F"],
    [12, 40, "Aston", "Station", 50, "Level", None, "ABR"],
    [None, 62, "Aston North Jn", "Junction", "30/40", 100, "R", "ABR", 20],
    ["Resurveyed in May"],
    [13, 4, None, None, None, 264, "F"],
    [None, 15, "Brook", "Halt"],
    ["Checked: PW office"],
]


def test_britain(tmp_path):
    route = load_route(workbook(tmp_path / "aston.xlsx", Cover=[["Issue 4"]], Down=BRITAIN))
    assert stops(route) == {"Aston": 12.5 * MILE, "Brook": 13 * MILE + 15 * CHAIN}
    assert permil(route) == [0, 10, -3.788]
    assert [limit.speed / 0.44704 for limit in route.limits] == approx([50, 30])
    assert (route.notation, route.in_mph) == ("miles.chains", True)
    for words in ("sheet 'Cover'", "'Aston North Jn'", "column 'ELR', and rows 1, 6 and 9"):
        assert words in said(route)
    assert "'TSR', which looks like a limit" in said(route, True)
    assert "lower of the two limits in row 5" in said(route, True)


def test_germany(saved):
    lines = """Strecke 9999 Gegenrichtung;;;;;
km;Betriebsstelle;Art;Vmax [km/h];Neigung [‰];Radius [m];Richtung
14,2+35;Großdorf;Bf;100;0;;2
13,700;BÜ Mühlweg;BÜ;;-12,5;1.200;2
12,250;Weißbach;Hp;;;;2
"""
    route = load_route(saved("strecke.csv", lines.encode("cp1252")))
    assert stops(route) == {"Großdorf": 14235, "Weißbach": 12250}
    assert (permil(route), route.curves[-1].curvature) == ([0, -12.5], 1 / 1200)
    assert "Windows-1252" in said(route) and "looks like a direction" in said(route, True)


def test_china(tmp_path):
    path = workbook(
        tmp_path / "线路.xlsx",
        坡度表=[
            ["序号", "起点里程", "终点里程", "坡度（‰）", "坡长（m）"],
            [1, "K0+000", "K0+800", 2, 800],
            [2, "K0+800", "K2+000", -3.125, 1200],
        ],
        车站表=[["站名", "中心里程"], ["宋家庄", (150, "K0+000")], ["肖村", "DK1+820.5"]],
        曲线表=[["起点里程", "终点里程", "曲线半径(m)"], ["K0+300", "K0+500", 450]],
        限速表=[["起点里程", "终点里程", "限速(km/h)"], ["K0+000", "K2+000", 80]],
    )
    route = load_route(path)
    assert stops(route) == {"宋家庄": 150, "肖村": 1820.5}
    assert (permil(route), route.notation) == ([2, -3.125], "km+m")
    assert [(c.position, c.curvature) for c in route.curves] == [(150, 0), (300, 1 / 450), (500, 0)]


def test_the_united_states(tmp_path):
    rows = [
        [
            "MP",
            "Station",
            "Passenger (mph)",
            "Freight (mph)",
            "Grade",
            "Degree of curve",
            "Grade crossing",
        ],
        [101.125, "Elm", 79, 50, (0.012, "0.00%"), 0],
        [100.5, None, 45, 30, (-0.005, "0.00%"), 2, "Main St"],
        [99, "Oak"],
        [None, "Total", None],
    ]
    route = load_route(path := workbook(tmp_path / "sub.xlsx", West=rows, East=rows[:4]))
    assert stops(route) == {"Elm": 101.125 * MILE, "Oak": 99 * MILE}
    assert permil(route) == [12, -5]
    assert 1 / route.curves[-1].curvature == approx(2864.93 * FOOT, abs=0.01)
    assert "'Freight (mph)'" in said(route, True) and "sub.xlsx#SHEET" in said(route, True)
    assert "SHEET" not in said(load_route(f"{path}#east"), True)


@pytest.mark.parametrize(
    ("heading", "first", "last", "metres"),
    [
        ("Mileage", "12m 40ch", "13m 15ch", 55 * CHAIN),
        ("Mileage", "12M", "12M 55C", 55 * CHAIN),
        ("Mileage (m.ch)", "12.4", "13.15", 55 * CHAIN),
        ("Miles & chains", "12-40", "13 15", 55 * CHAIN),
        ("Mileage", "12m 880yds", "13m 0y", MILE / 2),
        ("Miles.Yards", "12.0880", "13", MILE / 2),
        ("Mileage", "12.95", "13.95", MILE),
        ("Chainage", "12+345", "13+000", 655),
        ("Location", "km 1.5", "km 2", 500),
        ("Station (ft)", "10+00", "30+50.5", 2050.5 * FOOT),
    ],
)
def test_forms_of_chainage(saved, heading, first, last, metres):
    route = load_route(saved("a.csv", f"{heading},Name,Limit (mph)\n{first},A,50\n{last},B,"))
    assert route.stops[1].position - route.stops[0].position == approx(metres)


@pytest.mark.parametrize(
    ("heading", "cells", "slopes"),
    [
        ("Incline", ("level", "1 in 40", "1 in 50 down"), [0, 25, -20]),
        ("Gradient", ("1:200 F", "R 1 IN 80", "-1/100"), [-5, 12.5, -10]),
        ("Gradient (1 in N)", ("0", "(200)", "L"), [0, -5, 0]),
        ("Gradient (permil),Up/Down", ("0,", "25,down", ",up"), [0, -25, 25]),
        ("Elevation (m)", ("100", "112", "105", "105"), [12, -7, 0]),
    ],
)
def test_forms_of_gradient(saved, heading, cells, slopes):
    rows = zip(("0,A,80", "1,,", "2,,", "3,B,"), (*cells, ""), strict=False)
    lines = f"km,Stop,Limit (km/h),{heading}\n" + "\n".join(map(",".join, rows))
    route = load_route(saved("a.csv", lines))
    assert permil(route) == slopes
    assert all(type(gradient.slope) is float for gradient in route.gradients)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("Mileage,Stop,mph\n12.40,A,50\n13.15,B", "may be decimal miles, or miles and chains"),
        ("Mileage,Stop,mph\n12m 40ch,A,50\n12m 85ch,B", "row 3, column 'Mileage': '12m 85ch'"),
        ("km,Stop,mph,Slope %,Up/Down\n0,A,50,-1,up\n1,B", "its direction disagree"),
        ("km,Stop,mph\n9,A,50\n3,B\n5,C", "5000 m follows 3000 m"),
        ("km,Stop,mph\n0,A,50\n,B\n5,C", "row 3, column 'km': the row has no position"),
    ],
)
def test_what_is_ambiguous_or_impossible_is_refused(saved, refusal, lines, message):
    assert message in refusal(load_route, saved("a.csv", lines))


def test_a_hash_begins_a_name_or_a_comment(saved):
    lines = "Stop,Position (m),Limit (km/h)\nA,0,80\n# 2 Shaft,600,40\n# Closed,900,\nC,1400,"
    route = load_route(saved("a.csv", lines))
    assert stops(route) == {"A": 0, "# 2 Shaft": 600, "C": 1400}
    assert said(route) == "Ignored row 4."


def test_a_type_of_station_removes_no_stop(saved):
    lines = "km,Station,Type,mph\n0,A,station,50\n1,B,junction,\n2,C,station,"
    route = load_route(saved("a.csv", lines))
    assert len(route.stops) == 3 and "'B', despite the type" in said(route, True)


def test_a_falling_line_is_the_reverse_of_the_rising_one(saved):
    head = "km,Stop,Limit (km/h),Gradient (permil)\n"
    falling = load_route(saved("a.csv", head + "14.2,E,60,0\n13.7,,45,8\n13.1,M\n12.25,W"))
    rising = load_route(saved("a.csv", head + "12.25,W,45,-8\n13.1,M\n13.7,,60,0\n14.2,E"))
    back = make_journey(load_train("metro-190t"), falling, reverse=True)
    assert (back.stops, back.limits, back.gradients) == (
        rising.stops,
        rising.limits,
        rising.gradients,
    )
    assert back.is_reversed and back.in_own_positions and not falling.is_reversed
    rows = "[[2000, 80, 5], [1200, 40, -2], [50, 40, 0]]"
    path = load_route(saved("p.yaml", f"paths:\n  - characteristic_sections: {rows}"))
    assert (stops(path), permil(path)) == ({"Start": 2000, "End": 50}, [5, -2])


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1251", "Москва,Тверь"),
        ("gbk", "宋家庄,肖村"),
        ("gbk", "版本"),
        ("euc_kr", "서울,부산"),
        ("cp1252", "Þórshöfn,Töölö — «É»"),
    ],
)
def test_a_code_page_is_guessed(saved, encoding, names):
    assert read_text(saved("a.csv", f"From,To\n{names}".encode(encoding))).endswith(names)


@pytest.mark.parametrize("remark", ["R = rising, F = falling", "1. All speeds are for passengers"])
def test_a_key_or_footnote_under_a_route_is_left_out(saved, remark):
    route = load_route(saved("a.csv", f'Miles,Chains,Stop,mph\n3,0,A,50\n2,0,B\n\n"{remark}"'))
    assert len(route.stops) == 2
    assert "row 5" in str(route.notes)


def test_a_deep_key_is_refused(saved, refusal):
    assert "nested too deeply" in refusal(load_route, saved("a.toml", "a." * 5000 + "a = 1"))


def test_a_timetables_cells_may_be_times_or_working_times(tmp_path, saved):
    route = load_route(saved("a.csv", "Mileage,Stop,mph\n3m 0ch,A,50\n2m 0ch,B\n1m 0ch,C"))
    typed = [
        ["Station", "Arr", "Dep", "Dwell", "Platform"],
        ["A", None, (time(23, 58), "h:mm"), None, 1],
        ["B", time(23, 59, 30), timedelta(hours=24, seconds=30), (time(0, 45), "h:mm")],
        ["C", time(0, 3)],
    ]
    working = "Location,Mileage,Arr,Dep\nA,3m 0ch,,2358\nB,2m 1ch,23.59½,0000H\nC,1m 0ch,00 03,"
    for path in (workbook(tmp_path / "t.xlsx", Line=BRITAIN, Times=typed), saved("t.csv", working)):
        _, middle, last = load_timetable(path, route).calls
        assert (middle.arrival.most, middle.departure.most, last.arrival.most) == (90, 150, 300)
    assert load_timetable(tmp_path / "t.xlsx", route).calls[1].dwell == 45


def test_an_ods_workbook(tmp_path):
    def cell(value):
        kind = {str: "string", tuple: "percentage"}.get(type(value), "float")
        number, shown = (value[0] if kind == "percentage" else value), "1,1"
        typed = f'office:value-type="{kind}" office:value="{number}"'
        text = value if kind == "string" else shown
        return f"<table:table-cell {typed}><text:p>{text}</text:p></table:table-cell>"

    rows = [["km", "Stop", "Limit (km/h)", "Grade"], [0, "A", 80, (0.012,)], [1.125, "B"]]
    blanks = '<table:table-cell table:number-columns-repeated="16000"/>'
    body = "".join(
        f"<table:table-row>{''.join(map(cell, r))}{blanks}</table:table-row>" for r in rows
    )
    body += f'<table:table-row table:number-rows-repeated="1048000">{blanks}</table:table-row>'
    names = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    sheet = f'<table:table table:name="Line">{body}</table:table>'
    with zipfile.ZipFile(tmp_path / "line.ods", "w") as archive:
        whole = f"<office:body><office:spreadsheet>{sheet}</office:spreadsheet></office:body>"
        archive.writestr(
            "content.xml", f"<office:document-content {names}>{whole}</office:document-content>"
        )
    route = load_route(tmp_path / "line.ods")
    assert (stops(route), permil(route)) == ({"A": 0, "B": 1125}, [12])


@pytest.mark.parametrize("cell", ["#REF!", "=40*2"])
def test_a_broken_formula_is_no_blank(tmp_path, refusal, cell):
    rows = [["km", "Stop", "mph"], [0, "A", 50], [1, None, cell], [2, "B"]]
    message = refusal(load_route, workbook(tmp_path / "a.xlsx", Line=rows))
    assert f"sheet 'Line', row 3, column 'mph': '{cell}'" in message


def test_a_huge_or_damaged_workbook_is_refused(tmp_path, saved, refusal):
    with zipfile.ZipFile(path := tmp_path / "a.ods", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("content.xml", bytes(30_000_001), compresslevel=1)
    assert "unpacked, the workbook is larger" in refusal(load_route, path)
    assert "damaged" in refusal(load_route, saved("b.xlsx", path.read_bytes()[:500]))
    book = Workbook()
    book.active.cell(3000, 999, 1)
    book.save(tmp_path / "c.xlsx")
    assert "at most 2,000,000 cells" in refusal(load_route, tmp_path / "c.xlsx")
