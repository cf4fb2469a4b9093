import hil
from ato import load_route
from hil.cli import main

LINE = "Position (m),Stop,Limit (km/h),Owner,Rise\n0,A,80,City,\n500,B,,City,2\n"


def test_a_readers_notes_reach_the_terminal_the_json_and_python(tmp_path, capsys, ato_json):
    (path := tmp_path / "line.csv").write_text(LINE)
    assert main(["plan", "--route", str(path)]) == 0
    out, err = capsys.readouterr()
    assert out.count("line.csv: Ignored column 'Owner'.") == 1
    assert "Warning: " in err and "Ignored column 'Rise', which looks like a gradient." in err
    notes = ato_json("plan", "--route", str(path))[1]["file_notes"]
    assert notes[1] == {"file": str(path), "text": "Ignored column 'Owner'.", "warning": False}
    assert hil.plan(route=load_route(path)).to_dict()["file_notes"] == notes
