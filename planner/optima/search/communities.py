"""The steady states that no absent stock can invade, under given controls.

With g the balance of each state, a stock has x ≥ 0, g ≤ 0 and x·g = 0, and any other state has g = 0.
These are the saturated equilibria of Hofbauer and Sigmund (1998), Evolutionary Games and Population Dynamics.
"""

from collections import Counter

import casadi
import numpy as np

from planner.model.equations import column
from planner.model.model import Model
from planner.model.numeric import Numeric
from planner.numerics.newton import solve_linear
from planner.optima.search.multistart import equilibrate, trial_points
from planner.optima.statement.functions import balance_of, state_symbols
from planner.optima.statement.problem import SteadyProblem
from planner.optima.tolerances import ABSENT, CEILING, GONE
from planner.results import Array


def row_sizes(model: Model, stock_sizes: Array) -> Array:
    return model.scales.rate * np.where(balance_of(model).per_head, 1.0, stock_sizes)


def communities(model: Model, x: Array, u: Array, sizes: Array, steps: int = 60) -> tuple[Array, Array]:
    """Solve from each row of x under that row of u. Return the states, and which rows were solved.

    A stock that a quota exhausts comes back as zero.
    """
    weights, lower = 1 / row_sizes(model, sizes), np.where(model.population, ABSENT, -np.inf)

    def force(scaled: Array, which: Array) -> tuple[Array, Array]:
        rows, slopes = _balance(model, scaled * sizes, u[which])
        return rows * weights, slopes * sizes * weights[:, None]

    scaled, solved = equilibrate(force, x / sizes, lower, np.full(len(sizes), np.inf), steps)
    return np.where(scaled - lower > GONE, scaled * sizes, 0.0), solved & (abs(scaled) < CEILING / 1000).all(
        1
    )


def follow_dynamics(model: Model, x: Array, u: Array) -> Array:
    """Follow the states roughly, by ever longer implicit Euler steps; for stocks, in their logarithms.

    Newton's method is content with the absence of a stock that would grow back; the dynamics are not.
    This is pseudo-transient continuation: Kelley and Keyes (1998), SIAM J. Numer. Anal. 35, 508–523.
    """
    per_head, stock = np.array(balance_of(model).per_head), model.population
    for pace in model.scales.rate * 0.6 ** np.arange(14):
        with np.errstate(all="ignore"):
            rows, slopes = _balance(model, x, u)
            units = np.where(stock, x, np.maximum(np.abs(x), model.scales.stock))
            heads = np.where(per_head, 1.0, units)
            own = np.eye(x.shape[1]) * (pace + np.where(stock & ~per_head, rows / heads, 0.0))[:, None]
            step = solve_linear(own - slopes * units[:, None] / heads[:, :, None], rows / heads)
        step = np.clip(np.nan_to_num(step), -1, 1)
        x = np.where(stock, x * np.exp(step), x + step * units)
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
    n, trials = problem.count, trial_points(problem, 96)
    lighter = problem.idle + (trials[:, n:] - problem.idle) * np.linspace(0, 1, len(trials))[:, None]
    starts = follow_dynamics(problem.model, trials[:, :n], lighter)
    x, solved = communities(problem.model, starts, lighter, problem.sizes[:n])
    counted = Counter(tuple(present) for present in (x[solved] > 0) | ~problem.optional)
    return [np.ones(n, bool), *(np.array(present) for present, _ in counted.most_common())]
