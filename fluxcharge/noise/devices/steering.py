"""Steering circuits onto the gates, directions and couplers where a noise model has its errors."""

from collections.abc import Iterable, Sequence
from functools import lru_cache

import rustworkx as rx
from qiskit import QuantumCircuit, transpile
from qiskit.transpiler import InstructionProperties, Target, TranspilerError

from fluxcharge.circuits.builder import STANDARD_GATES, gate, ops_circuit
from fluxcharge.circuits.device import Coupler, Device
from fluxcharge.experiments.device_figures import DEAD
from fluxcharge.model.gates import Op
from fluxcharge.model.schedule import Step
from fluxcharge.noise.devices.aer_model import AerNoise

_ENTANGLERS = ("cz", "cx", "ecr", "rzz", "rxx", "ryy", "rzx")
_SYMMETRIC = ("cz", "rzz", "rxx", "ryy")
_RING_GATES = [Op(name, (0,), 0.3) for name in ("x", "h", "ry")]
_RING_GATES += [Op(name, (0, 1), 0.3) for name in ("cx", "cz", "rxx")]


def own_basis(noise: AerNoise) -> tuple[str, ...]:
    """Return the model's basis gates that Qiskit can translate into."""
    return tuple(sorted({*noise.model.basis_gates, "measure", "reset"} & set(STANDARD_GATES)))


def noisy_basis(noise: AerNoise) -> tuple[str, ...]:
    """Return the basis without its noiseless gates, where only those would be used."""
    basis = own_basis(noise)
    for width in (2, 1):
        gates = {n for n in basis if STANDARD_GATES[n].num_qubits == width} - {"measure", "reset"}
        noisy = gates & noise.noisy_gates(width)
        narrow = tuple(name for name in basis if name in noisy or name not in gates)
        if not noisy & _gates_used(basis) and noisy & _gates_used(narrow):
            basis = narrow
    return basis


@lru_cache(maxsize=64)
def _gates_used(basis: tuple[str, ...]) -> frozenset[str]:
    try:
        done = transpile(ops_circuit(_RING_GATES, 0), basis_gates=list(basis), optimization_level=0)
    except TranspilerError:
        return frozenset()
    return frozenset(done.count_ops())


def turned_to_noise(
    circuit: QuantumCircuit, noise: AerNoise, basis: tuple[str, ...]
) -> QuantumCircuit:
    """Reverse each gate of a ring's circuit whose error is given only for the other direction."""
    if not noise.pairs:
        return circuit
    turned = circuit.copy_empty_like()
    for step in circuit.data:
        name, on = step.name, tuple(circuit.find_bit(qubit).index for qubit in step.qubits)
        both_ways = circuit.num_qubits == 5 and 4 not in on  # an interaction on a ring of 4
        if both_ways or (name, on) in noise.errors or (name, on[::-1]) not in noise.errors:
            turned.append(step, copy=False)
        elif name in ("cx", "ecr"):
            turned.compose(_reversed(name, basis), on, inplace=True)
        else:
            turned.append(step.operation, on[::-1] if name in _SYMMETRIC else on)
    return turned


@lru_cache(maxsize=64)
def _reversed(name: str, basis: tuple[str, ...]) -> QuantumCircuit:
    circuit = QuantumCircuit(2)
    circuit.append(gate(name), (0, 1))
    gates = [each for each in basis if each == name or STANDARD_GATES[each].num_qubits == 1]
    return transpile(
        circuit,
        basis_gates=gates,
        coupling_map=[[1, 0]],
        initial_layout=[0, 1],
        optimization_level=0,
    )


def noisy_couplers(device: Device, noise: AerNoise) -> dict[tuple[int, int], Coupler]:
    """Return a noisy gate for each pair whose usual gate would miss the pair's error."""
    found = {}
    for (a, b), usual in device.couplers.items():
        choices = [(name, on) for name in (usual[0], *_ENTANGLERS) for on in ((a, b), (b, a))]
        local = [each for each in choices if each in noise.errors]
        noisy = local or [each for each in choices if noise.key(*each)]
        possible = [(name, on) for name, on in noisy if device.has(name, *on)]
        if possible and usual not in possible:
            found[a, b] = possible[0]
    return found


def chip_qubits(noise: AerNoise, sizes: Sequence[int]) -> int:
    """Return how many qubits the model's noisy pairs join, or 0 if they describe no chip.

    They do not if every pair is noisy, or if they were written for a ring with its ancilla on
    qubit L: all the ancilla's pairs are there, or only pairs that the ring uses.
    """
    if any(not on and error.num_qubits == 2 for (_, on), error in noise.errors.items()):
        return 0
    for size in sizes:
        spokes = {frozenset((site, size)) for site in range(size)}
        chords = {frozenset(Step("J", site).pauli(size)) for site in range(size)}
        if spokes <= noise.pairs or noise.pairs <= spokes | chords:
            return 0
    return _most_joined(on for name, on in noise.errors if len(on) == 2 and name in _ENTANGLERS)


def _most_joined(pairs: Iterable[tuple[int, ...]]) -> int:
    graph: rx.PyGraph[None, None] = rx.PyGraph()
    graph.extend_from_edge_list([(a, b) for a, b in pairs])
    return max(map(len, rx.connected_components(graph)), default=0)


def chip_device(name: str, noise: AerNoise, size: int, without: tuple[str, ...]) -> Device:
    """Return the chip that a model describes, for rings up to `size`. It has no durations."""
    device = Device(name, _chip_target(noise, 1.0), without)
    if _most_joined(device.couplers) > size:
        return device
    # The ring cannot avoid the worst parts, and a simulation can still use them.
    return Device(name, _chip_target(noise, 0.99 * DEAD), without)


def _chip_target(noise: AerNoise, worst: float) -> Target:
    width = 1 + max(map(max, noise.pairs))
    target = Target(num_qubits=width)
    for name in own_basis(noise):
        places = [on for each, on in sorted(noise.errors) if each == name and on[1:]]
        if STANDARD_GATES[name].num_qubits == 1 and name != "delay":
            places = [(qubit,) for qubit in range(width)]
        errors = {on: min(noise.infidelity(name, on), worst) for on in places}
        if errors:
            known = {on: InstructionProperties(error=error) for on, error in errors.items()}
            target.add_instruction(STANDARD_GATES[name], known)
    return target
