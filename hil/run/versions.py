"""The software that a result came from."""

import platform
from importlib.metadata import PackageNotFoundError, version

_PACKAGES = ("fuzzy-ato", "numba", "numpy", "pyserial", "python-can", "cantools", "pymodbus")


def versions() -> dict[str, str]:
    return {
        **{name: _version(name) for name in _PACKAGES},
        "python": platform.python_version(),
        "system": platform.platform(),
    }


def _version(package: str) -> str:
    try:
        return version(package)
    except PackageNotFoundError:
        return "not installed"
