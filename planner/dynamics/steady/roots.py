"""The rightmost roots of det(λI − A₀ − Σ Aₖ·exp(−λτₖ)), which decide stability under delays.

Chebyshev collocation proposes roots and Newton's method on the determinant confirms them. A bound
on the frequency of any root further right says how far up the search must go. Source: Breda, Maset and
Vermiglio (2005), SIAM J. Sci. Comput. 27, 482–495.

In yearly steps (1 + λ)^−τ stands for exp(−λτ). The roots are then finite in number, and each is an
eigenvalue of the companion matrix, a multiplier, less 1.
"""

import math
from collections.abc import Sequence

import numpy as np

from planner.errors import NoAnswerError
from planner.frozen import frozen
from planner.model.time_base import DiscreteTime
from planner.numerics.chebyshev import differentiation, interpolation
from planner.results import Array

_SPARE_NODES = 8  # beyond one node per radian of half the delay
_WINDOW = 20.0  # radians of half the delay that one eigenvalue problem covers
_MAX_WINDOWS = 1000
_EXTRA_ROOTS = 4
_POLISHED = 1e-9  # a relative Newton step after which a simple root is exact to rounding
_CONFIRMED = 1e-7  # the same for a double root; roots closer than this are one
_SPURIOUS = 0.3  # a relative step this long shows that the estimate was no root
_NEUTRAL = 1e-9  # a relative growth rate that rounding can give a root on the edge
_FEW_STATES = 12  # up to which eigenvalues are as quick as powers
_SQUARINGS = 14  # they decide for a modulus up to about 0.999


@frozen
class Linearisation:
    """rate = now·x(t) + Σ past[k]·x(t − delays[k]), with every delay positive.

    The rate is dx/dt, or if `discrete` the change over one step.
    """

    now: Array
    past: Array
    delays: Array
    discrete: bool = False

    @classmethod
    def of(
        cls, now: Array, past: Sequence[Array] | Array, delays: Array, discrete: bool = False
    ) -> "Linearisation":
        """Fold delays of zero into the present, and drop those that have no effect."""
        if not len(delays):
            return cls(now, np.empty((0, *now.shape)), delays, discrete)
        stacked = np.asarray(past)
        acting = (delays > 0) & stacked.any((1, 2))
        return cls(now + stacked[delays <= 0].sum(0), stacked[acting], delays[acting], discrete)

    @classmethod
    def of_wide(cls, now: Array, past: Array, delays: Array, discrete: bool = False) -> "Linearisation":
        """Take the delays' matrices side by side, as the model's equations give them."""
        return cls.of(now, past.reshape(len(now), -1, len(now)).swapaxes(0, 1), delays, discrete)

    def lags(self, roots: Array) -> Array:
        """Return exp(−λτ) for each of `roots` and each delay, short of overflow."""
        exponents = np.log(1 + roots + 1e-300j) if self.discrete else roots
        return np.exp(np.minimum(-exponents[:, None] * self.delays, 200))

    def characteristic(self, roots: Array) -> tuple[Array, Array]:
        """Return the characteristic matrix and its derivative at each of `roots`."""
        lags, identity = self.lags(roots), np.eye(len(self.now))
        matrix = roots[:, None, None] * identity - self.now - np.einsum("rk,kij->rij", lags, self.past)
        slopes = lags * self.delays / (1 + roots[:, None] + 1e-300j if self.discrete else 1)
        return matrix, identity + np.einsum("rk,kij->rij", slopes, self.past)

    def response(self, roots: Array, sizes: Array) -> tuple[Array, Array]:
        """Return a matrix and a number for each root: their ratio is its derivative by the entries of `now`.

        The number vanishes at a double root. `sizes` are the stocks' typical levels.
        """
        matrix, derivative = self.characteristic(roots)
        balance = sizes / sizes[:, None]
        left, _, right = np.linalg.svd(matrix * balance)
        push = (left[:, :, -1:] * right[:, -1:]).conj() * balance  # of the left and the right null vectors
        return push, (push * derivative).sum((1, 2))

    def roots(self) -> Array:
        """Return all roots, or with delays the rightmost ones, which include every unstable one.

        The least stable come first. They are not numbers if a derivative is not finite.
        """
        if not np.isfinite(self.now.sum() + self.past.sum()):
            return np.full(len(self.now), complex(math.nan))
        if self.discrete:
            roots = _rightmost_first(np.linalg.eigvals(self._companion()) - 1)
            return roots[np.argsort(-np.abs(1 + roots), kind="stable")]
        if not len(self.delays):
            return _rightmost_first(np.linalg.eigvals(self.now))
        found = [
            _delayed_roots(part) if len(part.delays) else np.linalg.eigvals(part.now)
            for part in self._feedback_loops()
        ]
        return _rightmost_first(np.concatenate(found))

    def is_stable(self) -> bool:
        """Tell whether every root is stable by more than rounding.

        A power of a companion matrix with a norm below 1 proves it, far sooner than its eigenvalues do.
        """
        if self.discrete and len(power := self._companion()) > _FEW_STATES:
            for _ in range(_SQUARINGS):
                power = power @ power
                if (norm := np.abs(power).sum(1).max()) < 0.5:
                    return True
                if not norm < 1e100:
                    break
        leading = self.roots()[0]
        growth = abs(1 + leading) - 1 if self.discrete else leading.real
        return bool(growth < -_NEUTRAL * (1 if self.discrete else abs(leading)))

    def _companion(self) -> Array:
        jacobian = self.now
        if len(self.delays):
            jacobian = DiscreteTime.delayed_jacobian(self.now, list(self.past), self.delays)
        return np.asarray(jacobian + np.eye(len(jacobian)))

    def taylor_roots(self) -> Array:
        """Return the eigenvalues when x(t − τ) is replaced by x − τ·dx/dt."""
        mass = np.eye(len(self.now)) + np.einsum("k,kij->ij", self.delays, self.past)
        try:
            return _rightmost_first(np.linalg.eigvals(np.linalg.solve(mass, self.now + self.past.sum(0))))
        except np.linalg.LinAlgError:  # dx/dt is left undetermined, or a derivative is not finite
            return np.full(len(mass), complex(math.nan))

    def _feedback_loops(self) -> list["Linearisation"]:
        """Split into groups of stocks that all affect each other. The determinant is their product."""
        groups = feedback_groups((self.now != 0) | self.past.any(0))
        if len(groups) == 1:
            return [self]
        return [self.of(self.now[g][:, g], self.past[:, g][:, :, g], self.delays) for g in groups]


