"""Stocks, fleets and their levels, by the labels that a scenario gives them."""

from collections.abc import Iterable, Mapping

from planner.model.model import Model
from planner.report.words import capitalised, listing, number


def unit_of(model: Model, name: str) -> str:
    return (model.scenario.states.get(name) or model.scenario.controls[name]).unit


def titled(model: Model, name: str) -> str:
    """Return a stock's or a fleet's label, with its unit if it has one."""
    unit = unit_of(model, name)
    return f"{model.label(name)} ({unit})" if unit else model.label(name)


def opening(model: Model, name: str, with_unit: bool = True) -> str:
    """Return the same to start a sentence with. A bare name keeps its case."""
    text = titled(model, name) if with_unit else model.label(name)
    return text if model.label(name) == name else capitalised(text)


def levels_text(model: Model, levels: Mapping[str, float], digits: int = 4) -> str:
    """Return, for example, "prey at 42.5 and predator at 1"."""
    return listing(f"{model.label(name)} at {number(level, digits)}" for name, level in levels.items())


def setting_text(model: Model, controls: Mapping[str, float]) -> str:
    return f"With {levels_text(model, controls)}" if controls else "Without fishing"


def limit_text(model: Model, name: str, kind: str, level: float) -> str:
    return f"{model.label(name)} {'at most' if kind == 'max' else 'at least'} {number(level)}"


def losses_text(model: Model, stocks: Iterable[str]) -> str:
    lost = [model.label(name) for name in stocks]
    return f"loses {listing(lost) if len(lost) < 4 else f'{len(lost)} stocks'}"
