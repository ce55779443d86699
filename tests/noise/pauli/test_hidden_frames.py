"""The noise that varies has the rates that its settings state."""

import math

import numpy as np
import pytest

from fluxcharge.noise.pauli.hidden_frames import draw_hidden_frames
from fluxcharge.noise.pauli.program import ONLY_X, Instruction, Opcode, Program, Source
from fluxcharge.noise.settings.hidden import HiddenNoise

SHOTS = 40_000


def _draw(instructions, circuits=range(1), **hidden):
    bits = sum(each.opcode == Opcode.MEASURE for each in instructions)
    return draw_hidden_frames(
        Program.of([instructions] * len(circuits)),
        HiddenNoise(**hidden),
        circuits,
        np.arange(len(circuits)) + 11,
        shots=SHOTS,
        bits=bits,
        interactions=0,
    )


def _read(qubit, bit):
    return Instruction(Opcode.MEASURE, qubit, number=bit)


def _fault(qubit, source, chance, seconds=0.0):
    return Instruction(
        Opcode.FAULT, qubit, paulis=ONLY_X, source=source, chance=chance, seconds=seconds
    )


def _has_chance(events, chance):
    """Tell whether the share of events is within four standard errors of a chance."""
    return abs(np.mean(events) - chance) <= 4 * math.sqrt(chance * (1 - chance) / len(events))


@pytest.mark.parametrize("wait", [0, 20e-6, 80e-6])
def test_a_reading_leaks_at_the_stated_rate_for_the_stated_lifetime(wait):
    idle = _fault(0, Source.BIT_FLIP, 0.0, seconds=wait)
    frames = _draw([_read(0, 0), idle, _read(0, 1)], leakage=0.1, leakage_lifetime="40 us")
    assert not frames.stuck[:, 0].any()
    assert _has_chance(frames.stuck[:, 1], 0.1 * math.exp(-wait / 40e-6))


def test_a_reset_clears_no_leakage_and_adds_its_own():
    frames = _draw([_read(0, 0), Instruction(Opcode.RESET, 0), _read(0, 1)], leakage=0.1)
    assert _has_chance(frames.stuck[:, 1], 1 - 0.9**2)


def test_a_leaky_qubit_leaks_more_often_and_reads_one():
    readings = [_read(0, 0), _read(1, 1), _read(0, 2), _read(1, 3)]
    frames = _draw(readings, leakage=0.02, leaky_qubits=[1], bad_factor=5)
    for value in (0, 1):
        bits = frames.laid_on(np.full((SHOTS, 4), value, np.uint8))
        assert _has_chance(bits[:, 2], max(value, 0.02))
        assert _has_chance(bits[:, 3], max(value, 0.1))


def test_a_gate_with_a_leaked_qubit_leaves_a_random_phase_on_the_partner():
    hadamard = Instruction(Opcode.CLIFFORD, 1, x_image=2, z_image=1)
    gates = [_read(0, 0), Instruction(Opcode.CZ, 0, 1), hadamard, _read(0, 1), _read(1, 2)]
    frames = _draw(gates, leakage=0.3)
    is_leaked = frames.stuck[:, 1] == 1
    assert _has_chance(frames.flipped[is_leaked, 2], 0.5)
    assert not frames.flipped[~is_leaked].any()


def test_noisy_shots_relax_faster_on_all_qubits_at_once_and_have_the_same_gates():
    faults = [_fault(0, Source.BIT_FLIP, 0.05), _fault(1, Source.BIT_FLIP, 0.05)]
    faults.append(_fault(2, Source.GATE_1Q, 0.05))
    readings = [_read(qubit, qubit) for qubit in range(3)]
    flipped = _draw(faults + readings, noisy_shots=0.15, noisy_factor=8).flipped
    extra = 7 * 0.05  # the steady faults are drawn apart
    assert _has_chance(flipped[:, 0], 0.15 * extra)
    assert _has_chance(flipped[:, 0] & flipped[:, 1], 0.15 * extra**2)
    assert not flipped[:, 2].any()


def test_the_noisiest_shot_is_random_and_not_inverted():
    gates = [_fault(0, Source.BIT_FLIP, 0.01), _read(0, 0)]
    assert _has_chance(_draw(gates, noisy_shots=1, noisy_factor=1000).flipped[:, 0], 0.5)


def test_drift_raises_the_errors_of_each_circuit_to_its_level():
    settings = {"drift": 0.5, "drift_circuits": 2}
    gates = [_fault(0, Source.GATE_1Q, 0.2), _read(0, 0)]
    flipped = _draw(gates, range(3, 9), **settings).flipped.reshape(6, SHOTS)
    for circuit, own in zip(range(3, 9), flipped, strict=True):
        assert _has_chance(own, 0.2 * (HiddenNoise(**settings).level(circuit) - 1))


def test_drift_jumps_between_blocks_and_is_even_over_its_range():
    hidden = HiddenNoise(drift=0.5, drift_circuits=2)
    levels = np.array([hidden.level(circuit) for circuit in range(2000)])
    assert (levels[::2] == levels[1::2]).all()
    assert 1 < levels.min() < levels.max() < 1.5
    assert _has_chance(levels[::2] < 1.125, 0.25)
