"""Joining consecutive lines that are shots of one circuit. repeats.py says how they are judged."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import reduce
from itertools import groupby

import numpy as np

from fluxcharge.analysis.findings import LinesGrouped
from fluxcharge.analysis.screening.fingerprints import DrawModel, Hashes, fingerprints
from fluxcharge.analysis.screening.fixed_schedule import as_single_shots, lines_with_measured_inputs
from fluxcharge.analysis.screening.repeats import LOG_DECISIVE_RATIO, input_chance, too_many
from fluxcharge.model.records import Batch, PoolKey
from fluxcharge.support.arrays import Floats, Integers

# Joining equal neighbours also merges the distinct circuits that are equal by chance. This is the
# most that we accept. It admits 1/16, the chance of equal inputs on the smallest ring.
_LARGEST_CHANCE = 0.07
_MOST_BITS_HELD = 1 << 25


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
    expected = len(packed) * input_chance(batch.key.size)
    if too_many(counts, np.full(len(counts), expected)):
        return batch
    return as_single_shots(batch, lines)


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
    if log_ratio < LOG_DECISIVE_RATIO:
        return False
    # Sorting also puts equal lines together. It leaves one run of each, no longer than by chance.
    _, firsts, counts = np.unique(hashes, return_index=True, return_counts=True)
    runs = len(hashes) - same.sum()
    if runs > len(counts):
        return True
    return too_many(counts, expected=len(hashes) * chances[firsts])
