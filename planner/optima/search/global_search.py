"""The global search: local optima on every face, with stability as a constraint.

Trial points are projected onto each face's steady states, and a local solve starts from each that beats its
neighbours. Where the peak that it reaches is unstable, the solve is repeated under the stability constraint.
"""

import numpy as np

from planner.model.model import Model
from planner.optima.search.climb import climb
from planner.optima.search.communities import surviving_sets
from planner.optima.search.piece import FeasiblePoint, Piece
from planner.optima.search.sampling import Samples, sample_branches, sample_faces
from planner.optima.search.solvers import Solver
from planner.optima.statement.problem import Face, SteadyProblem
from planner.results import Array

_PEAKS_PER_FACE = 4
_WALKED_FACES = 12
_FLIP_ROUNDS = 5
_BATCH_ENTRIES = 300_000  # of the Jacobians that are sampled at once, to bound the memory


class GlobalSearch:
    """Collects the `admitted` local optima, and the `refused` ones that are not stable enough."""

    def __init__(self, problem: SteadyProblem, solver: Solver) -> None:
        self.problem, self.solver = problem, solver
        self.admitted: list[FeasiblePoint] = []
        self.refused: list[FeasiblePoint] = []
        self.exhaustive = bool(problem.every_set())
        self._sampled: set[Face] = set()
        self.typical, self.gain = problem.sizes, 1.0

    @property
    def best(self) -> FeasiblePoint | None:
        """Among equals, prefer a verified optimum, then more species, then less effort."""
        if not self.admitted:
            return None
        top, n = max(self.admitted, key=lambda found: found.value), self.problem.count
        equals = (found for found in self.admitted if not top.beats(found))
        return min(
            equals, key=lambda c: (not c.optimal, -c.present.sum(), np.abs(c.z / self.typical)[n:].sum())
        )

    def run(self) -> "GlobalSearch":
        problem = self.problem
        if (problem.lower > problem.upper).any():
            return self
        samples = self._sample(problem.every_set() or surviving_sets(problem)[:_WALKED_FACES])
        if samples:
            self._measure(samples)
        for group in sorted(samples, key=lambda group: -group.value[0]):
            self._search_face(group)
        if not samples:  # a narrow feasible set can slip between the samples
            self.start_from(np.concatenate([problem.sizes[: problem.count], problem.idle]))
        if not self.exhaustive:
            self._flip_species()
        self._search_other_branches()
        return self

    def start_from(self, z: Array) -> None:
        """Search from a point that was found by other means."""
        problem = self.problem
        present = (z > 1e-7 * self.typical)[: problem.count] | ~problem.optional
        face = problem.face(present) or problem.whole_face
        if not self._climb(face, z):
            self._climb(face, z, stabilised=not problem.allow_unstable)

    def relaxed(self, model: Model, allow_unstable: bool) -> "GlobalSearch":
        """Search a problem with fewer constraints. A large one is searched only near this one's optimum."""
        other = GlobalSearch(SteadyProblem(model, self.problem.objective, allow_unstable), self.solver)
        if other.exhaustive or self.best is None:
            other.run()
        else:
            other.typical, other.gain = self.typical, self.gain
        if self.best and not (other.best and other.best.value >= self.best.value and other.exhaustive):
            other.start_from(self.best.z)
        if not other.exhaustive and allow_unstable != self.problem.allow_unstable:
            other._flip_species()
        return other

    def _sample(self, sets: list[Array]) -> list[Samples]:
        faces = [f for f in dict.fromkeys(map(self.problem.face, sets)) if f and f not in self._sampled]
        if not faces:
            return []
        count = 16 + 16 * min(len(self.problem.idle), 3) if self.exhaustive else 16
        self._sampled.update(faces)
        size = max(1, _BATCH_ENTRIES // (count * self.problem.count * len(self.typical)))
        batches = (faces[first : first + size] for first in range(0, len(faces), size))
        return [group for batch in batches for group in sample_faces(self.problem, batch, count)]

    def _measure(self, samples: list[Samples]) -> None:
        """Take the sizes of the stocks and the objective from real steady states."""
        n = self.problem.count
        z, slope = np.vstack([s.z for s in samples]), np.vstack([s.slope for s in samples])
        value = np.concatenate([s.value for s in samples])
        free = np.vstack([np.broadcast_to(s.face.free, s.z.shape) for s in samples])
        self.typical = self.problem.sizes.copy()
        for stock in np.flatnonzero(free[:, :n].any(0)):
            levels = np.sort(np.abs(z[free[:, stock], stock]))
            least = 1e-6 if self.problem.is_stock[stock] else 1e-2  # any other state may well rest at zero
            self.typical[stock] = max(levels[len(levels) // 2], least * self.problem.sizes[stock])
        change = np.abs(np.where(free & (z != 0), slope, 0) * z).max(1)
        self.gain = _typical_change(change[np.argsort(-value)])

    def _search_face(self, samples: Samples) -> None:
        face, best = samples.face, self.best
        empty = not face.present.any() and self.problem.model.protected.all()
        if best and empty and samples.value[0] < best.value:
            return  # the loss of every stock is no alternative worth listing
        peaks = self._peaks(samples)[: None if samples.slope[:, face.free].any() else 1]
        climbs = [self._climb(face, samples.z[peak]) for peak in peaks]
        if not self.problem.allow_unstable and not all(climbs):
            self._search_stable_part(samples)

    def _peaks(self, samples: Samples) -> list[int]:
        problem, most = self.problem, _PEAKS_PER_FACE if self.exhaustive else 1
        peaks = samples.peaks(problem.sizes, min(len(problem.idle), 3))[:most]
        if problem.functions.kinks and self.exhaustive:  # each smooth piece may have a peak of its own
            tops: dict[bytes, int] = {}
            for i, z in enumerate(samples.z):
                tops.setdefault(problem.sides_at(z).tobytes(), i)
            peaks = sorted({*peaks, *list(tops.values())[:most]})
        return peaks

    def _search_stable_part(self, samples: Samples) -> None:
        """A peak of this face is unstable, so its best stable point may lie on the edge of stability."""
        face = samples.face
        refused = (found for found in self.refused if found.piece.face is face)
        top = max(refused, key=lambda found: found.value, default=None)
        guarded = top and self.problem.with_token_effort(face, top.z)
        if top and guarded and self._climb(guarded, top.z):
            return
        excess = np.array([self.problem.instability(z, face.present) for z in samples.z])
        stable = samples.only(excess == 0)
        for peak in self._peaks(stable):
            self._climb(face, stable.z[peak], stabilised=True)
        # A stable window that no sample hit matters only if the face could hold the optimum.
        if top and (self.best is None or top.beats(self.best)):
            self._climb(face, top.z, stabilised=True)
            if not len(stable.z):
                self._climb(face, samples.z[excess.argmin()], stabilised=True)

    def _climb(self, face: Face, start: Array, stabilised: bool = False) -> bool:
        """Return whether a verified, admissible optimum was reached."""
        problem, start = self.problem, np.clip(start, face.lower, face.upper)
        piece = Piece(problem, face, problem.sides_at(start), self.typical, self.gain, stabilised)
        found = climb(piece, start, self.solver)
        if found is None:
            return False
        admitted = problem.admits(found.z, found.present)
        (self.admitted if admitted else self.refused).append(found)
        return admitted and found.optimal

    def _search_other_branches(self) -> None:
        """The same controls can hold several steady states. A sample on one branch may then lose to its
        neighbours on another, though its own peak is higher. So climb from each that is stable."""
        problem, best = self.problem, self.best
        if best is None or best.present.sum() < 2:  # the samples of one stock lie along a single curve
            return
        for samples in sample_branches(problem, best.piece.face, best.z):
            stable = [z for z in samples.z if problem.admits(z, best.present)]
            for z in stable[:_PEAKS_PER_FACE]:
                self._climb(samples.face, z)

    def _flip_species(self) -> None:
        """Try losing or restoring each species of the best community, until none of that helps."""
        for _ in range(_FLIP_ROUNDS):
            best = self.best
            if best is None:
                return
            flips = np.eye(self.problem.count, dtype=bool)[self.problem.optional]
            for group in self._sample(list(best.present ^ flips)):
                self._search_face(group)
            if not (self.best and self.best.beats(best)):
                return


def _typical_change(changes: Array) -> float:
    """Judge by the best samples, which come first, but not by any that already sit on a level peak."""
    changes = changes[(changes > 1e-40) & np.isfinite(changes)]
    if not changes.size:
        return 1.0
    usual = np.quantile(changes[: len(changes) // 2 + 1], 0.75, method="lower")
    return float(np.quantile(changes[changes >= 1e-7 * usual][:15], 0.5, method="higher"))
