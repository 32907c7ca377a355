"""Solving on ever finer grids, each placed by the last, until the answer no longer changes."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from planner.bellman.domain import Domain, first_domain
from planner.bellman.grid import Grid
from planner.bellman.iteration import Solution, solve
from planner.bellman.outcomes import Basins, find_basins, threshold_levels
from planner.bellman.scope import changing_until
from planner.bellman.step import Step
from planner.bellman.sweep import Resolution
from planner.bellman.terms import Terms
from planner.errors import NoAnswerError
from planner.frozen import frozen
from planner.model.model import Model
from planner.results import Array

VALUE = (1e-4, 1e-4, 5e-4)  # the change in value, as a share, at which refinement ends, by number of states
CONTROLS = (1e-3, 1e-2, 3e-2)  # the same for today's controls
THRESHOLDS = 1e-3  # and for the thresholds of one state
VISITED = 1e-3  # the share of discounted time that may be spent beyond the reported range
SHRINKING = (0.5, 0.75)  # the least and the most that a change is taken to be of the one before
MAX_WIDENINGS = 8
WORK = 3e7  # columns evaluated, after which no finer grid is begun: several seconds
OVERRUN = 6.0  # times that work, after which even the first two grids are given up


@frozen
class Refined:
    """A solution, and how it differs from that on the grid before."""

    solution: Solution
    domain: Domain
    step: Step
    before: "Refined | None"

    @cached_property
    def basins(self) -> Basins | None:
        model = self.solution.model
        lasting = not changing_until(model) and len(model.initial) <= 2
        return find_basins(self.solution, self.domain) if lasting else None

    @cached_property
    def thresholds(self) -> Array:
        if self.basins is None or len(self.solution.grid.axes) > 1:
            return np.zeros(0)
        return threshold_levels(self.solution, self.domain, self.basins)

    @cached_property
    def controls(self) -> Array:
        solution = self.solution
        today = solution.stages[0].controls[:, [solution.today]]
        return self.step.admissible(solution.model.initial[:, None], today, 0.0)[:, 0]

    @property
    def size(self) -> float:
        """What errors in the value are compared with. It is the value, unless that is about zero."""
        model = self.solution.model
        span = min(1 / self.step.pace, model.horizon or np.inf)
        return max(abs(self.solution.value), 0.01 * model.scales.money * span)

    @property
    def change(self) -> float:
        solution = self.solution
        if not self.before:
            return np.inf
        edges = _edge_shares(solution, self.domain, self.step).sum() * self.size
        return float(abs(solution.value - self.before.solution.value) + solution.unsettled + edges)

    @property
    def control_changes(self) -> Array:
        return np.abs(self.controls - (self.before.controls if self.before else np.inf))

    @property
    def error(self) -> float:
        """The sum of the changes still to come, if they shrink as the last two did, within SHRINKING."""
        earlier = self.before.change if self.before else np.inf
        ratio = float(np.clip(self.change / earlier if 0 < earlier < np.inf else 0, *SHRINKING))
        return self.change * ratio / (1 - ratio)

    def converged(self, tolerance: float | None = None) -> bool:
        """With a `tolerance`, only the value must have settled."""
        if tolerance:
            return self.change <= tolerance * self.size
        model, states = self.solution.model, len(self.solution.grid.axes)
        # Two grids can agree by chance, unless noise smooths the value and there is no time step to refine.
        enough = self.before and (self.before.before or (model.time.discrete and model.noise.all()))
        if not (self.before and enough) or self.change > VALUE[states - 1] * self.size:
            return False
        sizes = np.abs(self.controls) + 0.01 * model.scales.control
        old, new = self.before.thresholds, self.thresholds
        return bool(
            (self.control_changes <= CONTROLS[states - 1] * sizes).all()
            and len(old) == len(new)
            and np.allclose(old, new, THRESHOLDS, 0.01 * THRESHOLDS * model.scales.stock[0])
        )


def _resolutions(model: Model) -> Iterator[Resolution]:
    states, controls = len(model.initial), len(model.lower)
    scan = (12, 6, 4, 3)[controls - 1]
    if states == 1:
        # Steps in yearly time are long, so the merit of a control can have many peaks.
        scan *= 2 if controls == 1 and model.time.discrete and not model.noise.any() else 1
        shorter = 2 if changing_until(model) else 4  # each step has its own rule, so steps are dear
        for k in range(5):
            nodes = 64 * 4 ** min(k, 3 if model.noise.any() else 4)  # noise widens the matrices
            yield Resolution(
                nodes, 0.2 / shorter**k, 0.7**k, 11 + 6 * k, scan, 1e-3 / 3**k, 1e-4 / 4**k, 1e-3 / 4**k
            )
    else:
        counts = (16, 32, 64, 128, 256) if states == 2 else (8, 13, 20, 32, 48)
        for k, count in enumerate(counts):
            yield Resolution(
                count, 0.5 * 0.6**k, 0.8**k, 5 + 3 * k, scan, 4e-3 / 1.5**k, 1e-3 / 2.5**k, 0.1 / 6**k
            )


def refinements(terms: Terms, work: float = WORK) -> Iterator[Refined]:
    """Yield the solution on two grids or more, until the next would take more `work` than is left."""
    model = terms.model
    step, domain, last = Step(terms, most_work=OVERRUN * work), first_domain(model), None
    widenings, spent, growth = 0, 0.0, 7 if changing_until(model) else 4  # of the work, from grid to grid
    for level, resolution in enumerate(_resolutions(model)):
        if level >= 2 and step.work + growth * spent > work:
            return
        earlier, emphasis = (last.solution, _emphasis(last)) if last else (None, None)
        while True:
            before = step.work
            solution = solve(
                step,
                domain.grid(resolution.nodes, earlier.grid if earlier else None, emphasis),
                resolution,
                earlier,
            )
            spent, (down, up) = (
                step.work - before,
                _edge_shares(solution, domain, step) > resolution.edge,
            )
            if not (down.any() or up.any()):
                break
            if (widenings := widenings + 1) > MAX_WIDENINGS:
                raise _boundless(model, domain, down, up)
            domain, earlier, emphasis = domain.widened(down, up), solution, solution.visits
        domain = domain.covering(*_visited(solution))
        last = Refined(solution, domain, step, last)
        yield last


def _emphasis(refined: Refined) -> Array:
    """Weigh the nodes that are visited, and as much today's and those beside a threshold."""
    solution = refined.solution
    emphasis = solution.visits.copy()
    emphasis[solution.today] += 0.2
    if refined.basins is not None and len(refined.basins.chances) > 1:
        labels, shown = (
            refined.basins.labels,
            solution.grid.within(refined.domain.high / 1e3, refined.domain.high),
        )
        border = np.any([labels != labels[near] for near in solution.grid.neighbours(2)], 0) & shown
        emphasis += 0.5 * border / max(border.sum(), 1)
    return emphasis


