"""Small Aer noise models."""

from qiskit_aer.noise import NoiseModel, depolarizing_error


def model_of(gate="cx", strength=0.2, places=None, *, width=2, basis=None):
    """Depolarising noise after a gate, everywhere or in some places."""
    model, error = NoiseModel(basis), depolarizing_error(strength, width)
    if places is None:
        model.add_all_qubit_quantum_error(error, gate)
    for place in places or ():
        model.add_quantum_error(error, gate, place)
    return model


def line_model(strength=0.2, qubits=range(5)):
    """A chip whose qubits are in a line."""
    return model_of("cx", strength, [(q, q + 1) for q in qubits[:-1]])
