"""Spells of leakage in programs that are small enough to work out by hand."""

import numpy as np
import pytest

from fluxcharge.model.wiring import NONE
from fluxcharge.noise.pauli.masks import packed
from fluxcharge.noise.pauli.program import Instruction, Opcode, Program, Source, read_group
from fluxcharge.noise.pauli.spells import LIFETIMES, spells_of

ANCILLA, DATA = 0, 1
RESET = Instruction(Opcode.RESET, ANCILLA)
HADAMARD = Instruction(Opcode.CLIFFORD, DATA, x_image=2, z_image=1)
CZ = Instruction(Opcode.CZ, ANCILLA, DATA)


def _reading(qubit, number):
    source = Source.READOUT if qubit == ANCILLA else Source.FINAL_READOUT
    return [
        Instruction(Opcode.MEASURE, qubit, number=number),
        Instruction(Opcode.MISREAD, qubit, number=number, source=source, place=qubit, rate=0.01),
    ]


def _reached(instructions, checks, source):
    """`[lifetime, check]`: the summed chance that a spell makes the check a coin flip."""
    checks = np.array(checks, np.uint8)
    previous = np.full(checks.shape[1], NONE, np.int32)
    spells = spells_of(Program.of([instructions]), previous, packed(checks.T))
    own = [read_group(group)[0] == source for group in spells.groups.tolist()]
    return (2 * spells.design(len(checks)) / spells.rate[:, None])[own]


def test_a_spell_outlasts_a_reset_and_counts_once_for_a_check():
    """Each of the five steps takes a fifth of the time, and a spell can begin after each."""
    program = [*_reading(ANCILLA, 0), RESET, *_reading(ANCILLA, 1), RESET, *_reading(ANCILLA, 2)]
    found = _reached(program, [[1, 0, 0], [0, 1, 0], [0, 0, 1], [0, 1, 1]], Source.LEAKAGE)
    q = np.exp(-0.2 / LIFETIMES)  # the chance of lasting one step
    expected = [0 * q, 1 + q, 1 + q + q**2 + q**3, 2 * (1 + q)]
    np.testing.assert_allclose(found.T, expected)


@pytest.mark.parametrize(
    ("source", "in_x_basis", "reaches"),
    [
        (Source.LEAKAGE, True, 1),
        (Source.LEAKAGE, False, 0),
        (Source.SCRAMBLING_LEAKAGE, True, 1),
        (Source.SCRAMBLING_LEAKAGE, False, 1),
    ],
)
def test_a_leaked_ancilla_dephases_its_partner_and_only_a_scrambling_one_flips_it(
    source, in_x_basis, reaches
):
    turn = [HADAMARD] if in_x_basis else []
    program = [*_reading(ANCILLA, 0), CZ, *turn, *_reading(DATA, 1)]
    np.testing.assert_allclose(_reached(program, [[0, 1]], source), reaches)


def test_a_data_qubit_leaks_only_at_its_two_qubit_gates():
    program = [*_reading(ANCILLA, 0), CZ, HADAMARD, CZ, HADAMARD, *_reading(DATA, 1)]
    found = _reached(program, [[1, 0], [0, 1]], Source.GATE_LEAKAGE)
    np.testing.assert_allclose(found, [[0, 2]] * len(LIFETIMES))
