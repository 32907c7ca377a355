"""A steady state with its catch, profit and stability."""

from collections.abc import Mapping
from dataclasses import field, fields
from typing import Any

import numpy as np

from planner.dynamics.steady.stability import assess_stability, modes
from planner.frozen import frozen
from planner.model.model import Model
from planner.model.scales import TRACE
from planner.results import INTERNAL, Array, Result


@frozen
class Point(Result):
    """`stable` means asymptotically stable with the controls held constant: false on the edge."""

    stocks: Mapping[str, float]
    controls: Mapping[str, float]
    catch: Mapping[str, float]
    yield_: float
    profit: float
    stable: bool
    kind: str
    eigenvalues: tuple[complex, ...]
    marginal: bool  # on the edge of stability
    model: Model = field(metadata=INTERNAL, repr=False)
    ages: Mapping[str, Array] = field(default_factory=dict, kw_only=True)  # the numbers of each stock by age

    @property
    def x(self) -> Array:
        return self.model.states_of(self.stocks, self.ages)

    @property
    def u(self) -> Array:
        return np.array(list(self.controls.values()), float)

    @property
    def mode(self) -> complex:
        """The growth rate + i · angular frequency of the least stable disturbance, in either time base."""
        return complex(modes(self.model, self.eigenvalues[0]))

    def point_fields(self) -> dict[str, Any]:
        """Return the arguments from which a richer kind of point is built."""
        return {entry.name: getattr(self, entry.name) for entry in fields(Point)}


def make_point(model: Model, x: Array, u: Array, delay: str = "exact") -> Point:
    catch, profit = _returns(model, x, u)
    stability = assess_stability(model, x, u, delay)
    return Point(
        stocks=model.by_stock(x),
        controls=model.by_fleet(u),
        catch=model.by_stock(catch),
        yield_=float(catch.sum()),
        profit=profit,
        stable=stability.stable,
        kind=stability.kind,
        eigenvalues=stability.eigenvalues,
        marginal=stability.marginal,
        model=model,
        ages=model.by_age(x),
    )


def _returns(model: Model, x: Array, u: Array) -> tuple[Array, float]:
    """Return the catch and the profit, or their limits where an absent stock leaves them undefined."""
    _, catch, profit = model.flows(x, u)
    if np.isfinite(catch).all() and np.isfinite(profit):
        return catch, profit
    _, near_catch, near_profit = model.flows(model.off_zero(x), u)
    limit = np.where(np.abs(near_catch) > TRACE**0.5 * model.scales.stock, near_catch, 0.0)
    return np.where(np.isnan(catch), limit, catch), near_profit if np.isnan(profit) else profit
