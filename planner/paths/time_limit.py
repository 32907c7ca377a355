"""How long the search for a path may take, and what it says meanwhile."""

import contextlib
import time
from collections.abc import Callable, Iterator

from planner.errors import NoAnswerError

DEFAULT_SECONDS = 120.0  # of processor time, so that a busy machine gives the same answers as an idle one
_QUIET_SECONDS = 2.0  # before the first note of progress, and between notes


class OutOfTimeError(NoAnswerError):
    """The time limit has passed."""


class TimeLimit:
    """A limit that the user gives is on the clock. The `default` is one of processor time."""

    def __init__(
        self,
        seconds: float | None = None,
        tell: Callable[[str], None] | None = None,
        default: float = DEFAULT_SECONDS,
    ) -> None:
        self._clock = time.process_time if seconds is None else time.monotonic
        self.seconds, self._tell = default if seconds is None else seconds, tell
        self._end, self._began = self._clock() + self.seconds, time.monotonic()
        self._told = self._began
        self.reached = False  # whether any work was given up for lack of time

    @property
    def left(self) -> float:
        return self._end - self._clock()

    def check(self, reserve: float = 0.0) -> None:
        """Stop, unless more than the share `reserve` of the time is left."""
        if self.left <= reserve * self.seconds:
            self.reached = True
            raise OutOfTimeError(f"the time limit of {self.seconds:g} s was reached")

    @contextlib.contextmanager
    def holding_back(self, share: float) -> Iterator[None]:
        """Bring the limit forward for a while, so that this share of the time is left afterwards."""
        self._end -= share * self.seconds
        try:
            yield
        finally:
            self._end += share * self.seconds

    def lift(self) -> None:
        self._end = self._clock() + DEFAULT_SECONDS

    def note(self, doing: str) -> None:
        if self._tell and (now := time.monotonic()) > self._told + _QUIET_SECONDS:
            self._told = now
            self._tell(f"{now - self._began:.0f} s: {doing}")
