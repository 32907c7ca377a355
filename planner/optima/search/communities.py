"""The steady states that no absent stock can invade, under given controls."""

from collections import Counter

import casadi
import numpy as np

from planner.model.equations import column
from planner.model.model import Model
from planner.model.numeric import Numeric
from planner.optima.search.complementarity import come_to_rest
from planner.optima.search.sampling import scatter
from planner.optima.statement.functions import balance_of, state_symbols
from planner.optima.statement.problem import ABSENT, CEILING, SteadyProblem
from planner.results import Array

GONE = 1e-9  # the share of its typical size below which a solved stock is absent


def row_sizes(model: Model, stock_sizes: Array) -> Array:
    return model.scales.rate * np.where(balance_of(model).per_head, 1.0, stock_sizes)


def communities(model: Model, x: Array, u: Array, sizes: Array, steps: int = 60) -> tuple[Array, Array]:
    """Solve from each row of x under that row of u. Return the stocks, and which rows were solved.

    A stock that a quota exhausts comes back as zero.
    """
    n, weights = len(sizes), 1 / row_sizes(model, sizes)

    def push(scaled: Array, which: Array) -> tuple[Array, Array]:
        rows, slopes = _balance(model, scaled * sizes, u[which])
        return rows * weights, slopes * sizes * weights[:, None]

    scaled, solved = come_to_rest(push, x / sizes, np.full(n, ABSENT), np.full(n, CEILING), steps)
    return np.where(scaled > GONE, scaled * sizes, 0.0), solved & (scaled < CEILING / 1000).all(1)


def drift(model: Model, x: Array, u: Array) -> Array:
    """Follow the stocks roughly, by ever longer implicit steps in their logarithms.

    Newton's method is content with the absence of a stock that would grow back; the dynamics are not.
    """
    n, per_head = x.shape[1], np.array(balance_of(model).per_head)
    for pace in model.scales.rate * 0.6 ** np.arange(14):
        with np.errstate(all="ignore"):
            rows, slopes = _balance(model, x, u)
            heads = np.where(per_head, 1.0, x)
            own = np.eye(n) * (pace + np.where(per_head, 0.0, rows / heads))[:, None]
            matrices = own - slopes * x[:, None] / heads[:, :, None]
            usable = np.isfinite(matrices).all((1, 2)) & (np.linalg.det(matrices / pace) != 0)
            step = np.zeros_like(x)
            step[usable] = np.linalg.solve(matrices[usable], (rows / heads)[usable, :, None])[:, :, 0]
        x = x * np.exp(np.clip(np.nan_to_num(step), -1, 1))
    return x


def _balance(model: Model, x: Array, u: Array) -> tuple[Array, Array]:
    equations, n = model.equations, x.shape[1]

    def build() -> Numeric:
        rows = column(state_symbols(model).rows)
        return Numeric([equations.x, equations.u, equations.p], [rows, casadi.jacobian(rows, equations.x).T])

    rows, slopes = equations.kept("community balance", build).over(x, u, model.parameters)
    return rows, slopes.reshape(-1, n, n)


def surviving_sets(problem: SteadyProblem) -> list[Array]:
    """Return all stocks, and then the sets that survive under trial controls, the commonest first."""
    n, trials = problem.count, scatter(problem, 96)
    lighter = problem.idle + (trials[:, n:] - problem.idle) * np.linspace(0, 1, len(trials))[:, None]
    starts = drift(problem.model, trials[:, :n], lighter)
    x, solved = communities(problem.model, starts, lighter, problem.sizes[:n])
    counted = Counter(tuple(present) for present in (x[solved] > 0) | ~problem.optional)
    return [np.ones(n, bool), *(np.array(present) for present, _ in counted.most_common())]
