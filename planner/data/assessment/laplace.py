"""The Laplace approximation for a chain of random states, with its exact gradient.

For a negative log density f(u, θ) that is a sum over years, L(θ) = f(û, θ) + ½·ln det H, where û minimises f
and H is the Hessian there. The gradient is that of Kristensen et al. (2016, TMB):
dL/dθ = f_θ + ½·tr(H⁻¹·H_θ) + ½·tr(H⁻¹·H_u)·dû/dθ, with dû/dθ = −H⁻¹·f_uθ. Neighbouring years share only
the states at the turn of the year, so the others are eliminated for all years at once.
"""

import math
from contextlib import suppress
from typing import NamedTuple

import casadi
import numpy as np
from scipy.linalg import cho_factor, cho_solve

from planner.model.numeric import Numeric
from planner.results import Array

_NEWTON_STEPS = 40
_DECREMENT = 1e-13  # g·H⁻¹·g. ln det H is linear in the states' error, so they must be exact to about 1e-7
_QUADRATIC = 1e-6  # a decrement below which rounding in f would confuse a line search
_HALVINGS = 15


class YearTerms:
    """Derivatives of one year's term, ½·|residuals|² + `log_sds`, by its states and the parameters."""

    def __init__(
        self,
        states: casadi.SX,
        parameters: casadi.SX,
        data: casadi.SX,
        residuals: casadi.SX,
        log_sds: casadi.SX,
    ) -> None:
        inputs, term = [states, parameters, data], casadi.sumsqr(residuals) / 2 + log_sds
        hessian, gradient = casadi.hessian(term, states)
        inverse = casadi.SX.sym("inverse", *hessian.shape)
        trace = casadi.dot(inverse[hessian.sparsity()], hessian) / 2
        third = casadi.gradient(trace, casadi.vertcat(states, parameters))
        by_states, by_parameters = third[: states.numel()], third[states.numel() :]
        self.size = states.numel()
        self.value = _compiled(inputs, [term])
        self.newton = _compiled(inputs, [term, gradient, hessian])
        self.residuals = _compiled(inputs, [residuals, casadi.jacobian(residuals, states).T])
        self.outer = _compiled(
            [*inputs, inverse],
            [
                by_states,
                by_parameters + casadi.gradient(term, parameters),
                casadi.jacobian(gradient, parameters).T,
            ],
        )


def _compiled(inputs: list[casadi.SX], outputs: list[casadi.SX]) -> casadi.Function:
    columns = [casadi.vec(casadi.densify(output)) for output in outputs]
    return casadi.Function("year", inputs, columns, {"cse": True})


class Chain:
    """Where each year's states stand among all. Its first and last `shared` are its neighbours' too."""

    def __init__(self, years: int, size: int, shared: int) -> None:
        self.shared = shared
        self.places = (size - shared) * np.arange(years)[:, None] + np.arange(size)
        self.length = int(self.places[-1, -1]) + 1
        self.ends = np.r_[:shared, size - shared : size]
        self.turns = np.unique(self.places[:, self.ends])
        self.turn_places = shared * np.arange(years)[:, None] + np.arange(2 * shared)

    def summed(self, by_year: Array) -> Array:
        """Add up arrays that have a row for each of a year's states."""
        return _overlapped(by_year, self.shared)


def _overlapped(by_year: Array, shared: int) -> Array:
    total = np.zeros((len(by_year) + 1, by_year.shape[1] - shared, *by_year.shape[2:]))
    total[:-1] = by_year[:, :-shared]
    total[1:, :shared] += by_year[:, -shared:]
    return total.reshape(-1, *by_year.shape[2:])[: len(by_year) * total.shape[1] + shared]


class Factor:
    """A Hessian given by year, factorised. Raises LinAlgError unless it is positive definite."""

    def __init__(self, chain: Chain, blocks: Array) -> None:
        if not np.isfinite(blocks).all():
            raise np.linalg.LinAlgError
        self._chain, self._inside = chain, slice(chain.shared, -chain.shared)
        inside, coupling = blocks[:, self._inside, self._inside], blocks[:, self._inside, chain.ends]
        roots = np.linalg.cholesky(inside).diagonal(axis1=1, axis2=2)
        self._inverse = np.linalg.inv(inside)
        self._gain = self._inverse @ coupling
        reduced = blocks[:, chain.ends[:, None], chain.ends] - coupling.swapaxes(1, 2) @ self._gain
        self._pairs = chain.turn_places[:, :, None], chain.turn_places[:, None, :]
        turns = np.zeros((len(chain.turns),) * 2)
        np.add.at(turns, self._pairs, reduced)
        self._turns = cho_factor(turns, check_finite=False)
        self.log_determinant = 2 * float(np.log(roots).sum() + np.log(self._turns[0].diagonal()).sum())

    def solve(self, columns: Array) -> Array:
        chain, solved = self._chain, np.empty(columns.shape)
        places = chain.places[:, self._inside]
        passed = _overlapped(self._gain.swapaxes(1, 2) @ columns[places], chain.shared)
        solved[chain.turns] = turns = cho_solve(
            self._turns, columns[chain.turns] - passed, check_finite=False
        )
        solved[places] = self._inverse @ columns[places] - self._gain @ turns[chain.turn_places]
        return solved

    def inverse_by_year(self) -> Array:
        """Return the covariance of each year's states."""
        chain = self._chain
        turns = cho_solve(self._turns, np.eye(len(chain.turns)), check_finite=False)[self._pairs]
        spread = np.zeros((*chain.places.shape, len(chain.ends)))
        spread[:, self._inside], spread[:, chain.ends] = -self._gain, np.eye(len(chain.ends))
        blocks = spread @ turns @ spread.swapaxes(1, 2)
        blocks[:, self._inside, self._inside] += self._inverse
        return np.asarray(blocks)