def _edge_shares(solution: Solution, domain: Domain, step: Step) -> Array:
    """Return rows for the lower and the upper edges: the share of the value that depends on each."""
    size = abs(solution.value) + solution.model.scales.money / step.pace
    stakes = np.abs(solution.visits) * (1 + np.abs(solution.stages[0].value) / size)
    ends = np.array([marginal[[0, -1]] for marginal in solution.grid.marginals(stakes)])
    # Zero is the end of a stock. It is that of another state only while nothing pushes the state below it.
    below = (
        np.min([stage.after for stage in solution.stages], 0)
        < domain.bottom[:, None] - 1e-9 * domain.top[:, None]
    )
    return np.array([below @ stakes, ends[:, 1]])


def _visited(solution: Solution) -> tuple[Array, Array]:
    grid: Grid = solution.grid
    ends = [
        axis[np.searchsorted(np.cumsum(np.maximum(mass, 0)), [VISITED, 1 - VISITED]).clip(0, len(axis) - 1)]
        for axis, mass in zip(grid.axes, grid.marginals(solution.visits), strict=True)
    ]
    low, high = np.array(ends).T
    return low, high


def _boundless(model: Model, domain: Domain, down: Array, up: Array) -> NoAnswerError:
    i = int((down | up).argmax())
    return NoAnswerError(
        f"{model.scenario.origin}: the best rule takes {model.label(model.stock_names[i])} past "
        f"{(domain.top if up[i] else domain.bottom)[i]:.3g}, and past every grid that was tried, so the "
        "value may have no limit. Limit its growth, raise discount_rate, or give --horizon."
    )
