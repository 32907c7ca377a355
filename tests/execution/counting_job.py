"""A job that workers can import, whose tasks leave traces and can kill their process."""

import os
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np


@dataclass(frozen=True)
class CountingJob:
    folder: Path
    size: int = 8
    factor: float = 0.1
    seconds: float = 0.0

    def __len__(self):
        return self.size

    def identity(self):
        return [self.size, self.factor]

    def __call__(self, index):
        time.sleep(self.seconds)
        with open(self.folder / "calls", "a") as file:
            file.write(f"{index} {os.getpid()}\n")
        if self._ordered("die-once", index, remove=True) or self._ordered("die-always", index):
            os._exit(1)
        if self._ordered("interrupt", index, remove=True):
            raise KeyboardInterrupt
        if self._ordered("fail", index):
            raise ZeroDivisionError
        return {"index": index, "values": np.array([[index * self.factor, np.nan]])}

    def _ordered(self, what, index, remove=False):
        order = self.folder / f"{what}-{index}"
        found = order.exists()
        if found and remove:
            order.unlink()
        return found

    def calls(self):
        """Return (task, process) for each call since the last look."""
        path = self.folder / "calls"
        lines = path.read_text().splitlines() if path.exists() else []
        path.unlink(missing_ok=True)
        return [tuple(map(int, line.split())) for line in lines]
