"""Solving for one stretch of a mesh: from a trajectory to IPOPT's numbers, and back."""

import math
from collections import Counter
from dataclasses import replace

import casadi
import numpy as np

from planner.errors import NoAnswerError
from planner.model.numeric import Numeric
from planner.model.scales import TRACE
from planner.model.vectorised import REPAID
from planner.paths.decisions import decision_of
from planner.paths.hamiltonian import discounted_past, slopes_along, slopes_at_rest
from planner.paths.problem import STEEP_POWER, Problem, Tail, Trajectory
from planner.paths.radau import DEGREE, DERIVATIVE, RADAU, STAGES, WEIGHTS, Piecewise, times_within
from planner.paths.transcription.constraint_rows import IMPOSED, ROOM, ConstraintRows, per_multiplier
from planner.paths.transcription.layout import Layout, sparse
from planner.paths.transcription.moving_mesh import MovingMesh
from planner.paths.transcription.program import build_solver
from planner.paths.transcription.stage import Form, Numbers, build_stage
from planner.paths.transcription.terminal import Terminal, usual_terminal
from planner.results import Array

TIME_PRICE = 1000.0  # the price of rebuilding later, against a typical flow of money
SMOOTHING = 4e-6  # on changes of a control: too slight to cost value, but it settles ties against chatter
# Likewise on a node's move, against drift where the value hardly depends on it. Many switches need more.
INERTIA, INERTIA_OF_MANY = 1e-8, 2e-6
_USUAL_ITERATIONS = 10
_LONGEST_SOLVE = 32.0  # seconds
_TRACKING = (
    100.0,
    10.0,
)  # the weights of states and controls in the last approach, in typical flows of money


class SolveError(NoAnswerError):
    """IPOPT did not converge on this mesh."""


