"""Serves the cab page from a thread, to save the seconds that a process takes to start."""

from contextlib import nullcontext
from queue import SimpleQueue
from threading import Thread


class _Parent:
    def __init__(self):
        self.messages, self.answers = SimpleQueue(), SimpleQueue()
        self.send, self._taken = self.answers.put, iter(self.messages.get, None)

    def __next__(self):
        return next(self._taken)


class ThreadedChild:
    """As much of `Child` as `LivePage` uses."""

    status = None

    def __init__(self, _, main):
        parent = _Parent()
        self.send, self.receive = parent.messages.put, parent.answers.get
        self._thread = Thread(target=main, args=(parent,), daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self.close_input()
        self.wait()

    def within(self, _):
        return nullcontext()

    def close_input(self):
        self.send(None)

    def wait(self):
        self._thread.join(30)
