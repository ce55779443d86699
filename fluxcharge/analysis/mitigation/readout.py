"""Readout mitigation of W, W0 and the charge flip rates. It acts on the raw bits."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from importlib.util import find_spec
from typing import NamedTuple

import numpy as np

from fluxcharge.analysis.decoders.labeller import Labeller
from fluxcharge.analysis.mitigation.resampling import draw_flips, flip_chances, series
from fluxcharge.calibration.result import Rates
from fluxcharge.model.records import ORDINARY, TWISTED, Batch, circuit_means
from fluxcharge.model.symmetry import (
    Element,
    charge,
)
from fluxcharge.noise.channels import confusion_matrix
from fluxcharge.support.arrays import Bits, Floats, Integers
from fluxcharge.support.jit import scramble

FIXED_POINT = 2.0**32  # sums of whole numbers do not depend on how a run is split into files
_SETS_PER_OVERHEAD, _MOST_SETS = 8, 64  # of a shot, whose own randomness then outweighs theirs
_LEAST_CHANGE_SQUARED = 0.005  # a trial that sees no label change has not shown that none does
_BITS_AT_ONCE = 1 << 20
MTHREE_BITS, _MTHREE_REPEATS = 10, 20


class _Sets(NamedTuple):
    """Sets of flips, a row for each.

    Attributes:
        shots: The shot that it was applied to.
        weights: Its share in the shot's correction.
        changes: What it did to chi D, by twist.
    """

    shots: Integers
    flips: Bits
    weights: Floats
    changes: Integers


class Corrected(NamedTuple):
    """A statistic with its readout errors undone.

    Attributes:
        means: Its mean in each circuit.
        shifts: For each calibrated rate, how far one standard error of the rate moves the sum of
            those means, in fixed point.
    """

    means: Floats
    shifts: Counter[int]


@dataclass(frozen=True, eq=False)
class Inverse:
    """The inverse of the readout errors of a batch, in the notation of resampling.py.

    `order` cuts its series, unless it is 0. `seeds` has one for each circuit.
    """

    batch: Batch
    rates: Rates
    order: int
    seeds: Integers

    @cached_property
    def _a(self) -> Floats:
        """a, by circuit, column and the value that was read."""
        return self.rates.errors / (1 - self.rates.errors.sum(axis=2, keepdims=True))

    @cached_property
    def _a_stderr(self) -> Floats:
        """How far one standard error of its rate moves each a."""
        return self.rates.stderrs / (1 - self.rates.errors.sum(axis=2, keepdims=True)) ** 2

    @cached_property
    def _raw(self) -> Bits:
        b = self.batch
        finals = b.inputs if b.finals is None else b.finals
        bits = np.hstack((b.inputs, b.trajectories.outcomes, finals))
        return b.wired.to_raw(bits, b.trajectories.circuit_of_shot)

    def overheads(self) -> Floats:
        """Return each circuit's gamma, the factor by which the inverse can stretch a label."""
        return series(self._a[:, : -self.batch.key.size].sum(axis=2), self.order)

    def bias_bounds(self) -> Floats:
        """Return, for each circuit, the most that the terms cut from the series can add up to."""
        worst = 2 * self._a[:, : -self.batch.key.size].max(axis=2)
        return series(worst, 0) - series(worst, self.order)

    def by_mthree(self) -> Integers:
        """Return the circuits whose strings repeat enough for mthree, judged without the data."""
        if not find_spec("mthree"):
            return np.zeros(0, int)
        bits = (self.batch.wired.qubits[:, : -self.batch.key.size] >= 0).sum(axis=1)
        repeats = self.batch.trajectories.shots / 2.0 ** np.minimum(bits, 60)
        return np.flatnonzero((bits <= MTHREE_BITS) & (repeats >= _MTHREE_REPEATS))

    def responses(self, labeller: Labeller, sets_a_shot: float) -> tuple[Corrected, Corrected]:
        """Return W0 and W: each shot's chi D, plus the weighted changes that flips make to it."""
        t, columns = self.batch.trajectories, self._decoded_columns
        plain = self._products(labeller, self._raw, t.circuit_of_shot)
        sums = np.add.reduceat(plain, t.starts[:-1], dtype=float) * FIXED_POINT
        shifts = Counter[int](), Counter[int]()
        for sets in self._resample(labeller, sets_a_shot, self.seeds, plain):
            terms = sets.changes * sets.weights[:, None]
            np.add.at(sums, t.circuit_of_shot[sets.shots], np.round(terms * FIXED_POINT))
            for twist in (ORDINARY, TWISTED):
                # A set's weight has a factor a for each flipped bit, and 1 + a for each other.
                rows = np.flatnonzero(terms[:, twist])
                a = self._of_shots(self._a, sets.shots[rows], columns)
                slopes = terms[rows, twist, None] / (a + 1 - sets.flips[rows])
                shifts[twist].update(self._shifts(sets.shots[rows], columns, slopes))

        means = sums / (FIXED_POINT * t.shots[:, None])
        for circuit in self.by_mthree():
            means[circuit] = self._mthree(circuit, labeller)
        control, response = (Corrected(means[:, n], shifts[n]) for n in (ORDINARY, TWISTED))
        return control, response

    def resampling_variance(self, labeller: Labeller, sets_a_shot: float) -> int:
        """Try few sets, and return the variance that they add to the sum of the circuits' W.

        It is the sum of the squared terms, in fixed point. The sets are not those of `responses`.
        """
        t, total = self.batch.trajectories, 0
        for sets in self._resample(labeller, sets_a_shot, scramble(self.seeds)):
            squares = np.maximum((sets.changes**2).mean(axis=1), _LEAST_CHANGE_SQUARED)
            in_mean = sets.weights / t.shots[t.circuit_of_shot[sets.shots]]
            total += sum(map(round, (squares * in_mean**2 * FIXED_POINT).tolist()))
        return total

    def charge_flips(self, of: Element) -> Corrected:
        """Return how often a charge flipped. A parity's inverse is the product of its 1 + 2 a."""
        b = self.batch
        assert b.finals is not None
        sites = np.array(of.sites(b.key.size))
        columns = np.concatenate((sites, sites + b.key.size + b.key.measurements))
        parities = charge(b.inputs ^ b.finals, of).astype(float)
        shifts = Counter[int]()
        for shots in self._parts(np.arange(len(parities))):
            gains = 1 + 2 * self._of_shots(self._a, shots, columns)
            parities[shots] *= gains.prod(axis=1)
            shifts.update(self._shifts(shots, columns, -parities[shots, None] / gains))
        return Corrected(circuit_means((1 - parities) / 2, b.trajectories), shifts)

    @property
    def _decoded_columns(self) -> Integers:
        return np.arange(self.batch.key.size + self.batch.key.measurements)

    def _resample(
        self, labeller: Labeller, sets_a_shot: float, seeds: Integers, plain: Integers | None = None
    ) -> Iterator[_Sets]:
        """Draw sets of flips, and decode the shots with them. `plain` is chi D without them."""
        t, columns = self.batch.trajectories, self._decoded_columns
        enough = np.ceil(_SETS_PER_OVERHEAD * (self.overheads() - 1)).clip(1, _MOST_SETS)
        wanted = np.minimum(sets_a_shot, enough)[t.circuit_of_shot]
        places = np.arange(len(wanted)) - t.starts[t.circuit_of_shot]
        seeds = scramble(seeds[t.circuit_of_shot] + places)
        # A shot that is due less than one set gets one by lot, and then counts for the others too.
        chosen = np.flatnonzero(scramble(seeds) / 2.0**62 < wanted)
        counts = np.ceil(wanted).astype(np.int64)
        expected = counts * np.minimum(wanted, 1)

        for shots in self._parts(chosen, rows_each=int(counts.max())):
            a = np.ascontiguousarray(self._of_shots(self._a, shots, columns))
            chances = flip_chances(a, self.order)
            flips, weights = draw_flips(a, chances, seeds[shots], counts[shots], self.order)
            rows = np.repeat(np.arange(len(shots)), counts[shots])
            flipped = self._raw[shots[rows]]
            flipped[:, : len(columns)] ^= flips
            after = self._products(labeller, flipped, t.circuit_of_shot[shots[rows]])
            if plain is None:
                before = self._products(labeller, self._raw[shots], t.circuit_of_shot[shots])
            else:
                before = plain[shots]
            changes = after - before[rows]
            yield _Sets(shots[rows], flips, weights / expected[shots[rows]], changes)

    def _parts(self, shots: Integers, rows_each: int = 1) -> list[Integers]:
        stride = max(1, _BITS_AT_ONCE // (rows_each * self._raw.shape[1]))
        return [shots[start : start + stride] for start in range(0, len(shots), stride)]

    def _of_shots(self, table: Floats, shots: Integers, columns: Integers) -> Floats:
        """Look up `table[circuit, column, value read]` for some shots."""
        circuits = self.batch.trajectories.circuit_of_shot[shots, None]
        return table[circuits, columns, self._raw[shots][:, columns]]

    def _products(self, labeller: Labeller, raw: Bits, circuits: Integers) -> Integers:
        """Return chi D, by twist, of raw shots of some circuits, which are in order."""
        t, held = self.batch.trajectories, np.unique_counts(circuits)
        bits = self.batch.wired.to_record(raw, circuits)
        outcomes = np.ascontiguousarray(bits[:, t.size : -t.size])
        again = replace(t, steps=t.steps[held.values], shots=held.counts, outcomes=outcomes)
        return labeller.labels(again) * labeller.charge(bits[:, : t.size])[:, None]

    def _shifts(self, shots: Integers, columns: Integers, slopes: Floats) -> dict[int, int]:
        """Turn `slopes[shot, column]`, the derivative by a, into shifts by calibrated rate."""
        t = self.batch.trajectories
        circuits = t.circuit_of_shot[shots, None]
        moves = slopes * self._of_shots(self._a_stderr, shots, columns) / t.shots[circuits]
        rate_numbers = 2 * self.rates.sources[circuits, columns] + self._raw[shots][:, columns]
        sums = np.bincount(rate_numbers.ravel(), np.round(moves * FIXED_POINT).ravel())
        return {int(number): int(sums[number]) for number in np.flatnonzero(sums)}

    def _mthree(self, circuit: int, labeller: Labeller) -> Floats:
        """List every string for mthree, seen or not: on the seen ones alone it is biased."""
        from mthree import M3Mitigation

        size, raw = self.batch.key.size, self._raw[self.batch.trajectories.rows(circuit)]
        is_read = self.batch.wired.qubits[circuit, :-size] >= 0
        columns = np.flatnonzero(is_read)
        mitigator = M3Mitigation()
        errors = self.rates.errors[circuit, columns]
        mitigator.cals_from_matrices([confusion_matrix(*e).astype(np.float32) for e in errors])

        places, words = np.arange(len(columns)), np.arange(2 ** len(columns))
        strings = [format(word, f"0{len(columns)}b") for word in words]  # qubit 0 is rightmost
        prepared = labeller.charge(raw[:, :size] & ~is_read[:size])  # shots may differ
        total = np.zeros(2)
        for shots in (raw[prepared == value] for value in np.unique(prepared)):
            counts = np.bincount(shots[:, columns] @ (1 << places), minlength=len(words)).tolist()
            quasi = mitigator.apply_correction(
                dict(zip(strings, counts, strict=True)),
                places.tolist(),
                distance=-1,
                method="direct",
            )
            every = np.tile(shots[0], (len(words), 1))
            every[:, columns] = words[:, None] >> places & 1
            products = self._products(labeller, every, np.full(len(words), circuit))
            total += len(shots) / len(raw) * (products.T @ [float(quasi[s]) for s in strings])
        return total
