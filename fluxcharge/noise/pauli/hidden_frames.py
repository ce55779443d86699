"""Running a program forward for the noise that varies: spells of leakage, noisy shots and drift.

Frames add up, so these are drawn apart from a device's steady faults, and laid on top of them.
"""

import math
from typing import NamedTuple

import numpy as np

from fluxcharge.noise.pauli.frames import through_gate
from fluxcharge.noise.pauli.program import ABSENT, Opcode, Program, Rows, Source
from fluxcharge.noise.pauli.spells import is_two_qubit_gate
from fluxcharge.noise.settings.hidden import HiddenNoise
from fluxcharge.support.arrays import Bits, Floats, Integers
from fluxcharge.support.jit import count_bits, helper, kernel, uniform
from fluxcharge.support.machine import for_slices

_IS_IDLE = np.isin(np.arange(max(Source)), [source for source in Source if source.traits.idle])


class HiddenFrames(NamedTuple):
    """What the noise did to each shot.

    Attributes:
        flipped: `[shot, raw bit]`, whether it is inverted.
        reversed: `[shot, interaction]`, whether its angle is reversed.
        stuck: `[shot, raw bit]`, whether it is read from a leaked qubit.
    """

    flipped: Bits
    reversed: Bits
    stuck: Bits

    def laid_on(self, bits: Bits) -> Bits:
        """Return raw bits with this noise on top of their own. A leaked qubit reads 1."""
        return (bits ^ self.flipped) | self.stuck


def draw_hidden_frames(
    program: Program,
    hidden: HiddenNoise,
    circuits: range,
    seeds: Integers,
    *,
    shots: int,
    bits: int,
    interactions: int,
) -> HiddenFrames:
    """Draw the leakage, the noisy shots and the drift of compiled circuits.

    The program has a piece for each of the numbered `circuits`, and `seeds` a seed for each.
    """
    total = len(circuits) * shots
    frames = HiddenFrames(
        flipped=np.zeros((total, bits), np.uint8),
        reversed=np.zeros((total, interactions + 1), np.uint8),
        stuck=np.zeros((total, bits), np.uint8),
    )
    qubits = 1 + int(max(program.rows["qubit"].max(), program.rows["other"].max()))
    leakage = np.array([hidden.leakage_of(qubit) for qubit in range(qubits)])

    def run(part: slice) -> None:
        for index in range(part.start, part.stop):
            rows, own = program.circuit(index).rows, slice(index * shots, (index + 1) * shots)
            level = hidden.level(circuits[index])
            # What a quiet and a noisy shot have of each source, beyond its steady faults.
            excess = level * np.where(_IS_IDLE, [[1.0], [hidden.noisy_factor]], 1) - 1
            noise = excess, hidden.noisy_shots, leakage, hidden.leakage_lifetime
            found = frames.flipped[own], frames.reversed[own], frames.stuck[own]
            _follow(rows, _start_times(rows, qubits), seeds[index], *noise, *found)

    for_slices(run, len(circuits), work_each=5 * shots * int(program.ends[0]))
    return frames


@kernel
def _start_times(rows: Rows, qubits: int) -> Floats:
    """Every wait is an instruction, so each begins as soon as its qubits are free."""
    times, free = np.empty(len(rows)), np.zeros(qubits)
    for index, row in enumerate(rows):
        other = row.other if is_two_qubit_gate(row) else row.qubit
        times[index] = max(free[row.qubit], free[other])
        free[row.qubit] = free[other] = times[index] + row.seconds
    return times


@kernel
def _follow(
    rows: Rows,
    times: Floats,
    seed: int,
    excess: Floats,
    noisy_share: float,
    leakage: Floats,
    lifetime: float,
    flipped: Bits,
    turned: Bits,
    stuck: Bits,
) -> None:
    frame = np.zeros(len(leakage) + 1, np.int64)  # the last entry is that of ABSENT
    leaked_until = np.empty(len(leakage))
    for shot in range(len(flipped)):
        frame[:] = 0
        leaked_until[:] = -1
        origin = shot << 32  # each instruction has eight random numbers of its own
        levels = excess[int(uniform(seed, origin) < noisy_share)]
        for index, row in enumerate(rows):
            a, b, at = row.qubit, row.other, origin + 8 * index + 1
            if row.opcode in (Opcode.FAULT, Opcode.MISREAD):
                chance = 0.0 if row.source == ABSENT else row.chance * levels[row.source]
                chance = min(chance, 0.5)  # a certain flip would be no noise
                if chance > 0 and uniform(seed, at) < chance:
                    if row.opcode == Opcode.MISREAD:
                        flipped[shot, row.number] ^= 1
                    else:
                        pair = _one_of(row.paulis, uniform(seed, at + 1))
                        frame[a] ^= pair & 3
                        frame[b] ^= pair >> 2
            elif row.opcode in (Opcode.MEASURE, Opcode.RESET):
                is_leaked = leaked_until[a] > times[index]
                if row.opcode == Opcode.MEASURE:
                    flipped[shot, row.number] ^= frame[a] & 1
                    stuck[shot, row.number] = is_leaked
                through_gate(frame, row)
                if not is_leaked and uniform(seed, at) < leakage[a]:
                    lasts = -lifetime * math.log(1 - uniform(seed, at + 1))
                    leaked_until[a], is_leaked = times[index] + row.seconds + lasts, True
                if is_leaked:
                    frame[a] = int(2 * uniform(seed, at + 2))
            else:
                is_gate = is_two_qubit_gate(row)
                scrambled_a = is_gate and leaked_until[a] > times[index]
                scrambled_b = is_gate and leaked_until[b] > times[index]
                if scrambled_a or scrambled_b:
                    _scramble(frame, a, b, scrambled_a, scrambled_b, uniform(seed, at))
                if row.opcode == Opcode.INTERACTION:
                    turned[shot, row.number] = (frame[a] ^ frame[b]) & 1
                through_gate(frame, row)
                if scrambled_a or scrambled_b:
                    _scramble(frame, a, b, scrambled_a, scrambled_b, uniform(seed, at + 1))


@helper
def _scramble(frame: Integers, a: int, b: int, on_a: bool, on_b: bool, luck: float) -> None:
    pair = int(16 * luck)
    frame[a] ^= (pair & 3) * on_a
    frame[b] ^= (pair >> 2) * on_b


@helper
def _one_of(paulis: int, luck: float) -> int:
    """Return a member of a set of Paulis."""
    left = int(luck * count_bits(paulis))
    for pair in range(16):
        left -= paulis >> pair & 1
        if left < 0:
            return pair
    return 0
