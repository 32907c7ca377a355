"""Any policy that `compare` knows, as a rule that `simulate` can follow."""

from dataclasses import field

import casadi

from planner.advice.comparison.path_course import repeated_rows
from planner.advice.policies.candidates import Candidate, Candidates
from planner.dynamics.rules import Rule
from planner.frozen import frozen
from planner.model.model import Model
from planner.results import Array


@frozen
class Followed(Rule):
    """A candidate's path, if it has one, and then its rule."""

    candidate: Candidate = field(kw_only=True)

    def symbolic(self, model: Model) -> casadi.SX:
        controls, path = self.candidate.rule.symbolic(model), self.candidate.path
        if path is not None:
            t, _, rows = repeated_rows(path)
            for end, row in zip(t[:0:-1], rows.T[-2::-1], strict=True):
                controls = casadi.if_else(model.equations.t < end, casadi.DM(row), controls)
        return controls

    def jumps(self) -> Array:
        return super().jumps() if self.candidate.path is None else repeated_rows(self.candidate.path)[0][1:]


def named_rule(model: Model, name: str) -> Rule:
    """Return a built-in policy, solving for it if need be, or one of the scenario's."""
    candidates = Candidates(model)
    candidates.select([name])
    return Followed(name, {}, candidate=candidates[name])
