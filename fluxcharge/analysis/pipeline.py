"""The analysis of a stream of records, in passes that each keep only sums.

1. Decode every shot, and tally the circuits.
2. Where the readout errors are known, mitigate them. A short trial says how much effort it needs.
3. Where it is wanted, denoise.
4. Turn each point's tallies into estimates and findings, and those into words.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Protocol, TypeAlias, TypeVar

import numpy as np

from fluxcharge.analysis.advice.suiting import suited
from fluxcharge.analysis.estimators import estimate_point
from fluxcharge.analysis.findings import Findings
from fluxcharge.analysis.mitigation.procedure import (
    MitigatedTallies,
    mitigate,
    needed_sets,
    trial_sets,
    try_sets,
)
from fluxcharge.analysis.options import Options, Request
from fluxcharge.analysis.results.denoising import Denoised
from fluxcharge.analysis.results.point import PointResult
from fluxcharge.analysis.summary import Summary, summarize
from fluxcharge.analysis.wording.sentences import with_words
from fluxcharge.model.records import Batch, PoolKey
from fluxcharge.model.seeds import SeedChain
from fluxcharge.support.arrays import Integers
from fluxcharge.support.progress import Progress
from fluxcharge.support.workers import Workers

T = TypeVar("T")
_Step: TypeAlias = Callable[[Batch, Options, Integers, float], T]

_SHOTS_AT_ONCE = 32_768


class Reader(Protocol):
    """Reads a point's records afresh, for one more pass."""

    def __call__(self, *, faults: bool) -> Iterable[Batch]:
        """With `faults`, the batches have their fault lists, if those were stored."""


@dataclass(frozen=True)
class Analyst:
    """How one call goes about its analysis: where it works, what it shows, and if it denoises."""

    workers: Workers = field(default_factory=Workers)
    progress: Progress = field(default_factory=Progress)
    denoise: Request = field(default_factory=Request)

    def points(
        self,
        batches: Iterable[Batch],
        again: Reader,
        options: Callable[[Batch], Options],
        *,
        circuits: int | None = None,
        denoise_unasked: bool = True,
    ) -> tuple[PointResult, ...]:
        """Return the result of every point.

        Args:
            batches: The records.
            again: Reads them afresh, for the later passes.
            options: Gives those of each batch.
            circuits: How many there are, if that is known beforehand.
            denoise_unasked: Whether to denoise, where that is quick, if the user did not say.
        """
        summaries = self.summaries(batches, options, circuits)
        mitigated = self._mitigate(summaries, again, options)
        denoised = {}
        if self.denoise.wanted or (self.denoise.wanted is None and denoise_unasked):
            denoised = self._denoise(summaries, again, options)

        work = (
            (summary, mitigated.get(key), denoised.get(key, Denoised()))
            for key, summary in summaries.items()
        )
        points, findings = [], []
        with self.progress.late_bar("Simulating without noise", len(summaries)) as advance:
            for point, found in self.workers.map(_result, work):
                points.append(point)
                findings.append(found)
                advance(1)
        return tuple(map(with_words, points, suited(points, findings)))

    def summaries(
        self, batches: Iterable[Batch], options: Callable[[Batch], Options], circuits: int | None
    ) -> dict[PoolKey, Summary]:
        """Decode and tally every point, in the order that the points first appear."""
        found: dict[PoolKey, Summary] = {}
        work = ((piece, options(piece), seeds) for piece, seeds in _seeded_pieces(batches))
        with self.progress.late_bar("Decoding", circuits) as advance:
            for part in self.workers.map(_summarize, work):
                found[part.key] = found[part.key] + part if part.key in found else part
                advance(part.circuits)
        return found

    def _mitigate(
        self,
        summaries: Mapping[PoolKey, Summary],
        read: Reader,
        options: Callable[[Batch], Options],
    ) -> dict[PoolKey, MitigatedTallies]:
        known = {key: s for key, s in summaries.items() if s.options.noise.calibration}

        def summed(step: _Step[T], sets: Mapping[PoolKey, float], title: str) -> dict[PoolKey, T]:
            """Take a step over the points of `sets`, and add up the results of each."""
            totals: dict[PoolKey, Any] = {}
            if not sets:
                return totals
            batches = (batch for batch in read(faults=False) if batch.key in sets)
            work = ((step, p, options(p), s, sets[p.key]) for p, s in _seeded_pieces(batches))
            with self.progress.late_bar(title, sum(known[key].circuits for key in sets)) as advance:
                for key, circuits, part in self.workers.map(_take_step, work):
                    totals[key] = totals[key] + part if key in totals else part
                    advance(circuits)
            return totals

        trials = {key: sets for key, summary in known.items() if (sets := trial_sets(summary))}
        variances = summed(try_sets, trials, "Sizing the readout mitigation")
        needed = {key: needed_sets(summary, variances.get(key)) for key, summary in known.items()}
        return summed(mitigate, needed, "Mitigating readout errors")

    def _denoise(
        self,
        summaries: Mapping[PoolKey, Summary],
        read: Reader,
        options: Callable[[Batch], Options],
    ) -> dict[PoolKey, Denoised]:
        asked = self.denoise.wanted
        noisy = {k: s for k, s in summaries.items() if asked or not s.options.noise.absent}
        if not noisy:
            return {}
        from fluxcharge.analysis.denoising.procedure import Denoiser  # SciPy is slow to import

        with_faults = partial(read, faults=True)
        denoiser = Denoiser(with_faults, options, self.denoise, self.workers, self.progress)
        return denoiser.denoise(noisy)


def _summarize(work: tuple[Batch, Options, Integers]) -> Summary:
    return summarize(*work)


def _take_step(work: tuple[_Step[T], Batch, Options, Integers, float]) -> tuple[PoolKey, int, T]:
    step, batch, options, seeds, sets = work
    return batch.key, len(batch.numbers), step(batch, options, seeds, sets)


def _result(
    work: tuple[Summary, MitigatedTallies | None, Denoised],
) -> tuple[PointResult, Findings]:
    return estimate_point(*work)


def _seeded_pieces(batches: Iterable[Batch]) -> Iterator[tuple[Batch, Integers]]:
    seeds = SeedChain()
    for batch in batches:
        for piece in pieces(batch):
            yield piece, seeds.next(piece)


def pieces(batch: Batch) -> Iterator[Batch]:
    """Split a batch between circuits, so that the weights of a piece take little memory."""
    groups = batch.trajectories.starts[:-1] // _SHOTS_AT_ONCE
    if groups[-1] == 0:
        yield batch
        return
    for circuits in np.split(np.arange(len(groups)), np.flatnonzero(np.diff(groups)) + 1):
        yield batch.select(circuits)
