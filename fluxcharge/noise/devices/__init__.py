"""The noise of devices and of Aer's noise models. Unlike the rest of `noise`, it needs Qiskit."""
