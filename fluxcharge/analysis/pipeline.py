"""The analysis of a stream of batches."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeAlias

import numpy as np

from fluxcharge.analysis.estimators import estimate_point
from fluxcharge.analysis.method import Method
from fluxcharge.analysis.result import PointResult
from fluxcharge.analysis.seeds import SeedChain
from fluxcharge.analysis.summary import Summary, summarize
from fluxcharge.model.arrays import Integers
from fluxcharge.model.records import Batch, PointKey
from fluxcharge.model.schedule import PAD

_SHOTS_AT_ONCE = 32_768


Mapper: TypeAlias = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]


def summarize_batches(
    batches: Iterable[Batch], method_for: Callable[[Batch], Method], mapper: Mapper
) -> dict[PointKey, Summary]:
    """Decode and tally every point, in the order that the points first appear."""
    summaries: dict[PointKey, Summary] = {}
    seeds = SeedChain()
    parts = (piece for batch in batches for piece in pieces(batch))
    work = ((piece, method_for(piece), seeds.next(piece)) for piece in parts)
    for summary in mapper(_summarize, work):
        known = summaries.get(summary.key)
        summaries[summary.key] = summary if known is None else known + summary
    return summaries


def _summarize(work: tuple[Batch, Method, Integers]) -> Summary:
    return summarize(*work)


def analyze_batches(
    batches: Iterable[Batch], method_for: Callable[[Batch], Method], mapper: Mapper
) -> tuple[PointResult, ...]:
    """Return the result of every point."""
    return tuple(mapper(estimate_point, summarize_batches(batches, method_for, mapper).values()))


def pieces(batch: Batch) -> Iterator[Batch]:
    """Split a batch between circuits, so that the weights of a piece take little memory."""
    groups = batch.trajectories.starts[:-1] // _SHOTS_AT_ONCE
    if groups[-1] == 0:
        yield batch
        return
    for circuits in np.split(np.arange(len(groups)), np.flatnonzero(np.diff(groups)) + 1):
        yield batch.select(circuits)


class RepeatWatch:
    """Notices lines of a records file that share a schedule, and so are not independent."""

    _LOOK_AT = 20_000
    _SHORTEST = 12  # shorter schedules coincide by chance

    def __init__(self) -> None:
        self._seen: set[int] = set()
        self._count = 0

    def watch(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        """Pass the batches on."""
        for batch in batches:
            t, key = batch.trajectories, batch.key
            if t.measurements >= self._SHORTEST:
                for codes in t.steps[: self._LOOK_AT - self._count]:
                    self._seen.add(hash((key, codes[codes != PAD].tobytes())))
                    self._count += 1
            yield batch

    @property
    def warnings(self) -> tuple[str, ...]:
        """A warning, if many schedules came more than once."""
        repeats = self._count - len(self._seen)
        if repeats <= 0.1 * self._count:
            return ()
        return (
            f"{repeats} of the first {self._count} lines repeat an earlier line's steps. Lines "
            "count as independent circuits, so if these are shots of one circuit, or copies, the "
            "intervals are too narrow. Put all shots of a circuit on one line.",
        )