class Mode(NamedTuple):
    """The most likely states for given parameters."""

    parameters: Array
    states: Array
    factor: Factor
    value: float  # L, less a constant
    gradient: Array
    slopes: Array  # of the states by the parameters


class Laplace:
    def __init__(self, terms: YearTerms, data: Array, shared: int) -> None:
        """`data` has a row for each year."""
        self._terms, self._data, self.chain = terms, data, Chain(len(data), terms.size, shared)
        self._mapped = {
            id(function): Numeric.of(function.map("years", "serial", len(data), [1], []))
            for function in (terms.value, terms.newton, terms.residuals, terms.outer)
        }

    def _by_year(
        self, function: casadi.Function, states: Array, parameters: Array, *more: Array
    ) -> list[Array]:
        arguments = (states[self.chain.places], parameters, self._data, *more)
        return [output.T for output in self._mapped[id(function)](*(argument.T for argument in arguments))]

    def residuals(self, states: Array, parameters: Array) -> tuple[Array, Array]:
        """Return each year's residuals, and their derivatives by its states."""
        values, slopes = self._by_year(self._terms.residuals, states, parameters)
        return values, slopes.reshape(*values.shape, -1)

    def gauss_newton(self, states: Array, parameters: Array) -> Factor:
        """Factorise the Hessian of the linearised model, which is always positive definite."""
        slopes = self.residuals(states, parameters)[1]
        return Factor(self.chain, slopes.swapaxes(1, 2) @ slopes)

    def innovations(self, mode: Mode, measured: Array) -> Array:
        """Return one-step-ahead residuals of the model linearised at the mode (Thygesen et al. 2017).

        `measured` marks, by year, those of the first residuals that are observations. Their precision is
        Q = I − J·H⁻¹·J′. With Q = L′·L and L lower triangular, the innovations z solve L′·z = residuals.
        """
        values, slopes = self.residuals(mode.states, mode.parameters)
        year, row = np.nonzero(measured)
        columns = np.zeros((self.chain.length, len(year)))
        columns[self.chain.places[year], np.arange(len(year))[:, None]] = slopes[year, row]
        found = np.full(measured.shape, np.nan)
        with suppress(np.linalg.LinAlgError):  # errors near zero leave no digits in Q
            factor = self.gauss_newton(mode.states, mode.parameters)
            upper = np.linalg.cholesky((np.eye(len(year)) - columns.T @ factor.solve(columns))[::-1, ::-1])
            found[year, row] = np.linalg.solve(upper[::-1, ::-1], values[year, row])
        return found

    def mode(self, parameters: Array, *guesses: Array) -> Mode | None:
        """Find the states by Newton's method from the best guess. Return None if there is no minimum."""
        with np.errstate(all="ignore"):
            try:
                return self._newton(parameters, min(guesses, key=lambda u: self._value(u, parameters)))
            except np.linalg.LinAlgError:
                return None

    def _value(self, states: Array, parameters: Array) -> float:
        value = float(self._by_year(self._terms.value, states, parameters)[0].sum())
        return value if math.isfinite(value) else math.inf

    def _newton(self, parameters: Array, states: Array) -> Mode | None:
        chain, size = self.chain, self._terms.size
        for _ in range(_NEWTON_STEPS):
            values, gradients, blocks = self._by_year(self._terms.newton, states, parameters)
            try:
                factor, exact = Factor(chain, blocks.reshape(-1, size, size)), True
            except np.linalg.LinAlgError:
                factor, exact = self.gauss_newton(states, parameters), False
            gradient, value = chain.summed(gradients), float(values.sum())
            step = -factor.solve(gradient[:, None])[:, 0]
            decrement = -gradient @ step
            if decrement < _DECREMENT:
                return self._with_gradient(parameters, states, factor, value) if exact else None
            for _ in range(_HALVINGS):
                if decrement < _QUADRATIC or self._value(states + step, parameters) < value:
                    break
                step /= 2
            else:
                return None
            states = states + step
        return None

    def _with_gradient(self, parameters: Array, states: Array, factor: Factor, value: float) -> Mode:
        chain = self.chain
        inverse = factor.inverse_by_year().reshape(len(self._data), -1)
        by_states, by_parameters, mixed = self._by_year(self._terms.outer, states, parameters, inverse)
        slopes = -factor.solve(chain.summed(mixed.reshape(*chain.places.shape, -1)))
        gradient = by_parameters.sum(0) + chain.summed(by_states) @ slopes
        return Mode(parameters, states, factor, value + factor.log_determinant / 2, gradient, slopes)
