"""Solving for one stretch of a mesh: from a trajectory to IPOPT's numbers, and back."""

from dataclasses import replace

import casadi
import numpy as np

from planner.errors import NoAnswerError
from planner.model.numeric import Numeric
from planner.paths.decisions import decision_of
from planner.paths.hamiltonian import discounted_past, slopes_along, slopes_at_rest
from planner.paths.problem import LANDING, Problem, Trajectory
from planner.paths.radau import DEGREE, DERIVATIVE, RADAU, STAGES, WEIGHTS, Piecewise, times_within
from planner.paths.transcription.constraint_rows import IMPOSED, ROOM, ConstraintRows, per_multiplier
from planner.paths.transcription.layout import Layout, sparse
from planner.paths.transcription.motion import Motion
from planner.paths.transcription.program import build_solver
from planner.paths.transcription.stage import LANDING_PENALTY, Form, Numbers, build_stage
from planner.results import Array

HASTE = 1000.0  # the price of rebuilding later, against a typical flow of money
SMOOTHING = 4e-6  # on changes of a control: too slight to cost value, but it settles ties against chatter
# Likewise on a node's move, against drift where the value hardly depends on it. Many switches need more.
INERTIA, INERTIA_OF_MANY = 1e-8, 2e-6


class SolveError(NoAnswerError):
    """IPOPT did not converge on this mesh."""


