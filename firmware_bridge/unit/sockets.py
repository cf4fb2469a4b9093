"""The device's end of a serial cable that does not exist. pyserial opens the other end, `url`."""

import os
import select
import socket
import sys
from contextlib import suppress

from ato.errors import LinkError

_CHUNK = 1 << 16


class TcpEnd:
    """A `Port` on the loopback interface, for one controller at a time. It works everywhere."""

    def __init__(self, port: int = 0) -> None:
        try:
            self._server = socket.create_server(("127.0.0.1", port))
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno else error
            raise LinkError(f"The unit cannot listen on port {port}: {cause}.") from None
        self._peer: socket.socket | None = None
        self.url = f"socket://127.0.0.1:{self._server.getsockname()[1]}"

    def write(self, data: bytes) -> None:
        # Like a real port, it sends whether or not anyone is listening.
        if peer := self._connected(0.0):
            with suppress(OSError):
                peer.send(data)

    def read(self, timeout: float = 0.0) -> bytes:
        peer = self._connected(timeout)
        if not peer or not select.select([peer], [], [], timeout)[0]:
            return b""
        with suppress(OSError):
            if data := peer.recv(_CHUNK):
                return data
        peer.close()
        self._peer = None
        return b""

    def discard(self) -> None:
        self.read()

    def close(self) -> None:
        if self._peer:
            self._peer.close()
        self._server.close()

    def _connected(self, timeout: float) -> socket.socket | None:
        if not self._peer and select.select([self._server], [], [], timeout)[0]:
            with suppress(OSError):
                self._peer = self._server.accept()[0]
                self._peer.setblocking(False)
                self._peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return self._peer


if sys.platform == "win32":
    DeviceEnd = TcpEnd
else:
    import fcntl
    import termios
    import tty

    _TIOCGEXCL = 0x80045440

    class DeviceEnd:
        """A `Port` behind a pseudo-terminal. On Windows, which has none, it is a `TcpEnd`."""

        def __init__(self) -> None:
            try:
                # Holding the far side open too lets controllers come and go.
                self._near, self._far = os.openpty()
            except OSError as error:
                raise LinkError(f"Cannot make a pseudo-terminal: {error.strerror}.") from None
            tty.setraw(self._far)
            os.set_blocking(self._near, False)
            self.url = os.ttyname(self._far)

        def write(self, data: bytes) -> None:
            with suppress(BlockingIOError):
                os.write(self._near, data)

        def read(self, timeout: float = 0.0) -> bytes:
            if select.select([self._near], [], [], timeout)[0]:
                with suppress(BlockingIOError):
                    return os.read(self._near, _CHUNK)
            self._unlock_if_abandoned()
            return b""

        def discard(self) -> None:
            while self.read():
                pass

        def close(self) -> None:
            if self._near >= 0:
                os.close(self._near)
                os.close(self._far)
                self._near = -1

        def _unlock_if_abandoned(self) -> None:
            """Unlike a real port, this stays exclusive after its controller has been killed."""
            with suppress(OSError):
                if sys.platform != "linux" or any(fcntl.ioctl(self._far, _TIOCGEXCL, bytes(4))):
                    # A living controller holds this lock.
                    fcntl.flock(self._far, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    fcntl.ioctl(self._far, termios.TIOCNXCL)
                    fcntl.flock(self._far, fcntl.LOCK_UN)
