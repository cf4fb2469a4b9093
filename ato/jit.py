"""One way to compile a hot loop: at import, for one signature, cached, without fastmath.

Numba's cache does not notice an edit to a callee or a constant in another file. So a kernel's cache
files are named after the sources of the other files of kernels that its own imports from.
"""

import inspect
from collections.abc import Callable
from importlib import import_module
from typing import Any, TypeVar, cast
from zlib import crc32

import numba

F = TypeVar("F", bound=Callable[..., object])


_stamps: dict[str, int] = {}
"""For each file of kernels, a checksum of its source and of those that it draws on."""


def _stamp_of_imports(function: Any) -> int:
    own, used = function.__module__, function.__globals__.values()
    names = {
        each.__name__ if inspect.ismodule(each) else getattr(each, "__module__", "")
        for each in used
    }
    stamp = crc32(
        repr([_stamps[name] for name in sorted(_stamps) if name in names - {own}]).encode()
    )
    if own not in _stamps:
        _stamps[own] = crc32(inspect.getsource(import_module(own)).encode(), stamp)
    return stamp


def kernel(signature: str) -> Callable[[F], F]:
    def compile_(function: F) -> F:
        function.__qualname__ += f"_{_stamp_of_imports(function):08x}"
        try:
            return cast(F, numba.njit(signature, cache=True, error_model="numpy")(function))
        except RuntimeError as error:
            if "cannot cache" not in str(error):
                raise
            # No folder is writable: compile at every start instead.
            return cast(F, numba.njit(signature, error_model="numpy")(function))

    return compile_
