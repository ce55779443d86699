"""From the raw bits of a shot to the bits of its record.

A shot has L + M + L columns: the input, the outcomes in schedule order, and the final readout.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from fluxcharge.errors import InputError
from fluxcharge.support.arrays import Bits, Integers

NONE = -1


@dataclass(frozen=True, eq=False)
class Wiring:
    """Where each raw bit came from. Every array has shape (circuits, columns).

    A record's bit is `raw[column] ^ raw[previous[column]] ^ flips[column]`.

    Attributes:
        qubits: The physical qubit that was read, or -1 for an input that was prepared.
        previous: The column of the same ancilla's last reading if it was not reset, else -1.
        flips: 1 where the compiled circuit inverts the bit on purpose.
    """

    qubits: Integers
    previous: Integers
    flips: Bits

    @classmethod
    def plain(
        cls, circuits: int, size: int, measurements: int, *, measured_inputs: bool, reset_free: bool
    ) -> Self:
        """Return the wiring of a simulation: site i is qubit i, and qubit L is the ancilla."""
        sites = np.arange(size, dtype=np.int32)
        inputs = sites if measured_inputs else np.full_like(sites, NONE)
        row = np.concatenate((inputs, np.full(measurements, size, np.int32), sites))
        shape, previous = (circuits, len(row)), np.full_like(row, NONE)
        if reset_free:
            previous[size + 1 : -size] = np.arange(size, size + measurements - 1)
        return cls(
            np.broadcast_to(row, shape),
            np.broadcast_to(previous, shape),
            np.broadcast_to(np.uint8(0), shape),
        )

    @classmethod
    def stack(cls, parts: Sequence["Wiring"]) -> Self:
        """Join the wirings of several groups of circuits."""
        arrays = [(part.qubits, part.previous, part.flips) for part in parts]
        return cls(*(np.concatenate(column) for column in zip(*arrays, strict=True)))

    def select(self, circuits: Integers | slice) -> "Wiring":
        """Return the wiring of some circuits."""
        return Wiring(self.qubits[circuits], self.previous[circuits], self.flips[circuits])

    def to_record(self, raw: Bits, circuit_of_shot: Integers) -> Bits:
        """Return the record bits of `raw[shot, column]`."""
        bits = raw ^ self.flips[circuit_of_shot] if self.flips.any() else raw
        if self.previous.max() == NONE:
            return bits
        return bits ^ _pointed_at(raw, self.previous, circuit_of_shot)

    def to_raw(self, bits: Bits, circuit_of_shot: Integers) -> Bits:
        """Invert `to_record`. Each pass doubles how far back along an ancilla a bit has summed."""
        raw = bits ^ self.flips[circuit_of_shot] if self.flips.any() else bits
        back = self.previous
        for _ in range(bits.shape[1].bit_length() + 1):
            if back.max() == NONE:
                return raw
            raw = raw ^ _pointed_at(raw, back, circuit_of_shot)
            back = np.where(back == NONE, NONE, np.take_along_axis(back, back, axis=1))
        raise InputError('"previous" runs in a circle. Each bit must point to an earlier reading.')


def _pointed_at(bits: Bits, columns: Integers, circuit_of_shot: Integers) -> Bits:
    """Return each shot's bits at its circuit's `columns`, and 0 where there is none.

    Shots that are wired alike are taken together, which is several times as fast.
    """
    differs = (columns[1:] != columns[:-1]).any(axis=1)
    wired_as = np.append(0, np.cumsum(differs))[circuit_of_shot]
    starts = np.flatnonzero(np.diff(wired_as, prepend=-1))
    found = np.empty_like(bits)
    for start, stop in pairwise([*starts.tolist(), len(bits)]):
        own = columns[circuit_of_shot[start]]
        found[start:stop] = bits[start:stop].take(own, axis=1) & (own != NONE)
    return found


class ProbeShots(NamedTuple):
    """The raw bits of one circuit, `bits[shot, column]`, and its wiring."""

    bits: Bits
    wiring: Wiring

    @property
    def record(self) -> Bits:
        """The bits as a record has them."""
        return self.wiring.to_record(self.bits, np.zeros(len(self.bits), int))
