"""Data, `assess`, `run`, and then the advised rule on the true stock: is the stated risk the real one?

The study takes about half an hour of one core, so its result is kept in chain.json.
"""

import json
import math
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import planner
from benchmarks.markdown import table
from benchmarks.validation.stocks import Fishery, random_fishery
from planner.advice.recommend_plan import PRECAUTIONARY_SHARE, recommended_plan
from planner.advice.risk.robust import RobustAdvice, advised_rule

RESULT = Path(__file__).with_name("chain.json")
# The method, the true process sd and the stocks' seeds. The test for an extrapolated MSY was made on 3000
# to 3199, so those cannot judge it.
SETUPS = (
    ("observation", 0.0, range(1000, 1024)),
    ("observation", 0.1, range(2000, 2040)),
    ("state-space", 0.1, range(4000, 4064)),
)
FUTURES, STEPS = 200, 8


class Assessed(NamedTuple):
    fishery: Fishery
    scenario: str
    q: float  # as estimated


def assess(seed: int, method: str, process_sd: float) -> Assessed | None:
    """Return None if the assessment refuses to save a scenario."""
    fishery = random_fishery(seed, process_sd=process_sd, index_at_start=method == "state-space")
    try:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "stock.toml"
            result = planner.assess(fishery.table, method=method, save=path)
            return Assessed(fishery, path.read_text(encoding="utf-8"), result.parameters["q"])
    except planner.NoAnswerError:
        return None


def _year(biomass: Any, f: Any, r: float, capacity: float, shocks: Any) -> tuple[Any, Any, Any]:
    """Return a Schaefer stock after a year, its catch, and its lowest level."""
    catch, lowest = 0.0, biomass
    for shock in shocks:
        middle = biomass * np.exp((r * (1 - biomass / capacity) - f) / STEPS / 2 + shock / 2)
        biomass = biomass * np.exp((r * (1 - middle / capacity) - f) / STEPS + shock)
        catch, lowest = catch + f * middle / STEPS, np.minimum(lowest, biomass)
    return biomass, catch, lowest


def follow(assessed: Assessed, advice: RobustAdvice, seed: int) -> dict[str, float]:
    """Follow the advice as a manager would, with code that shares nothing with the planner's simulator.

    Each year's index, divided by the estimated q, is taken for the biomass. There is no later assessment.
    """
    stock, random = assessed.fishery.stock, np.random.default_rng(seed)
    estimates, (stick,) = advice.model.scenario.parameters, advice.sticks.values()
    most, change = max(2 * stock.fmsy, 1.1 * assessed.fishery.f.max()), advice.settings.max_change
    biomass, limit = np.full(FUTURES, assessed.fishery.biomass[-1]), np.full(FUTURES, advice.first.catch["B"])
    below, catches, sd = [], [], stock.process_sd / math.sqrt(STEPS)
    for year in range(round(advice.settings.span)):
        if year:
            seen = stock.q * biomass * random.lognormal(0, stock.observation_sd, FUTURES) / assessed.q
            ramp = np.interp(seen, [stick.limits["B"], stick.triggers["B"]], [0, 1]) if stick.limits else 1.0
            wanted = _year(seen, stick.full * ramp, estimates["r"], estimates["K"], np.zeros(STEPS))[1]
            least = np.where(seen < advice.floors["B"], 0, (1 - change) * limit)
            limit = wanted.clip(least, np.where(limit > 0, (1 + change) * limit, np.inf))
        shocks, f = random.normal(-(sd**2) / 2, sd, (STEPS, FUTURES)), np.minimum(limit / biomass, most)
        for _ in range(8):
            f = np.minimum(f * limit / (_year(biomass, f, stock.r, stock.K, shocks)[1] + 1e-300), most)
        biomass, catch, lowest = _year(biomass, f, stock.r, stock.K, shocks)
        below.append((lowest < PRECAUTIONARY_SHARE * stock.K) & (year >= advice.rebuild_by.get("B", 0)))
        catches.append(catch)
    variability = np.abs(np.diff(catches, axis=0)).sum(0) / (np.sum(catches, 0) + 1e-300)
    risk = np.mean(below, 1).max() if advice.settings.yearly_risk else np.any(below, 0).mean()
    return {"risk": risk, "catch": np.mean(catches) / stock.msy, "variability": variability.mean()}


def trial(seed: int, method: str, process_sd: float) -> dict[str, Any] | None:
    if not (assessed := assess(seed, method, process_sd)):
        return None
    advice = advised_rule(recommended_plan(planner.loads(assessed.scenario)._model))
    outcome, msy = advice.outcome, assessed.fishery.stock.msy
    stated = {
        "risk": outcome.limited_risk["B"],
        "catch": outcome.catch["mean"] / msy,
        "variability": outcome.catch_variability,
    }
    real = follow(assessed, advice, seed)
    pairs = {key: [round(float(side[key]), 4) for side in (stated, real)] for key in stated}
    return {"seed": seed, "rule": advice.name, "meets_limit": advice.meets_limit, **pairs}


def _row(setup: dict[str, Any]) -> list[str]:
    trials = [entry for entry in setup["trials"] if entry["meets_limit"]]
    risk, catch, swing = (
        np.array([entry[key] for entry in trials]).T for key in ("risk", "catch", "variability")
    )
    error = risk[1].std(ddof=1) / math.sqrt(len(trials))
    return [
        setup["method"],
        f"{setup['process_sd']:g}",
        f"{setup['stocks']}, {len(setup['trials'])}, {len(trials)}",
        f"{risk[0].mean():.1%}",
        f"{risk[1].mean():.1%} ± {100 * error:.1f}",
        f"{catch[0].mean():.2f}, {catch[1].mean():.2f}",
        f"{swing[0].mean():.0%}, {swing[1].mean():.0%}",
    ]


def summary() -> str:
    header = ["Method", "True process noise", "Stocks, saved, advised", "Stated risk", "Real risk"]
    header += ["Catch/MSY: stated, real", "Variability: stated, real"]
    return table(header, map(_row, json.loads(RESULT.read_text(encoding="utf-8"))))


def main() -> None:
    setups = []
    for method, process_sd, seeds in SETUPS:
        trials = [found for seed in seeds if (found := trial(seed, method, process_sd))]
        setups.append({"method": method, "process_sd": process_sd, "stocks": len(seeds), "trials": trials})
    RESULT.write_text(json.dumps(setups).replace('{"seed"', '\n{"seed"') + "\n", encoding="utf-8")
    print(summary())


if __name__ == "__main__":
    main()
