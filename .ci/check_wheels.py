"""Fails unless uv.lock has a wheel for every package, on each Python and system that we support.

Without a wheel `uv run` builds the package, which needs compilers that few users have.
Usage: check_wheels.py [PROJECT_FOLDER]
"""

import os
import subprocess
import sys
import tomllib
from itertools import product

from packaging.markers import Marker
from packaging.tags import compatible_tags, cpython_tags, mac_platforms
from packaging.utils import parse_wheel_filename

PYTHONS = ((3, 11), (3, 12), (3, 13), (3, 14))
_GLIBC_2_28 = ["1", "2010", "2014", *(f"_2_{minor}" for minor in range(5, 29))]
# sys_platform, platform_system, platform_machine, and the platform tags that install there.
SYSTEMS = {
    "Linux x86_64": ("linux", "Linux", "x86_64", [f"manylinux{v}_x86_64" for v in _GLIBC_2_28]),
    "Windows x86_64": ("win32", "Windows", "AMD64", ["win_amd64"]),
    "macOS arm64": ("darwin", "Darwin", "arm64", list(mac_platforms((13, 0), "arm64"))),
    "macOS Intel": ("darwin", "Darwin", "x86_64", list(mac_platforms((13, 0), "x86_64"))),
}
UNSUPPORTED = {((3, 14), "macOS Intel"): "no numba has wheels for it; use Python 3.11 to 3.13"}


def locked_packages(project):
    """Every extra and group, each package with the marker under which it is installed."""
    export = [os.environ.get("UV", "uv"), "export", "--project", project, "--frozen", "--quiet"]
    export += ["--all-extras", "--all-groups", "--no-emit-project", "--format", "pylock.toml"]
    return tomllib.loads(subprocess.check_output(export, text=True))["packages"]


def without_wheels(packages, python, system):
    sys_platform, platform_system, machine, platforms = SYSTEMS[system]
    major, minor = python
    environment = {
        "python_version": f"{major}.{minor}",
        "python_full_version": f"{major}.{minor}.0",
        "os_name": "nt" if sys_platform == "win32" else "posix",
        "sys_platform": sys_platform,
        "platform_system": platform_system,
        "platform_machine": machine,
    }
    abi = f"cp{major}{minor}"
    usable = {*cpython_tags(python, [abi], platforms), *compatible_tags(python, abi, platforms)}
    for package in packages:
        if "marker" in package and not Marker(package["marker"]).evaluate(environment):
            continue
        names = [wheel["url"].rpartition("/")[2] for wheel in package.get("wheels", ())]
        if not any(usable & parse_wheel_filename(name)[3] for name in names):
            yield f"{package['name']} {package['version']}"


def main(project="."):
    packages, failed = locked_packages(project), False
    for python, system in product(PYTHONS, SYSTEMS):
        missing = ", ".join(without_wheels(packages, python, system))
        if not missing:
            verdict = "every package has a wheel"
        elif reason := UNSUPPORTED.get((python, system)):
            verdict = f"not supported: {reason}"
        else:
            verdict, failed = f"FAILED: no wheel for {missing}", True
        print(f"Python {python[0]}.{python[1]}, {system}: {verdict}")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
