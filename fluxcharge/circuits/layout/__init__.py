"""Which qubits of a device hold the ring."""
