"""One way to compile a hot loop: at import, for one signature, cached, without fastmath.

Numba's cache does not notice an edit to a callee in another file. So import such a kernel by its
name: the callers' cache files are then named after its source.
"""

import inspect
from collections.abc import Callable
from importlib import import_module
from typing import Any, TypeVar, cast
from zlib import crc32

import numba
import numba.extending

F = TypeVar("F", bound=Callable[..., object])


def _stamp_of_callees(function: Any) -> str:
    modules = {
        each.__module__
        for each in function.__globals__.values()
        if numba.extending.is_jitted(each) and each.__module__ != function.__module__
    }
    sources = (inspect.getsource(import_module(name)) for name in sorted(modules))
    return "".join(f"_{crc32(source.encode()):08x}" for source in sources)


def kernel(signature: str) -> Callable[[F], F]:
    def compile_(function: F) -> F:
        function.__qualname__ += _stamp_of_callees(function)
        try:
            return cast(F, numba.njit(signature, cache=True, error_model="numpy")(function))
        except RuntimeError as error:
            if "cannot cache" not in str(error):
                raise
            # No folder is writable: compile at every start instead.
            return cast(F, numba.njit(signature, error_model="numpy")(function))

    return compile_
