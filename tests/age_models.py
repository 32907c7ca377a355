"""Scenarios in yearly steps and by age, and an age model written without the planner."""

import numpy as np

WEIGHT = np.array([0.3, 0.9, 1.9, 3.2, 4.6, 6, 7.3, 9])
MATURITY = np.array([0, 0.1, 0.5, 0.9, 1, 1, 1, 1])
SELECTIVITY = np.array([0.05, 0.4, 0.85, 1, 1, 1, 1, 1])


def toml(entries):
    return "\n".join(f"{key} = {value}" for key, value in entries.items() if value is not None)


def cod(rest="", fleet="", **changes):
    """A cod-like stock. `changes` replace its keys, and None removes one."""
    stock = {
        "weight": WEIGHT.tolist(),
        "maturity": MATURITY.tolist(),
        "mortality": 0.2,
        "recruitment": "{ steepness = 0.75, unfished = 1000 }",
        "price": 1,
    }
    fleet = fleet or f"selectivity = {{ cod = {SELECTIVITY.tolist()} }}\nmax = 2"
    return f'time = "discrete"\n[stocks.cod]\n{toml(stock | changes)}\n[fleets.F]\n{fleet}\n{rest}'


def knife_edge(recruitment, rest="", price=1):
    """One age and a plus group, whose reference points have closed forms."""
    return f"""
        time = "discrete"
        [stocks.s]
        weight = [1]
        maturity = [1]
        mortality = 0.2
        recruitment = {recruitment}
        price = {price}
        [fleets.F]
        selectivity = {{ s = [1] }}
        {rest}
    """


def per_recruit(total_mortality):
    alive = np.r_[1, np.cumprod(np.exp(-total_mortality[:-1]))]
    alive[-1] /= 1 - np.exp(-total_mortality[-1])
    return alive
