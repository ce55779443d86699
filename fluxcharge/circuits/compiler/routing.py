"""Qiskit's Sabre router, for chips that hold no good embedding of the ring."""

from collections.abc import Sequence
from dataclasses import replace

from qiskit import QuantumCircuit
from qiskit.circuit import Gate
from qiskit.transpiler import CouplingMap
from qiskit.transpiler.passes import SabreLayout, SabreSwap

from fluxcharge.circuits.device import Device
from fluxcharge.model.gates import Op
from fluxcharge.model.placement import Placement

_TRIALS = 4  # fixed, since Qiskit's default follows the number of cores


def _problem(
    ops: Sequence[Op], placement: Placement, device: Device
) -> tuple[QuantumCircuit, CouplingMap]:
    """Return the gates as opaque ones, each named by its index, and the couplers among them."""
    place = {qubit: index for index, qubit in enumerate(placement.qubits)}
    circuit = QuantumCircuit(len(place))
    for index, op in enumerate(ops):
        circuit.append(Gate(f"g{index}", len(op.qubits), []), [place[q] for q in op.qubits])
    pairs = [(place[a], place[b]) for a, b in device.couplers if a in place and b in place]
    return circuit, CouplingMap(pairs)


def arrange(ops: Sequence[Op], placement: Placement, device: Device) -> Placement:
    """Return the same qubits with their jobs dealt anew, to suit a typical circuit."""
    circuit, couplers = _problem(ops, placement, device)
    search = SabreLayout(
        couplers, seed=0, swap_trials=_TRIALS, layout_trials=_TRIALS, skip_routing=True
    )
    search(circuit)
    qubits = tuple(placement.qubits[search.property_set["layout"][q]] for q in circuit.qubits)
    size, used = len(placement.data), len(placement.data + placement.ancillas)
    return replace(placement, data=qubits[:size], ancillas=qubits[size:used], bridges=qubits[used:])


def route(ops: Sequence[Op], placement: Placement, device: Device) -> list[Op]:
    """Insert swaps, so that every two-qubit gate is on a coupler."""
    circuit, couplers = _problem(ops, placement, device)
    routed, found = SabreSwap(couplers, "decay", seed=0, trials=_TRIALS)(circuit), []
    for step in routed.data:
        qubits = tuple(placement.qubits[routed.find_bit(q).index] for q in step.qubits)
        if step.name == "swap":
            found += [Op("cx", qubits), Op("cx", qubits[::-1]), Op("cx", qubits)]
        else:
            found.append(ops[int(step.name[1:])]._replace(qubits=qubits))
    return found
