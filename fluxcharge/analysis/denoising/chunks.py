"""Cutting a stream of records into chunks that do not depend on how it was stored."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fluxcharge.calibration.result import Calibration
from fluxcharge.model.records import Batch, PoolKey, Trajectories
from fluxcharge.model.seeds import SeedChain
from fluxcharge.model.wiring import NONE
from fluxcharge.noise.pauli.frames import misread
from fluxcharge.noise.pauli.masks import Masks, fault_masks, own_bits
from fluxcharge.noise.pauli.program import Program
from fluxcharge.noise.pauli.ring_programs import ring_model
from fluxcharge.noise.pauli.spells import Spells, spells_of
from fluxcharge.support.arrays import Bits, Floats, Integers, Words

_CIRCUITS, _SHOTS = 32, 100_000  # a chunk ends when it has either
_SMALLEST_ASYMMETRY = 0.004


class CircuitShots(NamedTuple):
    """One circuit, with `bits[shot, column]` of its inputs, outcomes and final readout.

    Attributes:
        shared_input: The input of every shot if one was prepared for all, and else empty.
        previous: Its row of `Wiring.previous`.
    """

    trajectories: Trajectories
    bits: Bits
    shared_input: Bits
    previous: Integers
    faults: Program
    seed: int

    def harmful_faults(self) -> Masks:
        """Return the faults that change an input or an outcome, with masks of just those bits."""
        return fault_masks(self.faults, self.previous, self._before_finals())

    def harmful_spells(self) -> Spells:
        """Return the spells of leakage, with masks of the same bits."""
        return spells_of(self.faults, self.previous, self._before_finals())

    def _before_finals(self) -> Words:
        columns = self.bits.shape[1]
        return own_bits(columns, columns - self.trajectories.size)


@dataclass(frozen=True, eq=False)
class Chunk:
    """Consecutive circuits of a point, from number `first`, with a seed for each."""

    batch: Batch
    first: int
    seeds: Integers
    calibration: Calibration | None = None

    @property
    def places(self) -> range:
        """The places of its circuits among those of the point."""
        return range(self.first, self.first + len(self.seeds))

    @cached_property
    def added_errors(self) -> Floats:
        """The (P10, P01) that make each raw bit's readout symmetric, and so a Pauli fault.

        The value that is read better is flipped with the chance d / (1 + d), where d is the excess
        of the other error. An asymmetry that the calibration does not clearly show is left alone.
        """
        qubits = self.batch.wired.qubits
        if self.calibration is None:
            return np.zeros((*qubits.shape, 2))
        rates = self.calibration.rates(qubits, self.batch.key.size)
        excess = rates.errors[..., ::-1] - rates.errors
        stderr = np.linalg.norm(rates.stderrs, axis=2, keepdims=True)
        is_clear = excess > np.maximum(3 * stderr, _SMALLEST_ASYMMETRY)
        return np.where(is_clear, excess / (1 + np.abs(excess)), 0.0)

    def circuits(self) -> Iterator[CircuitShots]:
        """Yield each circuit, with its readout made symmetric."""
        t, wiring, stored = self.batch.trajectories, self.batch.wired, self.batch.faults
        for row, seed in enumerate(self.seeds.tolist()):
            bits = self._symmetric_bits(row)
            qubits, previous = wiring.qubits[row], wiring.previous[row].astype(np.int32)
            if stored:
                faults = stored.circuit(row)
            else:
                faults = ring_model(t.size, t.steps[row], qubits, previous)
            inputs = bits[:, : t.size]
            is_shared = qubits[0] == NONE and (inputs == inputs[0]).all()
            shared_input = inputs[0].copy() if is_shared else np.zeros(0, np.uint8)
            outcomes = np.ascontiguousarray(bits[:, t.size : -t.size])
            alone = slice(row, row + 1)
            one = replace(t, steps=t.steps[alone], shots=t.shots[alone], outcomes=outcomes)
            yield CircuitShots(one, bits, shared_input, previous, faults, seed)

    def _symmetric_bits(self, row: int) -> Bits:
        batch, own = self.batch, self.batch.trajectories.rows(row)
        assert batch.finals is not None
        bits = np.hstack((batch.inputs[own], batch.trajectories.outcomes[own], batch.finals[own]))
        if not self.added_errors[row].any():
            return bits
        here = np.full(len(bits), row)
        raw = misread(batch.wired.to_raw(bits, here), self.added_errors[row], self.seeds[[row]])
        return batch.wired.to_record(raw, here)


def chunks(
    batches: Iterable[Batch], calibration_for: Callable[[Batch], Calibration | None]
) -> Iterator[Chunk]:
    """Yield the chunks of every point. Circuits of different runs never share one."""
    seeds, counts = SeedChain(), dict[PoolKey, int]()
    held: dict[PoolKey, Batch] = {}

    def finished(batch: Batch) -> Chunk:
        first = counts.get(batch.key, 0)
        counts[batch.key] = first + len(batch.numbers)
        return Chunk(batch, first, seeds.next(batch), calibration_for(batch))

    for batch in batches:
        if (rest := held.pop(batch.key, None)) is not None:
            if rest.seed == batch.seed and bool(rest.wiring) == bool(batch.wiring):
                batch = rest.followed_by(batch)
            else:
                yield finished(rest)
        start, first_shots = 0, batch.trajectories.starts
        while start < len(batch.numbers):
            enough_shots = int(np.searchsorted(first_shots, first_shots[start] + _SHOTS))
            end = min(start + _CIRCUITS, enough_shots)
            part = batch.select(np.arange(start, min(end, len(batch.numbers))))
            if end > len(batch.numbers):  # the next batch may fill it up
                held[batch.key] = part
            else:
                yield finished(part)
            start = end
    yield from map(finished, held.values())
