"""Sharing a process with the calling program, whose streams, warning filters and signals are its own."""

import contextlib
import re
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from typing import Any


class Stderr:
    """The caller's stderr, for progress and notes. If it is missing, closed or full, they are dropped."""

    @property
    def encoding(self) -> str:
        return getattr(sys.stderr, "encoding", None) or "ascii"

    def write(self, text: str) -> None:
        self._call("write", text.encode(self.encoding, "backslashreplace").decode(self.encoding))

    def flush(self) -> None:
        self._call("flush")

    def isatty(self) -> bool:
        return bool(self._call("isatty"))

    def _call(self, method: str, *arguments: str) -> Any:
        with contextlib.suppress(AttributeError, OSError, ValueError):
            return getattr(sys.stderr, method)(*arguments)


def note(text: str) -> None:
    """Write a line to stderr, if that is possible."""
    Stderr().write(f"{text}\n")


class _OwnWarnings:
    """Stands in a warning filter for the message's pattern, and matches in one thread only."""

    def __init__(self, pattern: str) -> None:
        self.pattern, self.seen = pattern, list[str]()
        self.thread: int | None = threading.get_ident()

    def match(self, message: str) -> bool:
        if threading.get_ident() != self.thread or not re.search(self.pattern, message):
            return False
        self.seen.append(message)
        return True


@contextlib.contextmanager
def ignoring_warnings(pattern: str = "") -> Iterator[list[str]]:
    """Collect this thread's warnings that contain the pattern, instead of showing them.

    `warnings.catch_warnings` would silence every thread, and two that overlap leave its filter behind.
    """
    own, filters = _OwnWarnings(pattern), warnings.filters
    assert isinstance(filters, list)
    entry = ("ignore", own, Warning, None, 0)
    filters.insert(0, entry)
    try:
        yield own.seen
    finally:
        own.thread = None  # another thread may have copied the filters
        with contextlib.suppress(ValueError):
            filters.remove(entry)


class _Interrupts:
    """Python's own handler of Ctrl-C, with a memory."""

    pressed = False

    def __call__(self, *_: Any) -> None:
        self.pressed = True
        self.check()

    def check(self) -> None:
        if self.pressed:
            raise KeyboardInterrupt


@contextlib.contextmanager
def noting_interrupts() -> Iterator[Callable[[], None]]:
    """Raise KeyboardInterrupt at the end if Ctrl-C was pressed, and give a function that does so sooner.

    IPOPT and CVODES swallow the interrupt and report a failure, which must not be taken for their result.
    A handler that the calling program has set is left alone.
    """
    handler = (
        signal.getsignal(signal.SIGINT) if threading.current_thread() is threading.main_thread() else None
    )
    interrupts = handler if isinstance(handler, _Interrupts) else _Interrupts()
    if handler is signal.default_int_handler:
        signal.signal(signal.SIGINT, interrupts)
    try:
        yield interrupts.check
    except Exception:
        interrupts.check()
        raise
    finally:
        if handler is signal.default_int_handler:
            signal.signal(signal.SIGINT, handler)
    interrupts.check()
