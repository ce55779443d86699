"""Lines of a records file that are shots of one circuit, and so not independent samples.

Independent circuits can be equal too, if schedules are short or hardly random. So equal lines
count as one circuit only where there are far more of them than the protocol would draw.

Both tests are likelihood ratios against independent draws, whose chances fingerprints.py gives.
Each is made twice: on the schedule with its input, and on the schedule alone, since a circuit that
measures its input has another in each shot. A schedule that every line shares was not drawn, so
only the first test can fail then.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import reduce
from itertools import groupby
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln

from fluxcharge.analysis.findings import FewRepeats, FixedSchedules, LinesGrouped, RepeatedCircuits
from fluxcharge.analysis.screening.fingerprints import (
    LEAST_CHANCE,
    TRAITS,
    DrawModel,
    Fingerprints,
    Hashes,
    fingerprints,
)
from fluxcharge.analysis.screening.fixed_schedule import (
    as_single_shots,
    has_copies,
    lines_with_measured_inputs,
)
from fluxcharge.model.records import Batch, PoolKey
from fluxcharge.model.seeds import circuit_digests
from fluxcharge.support.arrays import Floats, Integers

# Under independent draws a likelihood ratio has a mean of 1, so by Markov's inequality it reaches
# 10^7 about once in as many tries. Fitting the alternative, as the tests do, loosens that a little.
_LOG_DECISIVE_RATIO = math.log(1e7)
# Joining equal neighbours also merges the distinct circuits that are equal by chance. This is the
# most that we accept. It admits 1/16, the chance of equal inputs on the smallest ring.
_LARGEST_CHANCE = 0.07
_HARMLESS = 0.1  # this share of extra variance widens an interval by 5%
_COMMONER_BIT = 0.51  # readout errors may give a measured input bit one value this often

# The alternatives that `_too_many` tries. They are a coarse grid, from a few stray copies to a
# file of which nearly every circuit has many lines.
_DISPERSIONS = (2, 8, 64)
_CLUSTERED_SHARES = (1e-3, 0.1, 0.9)

_MOST_BITS_HELD = 1 << 25
_MOST_SAMPLED = 4096  # distinct circuits of a point, in a fair sample
_MOST_COMMON = 64  # more are kept beside them, if they came again against all chance
_MOST_LISTED = 1 << 20  # lines of a point, whose inputs are compared schedule by schedule

_Repeats: TypeAlias = FewRepeats | RepeatedCircuits | FixedSchedules


class Grouping:
    """Joins consecutive lines of a point that belong to one circuit."""

    def __init__(self) -> None:
        self._lines: Counter[PoolKey] = Counter()
        self._joined_lines = 0
        self._known_to_repeat: set[tuple[PoolKey, bool]] = set()

    @property
    def keys(self) -> list[PoolKey]:
        """The points, in the order of their first lines."""
        return list(self._lines)

    @property
    def finding(self) -> LinesGrouped | None:
        """How many lines were joined, if any were."""
        lines = self._lines.total()
        return LinesGrouped(lines, lines - self._joined_lines) if self._joined_lines else None

    def group(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        """Yield the same shots, with a row for each circuit."""
        return self._grouped(_with_fixed_schedules_whole(self._counted(batches)))

    def _counted(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        for batch in batches:
            self._lines[batch.key] += len(batch.numbers)
            yield batch

    def _grouped(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        # The latest batch of each point waits, because the next may go on with its last circuit.
        waiting: dict[object, Batch] = {}
        held = 0
        for batch in batches:
            kind = _kind(batch)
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
        hashes = fingerprints(batch).choose(with_input=with_input)
        same = hashes[1:] == hashes[:-1]
        if not same.any():
            return batch
        if (batch.key, with_input) not in self._known_to_repeat:
            model = DrawModel(batch.key)
            traits = model.learn(batch)
            if not _come_in_runs(hashes, model.chances(traits, with_input=with_input)):
                return batch
            self._known_to_repeat.add((batch.key, with_input))
        if wiring := batch.wiring:  # a circuit has one wiring
            for rows in (wiring.qubits, wiring.previous, wiring.flips):
                same &= (rows[1:] == rows[:-1]).all(axis=1)
        self._joined_lines += int(same.sum())
        return _joined(batch, firsts=np.flatnonzero(np.append(True, ~same)))


def _kind(batch: Batch) -> object:
    """Return what two batches must share to be joined."""
    return batch.key, batch.finals is None, batch.wiring is None, batch.seed


def _with_fixed_schedules_whole(batches: Iterable[Batch]) -> Iterator[Batch]:
    """Hold back a point's lines while they have one schedule, as far as memory allows.

    Only its last line shows that a point has no other. If so, its measured inputs become samples.
    """
    models: dict[PoolKey, DrawModel] = {}
    waiting: dict[PoolKey, list[Batch]] = {}
    held = 0
    for batch in batches:
        key = batch.key
        if key not in models:
            models[key] = DrawModel(key)
            waiting[key] = []
        if key not in waiting:
            yield batch
            continue
        models[key].learn(batch)
        waiting[key].append(batch)
        held += _bits(batch)
        if not models[key].is_fixed or held > _MOST_BITS_HELD:
            held -= sum(map(_bits, waiting[key]))
            yield from _stacked(waiting.pop(key))
    for parts in waiting.values():
        yield from map(_split_if_measured, _stacked(parts))


def _stacked(batches: Iterable[Batch]) -> Iterator[Batch]:
    for _, alike in groupby(batches, _kind):
        yield reduce(Batch.followed_by, alike)


def _split_if_measured(batch: Batch) -> Batch:
    """Give each shot with a measured input a row, unless the inputs were prepared in blocks."""
    lines = lines_with_measured_inputs(batch)
    if not lines.any():
        return batch
    packed = np.packbits(batch.inputs[lines[batch.trajectories.circuit_of_shot]], axis=1)
    _, counts = np.unique(packed, axis=0, return_counts=True)
    expected = len(packed) * _input_chance(batch.key.size)
    if _too_many(counts, np.full(len(counts), expected)):
        return batch
    return as_single_shots(batch, lines)


def _input_chance(size: int) -> float:
    """Return the most that the chance of one fresh input may be."""
    return max(_COMMONER_BIT**size, LEAST_CHANCE)


def _joined(batch: Batch, firsts: Integers) -> Batch:
    """Return a batch in which each row of `firsts` also has the shots of those up to the next."""
    steps = batch.trajectories.steps[firsts]
    shots = np.add.reduceat(batch.trajectories.shots, firsts)
    return replace(
        batch,
        trajectories=replace(batch.trajectories, steps=steps, shots=shots),
        numbers=batch.numbers[firsts],
        wiring=batch.wiring.select(firsts) if batch.wiring else None,
    )


def _bits(batch: Batch) -> int:
    return batch.inputs.size + batch.trajectories.outcomes.size


def _come_in_runs(hashes: Hashes, chances: Floats) -> bool:
    """Return whether equal neighbours are shots of one circuit.

    The alternative is that a share q of the lines copies the line before, with q as observed.
    If line i has the chance P_i, and e_i is 1 where it equals the line before,

        log ratio = sum_i log(1 - q + q e_i / P_i).
    """
    if chances.mean() > _LARGEST_CHANCE:
        return False
    same = hashes[1:] == hashes[:-1]
    share = same.mean()
    log_ratio = np.log(1 - share + share * same / chances[1:]).sum()
    if log_ratio < _LOG_DECISIVE_RATIO:
        return False
    # Sorting also puts equal lines together. It leaves one run of each, no longer than by chance.
    _, firsts, counts = np.unique(hashes, return_index=True, return_counts=True)
    runs = len(hashes) - same.sum()
    if runs > len(counts):
        return True
    return _too_many(counts, expected=len(hashes) * chances[firsts])


def _too_many(counts: Integers, expected: Floats) -> bool:
    """Return whether circuits that were each seen `counts` times came in clusters.

    The alternative is that a share f of the circuits comes in clusters. With R_i the likelihood
    ratio of circuit i for being one of those,

        log ratio = sum_i log(1 - f + f R_i).
    """
    if counts.max(initial=1) == 1:
        return False
    for dispersion in _DISPERSIONS:
        log_ratios = _log_cluster_ratios(counts, expected, dispersion)
        for share in _CLUSTERED_SHARES:
            each = np.logaddexp(math.log1p(-share), math.log(share) + log_ratios)
            if each.sum() > _LOG_DECISIVE_RATIO:
                return True
    return False


def _log_cluster_ratios(counts: Integers, expected: Floats, dispersion: float) -> Floats:
    """Return log R for each circuit that was seen n times, where m times were expected.

    Independent draws give a Poisson count. Clusters give a negative binomial one, with the same
    mean and d times the variance. With the shape k = m / (d - 1),

        n! Poisson(n) = m^n e^-m,    n! NB(n) = Gamma(n + k) / Gamma(k) (1 - 1/d)^n d^-k.

    Only circuits that came are known, so each is divided by its chance of n >= 1.
    """
    log_poisson = counts * np.log(expected) - expected
    log_poisson -= np.log(-np.expm1(-expected))

    shape = expected / (dispersion - 1)
    log_unseen = -shape * math.log(dispersion)
    log_clustered = gammaln(counts + shape) - gammaln(shape)
    log_clustered += counts * math.log1p(-1 / dispersion) + log_unseen
    log_clustered -= np.log(-np.expm1(log_unseen))

    # A larger variance also explains a count that is too low, but that is no sign of repeats.
    log_ratios = log_clustered - log_poisson
    return np.where(counts > expected, log_ratios, np.minimum(log_ratios, 0))


class _Census:
    """How often each circuit of a point came, in bounded memory.

    It keeps the circuits with the smallest hashes, which are a fair sample of the whole file
    (bottom-k sampling).
    """

    def __init__(self, model: DrawModel, *, with_input: bool) -> None:
        self._model = model
        self._with_input = with_input
        self._hashes: Hashes = np.empty(0, np.uint64)
        self._counts = np.empty(0, np.int64)
        self._traits = np.empty(0, TRAITS)

    def add(self, hashes: Hashes, traits: NDArray[np.void]) -> None:
        """Count some more circuits, which the model has already learned."""
        hashes = np.append(self._hashes, hashes)
        counts = np.append(self._counts, np.ones(len(traits)))
        self._hashes, firsts, places = np.unique(hashes, return_index=True, return_inverse=True)
        self._counts = np.bincount(places, counts).astype(np.int64)
        self._traits = np.concatenate((self._traits, traits))[firsts]
        if len(self._hashes) > _MOST_SAMPLED:
            self._trim()

    def _trim(self) -> None:
        # A few circuits that fill much of the file must not be lost from the sample.
        beyond_chance = (self._counts > 1) & (self._expected() < 1e-9)
        suspect_counts = np.where(beyond_chance, self._counts, 0)
        commonest = np.argsort(-suspect_counts, kind="stable")[:_MOST_COMMON]
        kept = np.union1d(np.arange(_MOST_SAMPLED), commonest)
        self._hashes = self._hashes[kept]
        self._counts = self._counts[kept]
        self._traits = self._traits[kept]

    def _expected(self) -> Floats:
        chances = self._model.chances(self._traits, with_input=self._with_input)
        if self._model.is_fixed and self._with_input:
            chances *= (2 * _COMMONER_BIT) ** self._model.size
        return self._model.circuits * chances

    def extra_variance(self) -> float:
        """Return the share that repeats may add to a variance, or 0 if chance explains them.

        At worst, n copies of a line add n^2 to the variance of a sum, where independent lines add
        n. With the m lines that chance gives left out, the share is sum((n - m)^2 - n) / sum(n),
        over the circuits that have n > m.
        """
        expected = self._expected()
        if not _too_many(self._counts, expected):
            return 0.0
        over = self._counts > expected
        counts = self._counts[over]
        surplus = counts - expected[over]
        return float((surplus**2 - counts).sum() / counts.sum())


class _Copies:
    """How often each whole line of a point came, outcomes and all, in a sample as `_Census` has."""

    def __init__(self) -> None:
        self._hashes: Integers = np.empty(0, np.int64)
        self.counts = np.empty(0, np.int64)

    def add(self, batch: Batch) -> None:
        """Count some more lines."""
        counts = np.append(self.counts, np.ones(len(batch.numbers)))
        hashes = np.append(self._hashes, circuit_digests(batch))
        distinct, places = np.unique(hashes, return_inverse=True)
        self._hashes = distinct[:_MOST_SAMPLED]
        self.counts = np.bincount(places, counts).astype(np.int64)[:_MOST_SAMPLED]


class _InputsBySchedule:
    """The schedule and the input of each line of a point, unless it has too many to hold."""

    def __init__(self) -> None:
        self._parts: list[Fingerprints] = []
        self._lines = 0
        self._shots = 0

    def add(self, batch: Batch, found: Fingerprints) -> None:
        """Take in some more lines."""
        self._lines += len(batch.numbers)
        self._shots += len(batch.inputs)
        if self._lines <= _MOST_LISTED:
            self._parts.append(found)

    def reused_schedules(self, size: int) -> int | None:
        """Return the number of schedules, if each line that repeats one is a circuit of its own.

        Such a line has a fresh input. It also has several shots, unlike one shot of a circuit.
        """
        if self._lines > _MOST_LISTED or self._shots < 2 * self._lines:
            return None
        schedules, with_inputs = map(np.concatenate, zip(*self._parts, strict=True))
        distinct, places, uses = np.unique(schedules, return_inverse=True, return_counts=True)
        uses_of_line = uses[places]
        reused = uses_of_line > 1
        _, firsts, counts = np.unique(with_inputs[reused], return_index=True, return_counts=True)
        expected = uses_of_line[reused][firsts].astype(float) * _input_chance(size)
        return None if _too_many(counts, expected) else len(distinct)


class ScatteredRepeats:
    """Notices circuits that come again anywhere later in a file."""

    def __init__(self) -> None:
        self._models: dict[PoolKey, DrawModel] = {}
        self._censuses: dict[PoolKey, list[_Census]] = {}
        self._copies: defaultdict[PoolKey, _Copies] = defaultdict(_Copies)
        self._inputs: defaultdict[PoolKey, _InputsBySchedule] = defaultdict(_InputsBySchedule)

    def watch(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        """Pass the batches on."""
        for batch in batches:
            if batch.key not in self._models:
                model = DrawModel(batch.key)
                self._models[batch.key] = model
                self._censuses[batch.key] = [
                    _Census(model, with_input=True),
                    _Census(model, with_input=False),
                ]
            traits = self._models[batch.key].learn(batch)
            found = fingerprints(batch)
            with_input, without = self._censuses[batch.key]
            with_input.add(found.schedule_and_input, traits)
            without.add(found.schedule, traits)
            if self._models[batch.key].is_fixed or batch.p_x is None:
                self._copies[batch.key].add(batch)
            if batch.p_x is None:  # with a p_x, the schedules claim to be the protocol's draws
                self._inputs[batch.key].add(batch, found)
            yield batch

    @property
    def keys(self) -> list[PoolKey]:
        """The points, in the order that they were passed on."""
        return list(self._models)

    def findings(self) -> dict[PoolKey, _Repeats]:
        """Return the points whose circuits or schedules repeat more often than by chance."""
        found: dict[PoolKey, _Repeats] = {}
        for key, censuses in self._censuses.items():
            extras = [census.extra_variance() for census in censuses]
            if self._models[key].is_fixed and has_copies(self._copies[key].counts):
                found[key] = RepeatedCircuits()
            elif max(extras) > _HARMLESS:
                count = self._own_schedules(key)
                found[key] = FixedSchedules(count) if count else RepeatedCircuits()
            elif any(extras):
                found[key] = FewRepeats()
        return found

    def _own_schedules(self, key: PoolKey) -> int | None:
        """Return how many schedules of the user's design a point has, if that explains repeats."""
        if key not in self._inputs or self._models[key].is_fixed:
            return None
        count = self._inputs[key].reused_schedules(key.size)
        return None if has_copies(self._copies[key].counts) else count
