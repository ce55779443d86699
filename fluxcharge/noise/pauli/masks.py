"""Running a program backward: which recorded bits each fault flips.

The pass keeps, for each qubit, the bits that an X and that a Z on it would flip from there on. A
fault's *mask* is read off at its place. This is how a detector error model is made from a circuit.
"""

from typing import NamedTuple

import numpy as np

from fluxcharge.model.wiring import NONE
from fluxcharge.noise.pauli.program import ABSENT, Opcode, Program, Rows
from fluxcharge.support.arrays import Floats, Integers, Words
from fluxcharge.support.jit import count_bits, helper, kernel, wide


class Masks(NamedTuple):
    """The faults that flip something: each one's mask, its rate, and its row in the program."""

    masks: Words
    rates: Floats
    rows: Integers


def fault_masks(circuit: Program, previous: Integers, of_bit: Words) -> Masks:
    """Return the masks of one circuit, whose row of the wiring has `previous`.

    Flipping record bit c flips the mask bits `of_bit[c]`. So a mask can hold record bits, or the
    parity checks that they belong to.
    """
    of_raw_bit = of_bit.copy()
    later = np.flatnonzero(previous != NONE)  # without resets, a reading is part of two outcomes
    np.bitwise_xor.at(of_raw_bit, previous[later], of_bit[later])
    return Masks(*_backward(circuit.rows, of_raw_bit))


def own_bits(columns: int, kept: int) -> Words:
    """Return the `of_bit` for masks that hold the first `kept` bits of a record."""
    return packed(np.eye(columns, kept, dtype=np.uint8))


def packed(bits: Integers) -> Words:
    """Pack the rows of an array of bits."""
    padded = np.zeros((len(bits), -(-bits.shape[1] // 64) * 64), np.uint8)
    padded[:, : bits.shape[1]] = bits
    return np.packbits(padded, axis=1, bitorder="little").view("<u8")


@kernel
def _backward(rows: Rows, of_raw_bit: Words) -> tuple[Words, Floats, Integers]:
    most = highest = 0
    for row in rows:
        most += wide(count_bits(row.paulis)) + (row.opcode == Opcode.MISREAD)
        highest = max(highest, row.qubit, row.other)
    masks = np.empty((most, of_raw_bit.shape[1]), np.uint64)
    rates, owners = np.empty(most), np.empty(most, np.int64)

    for word in range(of_raw_bit.shape[1]):  # 64 bits of the masks at a time
        # The last entry is that of ABSENT, and stays empty.
        x, z = np.zeros(highest + 2, np.uint64), np.zeros(highest + 2, np.uint64)
        n = 0
        for index in range(len(rows) - 1, -1, -1):
            row = rows[index]
            a, b = row.qubit, row.other
            if row.opcode == Opcode.FAULT:
                each = row.rate / wide(count_bits(row.paulis))
                for pair in range(1, 4 if b == ABSENT else 16):
                    if row.paulis >> pair & 1:
                        masks[n, word] = _flips(x, z, a, pair & 3) ^ _flips(x, z, b, pair >> 2)
                        rates[n], owners[n] = each, index
                        n += 1
            elif row.opcode == Opcode.MISREAD:
                masks[n, word] = of_raw_bit[row.number, word]
                rates[n], owners[n] = row.rate, index
                n += 1
            elif row.opcode == Opcode.CLIFFORD:
                x[a], z[a] = _flips(x, z, a, row.x_image), _flips(x, z, a, row.z_image)
            elif row.opcode == Opcode.CZ:
                x[a] ^= z[b]
                x[b] ^= z[a]
            elif row.opcode == Opcode.MEASURE:
                x[a] ^= of_raw_bit[row.number, word]
                z[a] = 0
            elif row.opcode == Opcode.RESET:
                x[a] = z[a] = 0
            elif row.opcode == Opcode.ROTATION:
                # The ancilla is along Y, so a Y on it is free to add, and makes any Pauli commute.
                if b != ABSENT:
                    x[b] ^= x[a] ^ z[a]
                x[a] = z[a]

    flips = np.zeros(most, np.bool_)
    for n in range(most):
        for word in range(masks.shape[1]):
            flips[n] |= masks[n, word] != 0
    return masks[flips], rates[flips], owners[flips]


@helper
def _flips(x: Words, z: Words, qubit: int, pauli: int) -> np.uint64:
    return x[qubit] * np.uint64(pauli & 1) ^ z[qubit] * np.uint64(pauli >> 1)
