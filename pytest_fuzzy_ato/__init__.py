"""A pytest plugin: the `rig` fixture, and scenario files as tests.

pytest loads it in every project of the environment. So it stands outside `hil`, which another
project may shadow, and imports nothing of ours until a test needs the rig.
"""

from __future__ import annotations

import re
from collections.abc import Generator, Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from hil.commands.rig_session import RigSession

_MUST_HOLD = re.compile(rb"(?m)^[ \t]*(\[[ \t]*must_hold[ \t]*\]|must_hold[ \t]*[.=])")
_HEAD = 100_000


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addini(
        "ato_scenarios",
        "Patterns of the fuzzy-ato scenarios to run; by default TOML files with [must_hold].",
        type="args",
    )


@pytest.hookimpl(hookwrapper=True)
def pytest_load_initial_conftests(
    parser: pytest.Parser, args: list[str]
) -> Generator[None, None, None]:
    """Adds --rig only where it is asked for, and the project has no such option of its own."""
    yield
    if not any(arg.partition("=")[0] in ("--rig", "--help", "-h") for arg in args):
        return
    with suppress(pytest.UsageError):
        if "--rig" in parser.parse_known_and_unknown_args(["--rig", "x"])[1]:
            parser.getgroup("fuzzy-ato").addoption(
                "--rig",
                dest="ato_rig",
                metavar="RIG.toml",
                help="The rig for scenario files and the rig fixture, in place of the emulated "
                "one. Its outputs are worked without asking.",
            )


@pytest.hookimpl(hookwrapper=True)
def pytest_cmdline_main(config: pytest.Config) -> Generator[None, None, None]:
    if config.getoption("ato_rig", None) is not None and hasattr(config.option, "numprocesses"):
        config.option.numprocesses = 0  # xdist's workers must not share one rig.
    yield


def pytest_report_header(config: pytest.Config) -> list[str]:
    given = config.getoption("ato_rig", None)
    return [] if given is None else [f"rig: {given}"]


def pytest_sessionstart(session: pytest.Session) -> None:
    if session.config.getoption("ato_rig", None) is not None:
        _session(session.config)  # A bad rig file is refused once, before any test.


def pytest_collect_file(file_path: Path, parent: pytest.Collector) -> pytest.File | None:
    if file_path.suffix == ".toml" and _is_scenario(file_path, parent.config):
        return ScenarioFile.from_parent(parent, path=file_path)
    return None


@pytest.fixture(scope="session")
def rig(pytestconfig: pytest.Config) -> RigSession:
    """The fuzzy-ato rig that --rig names, or the emulated one: `run`, `check` and `monitor`."""
    return _session(pytestconfig)


class ScenarioFile(pytest.File):
    def collect(self) -> Iterator[pytest.Item]:
        from ato.errors import InputError
        from hil.scenario.file import requirements_of

        try:
            requirements = requirements_of(self.path)
        except InputError as error:
            raise self.CollectError(str(error)) from None
        item = ScenarioItem.from_parent(self, name=self.path.stem)
        item.user_properties += [("requirement", each) for each in requirements]
        item.extra_keyword_matches.update(requirements)
        yield item


class ScenarioItem(pytest.Item):
    def runtest(self) -> None:
        from hil.display.criteria import account, failures

        run = _session(self.config).run(self.path)
        self.add_report_section("call", "stdout", "\n".join(account(run)))
        causes = failures(run)
        if not run.recording.complete:
            causes.append("the recording is incomplete")
        if causes:
            pytest.fail("; ".join(causes), pytrace=False)

    def repr_failure(self, excinfo: pytest.ExceptionInfo[BaseException], style: Any = None) -> Any:
        from ato.errors import AtoError

        if isinstance(excinfo.value, AtoError):
            return str(excinfo.value)
        return super().repr_failure(excinfo, style)

    def reportinfo(self) -> tuple[Path, int, str]:
        return self.path, 0, f"scenario {self.name}"


def _is_scenario(path: Path, config: pytest.Config) -> bool:
    if patterns := config.getini("ato_scenarios"):
        return any(path.match(pattern) for pattern in patterns)
    try:
        with path.open("rb") as file:
            # Windows editors may add a byte-order mark, or save as UTF-16.
            text = file.read(_HEAD).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    except OSError:
        return False
    return bool(_MUST_HOLD.search(text.replace(b"\r", b"\n")))


_SESSION: pytest.StashKey[RigSession] = pytest.StashKey()


def _session(config: pytest.Config) -> RigSession:
    if _SESSION not in config.stash:
        from ato.errors import InputError
        from hil.commands.rig_session import RigSession

        try:
            session = RigSession(config.getoption("ato_rig", None), config.invocation_params.dir)
        except InputError as error:
            raise pytest.UsageError(f"--rig: {error}") from None
        config.add_cleanup(session.close)
        config.stash[_SESSION] = session
    return config.stash[_SESSION]
