"""Finished tasks on disk, one JSON line each, so that a rerun can resume."""

import base64
import contextlib
import hashlib
import json
import os
import time
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from planner.execution.complete import COMPLETE
from planner.execution.job import Job, versions
from planner.results import plain
from planner.scenario.schema import Scenario

QUIET_SECONDS = 0.5  # a job that ends sooner never touches the disk
KEEP_DAYS = 30


def scenario_identity(scenario: Scenario) -> Any:
    return plain(replace(scenario, omitted=frozenset(), warnings=())) | {"omitted": sorted(scenario.omitted)}


def journal_folder() -> Path:
    if chosen := os.environ.get("PLANNER_CACHE"):
        return Path(chosen)
    cache = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return Path(cache or os.path.expanduser("~/.cache")) / "harvest-planner"


class Journal:
    """The file is named by a digest of the job, the code and its libraries, so no other job can read it."""

    def __init__(self, job: Job) -> None:
        identity = json.dumps([versions("casadi", "numpy", "scipy"), type(job).__name__, job.identity()])
        self.path = journal_folder() / f"{hashlib.sha256(identity.encode()).hexdigest()}.journal"
        self.problem = ""  # why finished tasks could not be saved
        self._unsaved: list[tuple[int, Any]] = []
        self._started = time.monotonic()

    def read(self) -> dict[int, Any]:
        """Return the saved results. A line that was cut short or damaged is left out."""
        results: dict[int, Any] = {}
        if self.path in (COMPLETE.get() or {}):
            return results  # this run's own, so there is nothing to resume
        with contextlib.suppress(OSError), open(self.path, "rb") as file:
            for line in file:
                checksum, _, text = line.rstrip(b"\n").partition(b" ")
                if checksum == b"%08x" % zlib.crc32(text) and text:
                    index, result = json.loads(text, object_hook=_decode)
                    results[index] = result
        return results

    def add(self, index: int, result: Any) -> None:
        self._unsaved.append((index, result))
        if time.monotonic() - self._started > QUIET_SECONDS:
            self.save()

    def save(self) -> None:
        entries, self._unsaved = self._unsaved, []
        if not entries or self.problem:
            return
        texts = (json.dumps(entry, default=_encode).encode() for entry in entries)
        try:
            self.path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            with open(self.path, "ab", buffering=0) as file:
                # Each line starts with its own break, in case the last writer died in mid-line.
                file.write(b"".join(b"\n%08x %s" % (zlib.crc32(text), text) for text in texts))
        except OSError as error:
            self.problem = f"{self.path.parent} cannot be written ({error.strerror})"

    def discard(self) -> None:
        """Remove this journal, and those of jobs that were abandoned long ago."""
        self._unsaved = []
        if (complete := COMPLETE.get()) is not None:
            complete[self.path] = self
            return
        with contextlib.suppress(OSError):
            self.path.unlink()
            for other in self.path.parent.glob("[0-9a-f]" * 64 + ".journal"):
                if time.time() - other.stat().st_mtime > KEEP_DAYS * 86400:
                    other.unlink()


def _encode(array: Any) -> dict[str, Any]:
    content = np.asarray(array, "<f8").tobytes()
    return {"@shape": np.shape(array), "@floats": base64.b64encode(content).decode()}


def _decode(item: dict[str, Any]) -> Any:
    if item.keys() != {"@shape", "@floats"}:
        return item
    return np.frombuffer(base64.b64decode(item["@floats"]), "<f8").reshape(item["@shape"])
