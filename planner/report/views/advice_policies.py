"""The table of policies in the report of the main job."""

from dataclasses import replace

from planner.advice.aims import culled, harvested, landed
from planner.advice.comparison.compare import Comparison
from planner.advice.comparison.objections import Flaw
from planner.advice.comparison.performance import Performance
from planner.advice.recommend import Advice
from planner.model.model import Model
from planner.report.blocks import Cell, Table
from planner.report.labels import losses_text
from planner.report.words import duration, without_speck
from planner.results import significant

TITLES = {
    "no_fishing": "No fishing",
    "current": "Current",
    "msy": "MSY",
    "max_profit": "Maximum profit",
    "optimal": "Optimal",
    "open_access": "Open access",
}
_FLAWS = {
    Flaw.FLOOR: "breaks a floor",
    Flaw.CONSTRAINT: "breaks a constraint",
    Flaw.UNSTABLE: "is not stable",
    Flaw.SLOW: "rebuilds too slowly",
    Flaw.RISK: "is too risky",
}
_MOST_LEVELS = 6
_NO_PROFIT = 1e-5  # of the best profit: what the simulation's error leaves of none, as under open access


def titles(model: Model) -> dict[str, str]:
    """Return the titles of the built-in policies. One of the user's keeps its name."""
    named = TITLES | (
        {} if harvested(model).any() or not model.fishing.all() else {"no_fishing": "No action"}
    )
    named |= {"msy": "MSY with culls"} if culled(model).any() else {}
    return {name: title for name, title in named.items() if name not in model.scenario.policies}


def policy_table(advice: Advice, comparison: Comparison, full: bool) -> Table:
    """The `full` table adds a note and, if they are few, the controls and the stocks."""
    model = advice.model
    ordered = dict.fromkeys(name for name in (*TITLES, *comparison.policies) if name in comparison.policies)
    policies = {name: comparison.policies[name] for name in ordered if not comparison.policies[name].error}
    measures = ["Yield"] * bool(landed(model).any())
    if advice.path or advice.rule:
        measures = [*["Present value"] * (comparison.ranked_by == "present_value"), "Profit", *measures]
    listed = [*model.fleet_names, *model.scenario.named_states]
    if not full or len(listed) > _MOST_LEVELS:
        listed = []
    least = _NO_PROFIT * max((row.profit or 0.0 for row in policies.values()), default=0.0)
    policies |= {
        name: replace(row, profit=0.0)
        for name, row in policies.items()
        if row.profit and abs(row.profit) < least
    }
    named = titles(model)
    if "msy" in named and advice.status.msy and advice.status.msy is not advice.optima.get("msy"):
        named["msy"] += " within the limits"
    rows: list[list[Cell]] = [
        [named.get(name, name), _outcome(advice, name, row), *_numbers(model, row, measures, listed)]
        for name, row in policies.items()
    ]
    renamed = {"Yield": "Yield and culls"} if culled(model).any() else {}
    header = ["Policy", "Outcome", *(renamed.get(name, name) for name in measures), *map(model.label, listed)]
    highlight = list(policies).index("optimal") if "optimal" in policies else None
    return Table(header, rows, highlight, _note(comparison) if full else "")


def policy_outcome(model: Model, policy: Performance) -> str:
    if policy.extinctions:
        return losses_text(model, (loss.stock for loss in policy.extinctions))
    return _FLAWS[policy.flaws[0]] if policy.flaws else "sound"


def _outcome(advice: Advice, name: str, policy: Performance) -> str:
    excused = name == "optimal" and advice.path and advice.path.rebuilt and set(policy.flaws) == {Flaw.FLOOR}
    return "dips at first" if excused else policy_outcome(advice.model, policy)


def _numbers(model: Model, policy: Performance, measures: list[str], listed: list[str]) -> list[Cell]:
    scales, levels = model.scales, {**(policy.controls or {}), **(policy.stocks or {})}
    usual = model.by_fleet(scales.control) | model.by_stock(scales.stock)
    measured = {
        "Present value": without_speck(policy.present_value, scales.money),
        "Profit": without_speck(policy.profit, scales.money),
        "Yield": without_speck(policy.yield_, scales.stock.max() * scales.rate),
    }
    values = [measured[name] for name in measures] + [without_speck(levels[n], usual[n]) for n in listed]
    return [None if value is None else significant(value, 4) for value in values]


def _note(comparison: Comparison) -> str:
    model, basis = comparison.model, "those of the long run"
    if model.horizon:
        basis = f"means over {duration(model.horizon, model.scenario.time_unit)}"
    errors = "Nothing is uncertain or seen in error."
    if comparison.draws:
        errors = "The present value is a mean over the errors of management."
    return f"Each policy is followed from today's stocks. Levels and rates are {basis}. {errors}"
