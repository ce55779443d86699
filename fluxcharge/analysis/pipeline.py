"""The analysis of a stream of batches."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeAlias

import numpy as np

from fluxcharge.analysis.estimators import estimate_point
from fluxcharge.analysis.options import Options
from fluxcharge.analysis.results.denoising import Outcome
from fluxcharge.analysis.results.point import PointResult
from fluxcharge.analysis.seeds import SeedChain
from fluxcharge.analysis.summary import Summary, summarize
from fluxcharge.model.records import Batch, PoolKey
from fluxcharge.support.arrays import Integers

_SHOTS_AT_ONCE = 32_768


Mapper: TypeAlias = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]
Denoise: TypeAlias = Callable[[dict[PoolKey, Summary]], dict[PoolKey, Outcome]]


def summarize_batches(
    batches: Iterable[Batch], options_for: Callable[[Batch], Options], mapper: Mapper
) -> dict[PoolKey, Summary]:
    """Decode and tally every point, in the order that the points first appear."""
    summaries: dict[PoolKey, Summary] = {}
    seeds = SeedChain()
    parts = (piece for batch in batches for piece in pieces(batch))
    work = ((piece, options_for(piece), seeds.next(piece)) for piece in parts)
    for summary in mapper(_summarize, work):
        known = summaries.get(summary.key)
        summaries[summary.key] = summary if known is None else known + summary
    return summaries


def _summarize(work: tuple[Batch, Options, Integers]) -> Summary:
    return summarize(*work)


def analyze_batches(
    batches: Iterable[Batch],
    options_for: Callable[[Batch], Options],
    mapper: Mapper,
    denoise: Denoise | None = None,
) -> tuple[PointResult, ...]:
    """Return the result of every point."""
    summaries = summarize_batches(batches, options_for, mapper)
    outcomes = denoise(summaries) if denoise else {}
    work = ((summary, outcomes.get(key, Outcome())) for key, summary in summaries.items())
    return tuple(mapper(_estimate, work))


def _estimate(work: tuple[Summary, Outcome]) -> PointResult:
    return estimate_point(*work)


def pieces(batch: Batch) -> Iterator[Batch]:
    """Split a batch between circuits, so that the weights of a piece take little memory."""
    groups = batch.trajectories.starts[:-1] // _SHOTS_AT_ONCE
    if groups[-1] == 0:
        yield batch
        return
    for circuits in np.split(np.arange(len(groups)), np.flatnonzero(np.diff(groups)) + 1):
        yield batch.select(circuits)
