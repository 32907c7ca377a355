"""Open access as a rule, for steady states that constant controls would not lead to."""

from dataclasses import field

import casadi
import numpy as np

from planner.advice.ensemble.policy import within_bounds
from planner.dynamics.rules import Rule
from planner.frozen import frozen
from planner.model.equations import column
from planner.model.model import Model
from planner.results import Array

FULL_MARGIN = 0.2  # of revenue plus cost: a profit this large draws in the whole fleet
WITHOUT_MAXIMUM = 10  # times the usual control


@frozen
class FreeEntry(Rule):
    """Fleets grow beyond their level at `balance` while fishing pays, and shrink while it does not."""

    balance: Array = field(kw_only=True)

    def symbolic(self, model: Model) -> casadi.SX:
        equations, usual = model.equations, model.scales.control
        revenue, cost = equations.at_rest(equations.revenue), equations.at_rest(equations.cost)
        margin = (revenue - cost) / (casadi.fabs(revenue) + casadi.fabs(cost) + 1e-300)
        # An idle fleet asks what its first boat would earn.
        trial = np.where(self.balance > 0, self.balance, 1e-3 * usual)
        margin = casadi.substitute(margin, equations.u, casadi.SX(casadi.DM(trial)))
        upper = np.where(
            np.isfinite(model.upper), model.upper, np.maximum(WITHOUT_MAXIMUM * usual, self.balance)
        )
        wanted = (
            margin / FULL_MARGIN * (upper - np.where(np.isfinite(model.lower), model.lower, 0.0))
            + self.balance
        )
        entry = casadi.fmin(casadi.fmax(wanted, model.lower), upper).elements()
        controls = (entry[k] if fishing else self.balance[k] for k, fishing in enumerate(model.fishing))
        return within_bounds(model, column(list(controls)))
