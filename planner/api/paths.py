"""A Fishery's methods for plans through time."""

from typing import TYPE_CHECKING

from planner.api.base import Loaded
from planner.errors import InputError
from planner.files import PathLike, require_writable, write_atomically
from planner.host import note
from planner.scenario.arguments import require_positive

if TYPE_CHECKING:
    from planner.advice.preview import Preview
    from planner.advice.recommend import Advice
    from planner.paths.optimal import OptimalPath


class PathMethods(Loaded):
    def run(self, *, out: PathLike | None = None, global_search: bool = False) -> "Advice":
        """Recommend a plan. With `out`, also write report.html, result.json and path.csv in that folder.

        A plan for one state is checked by dynamic programming. `global_search` does so even where it is slow.
        """
        from planner.advice.recommend import recommend
        from planner.api.stored import check_folder, store_advice

        if out is not None:
            check_folder(out, self._model.scenario.files)
        advice = self._answer(recommend(self._model, global_search))
        if out is not None:
            store_advice(advice, out)
        return advice

    def preview(self, near: "Advice | Preview") -> "Preview":
        """Estimate in a moment what `run` will advise, from its advice for other values.

        `near` is a result of `run` or `preview` for a fishery that differs from this one by `with_values`.
        Its plan is followed as by `path(near=...)`, and its harvest rule is rescaled but not tested again.
        """
        from planner.advice.preview import Preview, preview
        from planner.advice.recommend import Advice

        if not isinstance(near, Advice | Preview):
            raise InputError("near must be the result of an earlier call of run() or preview().")
        return self._answer(preview(self._model, near))

    def path(
        self,
        *,
        horizon: float | None = None,
        backend: str = "casadi",
        near: "OptimalPath | None" = None,
        csv: PathLike | None = None,
        time_limit: float | None = None,
        progress: bool = False,
    ) -> "OptimalPath":
        """Return the verified path of highest present value, until `horizon` or else the scenario's.

        `near` is an earlier path of the fishery that this one was made from by `with_values`. Starting
        there is much quicker, but follows that optimum and looks for no other. After `time_limit` seconds
        the best verified path is returned with a warning. `progress` tells on stderr of work that lasts.
        """
        from planner.paths.optimal import OptimalPath, optimal_path
        from planner.paths.time_limit import TimeLimit

        if near is not None and not isinstance(near, OptimalPath):
            raise InputError("near must be the result of an earlier call of path().")
        if csv is not None:
            require_writable(csv, self._model.scenario.files)
        if time_limit is not None:
            require_positive("time limit", time_limit)
        limit = TimeLimit(time_limit, note if progress else None)
        result = self._answer(optimal_path(self._model, horizon, backend, near, time_limit=limit))
        if csv is not None:
            from planner.report.series import path_csv

            write_atomically(csv, path_csv(result), self._model.scenario.files)
        return result
