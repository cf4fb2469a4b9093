"""Records of numbers that Python and the kernels both read and write by name.

A record is a C structure. Python reaches a field in about 40 ns, where a numpy record takes ten
times as long, and a kernel is handed a plain pointer.
"""

import ctypes
from collections.abc import Iterable, MutableSequence
from functools import cache
from typing import TYPE_CHECKING, Annotated, Any, Self, TypeVar, get_args, get_origin

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Numbers = MutableSequence[float]
"""A field of several numbers is declared as `Annotated[Numbers, count]`."""
Table = Any
"""An array with one record to a row, from `Record.table`."""

if TYPE_CHECKING:
    _Structure = object
else:
    _Structure = ctypes.Structure


class Record(_Structure):
    """Decorate each subclass with `record`. Its fields start at 0."""

    if TYPE_CHECKING:

        def __init__(self, **fields: object) -> None: ...
        @classmethod
        def from_buffer_copy(cls, source: object) -> Self: ...
        @classmethod
        def from_buffer(cls, source: object) -> Self: ...

    @property
    def slots(self) -> Array:
        """All of the fields as one vector that shares their memory. Kernels have it too."""
        return np.frombuffer(self)  # type: ignore[call-overload,no-any-return]

    def copy(self) -> Self:
        return self.__class__.from_buffer_copy(self)

    @classmethod
    def slot(cls, field: str) -> int:
        """Where a field, or its first number, lies in `slots`."""
        return int(getattr(cls, field).offset) // 8

    @classmethod
    @cache
    def dtype(cls) -> np.dtype[np.void]:
        size = ctypes.sizeof(cls)  # type: ignore[arg-type]
        layout: Any = {"names": ["slots"], "formats": [("f8", (size // 8,))], "offsets": [0]}
        for name, part in cls._fields_:  # type: ignore[attr-defined]
            layout["names"].append(name)
            layout["formats"].append(part.dtype() if issubclass(part, Record) else np.dtype(part))
            layout["offsets"].append(8 * cls.slot(name))
        kind: np.dtype[np.void] = np.dtype(layout)
        return kind

    @classmethod
    def table(cls, rows: Iterable[Iterable[float]]) -> Table:
        """Each row gives the fields in the order in which they are declared."""
        return np.array([tuple(row) for row in rows], float).ravel().view(cls.dtype())


R = TypeVar("R", bound=type[Record])


def record(cls: R) -> R:
    """Lay out the annotated fields: floats, `Numbers` and other records."""

    def c_type(kind: Any) -> Any:
        if get_origin(kind) is Annotated:
            return ctypes.c_double * get_args(kind)[1]
        return ctypes.c_double if kind is float else kind

    fields = [(name, c_type(kind)) for name, kind in cls.__annotations__.items()]
    cls._fields_ = fields  # type: ignore[attr-defined]
    return cls
