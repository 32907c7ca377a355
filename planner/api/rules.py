"""A Fishery's method for the best rule at every stock level."""

from typing import TYPE_CHECKING

from planner.api.base import Loaded
from planner.files import PathLike, require_writable, write_atomically

if TYPE_CHECKING:
    from planner.bellman.optimal import OptimalRule


class RuleMethods(Loaded):
    def policy(self, *, horizon: float | None = None, csv: PathLike | None = None) -> "OptimalRule":
        """Return the best controls at every level of one to three states, by dynamic programming.

        The rule maximises the expected present value under [noise], until `horizon` or else the scenario's.
        `result.at(x=300)` reads it, and `csv` gets it on its grid.
        """
        from planner.bellman.optimal import optimal_rule

        if csv is not None:
            require_writable(csv, [self.origin])
        result = self._answer(optimal_rule(self._model, horizon))
        if csv is not None:
            from planner.report.views.optimal_rule import rule_csv

            write_atomically(csv, rule_csv(result), [self.origin])
        return result
