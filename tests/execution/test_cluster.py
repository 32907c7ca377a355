"""A real Dask scheduler with worker processes, all on loopback."""

import socket
import sys
import threading

import pytest
from execution.counting_job import CountingJob

import planner
from planner.execution import cluster
from planner.execution.job import Execution, Lost
from planner.execution.run import run_job

distributed = pytest.importorskip("distributed")


def start_cluster(workers):
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        protocol="tcp",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "allowed_failures": 1},
        silence_logs=50,
    )


@pytest.fixture(scope="module")
def address():
    with start_cluster(2) as running:
        yield running.scheduler_address


@pytest.mark.parametrize(
    "command",
    [
        "risk quota-risk --years 20 --draws 2600 --seed 3 "
        "--process-noise 0.1 --observation-error 0.2 --policy hockey_stick",
        "sweep schaefer --objective profit --grid p=1:3:3 --grid K=-1:1000:2",
    ],
)
def test_the_numbers_are_the_same_everywhere(answer, address, command):
    serial = answer(*command.split(), "--workers", 1)
    assert answer(*command.split(), "--workers", 2) == serial
    assert answer(*command.split(), "--scheduler", address) == serial


def test_a_killed_worker_loses_only_a_task_that_kills_them_all(address, tmp_path):
    (tmp_path / "die-once-1").touch()
    results = run_job(CountingJob(tmp_path), Execution(scheduler=address), "job")
    assert [result["index"] for result in results] == list(range(8))
    (tmp_path / "die-always-0").touch()
    assert isinstance(run_job(CountingJob(tmp_path, size=1), Execution(scheduler=address), "job")[0], Lost)


def test_workers_with_other_code_are_refused(address, tmp_path, monkeypatch):
    monkeypatch.setattr("planner.execution.job.code_digest", lambda: "another version")
    with pytest.raises(planner.InputError, match="another version of the planner"):
        run_job(CountingJob(tmp_path), Execution(scheduler=address), "job")


@pytest.mark.parametrize("package", ["casadi", "dask"])
def test_workers_with_other_libraries_are_refused(address, tmp_path, monkeypatch, package):
    monkeypatch.setattr(f"{package}.__version__", "0.1")
    with pytest.raises(planner.InputError, match=f"has another version of {package}: .*, not 0.1"):
        run_job(CountingJob(tmp_path), Execution(scheduler=address), "job")


def test_a_scheduler_without_workers_says_how_to_start_them(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "WORKERLESS_SECONDS", 0.3)
    with start_cluster(0) as empty, pytest.raises(planner.NoAnswerError, match="dask worker"):
        run_job(CountingJob(tmp_path), Execution(scheduler=empty.scheduler_address), "job")


def test_a_scheduler_that_stops_is_reported(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 2.0)
    with start_cluster(0) as empty, pytest.raises(planner.NoAnswerError, match="was lost"):
        threading.Timer(1.5, empty.close).start()
        run_job(CountingJob(tmp_path), Execution(scheduler=empty.scheduler_address), "job")


def test_an_address_where_nothing_listens_is_bad_input(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as silent, pytest.raises(planner.InputError, match="No Dask scheduler answers"):
        silent.bind(("127.0.0.1", 0))
        run_job(
            CountingJob(tmp_path), Execution(scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}"), "job"
        )


def test_missing_dask_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(planner.InputError, match=r"\[cluster\]"):
        run_job(CountingJob(tmp_path), Execution(scheduler="unused"), "job")
