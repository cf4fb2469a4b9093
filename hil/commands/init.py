"""`hil.init`."""

from ato.files import presets
from hil.commands import arguments as a
from hil.commands.result import Result
from hil.output import check_outputs, make_folder, write_text


@a.command
def init(folder: a.File, *, overwrite: bool = False) -> Result:
    """Write a starter project: a train, line, timetable, scenario, rig, rules, driver and test."""
    sources = {
        file.name: file for file in (presets.CONFIGS / "starter").iterdir() if file.is_file()
    }
    sources["rules.toml"] = presets.CONFIGS / "rules" / "predictive.toml"
    make_folder(folder)
    check_outputs([folder / name for name in sorted(sources)], overwrite)
    for name, source in sources.items():
        write_text(folder / name, source.read_text("utf-8"), overwrite)
    return Result({"folder": str(folder), "files": sorted(sources)})
