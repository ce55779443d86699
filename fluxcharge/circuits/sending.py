"""Checks that IBM's client leaves out: before a circuit is sent, and on what comes back."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np
from qiskit import QuantumCircuit

from fluxcharge.circuits.compiler.compiled import Compiled
from fluxcharge.circuits.device import Device
from fluxcharge.errors import RunError
from fluxcharge.model.gates import Op
from fluxcharge.model.placement import Placement
from fluxcharge.support.arrays import Bits

# Each bit differs from its mirror image, so a reversed register gets every bit wrong.
_KNOWN_ANSWER = np.array([1, 1, 1, 0, 1, 0, 0, 1, 0, 1, 1, 0, 1, 0, 0, 0], np.uint8)


def checked_circuit(compiled: Compiled, device: Device) -> QuantumCircuit:
    """Return the circuit, if it fits the device and writes each measured bit exactly once."""
    circuit = compiled.circuit()
    places = {qubit: index for index, qubit in enumerate(circuit.qubits)}
    used = {(step.name, tuple(places[qubit] for qubit in step.qubits)) for step in circuit.data}
    problems = [f"{name} on qubits {on}" for name, on in used if not device.has(name, *on)]
    angles = [step.params[0] for step in circuit.data if step.name == "rzz"]
    problems += [f"an RZZ angle of {angle}" for angle in angles if not 0 < angle <= math.pi / 2]
    writes = Counter(bit for step in circuit.data for bit in step.clbits)
    first = min(circuit.find_bit(bit).index for bit in writes)  # prepared inputs come before
    problems += [
        f"{writes[bit]} writes to bit {index}"
        for index, bit in enumerate(circuit.clbits[first:], first)
        if writes[bit] != 1
    ]
    if problems:
        raise RunError(
            f"A compiled circuit has {min(problems)}, which {device.name} cannot run, so it was "
            "not sent. Try other qubits, or rule the instruction out with `without`."
        )
    return circuit


def circuit_to_send(compiled: Compiled, device: Device) -> QuantumCircuit:
    """Return the checked circuit, less the delays that are too short for the device to take."""
    shortest = device.shortest_delay
    slots = [
        slot
        for slot in compiled.slots
        if slot.op.name != "delay" or slot.natives[0][0].params[0] >= shortest
    ]
    return checked_circuit(replace(compiled, slots=slots), device)


def known_answer_ops(placement: Placement, *, resets: bool) -> list[Op]:
    """Return a circuit that reads a fixed pattern, with the experiment's own instructions.

    The ancillas give the first bits, and the data qubits the last four.
    """
    first_final = len(_KNOWN_ANSWER) - 4
    ops = []
    states: dict[int, int] = {}
    for bit, value in enumerate(_KNOWN_ANSWER.tolist()):
        pool = placement.ancillas if bit < first_final else placement.data
        qubit = pool[bit % len(pool)]
        if resets and qubit in states:
            ops.append(Op("reset", (qubit,)))
            del states[qubit]
        if states.get(qubit, 0) != value:
            ops.append(Op("x", (qubit,)))
        ops.append(Op("measure", (qubit,), bit=bit, final=bit >= first_final))
        states[qubit] = value
    return ops


def known_answer_score(bits: Bits) -> float:
    """Return the share of right bits: near 1, or near 0 if reversed, or 1/2 if meaningless."""
    return float(np.mean(bits == _KNOWN_ANSWER)) if bits.shape[1] == len(_KNOWN_ANSWER) else 0.5
