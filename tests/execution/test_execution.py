import contextlib
import os
import signal
import sys

import numpy as np
import pytest
from execution.counting_job import CountingJob

from planner.errors import InputError
from planner.execution import journal, run
from planner.execution.job import Execution, Lost
from planner.execution.journal import Journal
from planner.execution.run import run_job

SERIAL, TWO = Execution(workers=1), Execution(workers=2)


@pytest.fixture
def job(tmp_path):
    return CountingJob(tmp_path)


def assert_complete(results, job):
    expected = [{"index": i, "values": [[i * job.factor, np.nan]]} for i in range(job.size)]
    np.testing.assert_equal(results, expected)


def interrupt(job, index):
    (job.folder / f"interrupt-{index}").touch()
    with pytest.raises(KeyboardInterrupt):
        run_job(job, SERIAL, "job")
    job.calls()


def test_a_small_job_starts_no_process_and_writes_no_file(job, journals, monkeypatch):
    monkeypatch.setattr(run, "TRIAL_SECONDS", 60)
    assert_complete(run_job(job, Execution(), "job"), job)
    assert {process for _, process in job.calls()} == {os.getpid()}
    assert not list(journals.glob("*"))


def test_a_long_job_moves_to_the_cores_and_shows_a_bar(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(run, "usable_cores", lambda: 2)
    for name, seconds in (("TRIAL_SECONDS", 0.0), ("SECONDS_PER_WORKER", 0.01), ("BAR_DELAY", 0.0)):
        monkeypatch.setattr(run, name, seconds)
    job = CountingJob(tmp_path, seconds=0.02)
    assert_complete(run_job(job, Execution(), "counting"), job)
    assert len({process for _, process in job.calls()}) == 3
    out, err = capsys.readouterr()
    assert not out and "counting: 100%" in err


def test_the_task_of_a_killed_worker_is_repeated(job):
    (job.folder / "die-once-3").touch()
    assert_complete(run_job(job, TWO, "job"), job)
    assert sorted(task for task, _ in job.calls()) == [0, 1, 2, 3, 3, 4, 5, 6, 7]


def test_a_task_that_kills_every_worker_is_lost_and_alone_is_tried_again(job):
    (job.folder / "die-always-3").touch()
    results = run_job(job, TWO, "job")
    assert [isinstance(result, Lost) for result in results] == [i == 3 for i in range(8)]
    (job.folder / "die-always-3").unlink()
    job.calls()
    assert_complete(run_job(job, TWO, "job"), job)
    assert [task for task, _ in job.calls()] == [3]


def test_an_error_in_a_worker_reaches_the_caller(job):
    (job.folder / "fail-2").touch()
    with pytest.raises(ZeroDivisionError):
        run_job(job, TWO, "job")


def test_the_work_is_done_here_if_no_worker_can_start(job, monkeypatch):
    monkeypatch.setattr(sys, "executable", str(job.folder / "no-python"))
    assert_complete(run_job(job, TWO, "job"), job)


def test_a_rerun_resumes_and_then_removes_the_journal(job, journals, capsys):
    interrupt(job, 5)
    assert "5 of 8 tasks are saved" in capsys.readouterr().err
    assert_complete(run_job(job, SERIAL, "job"), job)
    assert [task for task, _ in job.calls()] == [5, 6, 7]
    assert not list(journals.iterdir())


def test_another_job_or_a_restart_does_not_resume(job):
    interrupt(job, 5)
    for other, execution in (
        (CountingJob(job.folder, factor=0.2), SERIAL),
        (job, Execution(1, resume=False)),
    ):
        assert_complete(run_job(other, execution, "job"), other)
        assert len(job.calls()) == 8


def test_damaged_lines_of_a_journal_are_computed_again(job):
    interrupt(job, 5)
    path = Journal(job).path
    path.write_bytes(path.read_bytes().replace(b'"index": 1', b'"index": 9')[:-7])
    assert_complete(run_job(job, SERIAL, "job"), job)
    assert [task for task, _ in job.calls()] == [1, 4, 5, 6, 7]


def test_a_folder_that_cannot_be_written_only_prevents_resuming(job, journals, capsys):
    journals.touch()
    interrupt(job, 5)
    assert "cannot be resumed" in capsys.readouterr().err
    assert_complete(run_job(job, SERIAL, "job"), job)


class Swallowing(CountingJob):
    def __call__(self, index):
        if index == 2:
            with contextlib.suppress(KeyboardInterrupt):
                signal.raise_signal(signal.SIGINT)
        return super().__call__(index)


def test_a_result_is_dropped_if_its_solver_swallowed_the_interrupt(tmp_path):
    kept, previous = {}, signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            run_job(Swallowing(tmp_path), SERIAL, "job", kept.update)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert list(kept) == [0, 1]


@pytest.mark.parametrize(
    "options", [{"workers": 0}, {"workers": 1.5}, {"scheduler": " "}, {"workers": 2, "scheduler": "a"}]
)
def test_impossible_options_are_refused(options):
    with pytest.raises(InputError):
        Execution(**options)


@pytest.mark.parametrize("option", ["--csv", "--report"])
def test_the_journal_is_kept_until_the_outputs_are_written(cli, journals, monkeypatch, option):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(journal, "QUIET_SECONDS", -1)
    words = ("sweep", "schaefer", "--objective", "msy", "--grid", "p=1,2", "--workers", 1, option, "out")
    with monkeypatch.context() as disk:
        disk.setattr(os, "fsync", full)
        assert cli(*words)[0] == 2
    status, _, err = cli(*words)
    assert status == 0 and "2 of 2 tasks already done" in err
    assert not list(journals.iterdir())


def test_a_journal_of_another_casadi_is_not_resumed(job, monkeypatch):
    interrupt(job, 5)
    monkeypatch.setattr("casadi.__version__", "0.1")
    run_job(job, SERIAL, "job")
    assert len(job.calls()) == 8


def test_work_needs_no_stderr_and_allows_a_path_in_sys_path(job, monkeypatch, capsys):
    monkeypatch.setattr(run, "BAR_DELAY", 0.0)
    monkeypatch.setattr(sys, "stderr", None)
    monkeypatch.setattr(sys, "path", [*sys.path, job.folder])
    interrupt(job, 5)
    assert_complete(run_job(job, TWO, "job"), job)
    assert os.getpid() not in {process for _, process in job.calls()}
    assert not capsys.readouterr().out
