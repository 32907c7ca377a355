"""The optimal rule: solved, confirmed by simulation and described."""

from collections.abc import Iterator, Mapping
from dataclasses import field

import numpy as np

from planner.bellman.confirmation import Confirmed, confirmed_solution, rule_notices, value_of_rule
from planner.bellman.domain import first_nodes
from planner.bellman.form import Form, find_form
from planner.bellman.outcomes import NEAR, threshold_curves
from planner.bellman.scope import require_solvable, with_horizon
from planner.dynamics.rules import current_rule, scenario_rule
from planner.errors import InputError
from planner.frozen import frozen
from planner.model.model import Model
from planner.results import INTERNAL, Array, Record, Result
from planner.scenario.arguments import require_between
from planner.scenario.expression import TIME

LATER_RULES = 4  # that are reported where the rule changes with time


@frozen
class LongRun(Record):
    """Where the rule leads without noise: to rest at `stocks`, or round between `lowest` and `highest`."""

    rests: bool
    grows: bool  # past the edge of the grid
    stocks: Mapping[str, float]
    lowest: Mapping[str, float]
    highest: Mapping[str, float]
    from_today: bool


@frozen
class Simulated(Record):
    value: float
    standard_error: float
    runs: int


@frozen
class SimpleRule(Record):
    """One of the scenario's own policies. It has no value if it breaks a constraint or overdraws a stock."""

    value: float | None
    share: float | None  # of the best rule's value, if that is positive


@frozen
class LaterRule(Record):
    time: float
    rule: Mapping[str, Array]


@frozen
class OptimalRule(Result):
    """`rule` and `values` have one axis for each state, whose levels are in `grid`. They are today's."""

    value: float
    error: float  # in the value, in the same unit
    controls: Mapping[str, float]
    control_errors: Mapping[str, float]
    thresholds: tuple[float, ...]
    threshold_curves: tuple[Mapping[str, Array], ...]
    outcomes: tuple[LongRun, ...]
    form: Form | None
    horizon: float | None
    simulated: Simulated
    policies: Mapping[str, SimpleRule]
    grid: Mapping[str, Array]
    rule: Mapping[str, Array]
    values: Array
    later: tuple[LaterRule, ...]
    model: Model = field(metadata=INTERNAL, repr=False)
    solved: Confirmed = field(metadata=INTERNAL, repr=False)

    def at(
        self, stocks: Mapping[str, float] | None = None, /, t: float = 0.0, **named: float
    ) -> dict[str, float]:
        """Return the best controls at these levels and this time. Levels that are left out are today's."""
        model, refined = self.model, self.solved.refined
        levels = model.by_stock(model.initial)
        for name, level in {**(stocks or {}), **named}.items():
            if name not in levels:
                raise InputError(f"'{name}' is not a stock or a state. Choose from: {', '.join(levels)}.")
            levels[name] = require_between(name, level, self.grid[name][0], self.grid[name][-1])
        t, x = require_between("t", t, 0, model.horizon or 1e100), np.array([list(levels.values())]).T
        u = refined.solution.grid.read(refined.solution.stage_at(t).controls, x)
        return model.by_fleet(refined.step.admissible(x, u, t)[:, 0].tolist())


def optimal_rule(model: Model, horizon: float | None = None) -> OptimalRule:
    model = with_horizon(model, horizon)
    require_solvable(model)
    solved = confirmed_solution(model)
    refined, runs = solved.refined, solved.runs
    solution, domain, stages = refined.solution, refined.domain, refined.solution.stages
    # The nodes just outside the reported range are kept, so that all of it can be interpolated.
    shown = tuple(
        slice(max(axis.searchsorted(low, "right") - 1, 0), axis.searchsorted(high) + 1)
        for axis, low, high in zip(solution.grid.axes, domain.low, domain.high, strict=True)
    )

    def tables(index: int) -> dict[str, Array]:
        controls = refined.step.admissible(solution.grid.nodes, stages[index].controls, stages[index].time)
        return model.by_fleet(row.reshape(solution.grid.shape)[shown] for row in controls)

    times = [stage.time for stage in stages]
    later = np.unique(np.searchsorted(times, np.linspace(0, times[-1], LATER_RULES + 1)))[1:]
    curves = threshold_curves(solution, domain, refined.basins) if refined.basins and len(shown) == 2 else []
    return OptimalRule(
        value=solved.value,
        error=solved.error,
        controls=model.by_fleet(refined.controls),
        control_errors=model.by_fleet(refined.control_changes),
        thresholds=tuple(refined.thresholds),
        threshold_curves=tuple(model.by_stock(curve.T) for curve in curves),
        outcomes=tuple(long_runs(solved)),
        form=find_form(refined),
        horizon=model.horizon,
        simulated=Simulated(runs.value, runs.standard_error, runs.x.shape[2]),
        policies=dict(_simple_rules(solved)),
        grid=model.by_stock(axis[part] for axis, part in zip(solution.grid.axes, shown, strict=True)),
        rule=tables(0),
        values=stages[0].value.reshape(solution.grid.shape)[shown],
        later=tuple(LaterRule(times[index], tables(index)) for index in later),
        model=model,
        solved=solved,
        warnings=tuple(rule_notices(solved)),
    )


def long_runs(solved: Confirmed) -> Iterator[LongRun]:
    refined, runs = solved.refined, solved.runs
    solution, basins, width = refined.solution, refined.basins, refined.domain.high - refined.domain.low
    if basins is None:
        return
    named = solution.model.by_stock
    model, domain = solution.model, refined.domain
    for k, extent in enumerate(zip(basins.lowest, basins.highest, strict=True)):
        low, high = (np.where(model.population & (end <= first_nodes(model)), 0, end) for end in extent)
        grows = bool(((high >= domain.top) | ((low <= domain.bottom) & (low < 0))).any())
        rests = not grows and bool((high - low <= NEAR * len(width) ** 2 * width).all())
        from_today, middle = bool(basins.labels[solution.today] == k), (low + high) / 2
        ends = runs.x[runs.t >= 0.75 * runs.t[-1], :, 0]
        # A slow course is still on its way when discounting ends the simulation.
        arrived = (np.abs(ends[-1] - middle) <= NEAR * len(width) ** 2 * width).all() and (
            runs.rests or (np.ptp(ends, axis=0) <= 0.1 * np.abs(ends[-1])).all()
        )
        if rests and from_today and arrived and not model.noise.any():
            # The simulation is not tied to the nodes, though a held control may rock it.
            middle = np.where(high == 0, 0, ends[-1] if runs.rests else ends.mean(0))
        yield LongRun(rests, grows, named(middle), named(low), named(high), from_today)


def _simple_rules(solved: Confirmed) -> Iterator[tuple[str, SimpleRule]]:
    model = solved.refined.solution.model
    rules = {"current": current_rule(model)} if model.current.any() else {}
    for name, rule in (
        rules | {name: scenario_rule(model, name) for name in model.scenario.policies}
    ).items():
        if not model.horizon and any(TIME in control.names for control in rule.controls.values()):
            continue  # its far future cannot be told from a simulation that ends
        value = value_of_rule(solved, rule)
        yield (
            name,
            SimpleRule(value, value / solved.value if value is not None and solved.value > 0 else None),
        )
