"""Makes the frozen dataclasses that every cycle builds several times cheaper to build."""

import inspect
from dataclasses import MISSING, fields
from typing import Any, TypeVar

C = TypeVar("C", bound=type)

_INIT = """
def __init__({parameters}):
    if type(self) is not frozen:
        return general(self, {keywords})
    become(self, thawed)
    {assignments}
    self.__class__ = frozen
"""


def quick_init(cls: C) -> C:
    """Goes above `dataclass(frozen=True, slots=True)`. The class behaves just as before.

    A frozen dataclass sets each field by a call of `object.__setattr__`. This `__init__` assigns
    them plainly, while the instance belongs to a subclass that allows it.
    """
    frozen: Any = cls
    general = frozen.__init__
    unfrozen = {"__setattr__": object.__setattr__, "__delattr__": object.__delattr__}
    scope = {
        "frozen": frozen,
        "thawed": type(cls.__name__, (cls,), {"__slots__": (), **unfrozen}),
        "become": vars(object)["__class__"].__set__,
        "general": general,
    }
    parameters, assignments = inspect.signature(general).parameters, []
    for field in fields(frozen):
        name = value = field.name
        if field.default_factory is not MISSING:
            scope |= {f"new_{name}": field.default_factory, f"no_{name}": parameters[name].default}
            value = f"new_{name}() if {name} is no_{name} else {name}"
        assignments.append(f"self.{name} = {value}")
    bare = inspect.Signature([inspect.Parameter(p.name, p.kind) for p in parameters.values()])
    source = _INIT.format(
        parameters=str(bare)[1:-1],
        keywords=", ".join(f"{field.name}={field.name}" for field in fields(frozen)),
        assignments="; ".join(assignments),
    )
    exec(source, scope)
    frozen.__init__ = scope["__init__"]
    for kept in ("__defaults__", "__kwdefaults__", "__annotations__", "__qualname__", "__module__"):
        setattr(frozen.__init__, kept, getattr(general, kept))
    return cls
