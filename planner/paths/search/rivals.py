"""Comparing paths, rough or refined."""

import numpy as np

from planner.paths.problem import Tail
from planner.paths.transcription.terminal import cycle_start, cycle_value, usual_terminal
from planner.paths.verification.audit import Audit

_SAME = 0.04  # of each largest level: what two coarse meshes can make of one path


def worth(audit: Audit) -> float:
    """Return the path's value, with what it leaves at the end priced at the turnpike's costates."""
    model, problem, path = audit.model, audit.problem, audit.trajectory
    total, end, x = float(audit.collocation_values.sum()), path.nodes[-1], path.stocks.values[-1, -1]
    discount = np.exp(-model.discount_rate * end)
    if problem.tail == Tail.CYCLE:
        terminal = usual_terminal(problem, path, len(path.steps))
        later = cycle_value(problem, path, cycle_start(problem, path))
        return float(total + discount * (later + terminal.adjoints @ (problem.encode(x) - terminal.states)))
    if not (problem.endless and problem.turnpike):
        return float(total + discount * model.salvage(x, end) * (not problem.endless))
    left = float(problem.rest_adjoints @ (problem.encode(x) - problem.encode(problem.turnpike.x)))
    if not model.discount_rate:  # any gain in the steady profit outweighs the approach
        return total + left + problem.rest_profit * (1e4 / model.scales.rate - end)
    return float(total + discount * (left + problem.rest_profit / model.discount_rate))


def quickest_to_rebuild(audits: list[Audit]) -> list[Audit]:
    """Rebuilding comes before value, so drop the paths that are clearly slower at it."""
    times = [float(audit.trajectory.nodes[audit.trajectory.floor_from].sum()) for audit in audits]
    return [
        audit
        for audit, time in zip(audits, times, strict=True)
        if time <= 1.1 * min(times) + 0.1 / audit.model.scales.rate
    ]


def same_path(first: Audit, second: Audit, until: float = np.inf) -> bool:
    """Tell whether two paths agree until that time, or for as long as discounting leaves them any weight."""
    nodes = first.trajectory.nodes[:-1]
    nodes = nodes[(first.discount > 1e-2) & (nodes < until)]
    apart = np.abs(first.trajectory.stocks(nodes) - second.trajectory.stocks(nodes))
    return bool((apart < _SAME * first.largest).all())
