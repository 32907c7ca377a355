"""Every steady state under constant controls, with its stability. No stock is negative."""

from collections.abc import Mapping
from dataclasses import field

import numpy as np

from planner.dynamics.breaches import broken_at_rest
from planner.dynamics.steady.interactions import Interaction, find_interactions
from planner.dynamics.steady.newton import absent
from planner.dynamics.steady.point import Point, make_point
from planner.dynamics.steady.search import SteadyStates, require_constant_rates, search_steady_states
from planner.dynamics.steady.stability import Stability, assess_stability
from planner.errors import InputError
from planner.frozen import frozen
from planner.model.model import Model
from planner.model.numeric import finite
from planner.results import INTERNAL, Array, Notice, Result

NO_TAYLOR = "The Taylor approximation is for delays in continuous time. In yearly steps, leave it out."


@frozen
class Equilibrium(Point):
    """With exact delays or ages it has neither of the two lists, and in yearly steps only the first."""

    characteristic_polynomial: tuple[float, ...] | None  # coefficients, highest power first
    hurwitz_determinants: tuple[float, ...] | None  # all positive exactly if the state is stable
    isolated: bool  # false for a sample from a continuum of equilibria
    exact: Stability | None  # beside the Taylor approximation
    breaks: tuple[str, ...]  # the names of the lasting constraints that do not hold here


@frozen
class Equilibria(Result):
    equilibria: tuple[Equilibrium, ...]  # those with most stocks present first
    controls: Mapping[str, float]
    interactions: tuple[Interaction, ...]
    delay: str
    exhaustive: bool  # whether the list is known to be whole
    starts: int  # of Newton's method
    model: Model = field(metadata=INTERNAL, repr=False)


def find_equilibria(model: Model, u: Array | None = None, delay: str = "exact") -> Equilibria:
    """Find the steady states with the controls held at u, by default the current ones."""
    u = model.current if u is None else u
    require_constant_rates(model, u)
    if delay == "taylor" and model.time.discrete:
        raise InputError(NO_TAYLOR)
    search = search_steady_states(model.steady_form, u)
    points = [
        _describe(model, finite(model.with_steady_ages(x, u)), u, delay, isolated=not on_continuum)
        for x, on_continuum in zip(search.states, search.on_continuum, strict=True)
    ]
    points.sort(key=lambda point: (absent(model, point.x)[model.named].sum(), not point.stable, *-point.x))
    return Equilibria(
        equilibria=tuple(points),
        controls=model.by_fleet(u),
        interactions=tuple(find_interactions(model.steady_form, u)),
        delay=delay,
        exhaustive=search.exhaustive and not search.on_continuum.any(),
        starts=search.starts,
        model=model,
        warnings=(*_search_notices(search), *_stability_notices(points), *_bound_notices(model, points)),
    )


def hurwitz_determinants(coefficients: Array) -> tuple[float, ...]:
    """Return the leading minors of the Hurwitz matrix of a polynomial, highest power first."""
    degree = len(coefficients) - 1
    index = 2 * np.arange(degree) + 1 - np.arange(degree)[:, None]
    matrix = np.where((index >= 0) & (index <= degree), coefficients[np.clip(index, 0, degree)], 0.0)
    return tuple(float(np.linalg.det(matrix[:k, :k])) for k in range(1, degree + 1))


def _describe(model: Model, x: Array, u: Array, delay: str, isolated: bool) -> Equilibrium:
    point, polynomial, determinants = make_point(model, x, u, delay), None, None
    if (delay == "taylor" or not (model.has_delay or model.ages)) and np.isfinite(point.eigenvalues).all():
        with np.errstate(all="ignore"):
            coefficients = np.poly(point.eigenvalues).real
            polynomial = tuple(coefficients)
            determinants = None if model.time.discrete else hurwitz_determinants(coefficients)
    return Equilibrium(
        **point.point_fields(),
        characteristic_polynomial=polynomial,
        hurwitz_determinants=determinants,
        isolated=isolated,
        exact=assess_stability(model, x, u) if delay == "taylor" and model.has_delay else None,
        breaks=tuple(constraint.name for constraint in broken_at_rest(model, x, u)),
    )


def _search_notices(search: SteadyStates) -> list[Notice]:
    notices = []
    if search.on_continuum.any():
        message = (
            "Some equilibria are not isolated: they form a continuum, of which only samples are listed. "
            "Where the stocks settle on it depends on where they start."
        )
        notices.append(Notice("continuum", message))
    if not search.every_community:
        message = (
            "The list may be incomplete: there are too many combinations of surviving stocks to try, "
            "so only those with few stocks absent or few present were searched."
        )
        notices.append(Notice("search-incomplete", message))
    elif not search.saturated:
        message = "The list may be incomplete: the search was still finding new equilibria when it stopped."
        notices.append(Notice("search-incomplete", message))
    return notices


def _bound_notices(model: Model, points: list[Equilibrium]) -> list[Notice]:
    """A simulated course is clipped to a bound that varies, so it does not rest at a state beyond one."""
    broken = {name for point in points for name in point.breaks}
    return [
        Notice(
            "constraint-broken",
            f"At some of these equilibria the controls break the bound {bound.describe()}. They are held "
            "constant here; `planner simulate` clips them, and can settle elsewhere.",
        )
        for bound in model.relations
        if bound.name in broken and bound.subject in model.fleet_names
    ]


def _stability_notices(points: list[Equilibrium]) -> list[Notice]:
    notices = []
    if any(point.marginal for point in points):
        message = "An equilibrium is on the edge of stability, where its eigenvalues do not decide its fate."
        notices.append(Notice("marginal", message))
    if any(point.exact and point.exact.stable != point.stable for point in points):
        message = (
            "The Taylor approximation gets the stability of an equilibrium wrong. Rely on the exact answer."
        )
        notices.append(Notice("approximation-wrong", message))
    return notices
