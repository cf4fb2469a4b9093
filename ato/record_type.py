"""A `Record` as numba sees it. Only `jit` imports this, and only when it compiles."""

from functools import cache
from typing import Any

import numba
from numba.core import cgutils
from numba.extending import NativeValue, models, register_model, unbox


class RecordType(numba.types.Record):  # type: ignore[misc]
    """Numba's own, but for how Python hands one to a kernel."""


@cache
def type_of(dtype: Any) -> Any:
    """Records within a record get the type too, so that they can be passed on."""
    if not dtype.names:
        return numba.from_dtype(dtype)
    fields = [
        (name, {"type": type_of(kind), "offset": offset})
        for name, (kind, offset) in dtype.fields.items()
    ]
    return RecordType(fields, dtype.itemsize, False)


def _unbox(kind: Any, record: Any, c: Any) -> Any:
    """Take the record's own memory. Numba would look up an attribute by name at every call."""
    buffer = c.pyapi.alloca_buffer()
    failed = cgutils.is_not_null(c.builder, c.pyapi.get_buffer(record, buffer))
    # A Py_buffer begins with the address.
    address = c.builder.bitcast(buffer, c.context.get_value_type(kind).as_pointer())
    return NativeValue(c.builder.load(address), failed, lambda: c.pyapi.release_buffer(buffer))


register_model(RecordType)(models.RecordModel)
unbox(RecordType)(_unbox)
