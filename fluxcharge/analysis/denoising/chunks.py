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
from fluxcharge.noise.pauli.program import Program
from fluxcharge.noise.pauli.ring_programs import ring_model
from fluxcharge.support.arrays import Bits, Floats, Integers

_CIRCUITS, _SHOTS = 32, 100_000  # a chunk ends when it has either
_SMALLEST_ASYMMETRY = 0.004


class CircuitShots(NamedTuple):
    """One circuit, with `bits[shot, column]` of its inputs, outcomes and final readout.

    Attributes:
        shared_input: The input of every shot if one was prepared for all, and else empty.
    """

    trajectories: Trajectories
    bits: Bits
    shared_input: Bits
    previous: Integers
    faults: Program
    seed: int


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
        """The (P10, P01) that make each raw bit's readout symmetric, and so a Pauli fault."""
        qubits = self.batch.wired.qubits
        if self.calibration is None:
            return np.zeros((*qubits.shape, 2))
        errors, stderrs, *_ = self.calibration.rates(qubits, self.batch.key.size)
        excess = errors[..., ::-1] - errors
        clear = np.maximum(3 * np.linalg.norm(stderrs, axis=2, keepdims=True), _SMALLEST_ASYMMETRY)
        return np.where(excess > clear, excess / (1 + np.abs(excess)), 0.0)

    def circuits(self) -> Iterator[CircuitShots]:
        """Yield each circuit, with its readout made symmetric."""
        b, t, wiring = self.batch, self.batch.trajectories, self.batch.wired
        assert b.finals is not None
        for row in range(len(t.steps)):
            own, seed, qubits = t.rows(row), int(self.seeds[row]), wiring.qubits[row]
            bits = np.hstack((b.inputs[own], t.outcomes[own], b.finals[own]))
            if self.added_errors[row].any():
                here = np.full(len(bits), row)
                raw = misread(wiring.to_raw(bits, here), self.added_errors[row], [seed])
                bits = wiring.to_record(raw, here)
            inputs, previous = bits[:, : t.size], wiring.previous[row].astype(np.int32)
            shared = qubits[0] == NONE and (inputs == inputs[0]).all()
            if b.faults:
                faults = b.faults.circuit(row)
            else:
                faults = ring_model(t.size, t.steps[row], qubits, previous)
            outcomes = np.ascontiguousarray(bits[:, t.size : -t.size])
            alone = slice(row, row + 1)
            one = replace(t, steps=t.steps[alone], shots=t.shots[alone], outcomes=outcomes)
            yield CircuitShots(
                one, bits, inputs[0, : t.size * shared].copy(), previous, faults, seed
            )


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
        start, starts = 0, batch.trajectories.starts
        while start < len(batch.numbers):
            end = min(start + _CIRCUITS, int(np.searchsorted(starts, starts[start] + _SHOTS)))
            part = batch.select(np.arange(start, min(end, len(batch.numbers))))
            if end > len(batch.numbers):
                held[batch.key] = part
            else:
                yield finished(part)
            start = end
    yield from map(finished, held.values())
