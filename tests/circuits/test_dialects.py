"""Texts are read back with matrices from each toolkit's manual, and no part of the writer.

`make toolkits` gives them to the real parsers.
"""

import re
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm3
from qiskit.circuit import Gate, Instruction
from qiskit.quantum_info import Operator
from scipy.linalg import block_diag, expm

import fluxcharge
from fluxcharge.circuits.builder import STANDARD_GATES
from fluxcharge.circuits.dialects import qasm_text

OTHERS = ("qasm2", "braket", "cirq")
ONE, X = np.eye(2), np.array([[0, 1], [1, 0]])
Y, Z = np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])


def _turn(axis):
    return lambda angle: expm(-0.5j * angle * axis)


def _phase(angle):
    return np.diag([1, np.exp(1j * angle)])


def _euler(theta, phi, lam):
    return _turn(Z)(phi) @ _turn(Y)(theta) @ _turn(Z)(lam)


def _phased_x(theta, phi):
    return _turn(np.cos(phi) * X + np.sin(phi) * Y)(theta)


# The first qubit is the most significant.
SHARED = {"x": X, "y": Y, "z": Z, "h": (X + Z) / 2**0.5, "rx": _turn(X), "ry": _turn(Y)}
SHARED |= {"rz": _turn(Z), "s": _phase(np.pi / 2), "t": _phase(np.pi / 4)}
SHARED |= {"cy": block_diag(ONE, Y), "cz": block_diag(ONE, Z), "swap": np.eye(4)[[0, 2, 1, 3]]}
XX, YY, ZZ = (np.kron(pauli, pauli) for pauli in (X, Y, Z))
ISWAP = _turn(XX + YY)(-np.pi / 2)
QELIB = SHARED | {"id": ONE, "sdg": _phase(-np.pi / 2), "tdg": _phase(-np.pi / 4)}
QELIB |= {"sx": _turn(X)(np.pi / 2), "sxdg": _turn(X)(-np.pi / 2), "u1": _phase, "u3": _euler}
QELIB |= {"cx": block_diag(ONE, X), "rxx": _turn(XX), "rzz": _turn(ZZ)}
BRAKET = SHARED | {"i": ONE, "si": _phase(-np.pi / 2), "ti": _phase(-np.pi / 4), "U": _euler}
BRAKET |= {"v": _turn(X)(np.pi / 2), "vi": _turn(X)(-np.pi / 2), "prx": _phased_x}
BRAKET |= {"phaseshift": _phase, "cphaseshift": lambda angle: block_diag(ONE, _phase(angle))}
BRAKET |= {"cnot": block_diag(ONE, X), "xx": _turn(XX), "yy": _turn(YY), "zz": _turn(ZZ)}
BRAKET |= {"iswap": ISWAP, "ecr": (np.kron(X, ONE) - np.kron(Y, X)) / 2**0.5}
CIRQ = QELIB | {"r": _phased_x, "ryy": _turn(YY), "iswap": ISWAP}
MATRICES = {"qasm2": QELIB, "braket": BRAKET, "cirq": CIRQ}


def _unitary(text, dialect):
    total = Operator(np.eye(8))
    for line in text.splitlines():
        if re.match(r"OPENQASM|include|qreg|qubit|creg|bit", line):
            continue
        name, angles, qubits = re.fullmatch(r"(\w+)(?:\(([-\d., ]+)\))? (.+);", line).groups()
        matrix = MATRICES[dialect][name]
        if angles:
            matrix = matrix(*map(float, angles.split(",")))
        total = total.compose(matrix, [int(q) for q in re.findall(r"\d+", qubits)][::-1])
    return total


