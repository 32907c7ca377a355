"""A failure as text that goes inside a result."""

from planner.errors import PlannerError
from planner.model.model import Model


def reason(model: Model, error: Exception) -> str:
    """Return the message without the file's name, which a result has no need to repeat."""
    if not isinstance(error, PlannerError):
        detail = (str(error).strip().splitlines() or [""])[-1]
        return f"The computation broke down ({type(error).__name__}: {detail})."
    return str(error).replace(f"{model.scenario.origin}: ", "")
