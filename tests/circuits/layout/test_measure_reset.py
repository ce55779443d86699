"""IBM's reading that also resets is used where it keeps more signal."""

import numpy as np
import pytest
from qiskit.transpiler import InstructionProperties
from qiskit_ibm_runtime.circuit import MeasureReset

from fluxcharge import Experiment, Task
from fluxcharge.backends.simulators.emulation import Emulator
from fluxcharge.backends.simulators.native_device import predicted_bits
from fluxcharge.circuits.compiler.compiled import wiring_of
from fluxcharge.circuits.device import Device
from fluxcharge.circuits.dialects import qasm_text
from fluxcharge.circuits.layout.choice import placed_compiler
from fluxcharge.circuits.sending import checked_circuit
from fluxcharge.model.gates import Op
from fluxcharge.noise.pauli.program import Opcode
from tests.devices import target_of

RING = [(0, 1), (1, 2), (2, 3), (3, 0), (0, 4), (2, 5)]
SMALL = {"size": 4, "sweeps": 2, "p_x": 0.25, "seed": 1, "qubits": range(4), "ancillas": (4, 5)}


def _compiler(offered, **settings):
    errors = {"cz": 2e-3, "measure": 5e-3}
    target = target_of(6, RING, errors=errors, t1=1e-4, t2=1e-4)
    for name, (seconds, error) in offered.items():
        places = {(qubit,): InstructionProperties(seconds, error) for qubit in range(6)}
        target.add_instruction(MeasureReset(name), places)
    experiment = Experiment(**SMALL | settings)
    return placed_compiler(Device("chip", target, experiment.without), experiment)


BOTH = {"measure_reset": (1.1e-6, None), "measure_reset_2": (0.6e-6, None)}


@pytest.mark.parametrize(
    ("offered", "settings", "chosen"),
    [
        (BOTH, {}, "measure_reset_2"),
        (BOTH, {"gadget": "one-gate"}, "measure_reset_2"),
        (BOTH, {"without": "measure_reset_2", "reset_free": False}, "measure_reset"),
        (BOTH, {"without": "measure_reset measure_reset_2"}, ""),
        (BOTH, {"reset_free": True}, ""),
        (BOTH, {"compile_for": "gate-count"}, ""),
        ({"measure_reset": (0.6e-6, 0.08)}, {}, ""),
        ({"measure_reset": (9e-6, None)}, {}, ""),
        ({"measure_reset": (None, None)}, {}, ""),
    ],
)
def test_it_is_chosen_only_if_it_is_allowed_and_loses_least(offered, settings, chosen):
    assert _compiler(offered, **settings).placements[4].measure_reset == chosen


def test_it_takes_the_place_of_each_pair_but_never_reads_a_site():
    compiler = _compiler(BOTH, inputs="measured")
    task = Task(compiler.experiment, 0, range(1))
    (compiled,) = compiler.compile(task)
    circuit = checked_circuit(compiled, compiler.device)
    counts = circuit.count_ops()
    assert (counts["measure_reset_2"], counts["measure"], counts.get("reset")) == (8, 8, None)
    assert qasm_text(circuit, physical=True).count("\nreset $") == 8

    faults = compiler.samples(task, np.zeros((1, 16)), [compiled]).faults
    assert (faults.rows["opcode"] == Opcode.RESET).sum() == 8


def test_aer_misreads_it_and_fails_to_reset_as_often_as_a_plain_reading_errs():
    compiler = _compiler(BOTH)
    ops = [Op("x", (4,)), Op("measure", (4,), bit=0), Op("measure", (4,), bit=1)]
    bits = Emulator(compiler.device).emulate(compiler.lower(ops).circuit()).run(20_000, seed=1)
    assert bits.mean(axis=0) == pytest.approx([0.995, 0.01], abs=0.003)


def test_aer_and_the_native_sampler_agree_on_it():
    compiler = _compiler({"measure_reset": (1e-7, 0.003)}, shots=1500, sweeps=1, twirl=False)
    assert compiler.placements[4].measure_reset
    task = Task(compiler.experiment, 0, range(1))
    compiled = compiler.compile(task)
    on_aer = Emulator(compiler.device).emulate(compiled[0].circuit()).run(1500, seed=1)
    native = predicted_bits(compiler.device, task, compiled)
    assert wiring_of(compiled).previous.max() == -1
    assert on_aer[:, 4:].mean(axis=0) == pytest.approx(native[:, 4:].mean(axis=0), abs=0.075)
