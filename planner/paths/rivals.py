"""Comparing paths, rough or refined."""

import numpy as np

from planner.paths.verification.audit import Audit

_TIE = 1e-5


def worth(audit: Audit) -> float:
    """Return the path's value, with what it leaves at the end priced at the anchor's costates."""
    model, problem, path = audit.model, audit.problem, audit.trajectory
    total, end, x = float(audit.collocation_values.sum()), path.nodes[-1], path.stocks.values[-1, -1]
    discount = np.exp(-model.discount_rate * end)
    if not (problem.endless and problem.anchor):
        return float(total + discount * model.salvage(x, end))
    left = float(problem.rest_adjoints @ (problem.encode(x) - problem.encode(problem.anchor.x)))
    if not model.discount_rate:  # any gain in the steady profit outweighs the approach
        return total + left + problem.rest_profit * (1e4 / model.scales.rate - end)
    return float(total + discount * (left + problem.rest_profit / model.discount_rate))


def in_order(audits: list[Audit]) -> list[Audit]:
    """Sort by value. Of paths that tie for the best, the most direct comes first."""
    top = max(map(worth, audits), default=0)
    return sorted(
        audits, key=lambda a: (0, _detour(a)) if worth(a) >= top - _TIE * a.value_scale else (1, -worth(a))
    )


def quickest_to_rebuild(audits: list[Audit]) -> list[Audit]:
    """Rebuilding comes before value, so drop the paths that are clearly slower at it."""
    times = [float(audit.trajectory.nodes[audit.trajectory.floor_from].sum()) for audit in audits]
    return [
        audit
        for audit, time in zip(audits, times, strict=True)
        if time <= 1.1 * min(times) + 0.1 / audit.model.scales.rate
    ]


def value_to_beat(finished: list[Audit], rival: Audit) -> float:
    """Return what a rival must be worth to come first. It wins a tie only by being more direct."""
    if not finished:
        return -np.inf
    best = in_order(finished)[0]
    return worth(best) + _TIE * best.value_scale * (-1 if _detour(rival) < _detour(best) else 1)


def _detour(audit: Audit) -> float:
    """Return the discounted distance from the anchor. Of two equal paths, the direct one is meant."""
    if not audit.problem.anchor:
        return np.inf
    away = np.abs(audit.stocks.mean(1) - audit.problem.anchor.x) / audit.largest
    return float(away.max(1) @ (audit.discount * audit.trajectory.steps))


def same_path(first: Audit, second: Audit) -> bool:
    """Tell whether two paths agree for as long as discounting leaves them any weight."""
    nodes = first.trajectory.nodes[:-1][first.discount > 1e-2]
    apart = np.abs(first.trajectory.stocks(nodes) - second.trajectory.stocks(nodes))
    return bool((apart < 0.01 * first.largest).all())


def arrives(audit: Audit) -> bool:
    anchor = audit.problem.anchor
    return bool(anchor and (np.abs(audit.stocks[-1, -1] - anchor.x) < 0.01 * audit.largest).all())


def lingers(audit: Audit) -> bool:
    """Tell whether a path is still far from its anchor halfway, perhaps near a better one."""
    assert audit.problem.anchor is not None
    middle = audit.trajectory.stocks(audit.trajectory.nodes[-1:] / 2)[0]
    return bool((np.abs(middle - audit.problem.anchor.x) > 0.02 * audit.largest).any())
