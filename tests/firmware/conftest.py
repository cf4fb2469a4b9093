import os
import shutil
import subprocess
import sys

import pytest

from tests.firmware.chip import Chip, Desk, build, build_harness


def _compiles(compiler, header, *flags):
    command = [compiler, *flags, "-E", "-x", "c", "-"]
    source = f"#include <{header}>\n".encode()
    return subprocess.run(command, input=source, capture_output=True).returncode == 0


def _missing():
    if tools := [t for t in ("make", "cc", "avr-gcc", "avr-objcopy") if not shutil.which(t)]:
        return ", ".join(tools)
    if not _compiles("avr-gcc", "avr/io.h", "-mmcu=atmega328p"):
        return "avr-libc"
    return None if _compiles("cc", "simavr/sim_avr.h") else "libsimavr"


@pytest.fixture(scope="session")
def harness(tmp_path_factory):
    if missing := _missing():
        reason = f"the firmware tests need {missing}: see docs/firmware.md"
        if sys.platform == "linux" and os.environ.get("CI", "").lower() == "true":
            pytest.fail(reason, pytrace=False)
        pytest.skip(reason)
    return build_harness(tmp_path_factory.mktemp("harness"))


@pytest.fixture(scope="session")
def binary(harness, tmp_path_factory):
    """The .hex file that `make flash` writes."""
    return build(tmp_path_factory.mktemp("firmware"))


@pytest.fixture
def chip(harness, binary):
    chip = Chip(harness, binary)
    yield chip
    chip.close()


@pytest.fixture
def desk(chip):
    return Desk(chip)
