"""Which recorded bits each Pauli fault flips, by one backward pass over a circuit.

A Pauli error passes a weak measurement unchanged, and flips its outcome if the two anticommute.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fluxcharge.model import fault_list as f
from fluxcharge.model.wiring import NONE
from fluxcharge.support.arrays import Floats, Integers, Words
from fluxcharge.support.jit import count_bits, helper, kernel


class Masks(NamedTuple):
    """The faults that flip something: each one's mask, its starting rate, and its row."""

    masks: Words
    rates: Floats
    rows: Integers


def fault_masks(faults: f.FaultList, previous: Integers, of_bit: Words, size: int) -> Masks:
    """Return the masks of one circuit.

    Flipping record bit c flips the mask bits `of_bit[c]`. So a mask can hold record bits, or the
    parity checks that they belong to.
    """
    of_raw_bit = of_bit.copy()
    later = np.flatnonzero(previous != NONE)  # without resets, a reading is part of two outcomes
    np.bitwise_xor.at(of_raw_bit, previous[later], of_bit[later])
    return Masks(*_backward(faults.rows, faults.rates, of_bit, of_raw_bit, size))


def own_bits(columns: int, kept: int) -> Words:
    """Return the `of_bit` for masks that hold the first `kept` bits of a record."""
    return packed(np.eye(columns, kept, dtype=np.uint8))


def packed(bits: Integers) -> Words:
    """Pack the rows of an array of bits."""
    padded = np.zeros((len(bits), -(-bits.shape[1] // 64) * 64), np.uint8)
    padded[:, : bits.shape[1]] = bits
    return np.packbits(padded, axis=1, bitorder="little").view("<u8")


@kernel
def _backward(
    rows: Integers, rates: NDArray[np.float32], of_bit: Words, of_raw_bit: Words, size: int
) -> tuple[Words, Floats, Integers]:
    most, highest = 0, size
    for row in range(len(rows)):
        most += count_bits(rows[row, 3]) if rows[row, 0] == f.FAULT else rows[row, 0] == f.MISREAD
        highest = max(highest, rows[row, 1], rows[row, 2])
    masks = np.empty((most, of_bit.shape[1]), np.uint64)
    weights, owners = np.empty(most), np.empty(most, np.int64)
    for word in range(of_bit.shape[1]):
        # What an X and a Z on each qubit would flip from here on. Index -1 stays empty.
        x, z, n = np.zeros(highest + 2, np.uint64), np.zeros(highest + 2, np.uint64), 0
        for row in range(len(rows) - 1, -1, -1):
            op, a, b, c = rows[row, 0], rows[row, 1], rows[row, 2], rows[row, 3]
            if op == f.FAULT:
                for pair in range(1, 16):
                    if c >> pair & 1:
                        masks[n, word] = _flips(x, z, a, pair & 3) ^ _flips(x, z, b, pair >> 2)
                        weights[n], owners[n] = rates[row, 0] / count_bits(c), row
                        n += 1
            elif op == f.MISREAD:
                masks[n, word], weights[n], owners[n] = of_raw_bit[c, word], rates[row, 0], row
                n += 1
            elif op == f.MEASURE:
                x[a], z[a] = x[a] ^ of_raw_bit[c, word], 0
            elif op == f.OUTCOME:
                x[size] = of_bit[c, word]
                z[size] = x[a] ^ z[(a - 1) % size] ^ z[(a + 1) % size] if b else x[a]
            elif op == f.COUPLE:
                z[a] ^= of_bit[c, word]
                if b:
                    x[(a - 1) % size] ^= of_bit[c, word]
                    x[(a + 1) % size] ^= of_bit[c, word]
            else:
                _through_gate(x, z, op, a, b, c)
    flips = np.zeros(most, np.bool_)
    for n in range(most):
        for word in range(masks.shape[1]):
            flips[n] |= masks[n, word] != 0
    return masks[flips], weights[flips], owners[flips]


@helper
def _flips(x: Words, z: Words, qubit: int, pauli: int) -> np.uint64:
    return x[qubit] * np.uint64(pauli & 1) ^ z[qubit] * np.uint64(pauli >> 1)


@helper
def _through_gate(x: Words, z: Words, op: int, a: int, b: int, c: int) -> None:
    if op == f.CLIFFORD:
        x[a], z[a] = _flips(x, z, a, b), _flips(x, z, a, c)
    elif op == f.CZ:
        x[a] ^= z[b]
        x[b] ^= z[a]
    elif op == f.RESET:
        x[a] = z[a] = 0
    else:  # the ancilla is along Y, so a Y on it is free to add, and makes any Pauli commute
        if b >= 0:
            x[b] ^= x[a] ^ z[a]
        x[a] = z[a]
