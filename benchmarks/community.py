"""Lotka–Volterra communities of harvested species."""

from typing import NamedTuple

import numpy as np

MOST_EFFORT = 3


class Community(NamedTuple):
    """Stock i grows by x_i·(rates_i − Σ_j effects_ij·x_j − E_i), and earns (prices_i·x_i − costs_i)·E_i."""

    title: str
    rates: list[float]
    effects: list[list[float]]
    initial: list[float]
    prices: list[float]
    costs: list[float]

    def text(self) -> str:
        """Return the scenario."""
        lines = [f'title = "{self.title}"']
        for i, effects in enumerate(self.effects):
            terms = "".join(f" {-a:+.8g}*x{j}" for j, a in enumerate(effects) if a)
            lines += [
                f"\n[stocks.x{i}]",
                f'growth = "x{i}*({self.rates[i]:.8g}{terms})"',
                f"initial = {self.initial[i]:.8g}",
                f"price = {self.prices[i]:.8g}",
                f"\n[fleets.E{i}]",
                f'catch = {{ x{i} = "E{i}*x{i}" }}',
                f'cost = "{self.costs[i]:.8g}*E{i}"',
                f"max = {MOST_EFFORT}",
            ]
        return "\n".join(lines) + "\n"


# Each level eats the one below. It starts at its unfished steady state.
FOOD_CHAIN = Community(
    "A food chain of four levels",
    rates=[1.5, -0.2, -0.15, -0.1],
    effects=[[0.01, 0.01, 0, 0], [-0.006, 0.004, 0.01, 0], [0, -0.007, 0.005, 0.01], [0, 0, -0.01, 0.01]],
    initial=[100, 50, 20, 10],
    prices=[1, 2, 5, 12],
    costs=[20, 20, 20, 20],
)


def random_community(species: int, seed: int) -> Community:
    """Return competitors, and predators on them. All coexist when nothing is caught, and start there."""
    random = np.random.default_rng(seed)
    levels = random.uniform(50, 200, species)
    crowding = random.uniform(0.3, 1.0, species)
    # effects[i, j] is what stock j, at its unfished level, takes from the growth per head of stock i.
    effects = random.uniform(0, 1.5 / species, (species, species)) * crowding[:, None]
    predators = np.arange(species) >= species - species // 4
    eats = np.outer(predators, ~predators) & (random.random((species, species)) < 0.5)
    effects[eats] = -2 * effects.T[eats]
    np.fill_diagonal(effects, crowding)
    prices = random.uniform(0.5, 2.0, species) * np.where(predators, 2, 1)
    costs = random.uniform(0.05, 0.4, species) * prices * levels
    return Community(
        f"A random community of {species} species (seed {seed})",
        rates=effects.sum(1).tolist(),
        effects=(effects / levels).tolist(),
        initial=levels.tolist(),
        prices=[float(f"{price:.4g}") for price in prices],
        costs=[float(f"{cost:.4g}") for cost in costs],
    )


def community_text(species: int, seed: int) -> str:
    return random_community(species, seed).text()
