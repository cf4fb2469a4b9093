"""What the client and the server share: a thread that waits on the wire in the loop's place."""

import threading
from abc import ABC, abstractmethod
from collections import Counter, deque

from ato.errors import LinkError
from firmware_bridge.channels.base import Frame

_MOST_FRAMES = 256
_CLOSING_TIME = 0.5


class Worker(ABC):
    """The receiving half of a `CountingChannel`. `_changed` guards all that the threads share."""

    garbled = 0
    # The two ends do not keep step, so a block's counter may skip without any loss.
    counts_losses = True

    def __init__(self, name: str, listen_only: bool) -> None:
        self.dropped: Counter[str] = Counter()
        self._name, self._listen_only = name, listen_only
        self._changed = threading.Condition()
        self._frames: deque[Frame] = deque(maxlen=_MOST_FRAMES)
        self._drops: Counter[str] = Counter()
        self._failure: LinkError | None = None
        self._closing = False
        self._thread = threading.Thread(target=self._run, name=f"Modbus {name}", daemon=True)

    def receive(self, timeout: float = 0.0) -> list[Frame]:
        with self._changed:
            self._start()
            self._changed.wait_for(lambda: self._frames or self._failure, timeout)
            self.dropped.update(self._drops)
            self._drops.clear()
            self._raise_failure()
            frames = list(self._frames)
            self._frames.clear()
            return frames

    def close(self) -> None:
        """The closing brake is given a moment to go out."""
        with self._changed:
            self._closing = True
            self._changed.notify_all()
        if self._thread.ident is None:
            self._release()
        else:
            self._thread.join(_CLOSING_TIME)

    @abstractmethod
    def _work(self) -> None:
        """Runs in the thread, until it is closing."""

    @abstractmethod
    def _release(self) -> None: ...

    def _start(self) -> None:
        # Started by the loop, it has the loop's priority.
        if self._thread.ident is None and not self._closing:
            self._thread.start()

    def _run(self) -> None:
        try:
            self._work()
        except Exception as error:
            known = isinstance(error, LinkError)
            self._report(LinkError(str(error) if known else f"Modbus {self._name}: {error!r}."))
            self._closing = True
        finally:
            self._release()

    def _report(self, event: Frame | str | LinkError) -> None:
        """Hand the loop a frame, the cause of a drop, or a failure."""
        with self._changed:
            if isinstance(event, LinkError):
                self._failure = self._failure or event
            elif isinstance(event, str):
                self._drops[event] += 1
            else:
                self._frames.append(event)
            self._changed.notify_all()

    def _raise_failure(self) -> None:
        if failure := self._failure:
            # It stands only if the thread has ended. Otherwise the brake may yet get through.
            self._failure = failure if self._closing else None
            raise failure

    def _refuse_if_listening(self) -> None:
        if self._listen_only:
            raise LinkError(f"Modbus {self._name} is open for listening only.")
