import pickle
from dataclasses import FrozenInstanceError, asdict, dataclass, field, replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from planner.frozen import frozen, frozen_value


def catch_class(decorator):
    class Catch:
        stock: str
        tonnes: float = 0.0
        gears: tuple = field(default_factory=tuple)
        note: str = field(default="", kw_only=True, compare=False, repr=False)

    return decorator(Catch)


OURS, STANDARD = catch_class(frozen_value), catch_class(dataclass(frozen=True))


@frozen
class Landing:
    tonnes: float

    def __post_init__(self):
        if self.tonnes < 0:
            raise ValueError("negative")


def outcome(cls, values, named):
    try:
        made = cls(*values, **named)
    except TypeError:
        return "refused"
    return asdict(made), repr(made), made == cls(1), hash(made) == hash(cls(1))


@given(
    st.lists(st.integers(0, 1), max_size=5),
    st.dictionaries(st.sampled_from(["stock", "tonnes", "gears", "note", "other"]), st.integers(0, 1)),
)
def test_any_call_does_what_a_standard_dataclass_does(values, named):
    assert outcome(OURS, values, named) == outcome(STANDARD, values, named)


def test_fields_cannot_be_changed():
    landing = Landing(1.0)
    with pytest.raises(FrozenInstanceError):
        landing.tonnes = 2.0
    with pytest.raises(FrozenInstanceError):
        del landing.tonnes
    assert replace(landing, tonnes=2.0).tonnes == 2.0
    assert pickle.loads(pickle.dumps(landing)).tonnes == 1.0


def test_only_values_are_equal_by_their_fields():
    assert Landing(1.0) != Landing(1.0)
    assert OURS("cod") != STANDARD("cod")


def test_post_init_runs():
    with pytest.raises(ValueError, match="negative"):
        Landing(-1.0)
