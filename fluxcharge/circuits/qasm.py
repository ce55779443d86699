"""Circuits as OpenQASM 3 that Qiskit can load."""

import re

from qiskit import QuantumCircuit, qasm3
from qiskit.circuit.classical.types import Bool

_CALIBRATED = {
    "measure_2": qasm3.DefcalInstruction("measure_2", 0, 1, Bool()),
    "reset_2": qasm3.DefcalInstruction("reset_2", 0, 1, None),
}
_OWN_INSTRUCTION = re.compile(r"\b(measure|reset)_2 (.*);$", re.MULTILINE)


def qasm_text(circuit: QuantumCircuit, *, physical: bool) -> str:
    """Return a circuit's text. Physical qubits, as in `$3`, tell a provider not to move them.

    Qiskit cannot load IBM's measure_2 and reset_2, so a plain one stands in, with a comment.
    """
    if physical:
        circuit.ensure_physical()
    text = str(qasm3.dumps(circuit, implicit_defcals=_CALIBRATED, disable_constants=True))
    return _OWN_INSTRUCTION.sub(r"\1 \2;  // \1_2", text)
