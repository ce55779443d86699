"""Readout mitigation of W, W0 and the charge flip rates. It acts on the raw bits."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fluxcharge.analysis.decoders.interface import Decoder
from fluxcharge.analysis.decoders.noiseless import moments_for_labels
from fluxcharge.analysis.mitigation.resampling import draw_flips, flip_chances, series
from fluxcharge.calibration.result import Rates
from fluxcharge.chains.sectors import labels
from fluxcharge.model.records import Batch, charge
from fluxcharge.noise.channels import confusion_matrix
from fluxcharge.support.arrays import Bits, Floats, Integers
from fluxcharge.support.jit import scramble

LARGEST_OVERHEAD = 100.0  # past it, the spread of a shot is over ten times the signal
FIXED_POINT = 2.0**32  # sums of whole numbers do not depend on how a run is split into files
_SETS_PER_OVERHEAD, _MOST_SETS = 8, 64
_BITS_AT_ONCE = 1 << 17
_MTHREE_BITS, _MTHREE_REPEATS = 10, 20


@dataclass(frozen=True, eq=False)
class Inverse:
    """The inverse of the readout errors of a batch. `order` cuts its series, unless it is 0.

    `seeds` has one for each circuit. `shifts` gathers how far one standard error of each
    calibrated rate moves each statistic.
    """

    batch: Batch
    rates: Rates
    order: int
    seeds: Integers
    shifts: Counter[tuple[str, int]]

    @cached_property
    def _weights(self) -> Floats:
        """a, by circuit, column and the value that was read."""
        return self.rates.errors / (1 - self.rates.errors.sum(axis=2, keepdims=True))

    @cached_property
    def _spread(self) -> Floats:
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
        return series(self._weights[:, : -self.batch.key.size].sum(axis=2), self.order)

    def bias_bounds(self) -> Floats:
        """Return, for each circuit, the most that the terms cut from the series can add up to."""
        worst = 2 * self._weights[:, : -self.batch.key.size].max(axis=2)
        return series(worst, 0) - series(worst, self.order)

    def by_mthree(self) -> Integers:
        """Return the circuits whose strings repeat enough for mthree, judged without the data."""
        bits = (self.batch.wired.qubits[:, : -self.batch.key.size] >= 0).sum(axis=1)
        repeats = self.batch.trajectories.shots / 2.0 ** np.minimum(bits, 60)
        return np.flatnonzero((bits <= _MTHREE_BITS) & (repeats >= _MTHREE_REPEATS))

    def responses(self, decoder: Decoder, plain: Integers) -> Floats:
        """Return mitigated (W0, W) for each circuit, given `plain[shot]`, the raw chi D of both."""
        t, means = self.batch.trajectories, np.zeros((len(self.batch.numbers), 2))
        for part in self._parts():
            values = plain[part] + self._corrections(decoder, part, plain[part])
            np.add.at(means, t.circuit_of_shot[part], np.round(values * FIXED_POINT))
        means /= FIXED_POINT * t.shots[:, None]
        for circuit in self.by_mthree():
            means[circuit] = self._mthree(circuit, decoder)
        return means

    def flip_rates(self, sublattice: int, name: str) -> Floats:
        """Return each shot's corrected charge flip. A parity has its inverse in closed form."""
        b, found = self.batch, []
        size, sites = b.key.size, np.arange(sublattice, b.key.size, 2)
        columns = np.concatenate((sites, sites + size + b.key.measurements))
        assert b.finals is not None
        kept = charge(b.inputs ^ b.finals, sublattice)
        for part in self._parts():
            gains = 1 + 2 * self._of_shots(self._weights, part, columns)
            parity = kept[part] * gains.prod(axis=1)
            self._note_shift(name, part, columns, -parity[:, None] / gains)
            found.append((1 - parity) / 2)
        return np.concatenate(found)

    def _parts(self) -> list[slice]:
        count, stride = len(self._raw), max(1, _BITS_AT_ONCE // self._raw.shape[1])
        return [slice(start, min(start + stride, count)) for start in range(0, count, stride)]

    def _of_shots(self, table: NDArray[Any], part: slice, columns: Integers) -> Floats:
        circuits = self.batch.trajectories.circuit_of_shot[part, None]
        return table[circuits, columns, self._raw[part][:, columns]]

    def _corrections(self, decoder: Decoder, part: slice, plain: Integers) -> Floats:
        t = self.batch.trajectories
        columns, circuits = np.arange(t.size + t.measurements), t.circuit_of_shot[part]
        a = np.ascontiguousarray(self._of_shots(self._weights, part, columns))
        wanted = np.ceil(_SETS_PER_OVERHEAD * (series(2 * a, self.order) - 1))
        counts = wanted.clip(1, _MOST_SETS).astype(np.int64)
        places = np.arange(part.start, part.stop) - t.starts[circuits]
        seeds = scramble(self.seeds[circuits] + places)
        flips, weights = draw_flips(a, flip_chances(a, self.order), seeds, counts, self.order)

        raw, owners = np.repeat(self._raw[part], counts, axis=0), np.repeat(circuits, counts)
        raw[:, columns] ^= flips
        changes = self._products(decoder, raw, owners) - np.repeat(plain, counts, axis=0)
        terms = changes * (weights / np.repeat(counts, counts))[:, None]
        firsts = np.cumsum(counts) - counts
        totals: Floats = np.add.reduceat(terms, firsts)

        if self.rates.stderrs.any():
            for twist, name in enumerate(("control", "response")):
                flipped = np.add.reduceat(flips * terms[:, twist, None], firsts)
                slope = flipped / np.maximum(a, 1e-300) + (totals[:, twist, None] - flipped) / (
                    1 + a
                )
                self._note_shift(name, part, columns, slope)
        return totals

    def _products(self, decoder: Decoder, raw: Bits, owners: Integers) -> Integers:
        """Return chi D, by twist, of raw shots of the circuits `owners`, which are in order."""
        t, held = self.batch.trajectories, np.unique_counts(owners)
        bits = self.batch.wired.to_record(raw, owners)
        outcomes = np.ascontiguousarray(bits[:, t.size : -t.size])
        again = replace(t, steps=t.steps[held.values], shots=held.counts, outcomes=outcomes)
        found = labels(moments_for_labels(decoder, again, np.array([t.measurements])))[:, 0]
        return found * charge(bits[:, : t.size])[:, None]

    def _note_shift(self, name: str, part: slice, columns: Integers, slope: Floats) -> None:
        """Add up `slope[shot, column]`, the derivative by a, for each calibrated rate."""
        rates, t = self.rates, self.batch.trajectories
        circuits = t.circuit_of_shot[part]
        moves = slope * self._of_shots(self._spread, part, columns) / t.shots[circuits, None]
        sources = 2 * rates.sources[circuits[:, None], columns] + self._raw[part][:, columns]
        sums = np.bincount(sources.ravel(), np.round(moves * FIXED_POINT).ravel())
        self.shifts.update({(name, int(i)): int(sums[i]) for i in np.flatnonzero(sums)})

    def _mthree(self, circuit: int, decoder: Decoder) -> Floats:
        """List every string for mthree, seen or not: on the seen ones alone it is biased."""
        from mthree import M3Mitigation

        size, raw = self.batch.key.size, self._raw[self.batch.trajectories.rows(circuit)]
        read = self.batch.wired.qubits[circuit, :-size] >= 0
        columns, mitigator = np.flatnonzero(read), M3Mitigation()
        errors, places = self.rates.errors[circuit, columns], np.arange(len(columns))
        mitigator.cals_from_matrices([confusion_matrix(*e).astype(np.float32) for e in errors])
        words, total = np.arange(2 ** len(columns)), np.zeros(2)
        strings = [format(word, f"0{len(columns)}b") for word in words]  # qubit 0 is rightmost
        prepared = charge(raw[:, :size] & ~read[:size])  # it may differ between shots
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
            products = self._products(decoder, every, np.full(len(words), circuit))
            total += len(shots) / len(raw) * (products.T @ [float(quasi[s]) for s in strings])
        return total
