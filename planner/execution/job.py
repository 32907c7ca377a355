"""What a job is, and where it may run."""

import hashlib
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, Protocol

from planner.errors import InputError
from planner.frozen import frozen_value
from planner.scenario.arguments import require_count

MAX_WORKERS = 256


class Job(Protocol):
    """Numbered tasks that can be pickled.

    A task's result may depend on its number and the job alone, never on the tasks before it.
    That is why every way of running a job gives the same numbers.
    """

    def __len__(self) -> int: ...

    def __call__(self, index: int) -> Any:
        """Return dictionaries, lists, numbers, text and arrays of floats."""

    def identity(self) -> Any:
        """Return, as JSON's types, everything on which the results depend."""


@frozen_value
class Lost:
    """Stands for the result of a task that killed every worker that took it."""

    reason: str = "the worker process died on it each time, perhaps for lack of memory"


@frozen_value
class Execution:
    workers: int | None = None  # None: the local cores, once the job proves long enough
    scheduler: str | None = None
    progress: bool = True
    resume: bool = True

    def __post_init__(self) -> None:
        if self.workers is not None:
            require_count("workers", self.workers, 1, MAX_WORKERS)
        if self.scheduler is None:
            return
        if not isinstance(self.scheduler, str) or not self.scheduler.strip():
            raise InputError("scheduler: give its address, as in tcp://127.0.0.1:8786.")
        if self.workers is not None:
            raise InputError("Give either workers or a scheduler. A cluster brings its own workers.")


def versions(*packages: str) -> dict[str, str]:
    """Return the digest of the planner's code, and the version of each of these packages."""
    return {"the planner": code_digest(), **{name: import_module(name).__version__ for name in packages}}


@cache
def code_digest() -> str:
    """Identify this installation's code, so that results of two versions are never mixed."""
    package = Path(__file__).parents[1]
    digest = hashlib.sha256()
    for path in sorted(package.rglob("*.py"), key=Path.as_posix):
        if path.relative_to(package).parts[0] not in ("api", "bundled", "cli", "report"):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()
