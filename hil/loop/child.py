"""Starts one of this program's modules as a child process."""

import subprocess
import sys
from typing import IO

# Ctrl-C is for the parent alone, which then ends its children in order.
if sys.platform == "win32":
    _OWN_GROUP = subprocess.CREATE_NEW_PROCESS_GROUP
else:
    _OWN_GROUP = 0


def start_child(
    module: str, *arguments: str, stderr: IO[bytes] | int, buffered: bool = True
) -> subprocess.Popen[bytes]:
    """Its standard input and output are pipes. Raises OSError."""
    return subprocess.Popen(
        # With -P, a file in the user's folder cannot stand in for a module.
        [sys.executable, "-P", "-m", module, *arguments],
        bufsize=-1 if buffered else 0,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=stderr,
        start_new_session=True,
        creationflags=_OWN_GROUP,
    )
