"""Tasks on a Dask distributed cluster."""

import pickle
import threading
import time
from collections.abc import Generator, Sequence
from concurrent.futures import CancelledError
from functools import lru_cache
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any

from planner.errors import InputError, NoAnswerError, PlannerError
from planner.execution.job import Job, Lost, versions

CONNECT_SECONDS = 5.0
WORKERLESS_SECONDS = 30.0
QUEUED_PER_THREAD = 8
_DASK = ("dask", "distributed")  # their messages change between versions
_MUST_MATCH = ("casadi", *_DASK)

_ONE_AT_A_TIME = threading.Lock()  # CasADi's symbols and solvers must not be shared by threads


def run_on_cluster(job: Job, indices: Sequence[int], address: str) -> Generator[tuple[int, Any], None, None]:
    """Yield tasks as they finish. Dask itself repeats those of a worker that dies."""
    with _connect(address) as client:
        try:
            yield from _gather(client, job, indices, address)
        except PlannerError:
            raise
        except (CancelledError, OSError) as error:
            raise NoAnswerError(f"The scheduler at {address} was lost. Start it again.") from error
        except (ImportError, RuntimeError) as error:
            raise InputError(
                f"The cluster at {address} could not run the work ({_first_line(error)}). "
                "Install this version of the planner for the scheduler and for every worker."
            ) from error


def _connect(address: str) -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError(
            "A scheduler needs Dask, which is not installed. "
            'In a clone of the planner, run: pip install ".[cluster]"'
        ) from None
    try:
        return distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({_first_line(error)}). "
            "Start one with `dask scheduler`, and give the address that it prints, as in tcp://127.0.0.1:8786."
        ) from None


def _first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0]


def _gather(
    client: Any, job: Job, indices: Sequence[int], address: str
) -> Generator[tuple[int, Any], None, None]:
    from distributed import KilledWorker

    installed = client.get_versions(packages=list(_MUST_MATCH))
    _require_same("The scheduler", installed["scheduler"]["packages"], versions(*_DASK))
    for worker in installed["workers"].values():
        _require_same("A worker", worker["packages"], versions(*_MUST_MATCH))
    # The job travels once, as a task's result. Unlike scattered data, that outlives its worker.
    payload = client.submit(bytes, pickle.dumps(job), pure=False)
    finished: SimpleQueue[Any] = SimpleQueue()
    waiting, running = iter(indices), dict[Any, int]()
    threads, counted = _wait_for_threads(client, address), time.monotonic()
    while True:
        for index in islice(waiting, max(0, QUEUED_PER_THREAD * threads - len(running))):
            future = client.submit(run_task, payload, versions(*_MUST_MATCH), index, pure=False)
            running[future] = index
            future.add_done_callback(finished.put)
        if not running:
            return
        if time.monotonic() - counted > 1:
            threads, counted = _wait_for_threads(client, address), time.monotonic()
        try:
            future = finished.get(timeout=0.2)
            result = future.result(timeout=CONNECT_SECONDS)
        except Empty:
            continue
        except TimeoutError:  # its worker died with the result, and Dask is repeating the task
            future.add_done_callback(finished.put)
            continue
        except KilledWorker:
            result = Lost()
        yield running.pop(future), result


def _wait_for_threads(client: Any, address: str) -> int:
    deadline = time.monotonic() + WORKERLESS_SECONDS
    while True:
        if client.status != "running":
            raise CancelledError
        if threads := sum(client.nthreads().values()):
            return int(threads)
        if time.monotonic() > deadline:
            raise NoAnswerError(
                f"The scheduler at {address} has had no worker for {WORKERLESS_SECONDS:g} s. "
                f"Start some with `dask worker {address}`."
            )
        time.sleep(0.2)


def _require_same(who: str, found: dict[str, str], expected: dict[str, str]) -> None:
    for name, version in expected.items():
        if (other := found.get(name) or version) != version:
            raise InputError(
                f"{who} has another version of {name}: {other[:20]}, not {version[:20]}. "
                "Install the same one there, and restart it."
            )


def run_task(payload: bytes, expected: dict[str, str], index: int) -> Any:
    """Run one task on a worker."""
    _require_same("A worker", versions(*_MUST_MATCH), expected)
    with _ONE_AT_A_TIME:
        return _unpack(payload)(index)


@lru_cache(maxsize=2)
def _unpack(payload: bytes) -> Job:
    return pickle.loads(payload)