def feedback_groups(affects: Array) -> list[Array]:
    """Return the indices of each group of stocks that all affect each other, directly or through others."""
    reaches = affects | np.eye(len(affects), dtype=bool)
    for _ in range(len(reaches).bit_length()):
        reaches = reaches @ reaches
    leaders = (reaches & reaches.T).argmax(1)
    return [np.flatnonzero(leaders == leader) for leader in sorted(set(leaders))]


def _rightmost_first(roots: Array) -> Array:
    return -np.sort(-roots.astype(complex))


def _delayed_roots(system: Linearisation) -> Array:
    half = system.delays.max() / 2
    needed = _frequency_bound(system, 0.0)
    reach = min(math.ceil(needed * half) + 3, _WINDOW) / half
    undelayed = np.linalg.eigvals(system.now + system.past.sum(0))
    slow = undelayed[np.abs(undelayed) * half < 1e-3]  # against the delay: collocation loses them in rounding
    roots = _confirm(system, np.concatenate([_collocate(system, 0.0, reach), slow]))
    for _ in range(_MAX_WINDOWS if needed * half < 2 * _WINDOW * _MAX_WINDOWS else 0):
        if len(roots) and roots[0].real < 0:
            needed = _frequency_bound(system, roots[0].real)
        if len(roots) and needed <= reach:
            return _leading(system, roots, reach)
        width = min(math.ceil(max(needed - reach, 0) * half / 2) + 1, _WINDOW) / half
        roots = _confirm(system, np.concatenate([roots, _collocate(system, reach + width, width)]))
        reach += 2 * width

    raise NoAnswerError(
        f"A delay of {2 * half:g} is too long, against the model's rates, for its stability to be verified. "
        "Check that the delay and the rates use the same unit of time."
    )


