"""One way to compile a hot loop: at import, for one signature, cached, without fastmath.

Numba's cache does not notice an edit to a callee or a constant in another file. So a kernel's cache
files are named after the numbers that its own file imports, and the sources of the other files of
kernels that it imports from.
"""

import inspect
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from typing import Any, TypeVar, cast, overload
from zlib import crc32

F = TypeVar("F", bound=Callable[..., object])

_STOP_SIGNALS = [s for s in signal.Signals if s.name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")]
_callbacks: list[Callable[[str], object]] = []
_entries: list[object] = []
"""An entry point lives only as long as its kernel."""
_stamps: dict[str, int] = {}
"""For each file of kernels, a checksum of its source and of those that it draws on."""


def _stamp_of_imports(function: Any) -> int:
    own, used = function.__module__, function.__globals__.values()
    names = {
        each.__name__ if inspect.ismodule(each) else getattr(each, "__module__", "")
        for each in used
    }
    sources = [_stamps[name] for name in sorted(_stamps) if name in names - {own}]
    constants = [each for each in used if isinstance(each, int | float)]
    stamp = crc32(repr((sources, constants)).encode())
    if own not in _stamps:
        _stamps[own] = crc32(inspect.getsource(import_module(own)).encode(), stamp)
    return stamp


@contextmanager
def on_compile(callback: Callable[[str], object]) -> Iterator[None]:
    """Within the block, `callback` gets the name of each kernel that is about to be compiled.

    A kernel that loads from the cache is not reported.
    """
    _callbacks.append(callback)
    try:
        yield
    finally:
        _callbacks.remove(callback)


@contextmanager
def _reporting_compile(function: Any) -> Iterator[None]:
    from numba.core import event

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, started: Any) -> None:
            # Numba also compiles its own helpers on the way.
            if started.data["dispatcher"].py_func is function:
                for callback in tuple(_callbacks):
                    callback(f"{function.__module__}.{function.__name__}")

        def on_end(self, ended: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


@contextmanager
def _signals_deferred() -> Iterator[None]:
    """Python's signal handlers run after the block.

    LLVM calls back into Python, where an exception from a handler would be printed and lost.
    """
    received: list[int] = []

    def deliver() -> None:
        for number in received:
            signal.raise_signal(number)

    with ExitStack() as stack:
        stack.callback(deliver)
        # Handlers run in the main thread, and only it can set them.
        if threading.current_thread() is threading.main_thread():
            for number in _STOP_SIGNALS:
                if callable(handler := signal.getsignal(number)):
                    stack.callback(signal.signal, number, handler)
                    signal.signal(number, lambda caught, _: received.append(caught))
        yield


def _typed(signature: str) -> Any:
    """Numba's own notation, with the names of records as types."""
    import numba

    from ato.record import Record  # It loads numpy, which `ato --help` does without.
    from ato.record_type import type_of

    records = {
        each.__name__: type_of(each.dtype())
        for each in Record.__subclasses__()
        if each.__name__ in signature
    }
    return eval(signature, {}, vars(numba.types) | records)


def kernel(signature: str, *, makes_arrays: bool = True, inline: bool = False) -> Callable[[F], F]:
    """One that takes a record can be called only by other kernels, or through `entry`.

    One that makes no arrays is spared counting the references to those that it is given. One
    that is `inline` is compiled into each of its callers, however long it is.
    """
    options = {"error_model": "numpy", "_nrt": makes_arrays, "forceinline": inline}

    def compile_(function: F) -> F:
        stamp = _stamp_of_imports(function)
        function.__qualname__ = f"{function.__name__}_{stamp:08x}{makes_arrays:d}"
        with _signals_deferred(), _reporting_compile(function):
            import numba

            typed = _typed(signature)
            try:
                return cast(F, numba.njit(typed, cache=True, **options)(function))
            except RuntimeError as error:
                if "cannot cache" not in str(error):
                    raise
                # No folder is writable: compile at every start instead.
                return cast(F, numba.njit(typed, **options)(function))

    return compile_


@overload
def entry(what: str) -> Callable[[F], F]: ...
@overload
def entry(what: F) -> F: ...
def entry(what: Any) -> Any:
    """A kernel, or a signature to compile one for, as a function that only Python calls.

    It skips numba's dispatch, which takes 4 µs to recognise a record. So it does not check that a
    record or an array is of the right kind: the type annotations must. One that is compiled here
    cannot make arrays.
    """
    if isinstance(what, str):
        return lambda function: entry(kernel(what, makes_arrays=False)(function))
    _entries.append(what)
    return what.get_overload(what.signatures[0])
