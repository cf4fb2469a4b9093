"""One way to compile a hot loop: at import, for one signature, cached, without fastmath.

Numba's cache does not notice an edit to a callee in another file, so a kernel calls only
kernels of its own file.
"""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., object])


def kernel(signature: str) -> Callable[[F], F]:
    def compile_(function: F) -> F:
        try:
            return cast(F, numba.njit(signature, cache=True, error_model="numpy")(function))
        except RuntimeError as error:
            if "cannot cache" not in str(error):
                raise
            # No folder is writable: compile at every start instead.
            return cast(F, numba.njit(signature, error_model="numpy")(function))

    return compile_
