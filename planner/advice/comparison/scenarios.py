"""Policies compared across several scenarios, when it is not known which of them is true."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

from planner.advice.comparison.compare import Comparison, compare_policies
from planner.advice.policies.candidates import Candidates
from planner.errors import InputError, require_choice
from planner.frozen import frozen
from planner.model.model import Model
from planner.results import Notice, Record, Result
from planner.scenario.expression import TIME

MAX_SCENARIOS = 100


@frozen
class Standing(Record):
    """One policy across the scenarios. Its numbers are None unless it has a value in all."""

    present_value: float | None  # the mean
    present_values: Mapping[str, float | None]
    regret: float | None  # the largest share that it loses against a scenario's winner
    ruled_out: Sequence[str]
    rank: int


@frozen
class ScenarioComparison(Result):
    policies: Mapping[str, Standing]  # in order of rank
    recommended: str | None
    scenarios: Mapping[str, Comparison]


def compare_scenarios(models: Sequence[Model], names: Sequence[str] | None = None) -> ScenarioComparison:
    """Recommend the policy that no scenario rules out and whose largest regret is least."""
    if len(models) > MAX_SCENARIOS:
        raise InputError(f"There are more than the limit of {MAX_SCENARIOS} scenarios. Compare fewer.")
    models = [_with_policies_of(model, models) for model in models]
    offered = [Candidates(model).offered() for model in models]
    for name in names or ():
        require_choice("policy", name, dict.fromkeys(chain(*offered)))
    scenarios = {}
    for label, model, own in zip(_labels(models), models, offered, strict=True):
        wanted = None if names is None else [name for name in names if name in own]
        if wanted == []:
            raise InputError(f"{model.scenario.origin}: has none of the policies to compare. Name another.")
        scenarios[label] = compare_policies(model, names=wanted)
    compared = names or chain(*(Candidates(model).select(None) for model in models))
    standings = {name: _standing(name, scenarios) for name in compared}

    def merit(name: str) -> tuple[bool, float, float]:
        standing = standings[name]
        regret = math.inf if standing.regret is None else round(standing.regret, 5)
        return bool(standing.ruled_out), regret, -(standing.present_value or 0.0)

    ranked = {
        name: replace(standings[name], rank=rank) for rank, name in enumerate(sorted(standings, key=merit), 1)
    }
    best = next((name for name, standing in ranked.items() if not standing.ruled_out), None)
    notices = [
        Notice(n.code, f"{label}: {n.message}") for label, one in scenarios.items() for n in one.warnings
    ]
    return ScenarioComparison(ranked, best, scenarios, warnings=tuple(notices))


def _labels(models: Sequence[Model]) -> list[str]:
    """Name scenarios by their files, or else by their titles, or else by their order too."""
    stems = [Path(model.scenario.origin).stem for model in models]
    for labels in (stems, [model.scenario.title for model in models]):
        if len(set(labels)) == len(labels):
            return labels
    return [f"{stem} {number}" for number, stem in enumerate(stems, 1)]


def _with_policies_of(model: Model, models: Sequence[Model]) -> Model:
    """Add the other scenarios' policies, where all their names mean something in this one."""
    scenario = model.scenario
    meaningful = {TIME, *scenario.parameters, *scenario.states}
    policies = dict(scenario.policies)
    for other in models:
        for name, policy in other.scenario.policies.items():
            if all(fleet in scenario.controls and rule.names <= meaningful for fleet, rule in policy.items()):
                policies.setdefault(name, policy)
    return Model(replace(scenario, policies=policies), model.equations)


def _standing(name: str, scenarios: Mapping[str, Comparison]) -> Standing:
    values, regrets, objections = {}, [], []
    for label, comparison in scenarios.items():
        row = comparison.policies.get(name)
        values[label] = row.present_value if row else None
        reasons = ["it is not defined"] if row is None else [row.error] if row.error else row.ruled_out
        objections += [f"in {label}, {reason}" for reason in reasons]
        if row and row.score is not None:
            best = next(iter(comparison.policies.values())).score or 0.0
            regrets.append(max(0.0, best - row.score) / (abs(best) or abs(row.score) or 1.0))
    known = [value for value in values.values() if value is not None]
    mean = sum(known) / len(known) if len(known) == len(scenarios) else None
    return Standing(mean, values, max(regrets) if len(regrets) == len(scenarios) else None, objections, 0)
