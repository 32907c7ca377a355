"""The journals of complete jobs, kept until their results are safe.

Every command imports this module, so it stands apart from the journal's libraries.
"""

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import Protocol


class Discardable(Protocol):
    def discard(self) -> None: ...


COMPLETE: ContextVar[dict[Path, Discardable] | None] = ContextVar("complete journals", default=None)


@contextlib.contextmanager
def keeping_journals() -> Iterator[None]:
    """Keep the journals of complete jobs until this block has succeeded, and so has written their results."""
    complete: dict[Path, Discardable] = {}
    token = COMPLETE.set(complete)
    try:
        yield
    finally:
        COMPLETE.reset(token)
    for journal in complete.values():
        journal.discard()
