"""What a method of bounding returns."""

from planner.frozen import frozen
from planner.results import Array


@frozen
class Bound:
    value: float  # inf if none was found, -inf if no steady state exists
    finished: bool  # more time would not lower it
    points: tuple[Array, ...] = ()  # good steady states that were met on the way