@pytest.mark.parametrize("dialect", OTHERS)
@pytest.mark.parametrize("angles", [(0.9, -2.3, 0.4, 1.7), (3e-5, 7.1, -4.0, 0.0)])
def test_every_gate_that_a_device_may_list_means_the_same_unitary(dialect, angles):
    gates = [g for g in STANDARD_GATES.values() if isinstance(g, Gate) and g.num_qubits in (1, 2)]
    assert {"rz", "sx", "r", "u", "ecr", "rzz", "rxx"} < {gate.name for gate in gates}
    for gate in gates:
        circuit = QuantumCircuit(3)
        circuit.append(gate.base_class(*angles[: len(gate.params)]), [2, 0][: gate.num_qubits])
        text = qasm_text(circuit, physical=True, dialect=dialect)
        assert _unitary(text, dialect).equiv(Operator(circuit)), gate.name


def _with_ibms_instructions():
    circuit = QuantumCircuit(3, 3)
    circuit.append(Instruction("measure_2", 1, 1, []), [2], [1])
    circuit.append(Instruction("reset_2", 1, 0, []), [2])
    circuit.append(Instruction("measure_reset", 1, 1, []), [1], [2])
    circuit.append(Instruction("measure_reset_2", 1, 1, []), [2], [0])
    return circuit


@pytest.mark.parametrize("dialect", ["qiskit", *OTHERS])
def test_plain_instructions_stand_in_for_ibms_and_a_comment_names_them(dialect):
    text = qasm_text(_with_ibms_instructions(), physical=True, dialect=dialect)
    assert re.findall("// (.*)", text) == [
        "measure_2",
        "reset_2",
        "measure_reset",
        "measure_reset_2",
    ]
    steps = re.findall(r"(measure|reset) (?:\$|q\[|node\[)(\d)", text)
    assert " ".join(name[0] + qubit for name, qubit in steps) == "m2 r2 m1 r1 m2 r2"


def test_qiskit_loads_its_own_stand_ins():
    loaded = qasm3.loads(qasm_text(_with_ibms_instructions(), physical=True))
    assert [loaded.find_bit(bit).index for step in loaded for bit in step.clbits] == [1, 2, 0]
    assert loaded.count_ops() == {"measure": 3, "reset": 3}


@pytest.mark.parametrize("width", [1, 2, 32, 33, 400])
def test_qasm2_has_short_registers_whose_names_sort_in_the_order_of_the_bits(width):
    circuit = QuantumCircuit(3, width)
    for bit in range(width):
        circuit.measure(bit % 3, bit)
    loaded = QuantumCircuit.from_qasm_str(qasm_text(circuit, physical=False, dialect="qasm2"))
    assert max(map(len, loaded.cregs)) <= 32
    by_name = [bit for each in sorted(loaded.cregs, key=lambda r: r.name) for bit in each]
    assert [step.clbits[0] for step in loaded] == by_name == loaded.clbits


@pytest.mark.parametrize(
    ("dialect", "free", "placed"),
    [("qasm2", "q[7]", "node[7]"), ("braket", "q[7]", "$7"), ("cirq", "q[7]", "q[7]")],
)
def test_physical_qubits_are_written_as_the_toolkit_knows_them(dialect, free, placed):
    circuit = QuantumCircuit(9, 1)
    circuit.x(7)
    assert qasm_text(circuit, physical=False, dialect=dialect).endswith(f"\nx {free};\n")
    assert qasm_text(circuit, physical=True, dialect=dialect).endswith(f"\nx {placed};\n")


@pytest.mark.parametrize("dialect", OTHERS)
def test_a_delay_is_refused_and_never_dropped(dialect):
    circuit = QuantumCircuit(1, 1)
    circuit.delay(8, 0)
    with pytest.raises(fluxcharge.InputError, match=f"a delay, which the dialect {dialect} cannot"):
        qasm_text(circuit, physical=True, dialect=dialect)


def test_a_plan_writes_its_circuits_in_the_dialect():
    small = {"size": 4, "sweeps": 1, "p_x": 0.25, "circuits": 1, "seed": 1}
    fluxcharge.plan(**small, backend="native", dialect="qasm2", qasm="circuits")
    (file,) = Path("circuits").iterdir()
    assert file.read_text().startswith("OPENQASM 2.0;")
    assert QuantumCircuit.from_qasm_file(file).count_ops()["measure"] == 8
