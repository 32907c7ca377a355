"""Tasks on the local cores.

Workers are plain child processes. `multiprocessing` would either import the user's script again,
which breaks one without a main guard, or fork, which is unsafe beside a notebook's threads. With loky,
one death fails every pending task, and helper processes outlive the call, as workers do a killed parent.
"""

import contextlib
import math
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Generator, Sequence
from pathlib import Path
from typing import Any

from planner.execution.job import Job, Lost

ATTEMPTS = 3


def usable_cores() -> int:
    """Count the cores that this process may use, within a container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with contextlib.suppress(OSError, ValueError):
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        cores = min(cores, math.ceil(int(quota) / int(period)))
    return cores


def run_on_cores(job: Job, indices: Sequence[int], workers: int) -> Generator[tuple[int, Any], None, None]:
    """Yield tasks as they finish. Some are left undone if no worker can be started."""
    pool = _Pool(job, indices)
    threads = [threading.Thread(target=pool.drive_one_worker, daemon=True) for _ in range(workers)]
    try:
        for thread in threads:
            thread.start()
        while workers:
            try:
                index, result = pool.finished.get(timeout=0.2)  # a wait without end is deaf to Ctrl-C
            except queue.Empty:
                continue
            if isinstance(result, Exception):
                raise result
            if index is None:
                workers -= 1
            else:
                yield index, result
    finally:
        pool.stop()


class _Pool:
    def __init__(self, job: Job, indices: Sequence[int]) -> None:
        self.finished: queue.SimpleQueue[tuple[int | None, Any]] = queue.SimpleQueue()
        self._payload = pickle.dumps(job)
        self._waiting = iter(indices)
        self._processes: list[subprocess.Popen[bytes]] = []
        self._lock = threading.Lock()
        self._stopped = False

    def drive_one_worker(self) -> None:
        """Feed one process, and replace it whenever it dies."""
        index, deaths = self._next(), 0
        try:
            while index is not None:
                with self._start() as process:
                    _exchange(process, self._payload)
                    try:
                        while index is not None:
                            self.finished.put((index, _exchange(process, pickle.dumps(index))))
                            index, deaths = self._next(), 0
                    except _Died:
                        deaths += 1
                if deaths == ATTEMPTS:
                    self.finished.put((index, Lost()))
                    index, deaths = self._next(), 0
        except (_Died, OSError):
            pass  # no worker can start, so the caller does what is left
        finally:
            self.finished.put((None, None))

    def _next(self) -> int | None:
        with self._lock:
            return next(self._waiting, None)

    def _start(self) -> "subprocess.Popen[bytes]":
        # Python's imports pass over entries that are not text, such as a Path.
        folders = os.pathsep.join(folder or os.curdir for folder in sys.path if isinstance(folder, str))
        with self._lock:
            if self._stopped:
                raise _Died
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", "planner.execution.worker"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=None if sys.__stderr__ else subprocess.DEVNULL,
                env={**os.environ, "PYTHONPATH": folders, "OPENBLAS_NUM_THREADS": "1"},
                start_new_session=True,
            )
            self._processes.append(process)
        return process

    def stop(self) -> None:
        with self._lock:
            self._stopped = True
        for process in self._processes:
            process.kill()
            process.wait()


class _Died(Exception):
    pass


def _exchange(process: Any, request: bytes) -> Any:
    try:
        process.stdin.write(request)
        process.stdin.flush()
        return pickle.load(process.stdout)
    except (EOFError, OSError, pickle.UnpicklingError):
        process.kill()
        with contextlib.suppress(OSError):
            process.stdin.close()  # what is left in its buffer can no longer be sent
        raise _Died from None
