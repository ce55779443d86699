"""Qiskit circuits of the protocol, for no device in particular."""

from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from typing import get_args

from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import CircuitInstruction, Instruction
from qiskit.circuit.library import get_standard_gate_name_mapping

from fluxcharge.errors import InputError
from fluxcharge.experiments.task import Task
from fluxcharge.model.gates import Gadget, Op, Recipe, coupling_ops
from fluxcharge.model.schedule import Schedule
from fluxcharge.noise.noisy_circuit import Channel, Trial, protocol_ops
from fluxcharge.noise.settings.noise_file import Strengths
from fluxcharge.support.arrays import Complexes

REGISTER = "bits"
STANDARD_GATES = get_standard_gate_name_mapping()


@lru_cache(maxsize=4096)
def gate(name: str, angle: float = 0.0) -> Instruction:
    """Return a standard instruction. It is shared, so it must not be changed."""
    standard = STANDARD_GATES[name]
    return type(standard)(angle) if standard.params else standard


def append_instructions(
    circuit: QuantumCircuit, steps: Iterable[tuple[Instruction, Sequence[int], int]]
) -> QuantumCircuit:
    """Add each (instruction, qubits, bit it writes or -1) to a circuit, and return it."""
    qubits, clbits = circuit.qubits, circuit.clbits
    for instruction, on, bit in steps:
        written = (clbits[bit],) if bit >= 0 else ()
        # Qiskit documents this fast path. `append` does the same with checks that these gates do
        # not need, and takes three times as long: longer than it takes to compile the circuit.
        circuit._append(CircuitInstruction(instruction, [qubits[q] for q in on], written))
    return circuit


def append_ops(circuit: QuantumCircuit, ops: Iterable[Op | Channel]) -> QuantumCircuit:
    """Add gates and channels to a circuit, and return it."""
    steps = (
        # In Qiskit's matrices the first qubit is the least significant.
        (kraus_instruction(op.kraus), op.qubits[::-1], -1)
        if isinstance(op, Channel)
        else (gate(op.name, op.angle), op.qubits, op.bit)
        for op in ops
    )
    return append_instructions(circuit, steps)


def ops_circuit(ops: Sequence[Op | Channel], bits: int) -> QuantumCircuit:
    """Return a circuit that is just wide enough for some gates."""
    return append_ops(QuantumCircuit(1 + max(max(op.qubits) for op in ops), bits), ops)


def kraus_instruction(kraus: Complexes) -> Instruction:
    """Return a channel as Aer takes it."""
    return Instruction("kraus", kraus.shape[1].bit_length() - 1, 0, list(kraus))


def weak_measurement(pauli: str, *, beta: float, gadget: Gadget = "one-gate") -> QuantumCircuit:
    """Return a circuit for M_r(P) = exp(beta r P / 2) / sqrt(2 cosh beta). Bit 0 is r = +1.

    Args:
        pauli: P, with letter i acting on qubit i.
        beta: The strength of a measurement.
        gadget: "one-gate" needs one two-qubit gate for each letter, and "paper" needs two.

    Returns:
        The circuit. Its last qubit is the ancilla, which ends reset.

    Example:
        >>> [step.name for step in weak_measurement("ZXZ", beta=2)]
        ['ry', 'cz', 'cx', 'cz', 'h', 'measure', 'reset']
    """
    letters = {qubit: letter for qubit, letter in enumerate(pauli.upper()) if letter != "I"}
    if not letters or set(letters.values()) - set("XYZ"):
        raise InputError(f'pauli is {pauli!r}. Give letters I, X, Y and Z, such as "ZXZ".')
    ancilla = len(pauli)
    ops = coupling_ops(letters, ancilla, beta, _checked(gadget))
    ops += [Op("measure", (ancilla,), bit=0), Op("reset", (ancilla,))]
    return append_ops(QuantumCircuit(ancilla + 1, 1), ops)


def protocol_circuit(
    schedule: Schedule,
    *,
    inputs: Sequence[int] | None,
    beta: float = 2.0,
    coupling: float = 0.1,
    gadget: Gadget = "one-gate",
    beta_x: float | None = None,
) -> QuantumCircuit:
    """Return the whole protocol on L data qubits and one ancilla.

    Args:
        schedule: The measurements and interactions, in time order.
        inputs: A bit for each site, 0 for |+>. With None, each shot draws its own by measuring.
        beta: The strength of a measurement.
        beta_x: That of a measurement of X, if it is not `beta`.
        coupling: The angle of an interaction.
        gadget: "one-gate" needs one two-qubit gate for each letter, and "paper" needs two.

    Returns:
        A circuit with L + M + L bits: the input, the outcomes and the final X readout. If
        `inputs` is given, the first L bits stay 0.

    Example:
        >>> circuit = protocol_circuit(Schedule.parse("K0 X1", size=4), inputs=[0, 1, 1, 0])
        >>> circuit.num_qubits, circuit.num_clbits
        (5, 10)
    """
    size = schedule.size
    if inputs is not None and (len(inputs) != size or set(inputs) - {0, 1}):
        raise InputError(f"inputs must be {size} bits, one for each site, or None.")
    recipe = Recipe(beta=beta, beta_x=beta_x, coupling=coupling, gadget=_checked(gadget))
    return _ring_circuit(schedule, protocol_ops(Trial(schedule, inputs), recipe, Strengths()))


def task_circuits(task: Task) -> Iterator[QuantumCircuit]:
    """Yield the circuits of a task, as Aer runs them."""
    recipe = task.experiment.recipe(task.point)
    for trial in task.trials():
        yield _ring_circuit(trial.schedule, protocol_ops(trial, recipe, task.noise))


def _ring_circuit(schedule: Schedule, ops: Iterable[Op | Channel]) -> QuantumCircuit:
    registers = QuantumRegister(schedule.size, "data"), QuantumRegister(1, "ancilla")
    bits = ClassicalRegister(schedule.measurements + 2 * schedule.size, REGISTER)
    return append_ops(QuantumCircuit(*registers, bits), ops)


def _checked(gadget: Gadget) -> Gadget:
    if gadget not in get_args(Gadget):
        raise InputError(f'gadget is {gadget!r}, but must be "one-gate" or "paper".')
    return gadget
