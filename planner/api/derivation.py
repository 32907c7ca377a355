"""A Fishery's method for formulas."""

from typing import TYPE_CHECKING

from planner.api.base import Loaded
from planner.files import PathLike, require_writable, write_atomically
from planner.scenario.arguments import require_positive

if TYPE_CHECKING:
    from planner.derivation.formulas import Derivation


class DerivationMethods(Loaded):
    def derive(self, *, latex: PathLike | None = None, time_limit: float = 20.0) -> "Derivation":
        """Derive the equilibria, their stability and the conditions of optimality, and check each by numbers.

        Closed forms are sought for `time_limit` seconds in all. `latex` names a document to write.
        """
        from planner.derivation.derive import derive

        time_limit = require_positive("time limit", time_limit)
        if latex is not None:
            require_writable(latex, [self.origin])
        result = self._answer(derive(self._model, time_limit))
        if latex is not None:
            from planner.report.latex import render_document
            from planner.report.views import view

            write_atomically(latex, render_document(self.title, view(result)), [self.origin])
        return result
