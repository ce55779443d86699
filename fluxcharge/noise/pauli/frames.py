"""Running a program forward: drawing its faults, and following them as a Pauli frame.

The frame is the Pauli by which a noisy shot differs from an ideal one. It passes through the
Clifford gates. At an interaction it may reverse the angle. At an ancilla's rotation it is the same
error as one that commutes, since the ancilla is then in a known eigenstate.

Readout errors depend on the value that is read, which a frame does not know. `misread` adds them.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fluxcharge.noise.pauli.program import (
    NEXT,
    PAULI_X,
    PAULI_Y,
    PAULI_Z,
    Opcode,
    Program,
    Row,
    Rows,
)
from fluxcharge.support.arrays import Bits, Floats, Integers
from fluxcharge.support.jit import count_bits, helper, inlined, kernel, uniform, wide
from fluxcharge.support.machine import for_slices

# A channel's errors are tried in the order I, X, Y, Z. Seeded runs depend on it.
_IN_ORDER = np.array([0, PAULI_X, PAULI_Y, PAULI_Z])
_PAIRS_IN_ORDER = (_IN_ORDER[:, None] + 4 * _IN_ORDER).ravel()[1:]


class Frames(NamedTuple):
    """What the faults did to each shot: `flipped[shot, raw bit]`, `reversed[shot, interaction]`."""

    flipped: Bits
    reversed: Bits


def draw_frames(
    program: Program,
    pieces: Integers,
    seeds: Integers,
    *,
    shots: int,
    size: int,
    bits: int,
    interactions: int,
) -> Frames:
    """Sample the faults of some circuits.

    Args:
        program: The pieces that they are made of.
        pieces: Circuit c is the pieces `pieces[c]` in turn.
        seeds: One for each circuit.
        shots: Of each circuit.
        size: The number of sites. The NEXT bit is at first the one after their inputs.
        bits: Of a shot.
        interactions: The most in any circuit.
    """
    rows, total = program.rows, len(pieces) * shots
    starts = np.append(0, program.ends)
    # The chance of each whole channel, at its first fault.
    heads = np.flatnonzero(~rows["same_channel"])
    channel_chances = np.zeros(len(rows))
    channel_chances[heads] = np.add.reduceat(rows["chance"], heads)
    qubits = 1 + int(max(rows["qubit"].max(), rows["other"].max()))
    found = Frames(np.zeros((total, bits), np.uint8), np.zeros((total, interactions + 1), np.uint8))

    def run(part: slice) -> None:
        circuits = rows, starts, channel_chances, pieces, seeds
        _follow(part.start, part.stop, *circuits, size, qubits, *found)

    for_slices(run, total, work_each=5 * np.diff(starts)[pieces[0]].sum())
    return found


@kernel
def _follow(
    first: int,
    last: int,
    rows: Rows,
    starts: Integers,
    channel_chances: Floats,
    pieces: Integers,
    seeds: Integers,
    size: int,
    qubits: int,
    flipped: Bits,
    turned: Bits,
) -> None:
    """Follow the shots from `first` up to `last`. The low bit of a Pauli is its X part."""
    shots = len(flipped) // len(pieces)
    frame = np.zeros(qubits + 1, np.int64)  # the last entry is that of ABSENT, and stays 0
    for shot in range(first, last):
        frame[:] = 0
        seed = seeds[shot // shots]
        origin = shot % shots << 32  # each shot has a stretch of its circuit's random numbers
        position, next_bit, next_interaction = origin, size, 0
        for piece in pieces[shot // shots]:
            for index in range(starts[piece], starts[piece + 1]):
                row = rows[index]
                a, b = row.qubit, row.other
                if row.opcode == Opcode.FAULT:
                    if channel_chances[index] > 0:
                        position += 1
                        luck = uniform(seed, position)
                        if luck < channel_chances[index]:
                            pair = _struck(rows, index, luck)
                            frame[a] ^= pair & 3
                            frame[b] ^= pair >> 2
                elif row.opcode == Opcode.MEASURE:
                    through_gate(frame, row)
                    flipped[shot, next_bit if row.number == NEXT else row.number] = frame[a]
                    next_bit += row.number == NEXT
                elif row.opcode == Opcode.INTERACTION:
                    number = next_interaction if row.number == NEXT else row.number
                    turned[shot, number] = (frame[a] ^ frame[b]) & 1
                    next_interaction += 1
                elif row.opcode == Opcode.DETUNING:
                    position += 1
                    angle = row.angle * _normal(seed, origin + (1 << 31) + 2 * wide(a))
                    if uniform(seed, position) < math.sin(angle / 2) ** 2:
                        frame[a] ^= PAULI_Z
                else:
                    through_gate(frame, row)


@inlined
def through_gate(frame: Integers, row: Row) -> None:
    """Carry a frame through a gate, a reading or a reset. Anything else leaves it as it is."""
    a, b = row.qubit, row.other
    if row.opcode == Opcode.CLIFFORD:
        frame[a] = (frame[a] & 1) * row.x_image ^ (frame[a] >> 1) * row.z_image
    elif row.opcode == Opcode.CZ:
        frame[a] ^= (frame[b] & 1) * PAULI_Z
        frame[b] ^= (frame[a] & 1) * PAULI_Z
    elif row.opcode == Opcode.ROTATION:
        frame[a] ^= ((frame[a] ^ frame[b]) & 1) * PAULI_Y
    elif row.opcode == Opcode.MEASURE:
        frame[a] &= PAULI_X
    elif row.opcode == Opcode.RESET:
        frame[a] = 0


@helper
def _struck(rows: Rows, head: int, luck: float) -> int:
    """Return the error of the channel at `head` that a random number below its chance picks."""
    stop = head + 1
    while stop < len(rows) and rows[stop].same_channel:
        stop += 1
    last_possible = 0
    for pair in _PAIRS_IN_ORDER:
        for row in rows[head:stop]:
            if row.paulis >> pair & 1:
                luck -= row.chance / count_bits(row.paulis)
                last_possible = pair
        if luck < 0:
            break
    return last_possible


@helper
def _normal(seed: int, position: int) -> float:
    """Return a standard normal number, by the Box-Muller transform."""
    radius = math.sqrt(-2 * math.log(1 - uniform(seed, position)))
    return radius * math.cos(math.tau * uniform(seed, position + 1))


def misread(
    bits: Bits, confusion: Floats | tuple[float, float], seeds: Sequence[int] | Integers
) -> Bits:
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