class Window:
    """The intervals from `first` up to `last`, valued in the money of their own start.

    What comes before is held. What is left to later intervals is valued at the trajectory's costates.
    """

    def __init__(self, problem: Problem, whole: Trajectory, first: int, last: int) -> None:
        model = problem.model
        self.problem, self.model, self.whole, self.first = problem, model, whole, first
        self.mesh, self.ends = whole.part(first, last), last == len(whole.steps)
        self.time_scale, self.motion = problem.time_scale, Motion(model, self.mesh)
        history = None
        if len(model.delays):
            history = Piecewise(whole.nodes / self.time_scale, problem.encode(whole.stocks.values))
        nodes, delays = self.mesh.nodes / self.time_scale, model.delays / self.time_scale
        decisions = decision_of(model, self.mesh.nodes)
        self.layout = Layout(model.equations, nodes, self.motion, history, delays, decisions - decisions[0])
        self.discount = self._discount(self.mesh.nodes)
        self.rows = ConstraintRows(problem, whole, first, last, self.discount[:, 1:])
        self.defects = self.layout.stages * len(model.initial)

    def solve(self, options: str, haste: float, lift: Array | None) -> Trajectory:
        """Return the optimum of this stretch."""
        problem, layout, mesh = self.problem, self.layout, self.mesh
        start = self._pack(problem.encode(mesh.stocks.values), mesh.controls, 0.0)
        if not self.first:
            start[layout.points[0]] = problem.encode(self.model.initial)
        discount, (mixing, mixed) = self.discount, self._mixing()
        weights = np.zeros((len(mesh.steps), DEGREE, 2))
        weights[..., 0], weights[-1, -1, 1] = WEIGHTS, discount[-1, -1] * self.ends
        parameters = np.hstack(
            [
                layout.offset(problem.rest_states),
                weights.ravel(),
                *self._numbers(lift),
                *self._penalties(discount, haste),
                mixed,
            ]
        )
        if not (np.isfinite(start).all() and np.isfinite(parameters).all()):
            raise SolveError("the rates or the profit are not finite along the way")
        multipliers = self._multipliers(discount) if options == "warm" else (0.0, 0.0)
        solver = self._solver(options, lift is not None, mixing)
        limits = (np.append(np.zeros(self.defects), side) for side in (self.rows.lower, self.rows.upper))
        z, _, _, on_bounds, on_rows, _ = solver(
            start, parameters, *self._bounds(start, lift), *limits, *multipliers
        )
        status = solver.stats()
        if not status["success"]:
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
            damped=any(problem.damping),
            lifting=lifting,
            vanishing=bool(problem.vanishing.any()),
            salvaged=not problem.endless and bool(self.model.scenario.economics.salvage),
            limited=problem.limited if problem.limited.count else None,
        )

        def build() -> Numeric:
            stage = equations.kept(("path stage", form), lambda: build_stage(equations, form))
            return Numeric.of(build_solver(stage, self.layout, options, mixing))

        if self.layout.history:  # the matrix then holds this trajectory's numbers
            return build()
        pattern = (self.rows.rows.tobytes(), self.rows.columns.tobytes(), self.layout.controls.tobytes())
        return equations.kept(("path solver", form, self.motion.key, pattern, options), build)

    def _pack(self, states: Array | float, controls: Array, shifts: Array | float) -> Array:
        z = np.empty(self.layout.size)
        z[self.layout.stocks] = states
        z[self.layout.controls] = controls / self.problem.control_scale
        z[self.layout.shifts] = shifts / self.time_scale
        return z

    def _bounds(self, start: Array, lift: Array | None) -> tuple[Array, Array]:
        problem, model, mesh, layout = self.problem, self.model, self.mesh, self.layout
        lower = self._pack(problem.lowest_state, model.lower, self.motion.earliest)
        upper = self._pack(np.inf, model.upper, self.motion.latest)
        floored = (model.minimum > 0) & (True if lift is None else ~lift)
        if floored.any():
            stages = np.arange(1, len(layout.points))[:, None]
            applies = floored & (stages >= DEGREE * mesh.floor_from) & IMPOSED[(stages - 1) % DEGREE]
            # A hair of room keeps the interior open where a stock can only just stay on its floor.
            floors = problem.encode(model.minimum * (1 - ROOM))
            lower[layout.points[1:]] = np.where(applies, floors, problem.lowest_state)
        if mesh.made_to_land and self.ends and (anchor := problem.anchor):
            resting = layout.points[-1:]
            if model.has_delay:
                resting = layout.stocks[mesh.nodes[1:] > mesh.nodes[-1] - model.delays.max()]
            near = LANDING / 4 * np.where(model.population, anchor.x, problem.stock_scale)
            lower[resting] = np.maximum(lower[resting], problem.encode(anchor.x - near))
            upper[resting] = np.where(problem.present, problem.encode(anchor.x + near), np.inf)
        pinned = np.concatenate([layout.points[0], layout.controls[mesh.pinned]])
        lower[pinned] = upper[pinned] = start[pinned]
        if problem.change_limit:
            closed = layout.controls[problem.change_limit.closed(mesh.nodes)]
            lower[closed] = upper[closed] = 0.0
        return lower, upper

    def _penalties(self, discount: Array, haste: float) -> tuple[Array, Array]:
        """Return the prices and the stiffnesses of the layout's penalised quantities."""
        problem, mesh, switches = self.problem, self.mesh, self.motion.switches
        jumps = mesh.movable | mesh.fixed
        smoothing = np.repeat(SMOOTHING * discount[1:, 0] * ~jumps[1:-1], len(problem.control_scale))
        gaps = np.minimum(mesh.steps[switches], mesh.steps[switches - 1]) / self.time_scale
        inertia = INERTIA if self.whole.movable.sum() <= 4 else INERTIA_OF_MANY
        inertia *= discount[switches, 0] / np.maximum(gaps, 1e-3) ** 2
        delay_price = haste * (mesh.floor_from == switches[:, None]).sum(1)

        end_price, landing = self._end(discount[-1, -1])
        return (
            np.concatenate([0 * smoothing, delay_price, end_price / problem.worth]),
            np.concatenate([smoothing, inertia, 2 * LANDING_PENALTY * landing * ~problem.vanishing]),
        )

    def _end(self, discount: float) -> tuple[Array, float]:
        """Return the prices of the last states, and the weight of their distance from the anchor."""
        problem = self.problem
        if not self.ends:
            later = self.whole.adjoints.values[self.first + len(self.mesh.steps), 0]
            # Along a floor that no control could leave, costates are arbitrary and can be vast.
            most = 10 * problem.money / self.model.discount_rate
            return discount * np.clip(problem.rest_adjoints - later, -most, most), 0.0
        return discount * problem.rest_adjoints * (not problem.endless), discount * problem.endless

    def _numbers(self, lift: Array | None) -> Numbers:
        problem, model, anchor = self.problem, self.model, self.problem.anchor
        present = problem.present
        by_past = np.zeros(len(model.initial) * len(model.delays))
        if anchor and problem.endless and len(model.delays):
            # What the last stretch leaves to the future through the delays is valued like the stocks.
            by_past = slopes_at_rest(model, anchor.x, anchor.u, anchor.costates, anchor.multipliers).by_past
            by_past *= np.tile(problem.unit(anchor.x), len(model.delays))
        # Adding d/dt of the discounted value of the states at the anchor's prices changes no optimum,
        # but makes the anchor exactly stationary on any mesh.
        by_state = discounted_past(model, by_past) - model.discount_rate * problem.rest_adjoints
        by_level = np.concatenate([by_state, -by_past])
        gains = np.concatenate([[1.0], problem.rest_adjoints / self.time_scale, by_level])
        at_rest = problem.rest_profit + (by_level.reshape(-1, len(present)) @ problem.rest_states).sum()
        damping = [problem.damping[0] * present, np.full(len(model.lower), problem.damping[1])]
        return Numbers(
            stock_scale=problem.stock_scale,
            size=problem.stock_scale * model.possible,
            control_scale=problem.control_scale,
            time_scale=self.time_scale,
            start=self.mesh.nodes[0],
            decay=-model.discount_rate * self.time_scale,
            base_loss=at_rest / problem.money,
            prices=-gains / problem.money,
            rest=np.append(problem.rest_states, (anchor.u if anchor else 0.0) / problem.control_scale),
            damping=np.concatenate(damping) / problem.money,
            damping_from=max(problem.damping_from, -1e3 / model.scales.rate),
            rate=model.scales.rate,
            low_floor=np.where(False if lift is None else lift, model.minimum, 0.0),
            vanishing=problem.vanishing,
            worth=problem.worth,
            parameters=model.parameters,
            limited_scale=problem.limited_scale,
        )

    def _discount(self, nodes: Array) -> Array:
        """Return the discount factors at each interval's start and stages."""
        exponent = -self.model.discount_rate * (times_within(nodes, RADAU.points) - nodes[0])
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
        np.add.at(on_bounds, layout.controls, (weight * switching).sum(1) * steps * problem.control_scale)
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
        nodes = mesh.nodes + self.motion.of_nodes(shifts)
        on_defects = on_rows[: self.defects].reshape(-1, DEGREE, len(problem.stock_scale))
        at_start = -(DERIVATIVE[:, :1] * on_defects).sum(1, keepdims=True)
        weight = (self._discount(nodes) * np.append(1, WEIGHTS) / problem.worth)[..., None]
        adjoints = np.concatenate([at_start, on_defects], axis=1) / weight + problem.rest_adjoints
        pressure = -on_bounds[layout.stocks[:, 1:]].sum(1)
        return replace(
            mesh,
            stocks=replace(mesh.stocks, nodes=nodes, values=problem.decode(z[layout.stocks])),
            controls=z[layout.controls] * problem.control_scale,
            adjoints=Piecewise(nodes, adjoints),
            floor_price=pressure / weight[:, 1:].sum(1) / np.diff(nodes)[:, None],
            multipliers=self.rows.by_interval(on_rows[self.defects :]) / per_multiplier(problem, nodes),
            stuck=self.motion.stuck(shifts),
        )
