"""The places on a branch where a root changes its stability, or the branch ends."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from itertools import compress, pairwise

import numpy as np

from planner.dynamics.steady.stability import TURNING
from planner.dynamics.tipping.continuation import CurvePoint, Tracer
from planner.frozen import frozen
from planner.model.model import Model
from planner.numerics.bracket import sign_change
from planner.numerics.deadline import Deadline
from planner.results import Record

_LOCATED = 1e-10  # of a step: how closely an event is bracketed, a little below the corrector's tolerance
_ROUNDING = 1e-9  # of the fastest rate: a smaller growth rate has no sign
_FINEST = 1e-6  # a step this short is not halved again
_OVERSHOOT = 1.8  # how much faster a root may move within a step than it does over the steps about it
_LEAP = 0.01  # a root that keeps this share of its growth rate at the crossing has jumped


@frozen
class Event(Record):
    """Kinds: hopf, flip (a multiplier passes −1), fold, transcritical, branch (two branches cross with the
    same stocks present), unbounded, and jump (a root leaps across: at a kink, or through infinity in the
    Taylor approximation)."""

    kind: str
    value: float
    stocks: Mapping[str, float]
    changes_stability: bool  # whether a stable state ends here
    lost: tuple[str, ...] = ()  # the stocks that reach zero, or states that cannot pass it
    period: float | None = None  # of the cycles born at a Hopf point or a flip
    crossing: float | None = None  # d(growth rate)/d(value): positive if a rising value destabilises
    direction: str | None = None  # the same in a word


def refine(
    tracer: Tracer, samples: list[CurvePoint], deadline: Deadline, halvings: int = 9
) -> list[CurvePoint]:
    """Add samples wherever a root moves fast enough to have crossed the axis and come back unseen."""
    for _ in range(halvings):
        doubtful, refined = _doubtful(samples), samples[:1]
        for (a, b), split in zip(pairwise(samples), doubtful, strict=True):
            middle = tracer.between(a, b, 0.5) if split and not deadline.passed() else None
            refined += [middle, b] if middle else [b]
        if len(refined) == len(samples):
            break
        samples = refined
    return samples


def _doubtful(samples: list[CurvePoint]) -> list[bool]:
    if len(samples) < 2:
        return []
    # The k-th largest real part is continuous along the branch, so the roots need no matching.
    real = np.full((len(samples), max(len(sample.roots) for sample in samples)), np.nan)
    for row, sample in zip(real, samples, strict=True):
        nearest = slice(max(sample.unstable - 2, 0), min(sample.unstable + 2, len(sample.roots)))
        roots = sample.roots[nearest]
        row[nearest] = np.where(
            np.abs(roots.real) > _ROUNDING * np.abs(sample.roots).max(), roots.real, np.nan
        )
    lengths = np.linalg.norm(np.diff([sample.position for sample in samples], axis=0), axis=1)[:, None]
    rises = np.nan_to_num(np.abs(np.diff(real, axis=0)))
    slopes = np.pad(rises / np.maximum(lengths, 1e-300), ((1, 1), (0, 0)))
    steepest = np.max([slopes[:-2], slopes[1:-1], slopes[2:]], axis=0)
    within_reach = np.abs(real[:-1]) + np.abs(real[1:]) < _OVERSHOOT * steepest * lengths
    return (within_reach.any(1) & (lengths[:, 0] > _FINEST)).tolist()


def crossings(tracer: Tracer, a: CurvePoint, b: CurvePoint) -> list[tuple[CurvePoint, Event]]:
    """Locate the crossings between two neighbouring samples, in order."""
    found: list[tuple[float, CurvePoint, Event]] = []
    for k in range(min(a.unstable, b.unstable), max(a.unstable, b.unstable)):
        if found and found[-1][2].kind == "hopf" and _is_conjugate(tracer, a, b, found[-1][1], k):
            continue
        share, sample = locate(tracer, a, b, partial(_excess, k))
        found.append((share, sample, _classify(tracer, a, b, share, sample, k)))
    return [(sample, event) for _, sample, event in sorted(found, key=lambda item: item[0])]


def _is_conjugate(tracer: Tracer, a: CurvePoint, b: CurvePoint, at: CurvePoint, k: int) -> bool:
    """Tell whether root k is the conjugate of the one before, which crossed `at` that sample."""
    sample = max((a, b), key=lambda s: s.unstable) if tracer.family.in_whole_steps else at
    return bool(sample.roots[k].imag < 0)


def _excess(k: int, sample: CurvePoint) -> float:
    return float(sample.excess[min(k, len(sample.excess) - 1)])


def locate(
    tracer: Tracer, a: CurvePoint, b: CurvePoint, measure: Callable[[CurvePoint], float]
) -> tuple[float, CurvePoint]:
    """Return the share of the way from a to b, and the sample, at which `measure` changes sign."""
    seen = {0.0: a, 1.0: b}

    def measured(share: float) -> float:
        # Newton's method fails only on the very point where two branches cross, which is the one sought.
        sample = seen.get(share) or tracer.between(a, b, share)
        if sample is None:
            return 0.0
        seen[share] = sample
        return float(np.nan_to_num(measure(sample)))

    share = sign_change(measured, 0.0, 1.0, _LOCATED)
    nearest = min(seen, key=lambda other: abs(other - share))
    return share, seen[share] if share in seen else _near(tracer, a, b, share) or seen[nearest]


def _near(tracer: Tracer, a: CurvePoint, b: CurvePoint, share: float) -> CurvePoint | None:
    return next(filter(None, (tracer.between(a, b, share + gap) for gap in (1e-7, 1e-5, 1e-3))), None)


def _classify(tracer: Tracer, a: CurvePoint, b: CurvePoint, share: float, at: CurvePoint, k: int) -> Event:
    model, root = tracer.family.model, at.roots[min(k, len(at.roots) - 1)]
    common = (at.value, model.by_stock(at.x), k == 0)
    sides = [abs(s.roots[min(k, len(s.roots) - 1)].real) for s in (a, b)]
    continuous = abs(root.real) <= _LEAP * min(max(sides), model.scales.rate) + _ROUNDING * model.scales.rate
    if tracer.family.in_whole_steps and not continuous:  # the root leaps, from one whole delay to the next
        root = max((a, b), key=lambda s: s.unstable).roots[k]
        real = [s.roots[min(k, len(s.roots) - 1)].real for s in (a, b)]
        if root.imag:
            return _oscillation(model, common, root, (real[1] - real[0]) * np.sign(b.value - a.value))
    if continuous and abs(root.imag) > TURNING * model.scales.rate:
        before = tracer.between(a, b, share - 0.05) or a
        after = tracer.between(a, b, share + 0.05) or b
        real = [s.roots[np.abs(s.roots - root).argmin()].real for s in (before, after)]
        return _oscillation(model, common, root, (real[1] - real[0]) / (after.value - before.value))
    if (at.value - a.value) * (b.value - at.value) < 0 or a.tangent[-1] * b.tangent[-1] < 0:
        return Event("fold", *common)
    if not continuous:
        return Event("jump", *common)
    ended = model.at_zero.keeps_sign & (a.x * b.x < 0)  # such as an effort that follows the rent
    if ended.any():
        names = tuple(compress(model.stock_names, ended))
        return Event("transcritical", at.value, model.by_stock(np.where(ended, 0, at.x)), k == 0, names)
    return Event("branch" if tracer.present.all() else "transcritical", *common)


def _oscillation(
    model: Model, common: tuple[float, dict[str, float], bool], root: complex, crossing: float
) -> Event:
    kind = "flip" if model.time.discrete and abs(root.imag) == math.pi else "hopf"
    direction = "destabilising" if crossing > 0 else "stabilising"
    return Event(kind, *common, (), 2 * math.pi / abs(root.imag), crossing, direction)


def ending_event(tracer: Tracer, samples: list[CurvePoint], ending: str) -> Event | None:
    """Return the event in which the last of the samples runs out, if it does."""
    if ending not in ("lost", "unbounded"):
        return None
    model, tail = tracer.family.model, samples[-1]
    x, value = tracer.limit(tail)
    stable = any(sample.stable for sample in samples[-8:])
    if ending == "unbounded":
        levels = np.where(np.abs(x) > 1e5 * model.scales.stock, np.copysign(np.inf, x), x)
        return Event("unbounded", value, model.by_stock(levels), stable)
    lost = tuple(name for name, level, was in zip(model.stock_names, x, tail.x, strict=True) if was > level)
    return Event("transcritical", value, model.by_stock(x), stable, lost)
