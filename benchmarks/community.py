"""A random Lotka–Volterra community of harvested species."""

import numpy as np


def community_text(species: int, seed: int) -> str:
    """Return a scenario in which competitors, and predators on them, each have a fleet of their own.

    All species coexist when nothing is caught, and start at that steady state.
    """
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

    lines = [f'title = "A random community of {species} species (seed {seed})"']
    for i in range(species):
        terms = "".join(f" {-a:+.8g}*x{j}" for j, a in enumerate(effects[i] / levels))
        lines += [
            f"\n[stocks.x{i}]",
            f'growth = "x{i}*({effects[i].sum():.8g}{terms})"',
            f"initial = {levels[i]:.8g}",
            f"price = {prices[i]:.4g}",
            f"\n[fleets.E{i}]",
            f'catch = {{ x{i} = "E{i}*x{i}" }}',
            f'cost = "{costs[i]:.4g}*E{i}"',
            "max = 3",
        ]
    return "\n".join(lines) + "\n"
