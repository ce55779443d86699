"""Noticing circuits that come again far later in a file. repeats.py says how they are judged."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from fluxcharge.analysis.findings import FewRepeats, FixedSchedules, RepeatedCircuits
from fluxcharge.analysis.screening.fingerprints import (
    TRAITS,
    DrawModel,
    Fingerprints,
    Hashes,
    fingerprints,
)
from fluxcharge.analysis.screening.fixed_schedule import has_copies
from fluxcharge.analysis.screening.repeats import COMMONER_BIT, input_chance, too_many
from fluxcharge.model.records import Batch, PoolKey
from fluxcharge.model.seeds import circuit_digests
from fluxcharge.support.arrays import Floats, Integers

_HARMLESS = 0.1  # this share of extra variance widens an interval by 5%
_MOST_SAMPLED = 4096  # distinct circuits of a point, in a fair sample
_MOST_COMMON = 64  # more are kept beside them, if they came again against all chance
_MOST_LISTED = 1 << 20  # lines of a point, whose inputs are compared schedule by schedule

_Repeats: TypeAlias = FewRepeats | RepeatedCircuits | FixedSchedules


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
            chances *= (2 * COMMONER_BIT) ** self._model.size
        return self._model.circuits * chances

    def extra_variance(self) -> float:
        """Return the share that repeats may add to a variance, or 0 if chance explains them.

        At worst, n copies of a line add n^2 to the variance of a sum, where independent lines add
        n. With the m lines that chance gives left out, the share is sum((n - m)^2 - n) / sum(n),
        over the circuits that have n > m.
        """
        expected = self._expected()
        if not too_many(self._counts, expected):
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
        expected = uses_of_line[reused][firsts].astype(float) * input_chance(size)
        return None if too_many(counts, expected) else len(distinct)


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
