"""Each `ato` command as a function, with its flags as keywords.

    run = hil.sim(route="line.csv", seed=7)
    run.passed, run.legs[0].stop_error_m, pandas.DataFrame(run.cycles)

They print nothing, return a `Result`, and raise `ato.InputError`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hil.commands.campaign import campaign
    from hil.commands.drive import drive
    from hil.commands.import_log import import_log
    from hil.commands.init import init
    from hil.commands.recordings import export, identify, read_recording, replay, report
    from hil.commands.result import Result
    from hil.commands.rig import rig_check, rig_monitor, rig_run
    from hil.commands.route import route
    from hil.commands.servers import plant, unit
    from hil.commands.sim import sim
    from hil.commands.studies import capacity, compare, plan
    from hil.commands.survey import survey

# Each loads on first use, so that importing this package takes no time.
_MODULES = {
    "campaign": "campaign",
    "drive": "drive",
    "import_log": "import_log",
    "init": "init",
    "recordings": "export identify read_recording replay report",
    "result": "Result",
    "rig": "rig_check rig_monitor rig_run",
    "route": "route",
    "servers": "plant unit",
    "sim": "sim",
    "studies": "capacity compare plan",
    "survey": "survey",
}
__all__ = [
    "Result",
    "campaign",
    "capacity",
    "compare",
    "drive",
    "export",
    "identify",
    "import_log",
    "init",
    "plan",
    "plant",
    "read_recording",
    "replay",
    "report",
    "rig_check",
    "rig_monitor",
    "rig_run",
    "route",
    "sim",
    "survey",
    "unit",
]


def __getattr__(name: str) -> Any:
    if name == "gym":
        return import_module("hil.gym")
    for module, names in _MODULES.items():
        if name in names.split():
            return getattr(import_module(f"hil.commands.{module}"), name)
    raise AttributeError(f"module 'hil' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
