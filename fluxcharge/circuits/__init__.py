"""From a schedule to a Qiskit circuit, and on to a circuit for one device."""
