"""Lines of a records file that are shots of one circuit, and so not independent samples.

Independent circuits can be equal too, if schedules are short or hardly random. So equal lines
count as one circuit only where there are far more of them than the protocol would draw.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln

from fluxcharge.analysis.findings import FewRepeats, LinesGrouped, RepeatedCircuits
from fluxcharge.analysis.screening.fingerprints import Drawing, fingerprints
from fluxcharge.model.records import Batch, PoolKey
from fluxcharge.support.arrays import Floats, Integers

_CERTAIN = math.log(1e7)  # a likelihood ratio that chance reaches about once in as many files
_LARGEST_CHANCE = 0.07  # of equal neighbours; above it, joining them would merge distinct circuits
_HARMLESS = 0.1  # this share of extra variance widens an interval by 5%
_MOST_BITS_HELD = 1 << 25
_MOST_WATCHED, _MOST_NOTED = 4096, 64  # distinct circuits of a point


class Grouping:
    """Joins consecutive lines of a point that belong to one circuit."""

    def __init__(self) -> None:
        self._lines: Counter[PoolKey] = Counter()
        self._circuits: Counter[PoolKey] = Counter()
        self._known_to_repeat: set[tuple[PoolKey, bool]] = set()

    @property
    def keys(self) -> list[PoolKey]:
        """The points, in the order of their first lines."""
        return list(self._lines)

    @property
    def finding(self) -> LinesGrouped | None:
        """How many lines were joined, if any were."""
        lines, circuits = self._lines.total(), self._circuits.total()
        return LinesGrouped(lines, circuits) if circuits < lines else None

    def group(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        """Yield the same shots, with a row for each circuit."""
        for batch in self._grouped(batches):
            self._circuits[batch.key] += len(batch.numbers)
            yield batch

    def _grouped(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        # The latest batch of each point waits, because the next may go on with its last circuit.
        waiting: dict[object, Batch] = {}
        held = 0
        for batch in batches:
            self._lines[batch.key] += len(batch.numbers)
            kind = batch.key, batch.finals is None, batch.wiring is None, batch.seed
            if last := waiting.pop(kind, None):
                held -= _bits(last)
                rows = np.arange(len(last.numbers))
                if len(rows) > 1:
                    yield last.select(rows[:-1])
                batch = last.select(rows[-1:]).followed_by(batch)
            for with_input in (True, False):
                batch = self._join_neighbours(batch, with_input)
            waiting[kind] = batch
            held += _bits(batch)
            while held > _MOST_BITS_HELD:
                oldest = waiting.pop(next(iter(waiting)))
                held -= _bits(oldest)
                yield oldest
        yield from waiting.values()

    def _join_neighbours(self, batch: Batch, with_input: bool) -> Batch:
        prints = fingerprints(batch)[with_input]
        same = prints[1:] == prints[:-1]
        if not same.any():
            return batch
        if (batch.key, with_input) not in self._known_to_repeat:
            drawing = Drawing(batch.key)
            chances = drawing.chances(drawing.learn(batch), with_input=with_input)
            if not _come_in_runs(prints, chances):
                return batch
            self._known_to_repeat.add((batch.key, with_input))
        if wiring := batch.wiring:  # a circuit has one wiring
            for rows in (wiring.qubits, wiring.previous, wiring.flips):
                same &= (rows[1:] == rows[:-1]).all(axis=1)
        firsts, t = np.flatnonzero(np.append(True, ~same)), batch.trajectories
        return replace(
            batch,
            trajectories=replace(t, steps=t.steps[firsts], shots=np.add.reduceat(t.shots, firsts)),
            numbers=batch.numbers[firsts],
            wiring=wiring and wiring.select(firsts),
        )


def _bits(batch: Batch) -> int:
    return batch.inputs.size + batch.trajectories.outcomes.size


def _come_in_runs(prints: NDArray[np.uint64], chances: Floats) -> bool:
    """Return whether equal neighbours are shots of one circuit."""
    same = prints[1:] == prints[:-1]
    share = same.mean()  # the likelihood that this share of lines copies the one before
    evidence = np.log(1 - share + share * same / chances[1:]).sum()
    if evidence < _CERTAIN or chances.mean() > _LARGEST_CHANCE:
        return False
    # Sorting also puts equal lines together. It leaves one run of each, no longer than by chance.
    _, firsts, counts = np.unique(prints, return_index=True, return_counts=True)
    one_run_each = len(counts) == len(prints) - same.sum()
    return not one_run_each or _too_many(counts, len(prints) * chances[firsts])


def _too_many(counts: Integers, expected: Floats) -> bool:
    """Return whether circuits that were each seen `counts` times came in clusters.

    Independent draws give Poisson counts. Clusters give the same mean with a larger variance,
    as a negative binomial has. Both are conditioned on a count of at least 1.
    """
    if counts.max() == 1:
        return False
    poisson = counts * np.log(expected) - expected - np.log(-np.expm1(-expected))
    for spread in (2, 8, 64):
        shape = expected / (spread - 1)
        log_unseen = -shape * math.log(spread)
        clustered = gammaln(counts + shape) - gammaln(shape) + counts * math.log1p(-1 / spread)
        ratios = clustered + log_unseen - np.log(-np.expm1(log_unseen)) - poisson
        ratios = np.where(counts > expected, ratios, np.minimum(ratios, 0))
        for share in (1e-3, 0.1, 0.9):  # of the circuits that are clusters
            if np.logaddexp(math.log1p(-share), math.log(share) + ratios).sum() > _CERTAIN:
                return True
    return False


class _Census:
    """How often each circuit of a point came, in bounded memory.

    It keeps the circuits with the smallest hashes, which are a fair sample of the whole file.
    """

    def __init__(self, drawing: Drawing, with_input: bool) -> None:
        self._drawing, self._with_input = drawing, with_input
        self._prints = np.empty(0, np.uint64)
        self._counts = np.empty(0, np.int64)
        self._traits: Integers = np.empty((0, 3), np.int32)

    def add(self, prints: NDArray[np.uint64], traits: Integers) -> None:
        counts = np.append(self._counts, np.ones(len(prints)))
        self._prints, firsts, places = np.unique(
            np.append(self._prints, prints), return_index=True, return_inverse=True
        )
        self._counts = np.bincount(places, counts).astype(np.int64)
        self._traits = np.concatenate((self._traits, traits), dtype=np.int32)[firsts]
        if len(firsts) > _MOST_WATCHED:
            # A few circuits that fill much of the file must not be lost from the sample.
            beyond_chance = (self._counts > 1) & (self._expected() < 1e-9)
            commonest = np.argsort(-self._counts * beyond_chance, kind="stable")[:_MOST_NOTED]
            kept = np.union1d(np.arange(_MOST_WATCHED), commonest)
            self._prints, self._counts = self._prints[kept], self._counts[kept]
            self._traits = self._traits[kept]

    def _expected(self) -> Floats:
        drawing = self._drawing
        return drawing.circuits * drawing.chances(self._traits, with_input=self._with_input)

    def extra_variance(self) -> float | None:
        """Return the share that repeats may add to a variance, or None if chance explains them."""
        expected = self._expected()
        if not _too_many(self._counts, expected):
            return None
        over = self._counts > expected
        counts = self._counts[over]
        return float(((counts - expected[over]) ** 2 - counts).sum() / counts.sum())


class ScatteredRepeats:
    """Notices circuits that come again anywhere later in a file."""

    def __init__(self) -> None:
        self._points: dict[PoolKey, tuple[Drawing, dict[bool, _Census]]] = {}

    def watch(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        """Pass the batches on."""
        for batch in batches:
            if batch.key not in self._points:
                drawing = Drawing(batch.key)
                self._points[batch.key] = drawing, {i: _Census(drawing, i) for i in (True, False)}
            drawing, censuses = self._points[batch.key]
            traits = drawing.learn(batch)
            for with_input, prints in fingerprints(batch).items():
                censuses[with_input].add(prints, traits)
            yield batch

    @property
    def keys(self) -> list[PoolKey]:
        """The points, in the order that they were passed on."""
        return list(self._points)

    def findings(self) -> dict[PoolKey, FewRepeats | RepeatedCircuits]:
        """Return the points whose circuits repeat more often than by chance."""
        found: dict[PoolKey, FewRepeats | RepeatedCircuits] = {}
        for key, (_, censuses) in self._points.items():
            extras = [e for census in censuses.values() if (e := census.extra_variance())]
            if extras:
                found[key] = RepeatedCircuits() if max(extras) > _HARMLESS else FewRepeats()
        return found
