"""The policies that can be compared: the built-in ones, solved when first asked for, and the user's."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from planner.advice.aims import harvested, landed
from planner.advice.comparison.course import Course
from planner.advice.comparison.path_course import path_arrays, path_course, repeated_rows
from planner.advice.comparison.rest import holds
from planner.advice.comparison.rule_course import rule_course
from planner.advice.ensemble.policy import Policy, state_rule
from planner.advice.ensemble.settings import Settings
from planner.advice.ensemble.simulator import Simulator
from planner.advice.ensemble.trials import Entrant
from planner.advice.ensemble.valuation import endless
from planner.advice.floors import loss_levels
from planner.advice.policies.feedback import find_feedback, holds_itself
from planner.advice.policies.free_entry import FreeEntry
from planner.advice.recommend_plan import Plan, recommended_plan
from planner.bellman.formula import best_rule
from planner.dynamics.rules import Rule, constant_rule, current_rule, scenario_rule
from planner.dynamics.steady.point import Point
from planner.dynamics.steady.unfished import idle_controls
from planner.errors import InputError, NoAnswerError, PlannerError, require_choice
from planner.frozen import frozen
from planner.model.model import Model
from planner.optima.open_access.equilibrium import open_access
from planner.optima.static import best_steady_state
from planner.paths.optimal import OptimalPath, optimal_path
from planner.paths.problem import Tail
from planner.paths.steady.optimum import present_value_optimum

BUILT_IN = ("no_fishing", "current", "msy", "max_profit", "optimal", "open_access")
PRECAUTIONARY = "precautionary"
DYNAMIC = "dynamic"  # the rule of dynamic programming
_OBJECTIVES = {"msy": "msy", "max_profit": "profit", "open_access": "open_access"}

Known = Mapping[str, Point | PlannerError]  # by objective: msy, profit, open_access


@frozen
class Candidate:
    """A rule, which may first follow a path."""

    rule: Rule
    point: Point | None = None  # the steady state that it aims at
    path: OptimalPath | None = None
    closure: bool = False  # it takes effect at once, whatever the limit on change

    def policy(self, model: Model) -> Policy:
        """Return the form in which decisions are simulated."""
        rule = state_rule(model, self.rule.symbolic(model))
        if self.path is None:
            return Policy(rule, exempt=self.closure)
        t, _, controls = repeated_rows(self.path)
        return Policy(rule, t, controls.T[:-1])

    def entrant(self, model: Model, settings: Settings) -> Entrant:
        """Return the form in which it is tried on many draws."""
        return Entrant.of(Simulator(model, self.policy(model)), settings)

    def course(self, model: Model, years: float) -> Course:
        """Return what happens at the nominal parameters."""
        if self.path is None:
            return rule_course(model, self.rule, self.point, years, self.closure)
        held = holds(model, self.rule, self.point) if self.point and self.path.tail == Tail.REST else None
        return path_course(model, self.path, held)


def steady_optimum(model: Model, objective: str) -> Point:
    """Solve any objective of `optimize`, without the proof."""
    if objective == "present-value":
        return present_value_optimum(model)
    if objective == "open-access":
        return open_access(model)
    return best_steady_state(model, objective, prove=False)


def plan_candidate(plan: Plan) -> Candidate:
    if plan.rule:
        return Candidate(plan.rule, plan.target, plan.path)
    if plan.path:
        return Candidate(_last_controls(plan.model, plan.path), plan.target, plan.path)
    raise NoAnswerError(
        f"{plan.model.scenario.origin}: has no harvest plan. Give it fleets and prices, or a profit."
    )


def _last_controls(model: Model, path: OptimalPath) -> Rule:
    """Hold the steady state's controls or, without one, their mean over a cycle or the second half."""
    if path.target:
        return constant_rule(model, path.target.u)
    weights = np.diff(path.t.clip(path.t[-1] / 2 if path.repeats_from is None else path.repeats_from))
    return constant_rule(model, np.average(path_arrays(path)[1][:, :-1], 1, weights))


class Candidates:
    """Indexing by name raises the reason if a built-in policy does not exist for the scenario."""

    def __init__(self, model: Model, known: Known | None = None, plan: Plan | None = None) -> None:
        self.model, self._known, self._plan = model, dict(known or {}), plan
        self._built_in = {self.unused_name(name): name for name in BUILT_IN}
        self._courses: dict[Hashable, Course] = {}

    def unused_name(self, name: str) -> str:
        """A user's policy keeps its name, and the built-in one makes way."""
        return self.unused_name(f"{name} (built-in)") if name in self.model.scenario.policies else name

    def offered(self) -> list[str]:
        """Return every name that may be asked for."""
        return [
            *self._built_in,
            *self.model.scenario.policies,
            *map(self.unused_name, (PRECAUTIONARY, DYNAMIC)),
        ]

    def select(self, names: Sequence[str] | None) -> list[str]:
        if names is None:
            return [*filter(self._suits, self._built_in), *self.model.scenario.policies]
        if not names:
            raise InputError("policies: name at least one, or leave the list out for all.")
        for name in names:
            require_choice("policy", name, self.offered())
        return list(dict.fromkeys(names))

    def _suits(self, name: str) -> bool:
        """Nobody seeks the largest yield of a pest, and a tax cannot be closed or left to open access."""
        model, kind = self.model, self._built_in[name]
        needs = {"no_fishing": model.fishing, "msy": landed(model), "open_access": harvested(model)}
        return not model.fleet_names or kind not in needs or bool(needs[kind].any())

    def msy(self) -> Point | None:
        try:
            return self._optimum("msy") if landed(self.model).any() else None
        except PlannerError:
            return None

    def course(self, name: str, years: float) -> Course:
        """Built-in policies often hold the same controls, and are then followed only once."""
        candidate = self[name]
        held = name in self._built_in and candidate.path is None
        key = years, tuple(candidate.rule.texts().values()) if held else name
        if key not in self._courses:
            self._courses[key] = candidate.course(self.model, years)
        return self._courses[key]

    def __getitem__(self, name: str) -> Candidate:
        model, kind = self.model, self._built_in.get(name)
        if name in model.scenario.policies:
            return Candidate(scenario_rule(model, name))
        if name == self.unused_name(DYNAMIC):
            return Candidate(best_rule(model, name))
        if kind == "no_fishing":
            return Candidate(constant_rule(model, idle_controls(model), name, clipped=False), closure=True)
        if kind == "current":
            return Candidate(current_rule(model))
        if kind in _OBJECTIVES:
            point = self._optimum(_OBJECTIVES[kind])
            collapsed = (point.x <= loss_levels(model)) & (model.initial > 0) & model.population
            if kind == "open_access" and (collapsed.any() or not point.stable):
                return Candidate(FreeEntry(name, {}, balance=point.u))
            return Candidate(constant_rule(model, point.u, name), point)
        model.require_controls()
        if kind == "optimal" and self._plan is None:
            path = optimal_path(model, settle=endless(model))
            return Candidate(_holding_rule(model, path), path.target, path)
        return plan_candidate(self._plan or recommended_plan(model))

    def _optimum(self, objective: str) -> Point:
        if objective not in self._known:
            try:
                self._known[objective] = steady_optimum(self.model, objective.replace("_", "-"))
            except PlannerError as error:
                self._known[objective] = error
        found = self._known[objective]
        if isinstance(found, PlannerError):
            raise found
        return found


def _holding_rule(model: Model, path: OptimalPath) -> Rule:
    feedback = find_feedback(model, path.target) if path.target and not holds_itself(path.target) else None
    return feedback.rule if feedback else _last_controls(model, path)
