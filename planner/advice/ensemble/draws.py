"""Draws of the uncertain parameters, with all that follows from them."""

from collections.abc import Collection
from enum import IntEnum
from statistics import NormalDist

import casadi
import numpy as np

from planner.advice.ensemble.parameters import drawn_parameters
from planner.advice.ensemble.unfished_by_draw import UnfishedByDraw
from planner.frozen import frozen
from planner.model.batched import Batched
from planner.model.equations import column
from planner.model.model import Model
from planner.results import Array
from planner.scenario.expression import Expression
from planner.scenario.uncertainty import correlation_matrix


class Stream(IntEnum):
    PARAMETERS = 0
    SHOCKS = 1
    ERRORS = 2
    IMPLEMENTATION = 3


@frozen
class Draws:
    """One column for each simulated future. `tiled` repeats the draws, to try many rules on them."""

    key: tuple[int, ...]  # the seed, then what tells this sample from the others of that seed
    count: int  # of distinct draws
    parameters: Array  # the uncertain ones only
    initial: Array
    minimum: Array  # of the named states
    delays: Array
    discount_rate: Array
    unfished: Array  # likewise, each stock's level as a multiple of that at the nominal parameters

    @property
    def width(self) -> int:
        return len(self.discount_rate)

    def tiled(self, times: int) -> "Draws":
        arrays = self.parameters, self.initial, self.minimum, self.delays, self.discount_rate, self.unfished
        return Draws(self.key, self.count, *(np.tile(array, times) for array in arrays))

    def shared(self, values: Array) -> Array:
        """Spread random numbers with a column for each distinct draw over all its copies."""
        return np.tile(values, self.width // self.count)

    def lognormal(self, generator: np.random.Generator, sd: float, rows: int) -> Array:
        """Return factors of mean one."""
        return self.shared(np.exp(sd * generator.standard_normal((rows, self.count)) - sd**2 / 2))


def generator(key: tuple[int, ...], stream: Stream) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(key[0], spawn_key=(*key[1:], stream)))


def parameters_vary(model: Model) -> bool:
    return any(spread.sd for spread in model.scenario.uncertainty.values())


def batch_size(model: Model) -> int:
    """Draws simulated together. It depends on the model alone, so no result depends on the workers."""
    return int(np.clip(10_000 // (model.named.sum() + (~model.named).sum() // 10), 100, 2500))


class Sampler:
    def __init__(self, model: Model, relative_floors: Collection[str] = ()) -> None:
        scenario, equations = model.scenario, model.equations
        self._population, self._unfished = model.population, UnfishedByDraw(model)
        self._relative = np.array([name in relative_floors for name in model.scenario.named_states])
        self._spreads = list(scenario.uncertainty.values())
        self._nominal = np.array([scenario.parameters[name] for name in scenario.uncertainty])
        self._stocks = len(model.stock_names)
        # Unlike Cholesky's factor, the symmetric root exists for perfect correlations too.
        values, vectors = np.linalg.eigh(correlation_matrix(scenario.uncertainty))
        self._root = vectors * np.sqrt(values.clip(0)) @ vectors.T
        constants = [
            *(stock.initial for stock in scenario.states.values()),
            *(stock.minimum for stock in scenario.named_states.values()),
            *(Expression(node, "") for node in equations.delays),
            scenario.economics.discount_rate,
        ]
        symbols, parameters = drawn_parameters(model)
        stated = column([equations.symbolic(constant) for constant in constants])
        self._constants = Batched(symbols, casadi.substitute(stated, equations.p, parameters))

    def independent(self, key: tuple[int, ...], count: int) -> Draws:
        normal = generator(key, Stream.PARAMETERS).standard_normal((count, len(self._spreads)))
        return self._from_normal(key, normal.T)

    def stratified(self, key: tuple[int, ...], count: int) -> Draws:
        """A Latin hypercube, which covers the tails evenly with few draws but has no simple error."""
        quantiles = [NormalDist().inv_cdf((i + 0.5) / count) for i in range(count)]
        normal = np.tile(quantiles, (len(self._spreads), 1))
        return self._from_normal(key, generator(key, Stream.PARAMETERS).permuted(normal, axis=1))

    def nominal(self) -> Draws:
        return self._from_normal((0,), np.zeros((len(self._spreads), 1)))

    def _from_normal(self, key: tuple[int, ...], normal: Array) -> Draws:
        # Summed by hand, since a matrix product's rounding may depend on the number of BLAS threads.
        values = sum((self._root[:, [i]] * row for i, row in enumerate(normal)), np.zeros_like(normal))
        with np.errstate(over="ignore"):
            for row, nominal, spread in zip(values, self._nominal, self._spreads, strict=True):
                row[:] = nominal * np.exp(spread.sd * row) if spread.lognormal else nominal + spread.sd * row
        constants = self._constants(values)
        signed = np.flatnonzero(~self._population)  # nothing else may be negative, though a draw can stray
        initial, minimum, delays, rate = np.split(
            constants.clip(0), [self._stocks, self._stocks + len(self._relative), -1]
        )
        initial[signed], unfished = constants[signed], self._unfished(values)
        minimum[self._relative] *= unfished[self._relative]
        return Draws(key, normal.shape[1], values, initial, minimum, delays, rate[0], unfished)