def _frequency_bound(system: Linearisation, real: float) -> float:
    """Bound the imaginary part of every root whose real part is at least `real`.

    Such a root has |λ − aᵢᵢ|·|vᵢ| ≤ (B|v|)ᵢ, where B holds the sizes of all other terms.
    """
    diagonal = np.diag(system.now)
    lags = np.exp(np.minimum(-real * system.delays, 200))
    others = np.abs(system.now - np.diag(diagonal)) + np.einsum("k,kij->ij", lags, np.abs(system.past))
    bound = float(np.abs(np.linalg.eigvals(others)).max())
    if bound * system.delays.max() < _WINDOW:
        return bound
    # Fast decay keeps λ away from aᵢᵢ, which tightens the bound of a stiff system.
    trials = bound * 0.8 ** np.arange(40)
    distance = np.hypot(trials[:, None], np.maximum(real - diagonal, 0))
    excluded = np.abs(np.linalg.eigvals(others / distance[:, :, None])).max(1) < 1
    return float(trials[excluded].min(initial=bound))


def _collocate(system: Linearisation, centre: float, width: float) -> Array:
    """Estimate the roots whose imaginary part is within `width` of `centre`."""
    count, longest = len(system.now), system.delays.max()
    nodes = math.ceil(width * longest / 2) + _SPARE_NODES
    now, past = system.now, system.past
    if centre:
        now = now - 1j * centre * np.eye(count)
        past = past * np.exp(-1j * centre * system.delays)[:, None, None]
    remembered = np.flatnonzero(past.any((0, 1)))
    slope = differentiation(nodes) / longest
    weights = interpolation(nodes, system.delays / longest)
    generator = np.zeros((count + nodes * len(remembered),) * 2, now.dtype)
    generator[:count, :count] = now + np.einsum("k,kij->ij", weights[:, 0], past)
    for place, stock in enumerate(remembered):
        history = slice(count + place * nodes, count + (place + 1) * nodes)
        generator[:count, history] = past[:, :, stock].T @ weights[:, 1:]
        generator[history, stock], generator[history, history] = slope[1:, 0], slope[1:, 1:]
    estimates = np.linalg.eigvals(generator)
    return estimates[np.abs(estimates.imag) <= 1.05 * width] + 1j * centre


def _confirm(system: Linearisation, estimates: Array) -> Array:
    """Return the distinct true roots, in the upper half plane, to which the estimates lead."""
    roots = estimates[(estimates.imag >= 0) & (estimates.real * system.delays.max() > -200)].astype(complex)
    fastest = np.abs(np.linalg.eigvals(np.abs(system.now) + np.abs(system.past).sum(0))).max()
    small = min(1 / system.delays.max(), fastest)  # the size against which a root near zero is judged
    error, moving = np.full(len(roots), np.inf), np.arange(len(roots))
    with np.errstate(all="ignore"):
        for _ in range(8):
            step = _newton_step(system, roots[moving])
            roots[moving] -= step
            error[moving] = share = np.abs(step) / (np.abs(roots[moving]) + small)
            moving = moving[(share > _POLISHED) & (share < _SPURIOUS)]
            if not len(moving):
                break
    roots = roots[error < _CONFIRMED]
    near = _CONFIRMED * (np.abs(roots) + small)
    roots = roots.real + 1j * np.where(np.abs(roots.imag) > near, np.abs(roots.imag), 0)
    order = np.argsort(roots.imag + roots.real / math.pi)  # copies of one root become neighbours
    distinct = np.abs(np.diff(roots[order], prepend=np.inf)) > near[order]
    return _rightmost_first(roots[order][distinct])


def _newton_step(system: Linearisation, roots: Array) -> Array:
    matrix, derivative = system.characteristic(roots)
    try:
        return 1 / np.linalg.solve(matrix, derivative).trace(axis1=1, axis2=2)
    except np.linalg.LinAlgError:  # one of them is a root to the last digit
        step, regular = np.zeros_like(roots), np.linalg.slogdet(matrix)[0] != 0
        step[regular] = _newton_step(system, roots[regular])
        return step


def _leading(system: Linearisation, roots: Array, reach: float) -> Array:
    """Keep the first few roots, as long as none between them can have been missed, and add conjugates."""
    certain = max(1, int(np.sum(roots.real >= 0)))
    kept = min(len(roots), max(certain + 1, len(system.now) + _EXTRA_ROOTS))
    for count in range(certain, kept):
        if count > certain and _frequency_bound(system, roots[count].real) > reach:
            kept = count
            break
    return np.concatenate([roots[:kept], roots[:kept][roots[:kept].imag > 0].conj()])
