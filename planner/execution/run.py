"""Running a job to its end, with a progress bar and a journal."""

import contextlib
import threading
import time
from collections.abc import Callable, Generator, Iterator
from typing import Any

from planner.errors import PlannerError
from planner.execution.job import Execution, Job, Lost
from planner.execution.journal import Journal
from planner.execution.local import run_on_cores, usable_cores
from planner.host import Stderr, note, noting_interrupts

TRIAL_SECONDS = 0.3  # of work in this process, from which the rest is estimated
SECONDS_PER_WORKER = 1.0  # less work than this does not repay starting a process
BAR_DELAY = 2.0


def run_job(
    job: Job, execution: Execution, label: str, stopped: Callable[[dict[int, Any]], None] | None = None
) -> list[Any]:
    """Return every task's result, in order. If the job ends early, `stopped` receives those there are."""
    journal = Journal(job)
    results = journal.read() if execution.resume else {}
    if results and execution.progress:
        note(f"{label}: resuming, with {len(results):,} of {len(job):,} tasks already done.")
    try:
        with noting_interrupts() as check, _progress(label, len(results), len(job), execution) as advance:
            left = [index for index in range(len(job)) if index not in results]
            with contextlib.closing(_finished_tasks(job, left, execution)) as tasks:
                for index, result in tasks:
                    check()
                    results[index] = result
                    if not isinstance(result, Lost):
                        journal.add(index, result)
                    advance()
    except (KeyboardInterrupt, PlannerError):
        journal.save()
        if results and execution.progress:
            note(f"{label}: {_what_is_saved(journal, len(results), len(job))}")
        if stopped:
            stopped(results)
        raise
    if any(isinstance(result, Lost) for result in results.values()):
        journal.save()
    else:
        journal.discard()
    return [results[index] for index in range(len(job))]


def _what_is_saved(journal: Journal, done: int, total: int) -> str:
    if journal.problem:
        return f"cannot be resumed, since {journal.problem}. Set PLANNER_CACHE to another folder."
    return f"{done:,} of {total:,} tasks are saved. Run the same command again to resume."


def _finished_tasks(
    job: Job, indices: list[int], execution: Execution
) -> Generator[tuple[int, Any], None, None]:
    if execution.scheduler:
        from planner.execution.cluster import run_on_cluster

        yield from run_on_cluster(job, indices, execution.scheduler)
        return
    done, workers, started = 0, execution.workers or 1, time.monotonic()
    cores = 1 if execution.workers else usable_cores()
    while done < len(indices) and min(workers, len(indices) - done) < 2:
        yield indices[done], job(indices[done])
        done += 1
        if (spent := time.monotonic() - started) > TRIAL_SECONDS and cores > 1:
            workers = min(cores, int(spent / done * (len(indices) - done) / SECONDS_PER_WORKER))
    left = dict.fromkeys(indices[done:])
    if left:
        with contextlib.closing(run_on_cores(job, list(left), min(workers, len(left)))) as tasks:
            for index, result in tasks:
                del left[index]
                yield index, result
    for index in left:
        yield index, job(index)


@contextlib.contextmanager
def _progress(label: str, done: int, total: int, execution: Execution) -> Iterator[Callable[[], Any]]:
    if not execution.progress:
        yield lambda: None
        return
    from tqdm import tqdm

    class Bar(tqdm):
        monitor_interval = 0  # the monitor is a thread that outlives the bar
        _lock = threading.RLock()  # tqdm's own would fix the process's multiprocessing start method

    interval = 0.1 if Stderr().isatty() else BAR_DELAY  # a log file keeps every redraw
    with Bar(
        desc=label,
        initial=done,
        total=total,
        unit="task",
        delay=BAR_DELAY,
        mininterval=interval,
        file=Stderr(),
        miniters=1,
    ) as bar:
        yield bar.update
