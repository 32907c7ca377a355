"""The steady state of the discounted problem, with its shadow prices."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from planner.dynamics.steady.notices import steady_notices
from planner.dynamics.steady.point import make_point
from planner.errors import NoAnswerError, require_choice
from planner.frozen import frozen
from planner.model.model import Model
from planner.optima.notices import indifference_notices
from planner.optima.reference_points import ReferencedPoint
from planner.paths.hamiltonian import slopes_at_rest
from planner.paths.problem import Problem
from planner.paths.search.best import rank
from planner.paths.search.conflict import ConflictError
from planner.paths.search.shortlist import no_steady_state, shortlist
from planner.paths.steady.rest_check import rest_residual
from planner.paths.steady.second_order import Cycle, better_cycle
from planner.paths.steady.stationary import Rest, floor_prices, rest_prices
from planner.results import Array, Notice, Record

_VERIFIED = 1e-7  # what central differences can confirm


@frozen
class Binding(Record):
    """A floor or bound that holds the optimum back. `price` is the profit per unit time that
    each unit of slack would add at rest."""

    kind: str  # floor, min or max
    name: str
    level: float
    price: float


@frozen
class RestConstraint(Record):
    """A constraint at rest, priced like a Binding. An equality's price is of raising its right side."""

    name: str
    relation: str
    binding: bool
    price: float


@frozen
class Alternative(Record):
    """Another state that meets Pontryagin's conditions, with the rough value of a path to it."""

    stocks: Mapping[str, float]
    controls: Mapping[str, float]
    profit: float
    present_value: float


@frozen
class PresentValueOptimum(ReferencedPoint):
    """Shadow prices are current-value costates. Stability is reported, not imposed."""

    objective: str
    shadow_prices: Mapping[str, float]
    binding: tuple[Binding, ...]
    constraints: tuple[RestConstraint, ...]
    alternatives: tuple[Alternative, ...]
    residual: float  # of Pontryagin's conditions, by finite differences


def present_value_optimum(model: Model, backend: str = "casadi") -> PresentValueOptimum:
    """Where several steady states qualify, the value of the path from the initial stocks decides."""
    require_choice("backend", backend, ("casadi", "pyomo"))
    model.require_controls()
    if model.equations.seasonal:
        raise NoAnswerError(
            f"{model.scenario.origin}: time t enters the model, so it has no steady state. "
            "Use `planner path`, or replace the seasonal terms by their means."
        )
    rests, notices = shortlist(model), indifference_notices(model)
    others: list[tuple[Rest, float]] = []
    try:
        # Without discounting, no approach can outweigh the profit at rest.
        if len(rests) == 1 and (model.indifferent or not model.discount_rate):
            best = rests[0]
        else:
            (best, _), *others = _ranked(model, rests)
    except NoAnswerError as error:
        if not rests:
            raise (error if isinstance(error, ConflictError) else no_steady_state(model)) from None
        best = rests[0]
        notices.append(Notice("unreached", f"This steady state earns most of those found, but {error}"))
    if backend == "pyomo":
        from planner.paths.pyomo_backend.steady import solve_rest

        best = solve_rest(model, best)
    return describe_rest(model, best, others, notices, better_cycle(Problem(model, best)))


def _ranked(model: Model, rests: list[Rest]) -> list[tuple[Rest, float]]:
    if model.time.discrete:
        from planner.paths.steps.managed import rank_in_steps

        return rank_in_steps(model, rests)
    return rank(model, rests)


def describe_rest(
    model: Model,
    rest: Rest,
    others: Sequence[tuple[Rest, float]] = (),
    notices: Sequence[Notice] = (),
    cycle: Cycle | None = None,
) -> PresentValueOptimum:
    residual = rest_residual(model, rest)
    if not residual <= _VERIFIED:
        raise NoAnswerError(
            f"{model.scenario.origin}: the steady state found misses Pontryagin's conditions by "
            f"{residual:.1e} when they are checked by finite differences. If it lies on a kink of min, "
            "max or abs, smooth the kink."
        )
    point = make_point(model, rest.x, rest.u)
    if point.stable and _growth_rate(model, point.eigenvalues[0]) > -model.stability_margin:
        message = (
            "With constant controls this state does not have the stability_margin of "
            f"{model.stability_margin:g}. `planner run` finds a rule that does."
        )
        notices = [*notices, Notice("below-margin", message)]
    warnings = (*steady_notices(point), *notices, *([Notice("cycles", cycle.sentence)] if cycle else []))
    return PresentValueOptimum(
        **{**point.point_fields(), "warnings": warnings},
        objective="present-value",
        shadow_prices=model.by_stock(stock_prices(model, rest.x, rest.costates)),
        binding=tuple(_binding(model, rest)),
        constraints=tuple(_constraints(model, rest)),
        alternatives=tuple(
            Alternative(model.by_stock(r.x), model.by_fleet(r.u), model.flows(r.x, r.u)[2], value)
            for r, value in others
        ),
        residual=residual,
    )


def stock_prices(model: Model, x: Array, costates: Array) -> Array:
    """Price a unit more of a spawning biomass with the ages that go with it, in their proportions in x."""
    prices = costates.copy()
    for stock in model.ages.values():
        ages, spawners = (x * costates)[..., stock.numbers].sum(-1), x[..., stock.index]
        prices[..., stock.index] += ages / np.where(spawners > 0, spawners, np.inf)
    return prices


def _growth_rate(model: Model, reported: complex) -> float:
    return abs(reported) - 1 if model.time.discrete else reported.real


def _constraints(model: Model, rest: Rest) -> Iterator[RestConstraint]:
    for constraint, price in zip(model.constraints, rest_prices(model, rest), strict=True):
        equal = constraint.relation.equal and constraint.lasting
        yield RestConstraint(
            constraint.name, constraint.relation.text, bool(equal or price), -price if equal else price
        )


def _binding(model: Model, rest: Rest) -> Iterator[Binding]:
    slopes, scales = slopes_at_rest(model, rest.x, rest.u, rest.costates, rest.multipliers), model.scales
    for name, floor, price in zip(model.stock_names, model.minimum, floor_prices(model, rest), strict=True):
        if price:
            yield Binding("floor", name, floor, price)
    for k, name in enumerate(model.fleet_names):
        if abs(slopes.by_control[k]) * scales.control[k] > 1e-8 * scales.money:
            yield Binding(
                "max" if slopes.by_control[k] > 0 else "min", name, rest.u[k], abs(slopes.by_control[k])
            )
