"""Frozen results and their strict JSON form."""

import math
from collections.abc import Callable, ItemsView, Iterator, Mapping, ValuesView
from dataclasses import field, fields, is_dataclass
from typing import Any, ClassVar, TypeVar

import numpy as np

from planner.frozen import frozen, frozen_value

Array = np.ndarray[tuple[Any, ...], np.dtype[Any]]  # NDArray[Any], without importing numpy.typing
Interval = tuple[float, float]
Value = TypeVar("Value")

# Field metadata for what figures and later analyses need but JSON leaves out.
INTERNAL = {"internal": True}


class FrozenMap(Mapping[str, Value]):
    """A read-only dictionary that, unlike MappingProxyType, can be sent to another process."""

    def __init__(self, items: Mapping[str, Value]) -> None:
        self._items = dict(items)

    def __getitem__(self, key: str) -> Value:
        return self._items[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    # Mapping would supply the next three, but several times slower.
    def __contains__(self, key: object) -> bool:
        return key in self._items

    def items(self) -> ItemsView[str, Value]:
        return self._items.items()

    def values(self) -> ValuesView[Value]:
        return self._items.values()

    def __repr__(self) -> str:
        return repr(self._items)


def significant(value: float, digits: int) -> float:
    """Round to that many significant digits."""
    return float(f"{value:.{digits}g}")


def freeze(value: Any) -> Any:
    """Return a read-only copy of nested dictionaries, lists and arrays."""
    if isinstance(value, dict):
        return FrozenMap({key: freeze(item) for key, item in value.items()})
    if type(value) in (list, tuple):
        return tuple(freeze(item) for item in value)
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray) and value.flags.writeable:
        value = value.copy()
        value.flags.writeable = False
    return value


def _public(record: Any) -> dict[str, Any]:
    return {f.name: getattr(record, f.name) for f in fields(record) if not f.metadata.get("internal")}


def plain(value: Any) -> Any:
    """Convert to JSON's types. What is not finite becomes None, a complex number [re, im]."""
    if is_dataclass(value):
        return {name.removesuffix("_"): plain(item) for name, item in _public(value).items()}
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, complex):
        return [plain(value.real), plain(value.imag)]
    if isinstance(value, float):
        return value + 0.0 if math.isfinite(value) else None  # adding zero turns -0.0 into 0.0
    return value


@frozen
class Record:
    """Base of frozen data. A field `yield_` has the JSON key `yield`."""

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if type(value) not in (float, str, bool):
                object.__setattr__(self, name, freeze(value))

    def to_dict(self) -> dict[str, Any]:
        """Return the data as `--json` prints it."""
        return dict(plain(self))


@frozen_value
class Notice:
    """A warning: a stable code for scripts, and a sentence for people."""

    code: str
    message: str


@frozen
class Result(Record):
    """The answer to one question."""

    warnings: tuple[Notice, ...] = field(default=(), kw_only=True)

    # Set by the API, so that a result can show itself without importing the report.
    render: ClassVar[Callable[["Result", str], str] | None] = None

    def __init_subclass__(cls) -> None:
        # Set before @frozen can give its own, which would print every array.
        cls.__repr__ = Result.__repr__  # type: ignore[method-assign]
        # IPython prefers a class's own __repr__ to an inherited _repr_pretty_.
        cls._repr_pretty_ = Result._repr_pretty_  # type: ignore[method-assign]

    def __repr__(self) -> str:
        """Show the plain numbers, and name the other attributes."""
        public = _public(self)
        shown = [f"{name}={value:.6g}" for name, value in public.items() if isinstance(value, float)]
        others = [name for name, value in public.items() if not isinstance(value, float)]
        return f"<{type(self).__name__}: {', '.join([*shown, *others])}; print() shows its tables>"

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def __str__(self) -> str:
        return Result.render(self, "text") if Result.render else repr(self)

    def _repr_html_(self) -> str | None:
        return Result.render(self, "html") if Result.render else None
