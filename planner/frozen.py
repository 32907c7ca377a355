"""Frozen dataclasses that share their methods.

`dataclass` compiles up to six methods for each class, which took a ninth of a short command's time. The
classes made here work with `fields`, `replace` and `asdict` all the same.
"""

from collections.abc import Callable
from dataclasses import MISSING, FrozenInstanceError, dataclass, field, fields
from operator import attrgetter
from typing import Any, TypeVar, dataclass_transform

Class = TypeVar("Class", bound=type)


@dataclass_transform(eq_default=False, frozen_default=True, field_specifiers=(field,))
def frozen(cls: Class) -> Class:
    """Stand for `dataclass(frozen=True, eq=False)`."""
    cls.__doc__ = cls.__doc__ or cls.__name__  # or `dataclass` would work one out, slowly
    dataclass(init=False, repr=False, eq=False)(cls)
    _give(cls, __init__=_initialiser(cls), __repr__=_shown, __setattr__=_refuse, __delattr__=_refuse)
    return cls


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def frozen_value(cls: Class) -> Class:
    """Stand for `dataclass(frozen=True)`, whose instances are equal where their fields are."""
    key = attrgetter("__class__", *(item.name for item in fields(frozen(cls)) if item.compare))

    def equal(self: Any, other: Any) -> Any:
        return key(self) == key(other) if type(self) is type(other) else NotImplemented

    _give(cls, __eq__=equal, __hash__=lambda self: hash(key(self)))
    return cls


def _give(cls: type, **methods: Callable[..., Any]) -> None:
    for name, method in methods.items():
        if name not in vars(cls):
            setattr(cls, name, method)


def _initialiser(cls: type) -> Callable[..., None]:
    items = fields(cls)
    names, positional = {item.name for item in items}, [item.name for item in items if not item.kw_only]
    defaults = {item.name: item.default for item in items if item.default is not MISSING}
    factories = {item.name: item.default_factory for item in items if item.default_factory is not MISSING}
    finishes = hasattr(cls, "__post_init__")

    def initialise(self: Any, /, *values: Any, **named: Any) -> None:
        given, state = dict(zip(positional, values, strict=False), **named), vars(self)
        state.update(defaults, **given)
        for name, factory in factories.items():
            if name not in given:
                state[name] = factory()
        if state.keys() != names or len(given) != len(values) + len(named):
            raise TypeError(f"{cls.__name__} takes one value for each of {', '.join(sorted(names))}")
        if finishes:
            self.__post_init__()

    return initialise


def _shown(self: Any) -> str:
    values = (f"{item.name}={getattr(self, item.name)!r}" for item in fields(self) if item.repr)
    return f"{type(self).__qualname__}({', '.join(values)})"


def _refuse(self: Any, name: str, *_: Any) -> None:
    raise FrozenInstanceError(f"cannot change the field {name!r}")
