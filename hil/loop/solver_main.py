"""The planner's process. It reads a route and then requests, and answers each in turn.

It serves until standard input closes, which happens however the parent ends, on any system.
"""

import os
import pickle
import sys
from contextlib import suppress


def main() -> None:
    # Whatever a library prints must not land among the answers.
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    from ato.planning.requests import answer

    with suppress(EOFError, BrokenPipeError):
        route = pickle.load(sys.stdin.buffer)
        while True:
            pickle.dump(answer(route, pickle.load(sys.stdin.buffer)), answers)
            answers.flush()


if __name__ == "__main__":
    main()
