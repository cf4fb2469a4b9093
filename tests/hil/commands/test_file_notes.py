import hil
from ato.files import notes
from ato.files.formats import route_toml


def test_a_readers_notes_reach_the_terminal_the_json_and_python(monkeypatch, capsys, ato_json):
    from hil.cli import main

    parse = route_toml.parse_route

    def with_notes(text, path):
        for _ in range(2):
            notes.note("line", "Ignored " + notes.listed("row", range(3, 23)) + ".")
            notes.note("line", "Ignored a gradient.", warning=True)
        return parse(text, path)

    monkeypatch.setattr(route_toml, "parse_route", with_notes)
    assert main(["capacity", "--route", "riverside"]) == 0
    out, err = capsys.readouterr()
    assert out.count("line: Ignored rows 3, 4, 5, 6, 7, 8, 9 and 13 more.") == 1
    assert err.count("Warning: line: Ignored a gradient.") == 1
    warning = {"file": "line", "text": "Ignored a gradient.", "warning": True}
    assert ato_json("capacity", "--route", "riverside")[1]["file_notes"][1] == warning
    assert hil.capacity(route="riverside").file_notes[1].warning
