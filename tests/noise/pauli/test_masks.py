"""Masks and rates against Aer, which shares no code with the fault list."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from qiskit.circuit.library import XGate, YGate, ZGate

from fluxcharge.circuits.compiler.faults import FaultTranslator
from fluxcharge.circuits.layout.choice import placed_compiler
from fluxcharge.model.wiring import Wiring
from fluxcharge.noise.pauli.masks import fault_masks, own_bits
from fluxcharge.noise.pauli.program import Instruction, Opcode, Program, Source
from fluxcharge.noise.pauli.ring_programs import ring_model
from tests import oracle
from tests.devices import device
from tests.exact_law import MODES, as_numbers, law_of, record_law
from tests.support import task_of

PAULIS = {1: XGate(), 2: ZGate(), 3: YGate()}


@pytest.mark.parametrize("mode", MODES, ids=str)
def test_a_pauli_in_a_state_vector_flips_the_bits_of_its_mask(mode):
    task = task_of(size=4, sweeps=1, p_x=0.4, rate=0, beta=1.2, circuits=1, seed=3, **mode[1])
    compiler = placed_compiler(device(mode[0], task.experiment.without), task.experiment)
    (compiled,), rng = compiler.compile(task), np.random.default_rng(0)
    wiring, translator, flipping = compiled.wiring(), FaultTranslator(compiler.device), 0
    clean = record_law(law_of(compiled.circuit()), wiring)
    for place in rng.choice(len(compiled.slots), 12, replace=False):
        qubit, pauli = compiled.slots[place].op.qubits[0], int(rng.integers(1, 4))
        before, after = compiled.slots[: place + 1], compiled.slots[place + 1 :]
        planted = Instruction(Opcode.FAULT, qubit, paulis=1 << pauli, rate=1)
        earlier, later = (_instructions(translator, slots) for slots in (before, after))
        program = Program.of([[*earlier, planted, *later]])
        found = fault_masks(program, wiring.previous[0], own_bits(12, 12))
        mask = int(found.masks[found.rows == len(earlier)].sum())
        error = before[-1]._replace(
            natives=((PAULIS[pauli], (qubit,)),), op=before[-1].op._replace(bit=-1)
        )
        faulty = replace(compiled, slots=[*before, error, *after])
        law = record_law(law_of(faulty.circuit()), wiring)
        np.testing.assert_allclose(law, clean[np.arange(len(clean)) ^ mask], atol=1e-12)
        flipping += bool(mask)
    assert flipping > 2


def _instructions(translator, slots):
    return [row for slot in slots for row in translator.instructions(slot)]


def test_a_ring_fault_flips_the_later_outcomes_that_it_anticommutes_with():
    task = task_of(size=6, sweeps=2, p_x=0.5, rate=0, circuits=1)
    words = str(task.schedules()[0]).split() + [f"X{site}" for site in range(6)]
    wiring = Wiring.plain(1, 6, 12, measured_inputs=False, reset_free=False)
    qubits, previous = wiring.qubits[0].copy(), wiring.previous[0].copy()
    faults = ring_model(6, task.steps[0], qubits, previous)
    found = fault_masks(faults, previous, own_bits(24, 24))
    for source, letter in ((Source.SITE_DEPHASING, "Z"), (Source.SITE_BIT_FLIP, "X")):
        rows = np.flatnonzero(faults.rows["source"] == source)
        for row, (start, site) in zip(rows, product(range(12), range(6)), strict=True):
            error = oracle.on_sites(6, **{letter: [site]})
            later = [oracle.operator(word, 6) for word in words[start:]]
            clashes = [not np.allclose(error @ each, each @ error) for each in later]
            assert (
                found.masks[found.rows == row].sum() == as_numbers(np.array(clashes)) << 6 + start
            )
