"""Quick trajectories under constant controls, for questions that need many of them.

CVODES integrates; delays are carried by a polynomial through each stock's recent history.
The accuracy suits the question of where stocks end up. `integration` gives the accurate course
under any rule, but builds its functions anew for each.
"""

from dataclasses import replace
from typing import Any

import casadi
import numpy as np

from planner.dynamics.simulation.coordinates import Coordinates
from planner.dynamics.simulation.orbits import BOUNDLESS, Orbits, remembered
from planner.host import noting_interrupts
from planner.model.equations import Equations, column
from planner.model.model import Model
from planner.model.numeric import finite
from planner.numerics.chebyshev import differentiation, interpolation
from planner.results import Array


def flow_of(
    model: Model, samples: int, share: float = 1.0, quota_on: int | None = None, tolerance: float = 1e-7
) -> "Flow | Orbits":
    """Return the quick simulator for the model's time base. In yearly steps every step is a sample."""
    if model.time.discrete:
        return Orbits(model, share, quota_on)
    return Flow(model, samples, share, quota_on, tolerance)


class Flow:
    """Gives the levels at `samples` equal steps through the last `share` of a run.

    With `quota_on`, a constant quota replaces the fleets' catch of the stock with that index.
    """

    def __init__(
        self, model: Model, samples: int, share: float, quota_on: int | None, tolerance: float
    ) -> None:
        self._model = model
        chosen = Coordinates.of(model)
        logarithmic = chosen.logarithmic & (np.arange(len(model.initial)) != quota_on)
        self._coordinates = replace(chosen, logarithmic=logarithmic)
        longest = model.delays.max(initial=0.0)
        nodes = min(8 + 4 * int(longest * model.scales.rate / 2), 48) if longest else 0
        weights = interpolation(nodes, model.delays / longest) if nodes else np.ones((len(model.delays), 1))
        self._remembered = remembered(model.equations) if nodes else []
        self._nodes = nodes
        self._numbers = np.concatenate([[longest], model.parameters, model.scales.stock, weights.ravel("F")])
        options = (tuple(logarithmic), tuple(model.population), nodes, samples, share, quota_on, tolerance)
        self._integrator = model.equations.kept(("flow", *options), lambda: _build(model.equations, *options))

    def __call__(self, start: Array, u: Array, span: float, quota: float = 0.0) -> Array | None:
        """Return one row of levels per sample, or None if CVODES gives up."""
        coordinates = self._coordinates.facing(start)
        z, numbers = coordinates.encode(start), [np.array([span, quota]), u, coordinates.size, self._numbers]
        state = np.concatenate([z, np.repeat(z[self._remembered], self._nodes)])
        try:
            with noting_interrupts():
                states = self._integrator(x0=state, p=np.concatenate(numbers))["xf"]
        except RuntimeError:
            return None
        return coordinates.decode(states.full()[: len(start)].T)


def slow_rate(model: Model) -> float:
    """Return the rate at which the stocks settle: the typical one, unless the model is stiff."""
    slowest = 0.0
    for share in (0.1, 0.4, 1.0):
        now, past, _ = model.jacobians(share * model.scales.stock, np.clip(0.0, model.lower, model.upper))
        sizes = np.abs(np.linalg.eigvals(finite(sum(past, now))))
        if sizes.any():
            slowest = max(slowest, sizes[sizes > 1e-13 * sizes.max()].min())
    return min(model.scales.rate, 3 * slowest or np.inf)


def _build(
    equations: Equations,
    logarithmic: tuple[bool, ...],
    population: tuple[bool, ...],
    nodes: int,
    samples: int,
    share: float,
    quota_on: int | None,
    tolerance: float,
) -> Any:
    symbol, count = casadi.SX.sym, len(logarithmic)
    z, size, scale = symbol("z", count), symbol("size", count), symbol("scale", count)
    progress, span, quota, longest = (symbol(name) for name in ("progress", "span", "quota", "longest"))
    weights = symbol("weights", len(equations.delays), nodes + 1)
    coordinates = Coordinates(np.array(logarithmic), size, np.array(population))
    x = coordinates.levels(z)

    # Column k of `course` holds z at the k-th node, where sharp peaks in the levels are smooth.
    kept = remembered(equations) if nodes else []
    histories, course = symbol("history", nodes, len(kept)), casadi.repmat(z, 1, nodes + 1)
    ageing = []
    for place, i in enumerate(kept):
        course[i, 1:] = histories[:, place].T
        ageing.append(casadi.DM(differentiation(nodes)[1:]) @ course[i, :].T / longest)
    earlier = casadi.horzsplit(course @ weights.T)
    past = casadi.horzcat(casadi.SX(count, 0), *map(coordinates.levels, earlier))

    rates = casadi.SX(equations.rates)
    if quota_on is not None:
        rates[quota_on] = equations.growth[quota_on] - quota
    rates = casadi.Function("rates", [*equations.inputs, quota], [rates])(
        x, past, equations.u, progress * span, equations.p, quota
    )
    # A stock at infinity stops everything, and any other state only itself. An emptied stock stays so.
    far = (x / (BOUNDLESS * scale)) ** 2
    velocity = coordinates.velocity(z, rates) / (1 + casadi.dot(far, coordinates.population * 1.0) ** 2)
    for i in np.flatnonzero(~coordinates.population).tolist():
        velocity[i] /= 1 + far[i] ** 2
    for i in np.flatnonzero(coordinates.population & ~coordinates.logarithmic).tolist():
        onward = casadi.if_else(z[i] < -1e-6, -casadi.fabs(velocity[i]), velocity[i])
        velocity[i] = onward * casadi.fmin(1, 1 + 1e3 * z[i])
    problem = {
        "t": progress,
        "x": column([z, casadi.vec(histories)]),
        "p": column([span, quota, equations.u, size, longest, equations.p, scale, casadi.vec(weights)]),
        "ode": span * column([velocity, *ageing]),
    }
    options = {
        "reltol": tolerance,
        "abstol": tolerance if all(logarithmic) else tolerance / 300,
        "max_num_steps": 100_000 if share < 1 else 2000,  # from one sample to the next
        "linear_solver": "csparse",  # the default takes a badly scaled matrix for a singular one
        "disable_internal_warnings": True,
        "show_eval_warnings": False,
    }
    return casadi.integrator(
        "flow", "cvodes", problem, 0.0, np.linspace(1 - share, 1, samples + 1)[1:], options
    )