class Window:
    """The intervals from `first` up to `last`, valued in the money of their own start.

    What comes before is held. What is left to later intervals is valued at the trajectory's costates.
    """

    def __init__(
        self, problem: Problem, whole: Trajectory, first: int, last: int, terminal: Terminal | None = None
    ) -> None:
        model = problem.model
        self.problem, self.model, self.whole, self.first = problem, model, whole, first
        self.mesh, self.ends = whole.part(first, last), last == len(whole.steps)
        self.terminal = terminal or usual_terminal(problem, whole, last)
        self.decay = 0.0 if self.terminal.tracks else model.discount_rate
        self.time_scale = problem.time_scale
        self.moving = MovingMesh(model, self.mesh, free_end=self.terminal.later_value is not None)
        history = None
        if len(model.delays):
            history = Piecewise(whole.nodes / self.time_scale, problem.encode(whole.stocks.values))
        nodes, delays = self.mesh.nodes / self.time_scale, model.delays / self.time_scale
        decisions = decision_of(model, self.mesh.nodes)
        self.layout = Layout(model.equations, nodes, self.moving, history, delays, decisions - decisions[0])
        self.discount = self._discount(self.mesh.nodes)
        self.rows = ConstraintRows(problem, whole, first, last, self.discount[:, 1:])
        self.defects = self.layout.stages * len(model.initial)
        self._work = model.equations.kept("work on paths", Counter[str])  # it decides speed, not results

    def solve(self, options: str, time_price: float = TIME_PRICE, lift: Array | None = None) -> Trajectory:
        """Return the optimum of this stretch."""
        problem, layout, mesh = self.problem, self.layout, self.mesh
        problem.time_limit.check()
        start = self._pack(problem.encode(mesh.stocks.values), problem.off_zero(mesh.controls, TRACE), 0.0)
        if not self.first:
            start[layout.points[0]] = problem.encode(self.model.initial)
        discount, (mixing, mixed) = self.discount, self._mixing()
        weights = np.zeros((len(mesh.steps), DEGREE, 2))
        weights[..., 0], weights[-1, -1, 1] = WEIGHTS, discount[-1, -1]
        parameters = np.hstack(
            [
                layout.offset(self.terminal.states),
                weights.ravel(),
                *self._numbers(lift),
                *self._penalties(discount, time_price),
                mixed,
            ]
        )
        if not (np.isfinite(start).all() and np.isfinite(parameters).all()):
            raise SolveError("the rates or the profit are not finite along the way")
        multipliers = self._multipliers(discount) if options in ("warm", "far") else (0.0, 0.0)
        solver = self._solver(options, lift is not None, mixing)
        limits = (np.append(np.zeros(self.defects), side) for side in (self.rows.lower, self.rows.upper))
        z, _, _, on_bounds, on_rows, _ = solver(
            start, parameters, *self._bounds(start, lift), *limits, *multipliers
        )
        status = solver.stats()
        self._work["evaluations"] += status["iter_count"] * layout.stages
        # IPOPT also stops where rounding keeps it from its tolerance. The audit judges such an answer.
        if not status["success"] and status["return_status"] != "Search_Direction_Becomes_Too_Small":
            problem.time_limit.check()
            raise SolveError(f"IPOPT stopped with '{status['return_status'].replace('_', ' ').lower()}'")
        return self._unpack(z[:, 0], on_bounds[:, 0], on_rows[:, 0])

    def _mixing(self) -> tuple[casadi.Sparsity | None, Array]:
        """Return the matrix from the stages' outputs to the constraints: the defects, then the rows."""
        rows, states, quantities = self.rows, len(self.model.initial), self.problem.limited.count
        if not quantities:
            return None, np.zeros(0)
        own, width = np.arange(self.defects), states + quantities
        columns = np.append(
            own // states * width + own % states,
            rows.columns // quantities * width + states + rows.columns % quantities,
        )
        entries = (
            np.append(own, self.defects + rows.rows),
            columns,
            np.append(np.ones(self.defects), rows.values),
        )
        matrix = sparse((self.defects + len(rows.lower), self.layout.stages * width), [entries])
        return matrix.sparsity(), np.array(matrix.nonzeros())

    def _solver(self, options: str, lifting: bool, mixing: casadi.Sparsity | None) -> Numeric:
        problem, equations = self.problem, self.model.equations
        form = Form(
            logarithmic=tuple(problem.logarithmic.tolist()),
            steep=tuple(problem.steep.tolist()),
            damped=any(problem.damping) or self.terminal.tracks,
            lifting=lifting,
            vanishing=self.ends and bool(problem.vanishing.any()) and not self.terminal.tracks,
            sustained=problem.tail == Tail.NEGLIGIBLE
            and not problem.turnpike
            and bool((self.model.minimum > 0).any()),
            salvaged=self.ends and not problem.endless and bool(self.model.scenario.economics.salvage),
            limited=problem.limited if problem.limited.count else None,
        )

        # IPOPT's own limit is fixed when it is built, so a solver that is kept has one of a few values.
        left = max(problem.time_limit.left, 0.1)
        seconds = min(left if self.layout.history else 2.0 ** math.ceil(math.log2(left)), _LONGEST_SOLVE)
        busy = self._work["evaluations"] + _USUAL_ITERATIONS * self.layout.stages > REPAID

        def build() -> Numeric:
            stage = equations.kept(("path stage", form), lambda: build_stage(equations, form))
            stage = equations.kept(("vectorised stage", form), stage.vectorised) if busy else stage
            return Numeric.of(build_solver(stage, self.layout, options, mixing, seconds))

        if self.layout.history:  # the matrix then holds this trajectory's numbers
            return build()
        pattern = (self.rows.rows.tobytes(), self.rows.columns.tobytes(), self.layout.controls.tobytes())
        return equations.kept(("path solver", form, self.moving.key, pattern, options, seconds, busy), build)

    def _pack(self, states: Array | float, controls: Array, shifts: Array | float) -> Array:
        z = np.empty(self.layout.size)
        z[self.layout.stocks] = states
        z[self.layout.controls] = self.problem.encode_controls(controls)
        z[self.layout.shifts] = shifts / self.time_scale
        return z

    def _bounds(self, start: Array, lift: Array | None) -> tuple[Array, Array]:
        problem, model, mesh, layout = self.problem, self.model, self.mesh, self.layout
        lower = self._pack(problem.lowest_state, model.lower, self.moving.earliest)
        upper = self._pack(np.inf, model.upper, self.moving.latest)
        floored = (model.minimum > 0) & (True if lift is None else ~lift)
        if floored.any():
            stages = np.arange(1, len(layout.points))[:, None]
            applies = floored & (stages >= DEGREE * mesh.floor_from) & IMPOSED[(stages - 1) % DEGREE]
            # A hair of room keeps the interior open where a stock can only just stay on its floor.
            floors = problem.encode(model.minimum * (1 - ROOM))
            lower[layout.points[1:]] = np.where(applies, floors, problem.lowest_state)
        pinned = np.concatenate([layout.points[0], layout.controls[mesh.pinned]])
        lower[pinned] = upper[pinned] = start[pinned]
        if problem.change_limit:
            closed = layout.controls[problem.change_limit.closed(mesh.nodes)]
            idle = self._pack(0.0, problem.off_zero(0 * mesh.controls, TRACE), 0.0)
            lower[closed] = upper[closed] = idle[closed]
        return lower, upper

    def _penalties(self, discount: Array, time_price: float) -> tuple[Array, Array]:
        """Return the prices and the stiffnesses of the layout's penalised quantities."""
        problem, mesh, switches = self.problem, self.mesh, self.moving.switches
        jumps = mesh.movable | mesh.fixed
        sizes = np.maximum(
            np.abs(mesh.controls) / problem.control_scale, 1
        )  # an impulse is far above its scale
        smoothing = (
            SMOOTHING * discount[1:, :1] * ~jumps[1:-1, None] / np.maximum(sizes[1:], sizes[:-1]) ** 2
        ).ravel()
        gaps = np.minimum(mesh.steps, np.append(mesh.steps[1:], np.inf))[switches - 1] / self.time_scale
        inertia = INERTIA if self.whole.movable.sum() <= 4 else INERTIA_OF_MANY
        inertia *= discount[switches - 1, -1] / np.maximum(gaps, 1e-3) ** 2
        delay_price = time_price * (mesh.floor_from == switches[:, None]).sum(1)
        terminal, last = self.terminal, discount[-1, -1]
        if terminal.later_value is not None:  # to end later puts off what the objective's shift leaves of it
            shift = problem.rest_adjoints @ (terminal.states - problem.rest_states)
            beyond = terminal.later_value - self.model.time.perpetuity(problem.rest_profit) - shift
            delay_price[-1] = self.decay * last * beyond / problem.money
        end_price = last * (problem.rest_adjoints - terminal.adjoints)
        return (
            np.concatenate([0 * smoothing, delay_price, end_price / problem.worth]),
            np.concatenate([smoothing, inertia, 2 * last * terminal.penalty * ~problem.vanishing]),
        )

    def _numbers(self, lift: Array | None) -> Numbers:
        problem, model, turnpike = self.problem, self.model, self.problem.turnpike
        present = problem.present
        by_past = np.zeros(len(model.initial) * len(model.delays))
        if turnpike and problem.endless and len(model.delays):
            # What the last stretch leaves to the future through the delays is valued like the stocks.
            by_past = slopes_at_rest(
                model, turnpike.x, turnpike.u, turnpike.costates, turnpike.multipliers
            ).by_past
            by_past *= np.tile(problem.unit(turnpike.x), len(model.delays))
        # Adding d/dt of the discounted value of the states at the turnpike's prices changes no optimum,
        # but makes the turnpike exactly stationary on any mesh.
        by_state = discounted_past(model, by_past) - model.discount_rate * problem.rest_adjoints
        by_level = np.concatenate([by_state, -by_past])
        gains = np.concatenate([[1.0], problem.rest_adjoints / self.time_scale, by_level])
        at_rest = problem.rest_profit + (by_level.reshape(-1, len(present)) @ problem.rest_states).sum()
        weights = np.array(problem.damping) / problem.money
        if self.terminal.tracks:
            weights, present, gains, at_rest = np.array(_TRACKING), ~problem.vanishing, 0 * gains, 0.0
        return Numbers(
            stock_scale=problem.stock_scale,
            size=problem.stock_scale * model.possible,
            control_scale=problem.control_scale,
            time_scale=self.time_scale,
            start=self.mesh.nodes[0],
            decay=-self.decay * self.time_scale,
            base_loss=at_rest / problem.money,
            prices=-gains / problem.money,
            rest=np.append(
                problem.rest_states, problem.encode_controls(turnpike.u if turnpike else 0 * model.current)
            ),
            damping=np.append(weights[0] * present, np.full(len(model.lower), weights[1])),
            low_floor=np.where(False if lift is None else lift, model.minimum, 0.0),
            vanishing=problem.vanishing,
            floored=model.minimum > 0,
            worth=problem.worth,
            parameters=model.parameters,
            limited_scale=problem.limited_scale,
        )

    def _discount(self, nodes: Array) -> Array:
        """Return the discount factors at each interval's start and stages."""
        exponent = -self.decay * (times_within(nodes, RADAU.points) - nodes[0])
        return np.asarray(np.exp(np.maximum(exponent, -200)))

    def _multipliers(self, discount: Array) -> tuple[Array, Array]:
        """Turn the trajectory's costates and floor prices into IPOPT's multipliers, for a warm start."""
        problem, mesh, layout = self.problem, self.mesh, self.layout
        weight = (discount[:, 1:] * WEIGHTS / problem.worth)[..., None]
        stocks, adjoints = mesh.stocks.values[:, 1:], mesh.adjoints.values[:, 1:]
        times, costates = times_within(mesh.nodes, STAGES), adjoints / problem.unit(stocks)
        switching = slopes_along(
            self.model, times, stocks, self.whole.stocks, mesh.controls, costates, mesh.multipliers
        ).by_control
        on_bounds, steps = np.zeros(layout.size), mesh.steps[:, None]
        root = STEEP_POWER * problem.encode_controls(mesh.controls) ** (STEEP_POWER - 1)
        unit = np.where(problem.steep, root, 1.0) * problem.control_scale
        np.add.at(on_bounds, layout.controls, (weight * switching).sum(1) * steps * unit)
        pressed = (IMPOSED / (IMPOSED @ WEIGHTS))[:, None] * (mesh.floor_price * steps)[:, None]
        on_bounds[layout.stocks[:, 1:]] = -weight * pressed
        on_rows = (
            self.rows.multipliers(mesh.multipliers * per_multiplier(problem, mesh.nodes))
            if self.rows.lower.size
            else ()
        )
        return on_bounds, np.append((adjoints - problem.rest_adjoints) * weight, on_rows)

    def _unpack(self, z: Array, on_bounds: Array, on_rows: Array) -> Trajectory:
        problem, layout, mesh = self.problem, self.layout, self.mesh
        shifts = z[layout.shifts] * self.time_scale
        nodes = mesh.nodes + self.moving.of_nodes(shifts)
        on_defects = on_rows[: self.defects].reshape(-1, DEGREE, len(problem.stock_scale))
        at_start = -(DERIVATIVE[:, :1] * on_defects).sum(1, keepdims=True)
        weight = (self._discount(nodes) * np.append(1, WEIGHTS) / problem.worth)[..., None]
        adjoints = np.concatenate([at_start, on_defects], axis=1) / weight + problem.rest_adjoints
        pressure = -on_bounds[layout.stocks[:, 1:]].sum(1)
        return replace(
            mesh,
            stocks=replace(mesh.stocks, nodes=nodes, values=problem.decode(z[layout.stocks])),
            controls=problem.decode_controls(z[layout.controls]),
            adjoints=Piecewise(nodes, adjoints),
            floor_price=pressure / weight[:, 1:].sum(1) / np.diff(nodes)[:, None],
            multipliers=self.rows.by_interval(on_rows[self.defects :]) / per_multiplier(problem, nodes),
            stuck=self.moving.stuck(shifts),
        )
