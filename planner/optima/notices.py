"""Warnings that a static optimum may not answer what its reader has in mind."""

from planner.model.model import Model
from planner.results import Notice


def unpriced_notices(model: Model) -> list[Notice]:
    """A scenario that only fights pests needs no prices: its aim is the least cost."""
    scenario = model.scenario
    priced = any(f"stocks.{name}.price" not in scenario.omitted for name in scenario.stocks)
    if scenario.economics.profit or priced or not model.protected.any():
        return []
    return [Notice("no-prices", "No stock has a price, so fishing earns nothing. Add price under a stock.")]


def indifference_notices(model: Model) -> list[Notice]:
    message = (
        "Nothing earns or costs anything, so every plan is worth the same and this one is arbitrary. "
        "Add price under a stock."
    )
    return [Notice("no-prices", message)] * model.indifferent


def uncaught_notices(model: Model) -> list[Notice]:
    if any(control.catch for control in model.scenario.controls.values()):
        return []
    return [Notice("no-catch", "Nothing is caught, so every steady state yields 0. Try --objective profit.")]


def token_effort_notices(model: Model, controls: list[str]) -> list[Notice]:
    return [
        Notice(
            "token-effort",
            f"The level of {model.label(name)} is a token. In this model any level above zero keeps an "
            "absent stock from returning, because the catch per fish has no limit as the stock vanishes. "
            f"Set the min of {name} to what that would really take, or give the stock a minimum.",
        )
        for name in controls
    ]


def passing_constraint_notices(model: Model) -> list[Notice]:
    passing = [constraint.describe() for constraint in model.relations if not constraint.lasting]
    if not passing:
        return []
    message = (
        f"A steady state obeys only the constraints that hold for ever, so this one may break "
        f"{', '.join(passing)}. `planner path` obeys them all."
    )
    return [Notice("constraint-not-applied", message)]
