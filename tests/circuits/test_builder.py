import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator

import fluxcharge
from tests import oracle


def _kraus(letters, beta, gadget, ancilla=0):
    """The operator on the data for each reading, from the gates before the measurement."""
    circuit = fluxcharge.weak_measurement(letters, beta=beta, gadget=gadget)
    assert [step.name for step in circuit.data[-2:]] == ["measure", "reset"]
    gates = QuantumCircuit(circuit.num_qubits)
    for step in circuit.data[:-2]:
        gates.append(step.operation, step.qubits)
    dimension = 2 ** len(letters)
    unitary = Operator(gates.reverse_bits()).data.reshape(dimension, 2, dimension, 2)
    return [unitary[:, reading, :, ancilla] for reading in (0, 1)]


@pytest.mark.parametrize("gadget", ["one-gate", "paper"])
@pytest.mark.parametrize("letters", ["X", "ZXZ", "YIZ", "XYZY"])
@pytest.mark.parametrize("beta", [0.3, 2.0, 9.0])
def test_kraus_operators_are_the_weak_measurement(gadget, letters, beta):
    for bit, found in enumerate(_kraus(letters, beta, gadget)):
        assert np.abs(found - oracle.weak(oracle.pauli(letters), beta, bit)).max() < 1e-12


@pytest.mark.parametrize(("gadget", "extra"), [("one-gate", "ZXZ"), ("paper", "III")])
def test_a_stale_ancilla_flips_the_outcome(gadget, extra):
    for bit, found in enumerate(_kraus("ZXZ", 2.0, gadget, ancilla=1)):
        wanted = oracle.pauli(extra) @ oracle.weak(oracle.pauli("ZXZ"), 2.0, 1 - bit)
        assert min(np.abs(found - wanted).max(), np.abs(found + wanted).max()) < 1e-12


@pytest.mark.parametrize("letters", ["", "II", "XQ"])
def test_a_bad_pauli_string_is_refused(letters):
    with pytest.raises(fluxcharge.InputError, match="letters I, X, Y and Z"):
        fluxcharge.weak_measurement(letters, beta=2)
