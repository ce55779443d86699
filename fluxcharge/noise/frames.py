"""Pauli errors, followed through a circuit as a frame, and readout errors.

A Pauli error passes through the Clifford gates. At an interaction it may reverse the angle. At an
ancilla's rotation it is the same error as one that commutes, since the ancilla is then in a known
eigenstate. So a noisy shot is an ideal shot with some angles reversed and some bits flipped.
"""

import math
from collections.abc import Sequence
from typing import Self

import numpy as np

from fluxcharge.noise.mechanisms import Confusion
from fluxcharge.support.arrays import Bits, Floats, Integers
from fluxcharge.support.jit import helper, kernel, uniform
from fluxcharge.support.machine import for_slices

_CLIFFORD, _CZ, _ERROR, _MEASURE, _RESET, _ROTATION, _INTERACTION, _DETUNING = range(8)
# A qubit's frame is x + 2 z. A Clifford is given by the frames that X and Z turn into.
HADAMARD, ROOT_X = (2, 1), (1, 3)
_FRAME_OF = np.array([0, 1, 3, 2])  # of I, X, Y, Z
NEXT = -1


class Program:
    """Pieces of circuit for `follow`. A bit or an interaction may be numbered, or be the NEXT."""

    def __init__(self) -> None:
        self.rows: list[tuple[int, int, int, int]] = []
        self.chances: list[float] = []
        self.ends = [0]

    def end_piece(self) -> Self:
        """Close the current piece. Pieces are numbered from 0."""
        self.ends.append(len(self.rows))
        return self

    def clifford(self, qubit: int, images: Sequence[int]) -> None:
        """Add a one-qubit Clifford gate."""
        self.rows.append((_CLIFFORD, qubit, images[0], images[1]))

    def cz(self, a: int, b: int) -> None:
        """Add a CZ."""
        self.rows.append((_CZ, a, b, 0))

    def error(self, qubits: Sequence[int], chances: Sequence[float]) -> None:
        """Add a channel, with a chance for each Pauli string but the first, in the order IXYZ."""
        if any(chances):
            second = qubits[1] if qubits[1:] else -1
            self.rows.append((_ERROR, qubits[0], second, len(self.chances)))
            self.chances += [sum(chances), *chances]

    def detuning(self, qubit: int, angle: float) -> None:
        """Add the twirl of an RZ by `angle` times a normal number, one for each qubit and shot."""
        self.rows.append((_DETUNING, qubit, 0, len(self.chances)))
        self.chances.append(angle)

    def measure(self, qubit: int, bit: int = NEXT) -> None:
        """Add a reading."""
        self.rows.append((_MEASURE, qubit, 0, bit))

    def reset(self, qubit: int) -> None:
        """Add a perfect reset."""
        self.rows.append((_RESET, qubit, 0, 0))

    def rotation(self, qubits: Sequence[int], interaction: int | None) -> None:
        """Add an RZ or RZZ: an interaction, or else the turn of an ancilla that is along Y."""
        kind = _ROTATION if interaction is None else _INTERACTION
        self.rows.append((kind, qubits[0], qubits[1] if qubits[1:] else -1, interaction or 0))

    def follow(
        self, pieces: Integers, seeds: Integers, shots: int, *, size: int, bits: int, turns: int
    ) -> tuple[Bits, Bits]:
        """Return each shot's flipped raw bits and reversed interactions.

        Circuit c is the pieces `pieces[c]` in turn. The NEXT bit is at first number `size`.
        """
        rows, ends = np.array(self.rows, np.int64), np.array(self.ends)
        chances, total = np.array([*self.chances, 0.0]), len(pieces) * shots
        flips, turned = np.zeros((total, bits), np.uint8), np.zeros((total, turns + 1), np.uint8)

        def run(part: slice) -> None:
            _follow(part.start, part.stop, rows, ends, chances, pieces, seeds, size, flips, turned)

        for_slices(run, total, work_each=5 * np.diff(ends)[pieces[0]].sum())
        return flips, turned


@helper
def _normal(seed: int, position: int) -> float:
    radius = math.sqrt(-2 * math.log(1 - uniform(seed, position)))
    return radius * math.cos(math.tau * uniform(seed, position + 1))


@kernel
def _follow(
    first: int,
    last: int,
    rows: Integers,
    ends: Integers,
    chances: Floats,
    pieces: Integers,
    seeds: Integers,
    size: int,
    flips: Bits,
    turned: Bits,
) -> None:
    shots = len(flips) // len(pieces)
    frame = np.zeros(rows[:, 1:3].max() + 2, np.int64)  # the last entry, index -1, stays 0
    for shot in range(first, last):
        frame[:] = 0
        seed, position, bit, turn = seeds[shot // shots], shot % shots << 32, size, 0
        for piece in pieces[shot // shots]:
            for index in range(ends[piece], ends[piece + 1]):
                kind, a, b, c = rows[index, 0], rows[index, 1], rows[index, 2], rows[index, 3]
                if kind == _CLIFFORD:
                    frame[a] = (frame[a] & 1) * b ^ (frame[a] >> 1) * c
                elif kind == _CZ:
                    frame[a] ^= (frame[b] & 1) << 1
                    frame[b] ^= (frame[a] & 1) << 1
                elif kind == _ERROR:
                    position += 1
                    left, string = uniform(seed, position), 0
                    if left < chances[c]:
                        while left >= 0 and string < (3 if b < 0 else 15):
                            string += 1
                            left -= chances[c + string]
                        frame[a] ^= _FRAME_OF[string if b < 0 else string >> 2]
                        frame[b] ^= _FRAME_OF[0 if b < 0 else string & 3]
                elif kind == _MEASURE:
                    frame[a] &= 1
                    flips[shot, bit if c == NEXT else c] = frame[a]
                    bit += c == NEXT
                elif kind == _DETUNING:
                    position += 1
                    angle = chances[c] * _normal(seed, (shot % shots << 32) + (1 << 31) + 2 * a)
                    frame[a] ^= 2 * (uniform(seed, position) < math.sin(angle / 2) ** 2)
                elif kind == _RESET:
                    frame[a] = 0
                elif kind == _ROTATION:
                    frame[a] ^= 3 * ((frame[a] ^ frame[b]) & 1)
                else:
                    turned[shot, turn if c == NEXT else c] = (frame[a] ^ frame[b]) & 1
                    turn += 1


def misread(bits: Bits, confusion: Floats | Confusion, seeds: Sequence[int] | Integers) -> Bits:
    """Apply readout errors to equally many shots of each circuit.

    `confusion` is one (P10, P01), or one for each column, or one for each circuit and column.
    """
    if not np.any(confusion):
        return bits
    rates = np.broadcast_to(np.asarray(confusion, float), (len(seeds), bits.shape[1], 2))
    # The complement of a seed starts another stream than the one that drew the bits.
    return _misread(np.ascontiguousarray(bits), rates.copy(), ~np.asarray(seeds, np.int64))


@kernel
def _misread(bits: Bits, rates: Floats, seeds: Integers) -> Bits:
    shots, width, read = len(bits) // len(seeds), bits.shape[1], bits.copy()
    for shot in range(len(bits)):
        circuit, origin = shot // shots, shot % shots * width
        for column in range(width):
            chance = rates[circuit, column, bits[shot, column]]
            read[shot, column] ^= uniform(seeds[circuit], origin + column) < chance
    return read
