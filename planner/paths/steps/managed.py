"""Steps under [management]: the closures that a limit on change allows, and the free optimum beside them."""

from planner.errors import NoAnswerError
from planner.model.model import Model
from planner.paths.search.managed import best_closure, without_change_prices, without_management
from planner.paths.search.starts import SearchOptions
from planner.paths.steady.stationary import Rest
from planner.paths.steps.search import StepSearch, search
from planner.results import Array


def search_managed(
    model: Model, horizon: int | None, turnpikes: list[Rest], options: SearchOptions
) -> StepSearch:
    if not model.management.max_change:
        return search(model, horizon, turnpikes, options)

    def unlimited() -> Array:
        ending = search(
            without_management(model, "max_change"), horizon, without_change_prices(model, turnpikes), options
        ).ending
        return ending.course.u[: ending.count : ending.problem.interval] / ending.problem.control_scale

    return best_closure(
        model,
        unlimited,
        lambda limit: search(model, horizon, turnpikes, options._replace(change_limit=limit)),
        lambda found: found.ending.value - 1e-8 * abs(found.ending.value),
        lambda found: found.ending.value,
    )


def rank_in_steps(model: Model, turnpikes: list[Rest]) -> list[tuple[Rest, float]]:
    """Order steady states by the value of the steady plan that goes to each."""
    found = search(model, None, turnpikes, SearchOptions(settle=True))
    if not found.ending.limit:
        raise NoAnswerError("the optimum from today's stocks was not seen to near any. See `planner path`.")
    return [(found.ending.limit, found.ending.value), *found.others]


def free_value(found: StepSearch, options: SearchOptions) -> float | None:
    """Return the value with controls that may change freely at every step, if they cannot already."""
    problem, model = found.ending.problem, found.ending.problem.model
    if (problem.interval == 1 and not model.management.max_change) or not (
        problem.horizon or model.discount_rate
    ):
        return None
    free = without_management(model, "interval", "max_change", "sets")
    try:
        value = search(
            free, problem.horizon, without_change_prices(model, found.turnpikes), options
        ).ending.value
    except NoAnswerError:
        return None
    return max(value, found.ending.value)  # the plan found is open to a free planner too
