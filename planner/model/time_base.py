"""How time passes: what discounting, rest and stability mean.

In both time bases a model has one function `rate`, which is zero at rest. The eigenvalues that these
classes take are those of its Jacobian. With H = profit + λ·rate, the best steady state has

    ∂H/∂u = 0,    δ·λ = ∂H/∂x,

where a term that acts after a delay τ enters ∂H/∂x times `discount(τ)`. In yearly steps λ is the value,
in this year's money, of a unit more of next year's stock, and the same δ gives the discrete golden rule.
"""

import math
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from planner.frozen import frozen_value
from planner.results import Array


@frozen_value
class ContinuousTime:
    """States follow dx/dt = rate, and money at time t is worth exp(−δt) of money today."""

    discount_rate: float
    discrete: ClassVar[bool] = False

    @property
    def continuous_rate(self) -> float:
        """The ρ for which the discount factor is exp(−ρt)."""
        return self.discount_rate

    def discount(self, t: Any) -> Any:
        """Return what a unit of money at each time is worth today."""
        return np.exp(-self.discount_rate * t)

    def perpetuity(self, flow: float) -> float:
        """Return the value of a flow that goes on for ever. Without discounting it has none."""
        return flow / self.discount_rate if self.discount_rate else math.nan

    def annuity(self, length: float) -> Any:
        """Return the value of one unit of money per unit time, from now for that long."""
        rate = np.asarray(self.discount_rate)
        with np.errstate(all="ignore"):
            return np.where(rate > 0, -np.expm1(-rate * length) / rate, length)

    def growth_rates(self, eigenvalues: Any) -> Any:
        """Return how fast a small disturbance grows along each eigenvalue. All are negative if stable."""
        return np.real(eigenvalues)

    def reported(self, eigenvalues: Any) -> Any:
        """Return the eigenvalues as results give them."""
        return np.asarray(eigenvalues)


@frozen_value
class DiscreteTime:
    """States follow x(t + 1) = x(t) + rate, and the profit of step t counts (1 + δ)^−t, from t = 0."""

    discount_rate: float
    discrete: ClassVar[bool] = True

    @property
    def continuous_rate(self) -> Any:
        """The ρ for which the discount factor is exp(−ρt)."""
        return np.log1p(self.discount_rate)

    def discount(self, t: Any) -> Any:
        """Return what a unit of money at each step is worth today."""
        return np.exp(-self.continuous_rate * t)

    def perpetuity(self, flow: float) -> float:
        """Return the value of a profit in this step and every later one. Without discounting it has none."""
        return flow * (1 + self.discount_rate) / self.discount_rate if self.discount_rate else math.nan

    def annuity(self, length: float) -> Any:
        """Return the value of one unit of money in each of that many steps, starting with this one."""
        rate = np.asarray(self.discount_rate)
        with np.errstate(all="ignore"):
            return np.where(rate > 0, -np.expm1(-self.continuous_rate * length) * (1 + rate) / rate, length)

    def growth_rates(self, eigenvalues: Any) -> Any:
        """Return each multiplier's modulus less 1. All are negative if stable."""
        return np.abs(self.reported(eigenvalues)) - 1

    def reported(self, eigenvalues: Any) -> Any:
        """Return the multipliers."""
        return 1 + np.asarray(eigenvalues)

    @staticmethod
    def delayed_jacobian(now: Array, past: Sequence[Array], delays: Array) -> Array:
        """Return the rate's Jacobian for the state (x(t), the past levels that matter).

        This is the companion matrix of x(t + 1) = x(t) + now·x(t) + Σ past[k]·x(t − delays[k]), less I.
        """
        count, steps = len(now), np.rint(delays).astype(int)
        depth = np.zeros(count, int)
        for matrix, lag in zip(past, steps, strict=True):
            depth = np.maximum(depth, lag * matrix.any(0))
        # Where each state's level so many steps ago stands.
        ends = count + np.cumsum(depth)
        places = [np.r_[i, ends[i] - depth[i] : ends[i]] for i in range(count)]
        jacobian = -np.eye(count + depth.sum())
        jacobian[:count, :count] = now
        for i, chain in enumerate(places):
            jacobian[chain[1:], chain[:-1]] = 1
            for matrix, lag in zip(past, steps, strict=True):
                if lag <= depth[i]:
                    jacobian[:count, chain[lag]] += matrix[:, i]
        return jacobian


TimeBase = ContinuousTime | DiscreteTime
