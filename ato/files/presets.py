"""Finds a file from a path or a preset's name."""

import os
import re
from pathlib import Path

from ato.errors import InputError
from ato.files.wording import did_you_mean, quote

PathOrName = str | os.PathLike[str]

# Found from this package, not imported: a user's own configs.py must not shadow it.
CONFIGS = Path(__file__).resolve().parents[2] / "configs"


def names(kind: str) -> list[str]:
    """The presets in one folder of configs/, such as "trains"."""
    return sorted(_presets(kind))


def locate(kind: str, name_or_path: PathOrName, relative_to: Path | None = None) -> Path:
    """The file at that path, taken from the folder `relative_to`, or else the preset so named."""
    if not isinstance(name_or_path, str | os.PathLike):
        raise InputError(
            f"{type(name_or_path).__name__} is the wrong kind of object for {kind}. "
            "Give a file's path, a preset's name, or what was loaded from one."
        )
    given = os.fspath(name_or_path)
    path = Path(relative_to or "") / os.path.expanduser(given)  # noqa: PTH111 (Path's may raise)
    presets = _presets(kind)
    # os.path answers False for a name that the system cannot hold, where Path raises.
    exists = os.path.exists(split_sheet(path)[0])  # noqa: PTH110
    is_folder = os.path.isdir(path)  # noqa: PTH112
    if exists and not is_folder:
        return path
    for name, preset in presets.items():
        if given.strip().casefold() in (name.casefold(), preset.name.casefold()):
            return preset
    known = f" The presets in {kind} are: {', '.join(sorted(presets))}." if presets else ""
    if not given.strip():
        raise InputError(f"An empty name is neither a file nor a preset.{known}")
    if is_folder:
        raise InputError(f"{path}: this is a folder, not a file.{known}")
    shown = str(path) if str(path).isprintable() and len(str(path)) < 500 else quote(str(path))
    hint = did_you_mean(given, presets) or did_you_mean(path.name, _files_in(path.parent))
    raise InputError(f"{shown}: there is no such file or preset.{hint}{known}")


def split_sheet(path: Path) -> tuple[Path, str]:
    """The file, and any sheet that is named after it, as in `line.xlsx#Down`."""
    found = re.fullmatch(r"(?i)(.+\.(?:xls[xm]|ods))#(.+)", path.name)
    return (path.with_name(found[1]), found[2].strip()) if found else (path, "")


def _presets(kind: str) -> dict[str, Path]:
    files = sorted((CONFIGS / kind).glob("*"))
    return {file.stem: file for file in files if file.suffix in (".toml", ".csv", ".json")}


def _files_in(folder: Path) -> list[str]:
    try:
        return [file.name for _, file in zip(range(2000), folder.iterdir(), strict=False)]
    except (OSError, ValueError):
        return []
