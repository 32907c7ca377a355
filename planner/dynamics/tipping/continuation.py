"""Pseudo-arclength continuation of one branch of steady states.

A position v holds the logarithms of the stocks that are present (for a state of either sign, the inverse
hyperbolic sine), and last the share of the range covered. A branch on which a stock runs out therefore ends
in a straight tail, whatever the units. From v with tangent τ, a step of length h predicts g = v + hτ, and
Newton's method corrects it on

    F(v) = 0,    τ · (v − g) = 0,

with F the rates per head. Source: Allgower and Georg (1990), Numerical Continuation Methods, chapters 2 to 6.
"""

import math
from collections.abc import Callable
from dataclasses import field
from functools import cached_property

import numpy as np

from planner.dynamics.steady.newton import smallest_sizes
from planner.dynamics.steady.stability import modes
from planner.dynamics.tipping.family import Family
from planner.frozen import frozen
from planner.numerics.deadline import Deadline
from planner.numerics.newton import Settings, solve
from planner.results import Array

TAIL = -14  # the logarithm below which a falling stock is on its way out
_MAX_SAMPLES = 20_000
_MAX_TURN = math.cos(0.2)  # between two tangents, so that a step cannot land on another branch
_SHORTEST = 1e-9  # a step that fails at this length has met a kink
_FLAT = 1e-9  # the slope at which a tail has reached its value
_ASTRAY = 3.0  # a correction this long has left the branch
_CORRECTOR = Settings(step_tolerance=1e-9, iterations=9)  # the error after such a step is rounding


@frozen
class CurvePoint:
    position: Array
    tangent: Array
    x: Array
    value: float
    leading: complex  # the least stable eigenvalue, as results report it
    roots: Array  # as `modes`, so that in either time base a real part is a growth rate
    excess: Array = field(repr=False)  # real parts less their rounding: positive for unstable roots

    @cached_property
    def unstable(self) -> int:
        return int(np.count_nonzero(self.excess > 0))

    @property
    def stable(self) -> bool:
        rounding = self.roots[0].real - self.excess[0]
        return bool(self.roots[0].real < -100 * rounding)


