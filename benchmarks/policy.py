"""Dynamic programming: beside QuantEcon's DiscreteDP on one state, and by itself on two."""

import itertools
import statistics
import time
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from typing import Any

import numpy as np

import planner
from benchmarks.processes import in_new_process, time_command
from planner.bellman.global_search import global_check

ROUNDS = 7
ACCURACY = 1e-3  # of the catch, at every node within JUDGED
JUDGED, COVERED = (0.2, 1.0), (0.08, 1.2)
LADDER = [round(300 * 1.1**k) for k in range(20)]
RUNGS = 4  # in a row that must be accurate: one grid can have a node on the exact answer by chance
ALPHA, BETA, SD = 0.5, 0.9, 0.2
SCENARIO = f"""
time = "discrete"
stocks.x = {{ next = "(x - h)^{ALPHA}", initial = 0.5 }}
fleets.h = {{ catch = {{ x = "h" }}, max = "x" }}
economics = {{ discount_rate = {1 / BETA - 1}, profit = "log(h)" }}
noise.x = {SD}
"""
TWO_STATES = ("competition", "predator-prey", "mixed-fishery", "landing-tax")
CHECKED = ("schaefer", "allee", "shallow-lake")

Solver = Callable[[], tuple[Any, Any]]  # -> the levels, and the catch at each


def _planner() -> tuple[Any, Any]:
    best = planner.loads(SCENARIO).policy()
    return best.grid["x"], best.rule["h"]


def _quantecon(spacing: str, method: str, count: int) -> tuple[Any, Any]:
    """The action is the node that is left. Three Gauss-Hermite shocks are shared between nearby nodes."""
    from quantecon.markov import DiscreteDP
    from scipy import sparse

    x = getattr(np, spacing)(*COVERED, count)
    shocks, weights = np.polynomial.hermite_e.hermegauss(3)
    place = np.interp(x[:, None] ** ALPHA * np.exp(SD * shocks - SD**2 / 2), x, np.arange(count))
    below = np.minimum(place.astype(int), count - 2)
    chances = np.hstack([below + 1 - place, place - below]) * np.tile(weights, 2) / weights.sum()
    moves = sparse.csr_matrix(
        (chances.ravel(), np.hstack([below, below + 1]).ravel(), 6 * np.arange(count + 1))
    )
    moves.resize(count, count)
    states, left = np.tril_indices(count)
    rewards = np.log(np.maximum(x[states] - x[left], 1e-12))
    return x, x - x[DiscreteDP(rewards, moves[left], BETA, states, left).solve(method).sigma]


def _error(solver: Solver) -> float:
    x, catch = solver()
    judged = (x >= JUDGED[0]) & (x <= JUDGED[1])
    return float(np.abs(catch[judged] / ((1 - ALPHA * BETA) * x[judged]) - 1).max())


def _seconds(work: Callable[[], Any]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


def _one_state() -> dict[str, Any]:
    solvers: dict[str, Solver] = {"planner": _planner}
    for spacing, method in itertools.product(("geomspace", "linspace"), ("policy_iteration", "mpi")):
        run: list[int] = []
        for count in LADDER:
            run = [*run, count] if _error(partial(_quantecon, spacing, method, count)) <= ACCURACY else []
            if len(run) == RUNGS:
                solvers[f"{run[0]:,} nodes by `{spacing}`, `{method}`"] = partial(
                    _quantecon, spacing, method, run[0]
                )
                break
    errors = {name: _error(solver) for name, solver in solvers.items()}  # which also loads the libraries
    rounds = [{name: _seconds(solver) for name, solver in solvers.items()} for _ in range(ROUNDS)]
    times = {name: statistics.median(taken[name] for taken in rounds) for name in solvers}
    setting = min(list(solvers)[1:], key=times.__getitem__)
    return {
        "planner": {"seconds": times["planner"], "error": errors["planner"]},
        "quantecon": {"seconds": times[setting], "error": errors[setting], "setting": setting},
        "version": version("quantecon"),
    }


def check_seconds(name: str) -> float:
    """Time the check within `run`, with the libraries that it alone loads."""
    path = planner.load(name).path()
    return _seconds(lambda: global_check(path.model.with_values({}), path.present_value))


def measure() -> dict[str, Any]:
    return {
        "two states": {name: time_command(["policy", name]) for name in TWO_STATES},
        "check": {name: {"seconds": in_new_process("policy", "check_seconds", name)} for name in CHECKED},
        **_one_state(),  # last, since a command inherits this process's peak memory
    }
