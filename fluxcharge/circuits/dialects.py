"""A circuit as OpenQASM that one toolkit loads as it is.

Qiskit's exporters put in what the other parsers refuse: an include line, gate definitions, and
physical qubits or wide registers. So those dialects are written here, a line for each gate.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from qiskit import QuantumCircuit, qasm3
from qiskit.circuit import Gate, Instruction
from qiskit.circuit.classical.types import Bool

from fluxcharge.circuits.builder import REGISTER
from fluxcharge.errors import InputError
from fluxcharge.formats.toolkit_results import short_registers

# No toolkit loads IBM's own instructions. Plain ones stand in, with the true name in a comment.
_STAND_INS = {
    "measure_2": ("measure",),
    "reset_2": ("reset",),
    "measure_reset": ("measure", "reset"),
    "measure_reset_2": ("measure", "reset"),
}
_CALIBRATED = {
    name: qasm3.DefcalInstruction(name, 0, 1, Bool() if "measure" in plain else None)
    for name, plain in _STAND_INS.items()
}
_OWN_INSTRUCTION = re.compile(rf"\b({'|'.join(_STAND_INS)}) (.*);$", re.MULTILINE)


@dataclass(frozen=True)
class _Dialect:
    """What a toolkit's parser takes.

    Attributes:
        version: That of OpenQASM.
        library: The file of gates to include, if it needs one.
        gates: Its name for each gate that it has, by Qiskit's name. They agree up to a phase.
        physical: The register whose qubits are the machine's own, or None for `$3`.
    """

    version: int
    library: str | None
    gates: Mapping[str, str]
    physical: str | None


def _gates(same: str, **renamed: str) -> dict[str, str]:
    return {name: name for name in f"x y z h s t rx ry rz cy cz swap {same}".split()} | renamed


_DIALECTS = {
    "qasm2": _Dialect(
        version=2,
        library="qelib1.inc",
        gates=_gates("id sdg tdg sx sxdg u3 cx rxx rzz", u="u3", p="u1"),
        physical="node",  # pytket takes node[3] as placed
    ),
    "braket": _Dialect(
        version=3,
        library=None,
        gates=_gates(
            "ecr iswap",
            id="i",
            sdg="si",
            tdg="ti",
            sx="v",
            sxdg="vi",
            r="prx",
            u="U",
            p="phaseshift",
            cx="cnot",
            cp="cphaseshift",
            rxx="xx",
            ryy="yy",
            rzz="zz",
        ),
        physical=None,
    ),
    "cirq": _Dialect(
        version=3,
        library="stdgates.inc",
        gates=_gates("id sdg tdg sx sxdg u3 r cx rxx ryy rzz iswap", u="u3", p="u1"),
        physical="q",  # its parser has no physical qubits, so q_3 only keeps the number
    ),
}


def qasm_text(circuit: QuantumCircuit, *, physical: bool, dialect: str = "qiskit") -> str:
    """Return a circuit's text, or refuse if the dialect cannot express it.

    Physical qubits, as in `$3`, tell a provider not to move them.

    >>> circuit = QuantumCircuit(4, 1)
    >>> _ = circuit.sx(3), circuit.measure(3, 0)
    >>> print(qasm_text(circuit, physical=True, dialect="braket"), end="")
    OPENQASM 3.0;
    bit[1] bits;
    v $3;
    bits[0] = measure $3;
    """
    if dialect == "qiskit":
        return _qiskit_text(circuit, physical)
    return "".join(f"{line}\n" for line in _Writer(circuit, physical, dialect).lines())


def _qiskit_text(circuit: QuantumCircuit, physical: bool) -> str:
    if physical:
        circuit.ensure_physical()
    text = str(qasm3.dumps(circuit, implicit_defcals=_CALIBRATED, disable_constants=True))
    return _OWN_INSTRUCTION.sub(_qiskit_stand_in, text)


def _qiskit_stand_in(found: re.Match[str]) -> str:
    name, qubit = found.groups()
    statements = [f"{plain} {qubit};" for plain in _STAND_INS[name]]
    return "\n".join(_commented(statements, name))


def _commented(statements: list[str], name: str) -> list[str]:
    first, *others = statements
    return [f"{first}  // {name}", *others]


class _Writer:
    """Writes one circuit in a dialect other than Qiskit's."""

    def __init__(self, circuit: QuantumCircuit, physical: bool, dialect: str) -> None:
        self._circuit = circuit
        self._name = dialect
        self._dialect = _DIALECTS[dialect]
        self._qubit_register = self._dialect.physical if physical else "q"
        self._registers = {REGISTER: range(circuit.num_clbits)}
        if self._dialect.version == 2:
            self._registers = short_registers(circuit.num_clbits)

    def lines(self) -> Iterator[str]:
        """Yield the whole text."""
        yield from self._header()
        qubits = {qubit: self._qubit(index) for index, qubit in enumerate(self._circuit.qubits)}
        names = [
            f"{name}[{index}]"
            for name, places in self._registers.items()
            for index in range(len(places))
        ]
        bits = dict(zip(self._circuit.clbits, names, strict=True))
        for step in self._circuit.data:
            on = [qubits[qubit] for qubit in step.qubits]
            bit = bits[step.clbits[0]] if step.clbits else ""
            if step.name in _STAND_INS:
                plain = [self._statement(name, on[0], bit) for name in _STAND_INS[step.name]]
                yield from _commented(plain, step.name)
            elif step.name in ("measure", "reset"):
                yield self._statement(step.name, on[0], bit)
            else:
                yield from self._gate(step.operation, on)

    def _header(self) -> Iterator[str]:
        version = self._dialect.version
        yield f"OPENQASM {version}.0;"
        if self._dialect.library:
            yield f'include "{self._dialect.library}";'
        for name, places in self._registers.items():
            size = len(places)
            yield f"creg {name}[{size}];" if version == 2 else f"bit[{size}] {name};"
        if name := self._qubit_register or "":
            size = self._circuit.num_qubits
            yield f"qreg {name}[{size}];" if version == 2 else f"qubit[{size}] {name};"

    def _qubit(self, index: int) -> str:
        return f"{self._qubit_register}[{index}]" if self._qubit_register else f"${index}"

    def _statement(self, name: str, qubit: str, bit: str) -> str:
        """Return a "measure" or a "reset"."""
        if name == "reset":
            return f"reset {qubit};"
        if self._dialect.version == 2:
            return f"measure {qubit} -> {bit};"
        return f"{bit} = measure {qubit};"

    def _gate(self, gate: Instruction, qubits: Sequence[str]) -> Iterator[str]:
        """Yield a gate by the toolkit's name for it, or else the gates that define it."""
        if name := self._dialect.gates.get(gate.name):
            # Some parsers misread an exponent, as in 1e-05.
            angles = [np.format_float_positional(float(angle), trim="0") for angle in gate.params]
            call = f"{name}({', '.join(angles)})" if angles else name
            yield f"{call} {', '.join(qubits)};"
        elif isinstance(gate, Gate) and gate.definition is not None:
            places = dict(zip(gate.definition.qubits, qubits, strict=True))
            for step in gate.definition.data:
                yield from self._gate(step.operation, [places[qubit] for qubit in step.qubits])
        else:
            raise InputError(
                f"The circuits have a {gate.name}, which the dialect {self._name} cannot express. "
                "Use the dialect qiskit, or describe the machine in a device file, for the "
                "backend files."
            )