class Tracer:
    """Follows the steady states with a given set of stocks present, in at least `steps` steps per range."""

    def __init__(self, family: Family, present: Array, low: float, high: float, steps: int) -> None:
        self.family, self.present, self.low, self.high, self._steps = family, present, low, high, steps
        model = family.model
        self._size, self._scale = smallest_sizes(model)[present], model.scales.stock[present]
        self.population = model.population[present]
        self._signed = not self.population.all()
        self._block = np.ix_(present, present)
        self._negligible = 1e-20 * model.scales.rate * model.scales.stock[~present]
        self._along = np.eye(present.sum() + 1)[-1]

    def position(self, x: Array, value: Array | float) -> Array:
        """Return the position of a steady state, or of each row of several."""
        shares = x[..., self.present] / self._size
        coordinates = np.where(self.population, np.log(np.abs(shares)), np.arcsinh(shares))
        covered = np.asarray((value - self.low) / (self.high - self.low))
        return np.concatenate([coordinates, covered[..., None]], axis=-1)

    def start(self, x: Array, value: float) -> CurvePoint | None:
        """Return the sample at a steady state, with its tangent pointing from `low` to `high`."""
        position = self.position(x, value)
        _, matrix = self._equations(position)
        if not np.isfinite(matrix).all():
            return None
        size = np.abs(matrix).max(1, keepdims=True, initial=1e-300)
        _, strengths, directions = np.linalg.svd(matrix / size)
        if strengths.min(initial=1) < 1e-13:
            return None  # a continuum of steady states is a surface, not a branch
        tangent = directions[-1] * math.copysign(1, directions[-1, -1])
        return self._sample(self._correct(position, self._along) or self._correct(position, tangent))

    def between(self, a: CurvePoint, b: CurvePoint, share: float) -> CurvePoint | None:
        chord = b.position - a.position
        return self._sample(self._correct(a.position + share * chord, chord / np.linalg.norm(chord)))

    def follow(
        self, first: CurvePoint, deadline: Deadline, stop: Callable[[CurvePoint], bool] = lambda _: False
    ) -> tuple[list[CurvePoint], str]:
        """Return the samples from `first` on, and their end: edge, lost, unbounded, loop, stopped, stuck."""
        samples, length, peak = [first], 0.02, self._size
        while len(samples) < _MAX_SAMPLES and not deadline.passed():
            last = samples[-1]
            if ending := self._ending(last):
                return samples, ending
            peak = np.maximum(peak, np.abs(last.x[self.present]))
            new, length = self._advance(last, min(1.6 * length, self._longest_step(last, peak)))
            if new is None:
                return samples, "edge" if min(last.position[-1], 1 - last.position[-1]) < 1e-7 else "stuck"
            back = len(samples) > 5 and math.dist(first.position, last.position) < 2 * length + 1e-3
            if back and lies_on(first.position[None], np.array([last.position, new.position]))[0]:
                return [*samples, first], "loop"
            samples.append(new)
            if stop(new):
                return samples, "stopped"
        return samples, "stuck"

    def limit(self, tail: CurvePoint) -> tuple[Array, float]:
        """Return the levels and the value that a tail approaches."""
        x, slopes = tail.x.copy(), tail.tangent[:-1] * self.population
        falling = slopes < 0.05 * slopes.min()
        x[np.flatnonzero(self.present)[falling & (tail.position[:-1] < -5)]] = 0
        share = tail.position[-1] + tail.tangent[-1] / np.abs(tail.tangent[:-1]).max()
        return x, self._value(round(share) if abs(share - round(share)) < 1e-12 else share)

    def _ending(self, sample: CurvePoint) -> str | None:
        *logarithms, share = sample.position.tolist()
        *slopes, heading = sample.tangent.tolist()
        if (share >= 1 and heading > 0) or (share <= 0 and heading < 0):
            return "edge"
        flat = abs(heading) < _FLAT
        levels = sample.x[self.present] / self._scale
        for logarithm, slope, level, stock in zip(logarithms, slopes, levels, self.population, strict=True):
            if stock and slope < -0.01 and logarithm < (TAIL if flat else -200):
                return "lost"
            if slope * math.copysign(1, level) > 0.01 and abs(level) > (1e6 if flat else 1e60):
                return "unbounded"
        return None

    def _longest_step(self, sample: CurvePoint, peak: Array) -> float:
        x = np.abs(sample.x[self.present])
        if self._signed:
            x = np.where(self.population, x, np.hypot(x, self._size))
        weight = x / peak / (1 + x / (1e3 * self._scale))  # tails need no detail
        pace = max(0.5, self._steps * abs(sample.tangent[-1]), *(weight * np.abs(sample.tangent[:-1]) / 0.12))
        if self.family.in_whole_steps:
            pace = max(pace, 1.5 * abs(sample.tangent[-1] * (self.high - self.low)))
        elif self.family.axis.is_delay:  # stability can switch once per turn of the leading root
            pace = max(pace, abs(sample.roots[0].imag * sample.tangent[-1] * (self.high - self.low)))
        return 1 / min(pace, _MAX_SAMPLES / 2)

    def _advance(self, last: CurvePoint, length: float) -> tuple[CurvePoint | None, float]:
        while length > _SHORTEST:
            guess, normal = last.position + length * last.tangent, last.tangent
            if not 0 <= guess[-1] <= 1:
                edge = float(guess[-1] > 1)
                guess = last.position + last.tangent * (edge - last.position[-1]) / last.tangent[-1]
                guess[-1], normal = edge, self._along * np.sign(last.tangent[-1])
            found = self._correct(guess, normal)
            if found and 0 <= found[0][-1] <= 1:
                near = np.linalg.norm(found[0] - guess) <= 0.2 * length
                if near and found[1] @ last.tangent > _MAX_TURN:
                    return self._sample(found), length
            length /= 2.5
        return self._turn_corner(last), 1e-4

    def _turn_corner(self, last: CurvePoint) -> CurvePoint | None:
        """Step round a kink of min, max or abs, by moving on in one coordinate and solving for the others."""
        for k in np.argsort(-np.abs(last.tangent)):
            normal = np.eye(len(last.tangent))[k] * math.copysign(1, last.tangent[k])
            found = self._correct(last.position + 1e-7 * (normal + last.tangent), normal)
            if found and 0 <= found[0][-1] <= 1 and np.linalg.norm(found[0] - last.position) < 1e-3:
                return self._sample(found)
        return None

    def _correct(self, guess: Array, normal: Array) -> tuple[Array, Array] | None:
        """Return the position on the branch in the plane through `guess`, and the tangent there."""
        matrix, residual = np.empty((1, len(guess), len(guess))), np.zeros((1, len(guess)))
        matrix[0, -1] = normal

        def system(points: Array, _: Array) -> tuple[Array, Array]:
            residual[0, :-1], matrix[0, :-1] = self._equations(points[0])
            return residual, matrix

        def move(points: Array, step: Array, *_: Array) -> Array:
            return points + (step if np.abs(step).max() < _ASTRAY else np.nan)

        (position,), _, (step,) = solve(system, guess[None], _CORRECTOR, move)
        if not step <= _CORRECTOR.step_tolerance:
            return None
        if abs(normal[-1]) == 1 and not normal[:-1].any():
            position[-1] = guess[-1]  # exactly, so that the ends of the range are met
        try:
            tangent = np.linalg.solve(matrix[0], self._along)
        except np.linalg.LinAlgError:
            return None
        return position, tangent / np.linalg.norm(tangent)

    def _equations(self, position: Array) -> tuple[Array, Array]:
        """Return the present stocks' rates per head, and their derivatives by the position."""
        x = self._levels(position)
        rates, by_x, by_value, *_ = self.family.evaluate(x, self._value(position[-1]))
        here = x[self.present]
        if self._signed:
            here = np.where(self.population, here, np.hypot(here, self._size))
        residual = rates[self.present, 0] / here
        matrix = np.concatenate(
            [by_x[self._block] * here, by_value[self.present] * (self.high - self.low)], 1
        )
        matrix /= here[:, None]
        matrix.flat[:: len(here) + 2] -= residual * self.population
        if len(self._negligible) and not (np.abs(rates[~self.present, 0]) <= self._negligible).all():
            matrix = matrix * np.nan  # an absent stock would not stay so
        return residual, matrix

    def _levels(self, position: Array) -> Array:
        x = np.zeros(len(self.present))
        z = position[:-1]
        x[self.present] = self._size * (
            np.where(self.population, np.exp(z), np.sinh(z)) if self._signed else np.exp(z)
        )
        return x

    def _value(self, share: float) -> float:
        return float(self.low * (1 - share) + self.high * share)

    def _sample(self, found: tuple[Array, Array] | None) -> CurvePoint | None:
        if found is None:
            return None
        x, value = self._levels(found[0]), self._value(found[0][-1])
        roots = self.family.roots(x, value)
        if not np.isfinite(roots).all():  # the Taylor approximation is singular at this very value
            roots = self.family.roots(x, value - 1e-12 * (self.high - self.low))
        leading, roots = complex(roots[0]), modes(self.family.model, roots)
        excess = roots.real - 1e-11 * np.abs(roots) - 1e-14 * self.family.model.scales.rate
        return CurvePoint(*found, x, value, leading, roots, excess)


def lies_on(positions: Array, line: Array) -> Array:
    """Tell which positions are as close to a line of samples as the branch between them can be."""
    chords, near = np.diff(line, axis=0), np.zeros(len(positions), bool)
    lengths = np.maximum(np.linalg.norm(chords, axis=1), 1e-300)
    # Only a chord about a position's own value can be near it.
    gaps = np.abs(positions[:, -1:] - line[:-1, -1] - chords[:, -1] / 2)
    rows, k = np.nonzero(gaps <= np.abs(chords[:, -1]) / 2 + 0.05 * lengths + 1e-7)
    offsets, chords, lengths = positions[rows] - line[k], chords[k], lengths[k]
    shares = np.einsum("ij,ij->i", offsets, chords) / lengths / lengths
    distances = np.linalg.norm(offsets - np.clip(shares, 0, 1)[:, None] * chords, axis=1)
    near[rows[distances <= 0.05 * lengths * ((shares > -0.01) & (shares < 1.01)) + 1e-7]] = True
    return near
