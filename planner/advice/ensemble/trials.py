"""Many policies on the same draws, as a job whose tasks return only small summaries."""

from collections.abc import Sequence
from dataclasses import fields
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from planner.advice.ensemble.draws import Draws, Sampler, batch_size, parameters_vary
from planner.advice.ensemble.run import Futures
from planner.advice.ensemble.settings import Settings
from planner.advice.ensemble.simulator import Simulator
from planner.errors import NoAnswerError
from planner.execution.job import Execution, Lost
from planner.execution.journal import scenario_identity
from planner.execution.run import run_job
from planner.frozen import frozen, frozen_value
from planner.model.model import Model
from planner.results import Array, plain

Summary = dict[str, Array]


class Summariser(Protocol):
    """A dataclass that reduces a batch to means over its draws, so that batches can be averaged."""

    def __call__(self, futures: Futures, draws: Draws) -> Summary: ...


@frozen
class Entrant:
    """A policy, or one member of a family of rules for each row of `knobs`."""

    simulator: Simulator
    longest: float  # from `Simulator.checked_stretch`
    knobs: Array | None = None

    @classmethod
    def of(cls, simulator: Simulator, settings: Settings, knobs: Array | None = None) -> "Entrant":
        """Enter a policy, or the members of a family, of which the middle one is checked."""
        typical = None if knobs is None else np.median(knobs, axis=0)[:, None]
        return cls(simulator, simulator.checked_stretch(settings, typical), knobs)

    def identity(self) -> Any:
        return [self.simulator.policy.identity(), repr(self.longest), plain(self.knobs)]


@frozen_value
class Sample:
    """Samples of different `purpose` are independent, even for one seed."""

    count: int
    purpose: int = 0
    stratified: bool = False

    def batches(self, model: Model, settings: Settings) -> list[int]:
        """Split the draws evenly. Where they would all be alike, one stands for them."""
        if not (parameters_vary(model) or settings.noisy):
            return [1]
        parts = -(-self.count // batch_size(model))
        return [(self.count + part) // parts for part in range(parts)]

    def draw(self, sampler: Sampler, seed: int, batch: int, count: int) -> Draws:
        method = sampler.stratified if self.stratified else sampler.independent
        return method((seed, self.purpose, batch), count)


def run_trials(
    entrants: Sequence[Entrant],
    sample: Sample,
    settings: Settings,
    summarise: Summariser,
    execution: Execution,
    label: str,
) -> list[Summary]:
    """Return one summary for each policy, and for each member of a family."""
    job = _Trials(entrants, sample, settings, summarise)
    results = run_job(job, execution, label)
    for result in results:
        if isinstance(result, Lost):
            raise NoAnswerError(f"A batch of draws could not be simulated: {result.reason}. Run it again.")
    summaries, batches = [], len(job.batches)
    for first in range(0, len(results), batches):
        for parts in zip(*results[first : first + batches], strict=True):
            summaries.append(
                {key: np.average([part[key] for part in parts], 0, job.batches) for key in parts[0]}
            )
    return summaries


class _Trials:
    def __init__(
        self, entrants: Sequence[Entrant], sample: Sample, settings: Settings, summarise: Summariser
    ) -> None:
        self.model = entrants[0].simulator.model
        self.sample, self.settings, self.summarise = sample, settings, summarise
        self.batches = sample.batches(self.model, settings)
        together = max(1, 4 * batch_size(self.model) // self.batches[-1])
        self.groups = [group for entrant in entrants for group in _groups(entrant, together)]

    def __len__(self) -> int:
        return len(self.groups) * len(self.batches)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "sampler"}

    @cached_property
    def sampler(self) -> Sampler:
        return Sampler(self.model, self.settings.relative_floors)

    def identity(self) -> Any:
        options = plain([self.sample, self.settings, type(self.summarise).__name__, self.summarise])
        return [scenario_identity(self.model.scenario), options, [group.identity() for group in self.groups]]

    def __call__(self, index: int) -> list[Summary]:
        group, batch = self.groups[index // len(self.batches)], index % len(self.batches)
        count = self.batches[batch]
        draws = self.sample.draw(self.sampler, self.settings.seed, batch, count)
        members = 1 if group.knobs is None else len(group.knobs)
        knobs = None if group.knobs is None else group.knobs.T.repeat(count, axis=1)
        futures = group.simulator.run(draws.tiled(members), self.settings, group.longest, knobs)
        records = (np.split(getattr(futures, entry.name), members, axis=-1) for entry in fields(futures))
        with np.errstate(all="ignore"):
            summaries = [self.summarise(Futures(*part), draws) for part in zip(*records, strict=True)]
        return [{key: np.array(value, float) for key, value in summary.items()} for summary in summaries]


def _groups(entrant: Entrant, together: int) -> list[Entrant]:
    if entrant.knobs is None:
        return [entrant]
    parts = np.array_split(entrant.knobs, -(-len(entrant.knobs) // together))
    return [Entrant(entrant.simulator, entrant.longest, part) for part in parts]
