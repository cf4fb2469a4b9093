"""Lets a user's file import the files beside it, and finds which of them it depends on."""

import ast
import sys
from collections.abc import Iterator
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

_OURS = ("ato", "hil", "plant", "firmware_bridge")


class _Beside:
    """The last place that an import looks, so a neighbour stands in for nothing installed."""

    def __init__(self) -> None:
        self.folders: list[str] = []
        self.found: set[str] = set()

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, self.folders) if path is None else None
        if spec:
            self.found.add(name)
        return spec


_BESIDE = _Beside()


def import_from(folder: Path) -> None:
    """Earlier neighbours are forgotten: they may have been edited, or be another folder's."""
    for name in [name for name in sys.modules if name.partition(".")[0] in _BESIDE.found]:
        del sys.modules[name]
    _BESIDE.found.clear()
    _BESIDE.folders = [*dict.fromkeys([str(folder), *_BESIDE.folders])]
    sys.path_importer_cache.pop(str(folder), None)
    if _BESIDE not in sys.meta_path:
        sys.meta_path.append(_BESIDE)


def with_neighbours(path: Path) -> dict[str, bytes]:
    """The file, then those in its folder that its `import` statements lead to. None is run."""
    folder, files, waiting = path.parent, {}, [path]
    for file in waiting:
        if (name := file.relative_to(folder).as_posix()) not in files:
            files[name] = file.read_bytes()
            if file.suffix == ".py":
                waiting += _imported(files[name], name, folder)
    return files


def _imported(code: bytes, name: str, folder: Path) -> Iterator[Path]:
    for parts in _modules(code, name.split("/")):
        if parts[0] not in _OURS:
            for end in range(1, len(parts) + 1):
                stem = folder.joinpath(*parts[:end])
                yield from filter(Path.is_file, (stem / "__init__.py", stem.with_suffix(".py")))


def _modules(code: bytes, own: list[str]) -> Iterator[list[str]]:
    try:
        tree = ast.parse(code)
    except (SyntaxError, ValueError):
        return  # Importing it will say what is wrong.
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (each.name.split(".") for each in node.names)
        elif isinstance(node, ast.ImportFrom):
            package = own[: -node.level] + (node.module.split(".") if node.module else [])
            yield from ([*package, each.name] for each in node.names)
