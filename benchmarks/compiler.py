"""The share of W that survives compilation, on device models and on Stim."""

from collections.abc import Iterator
from dataclasses import replace
from statistics import fmean
from typing import Any

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Gate
from qiskit.transpiler import CouplingMap

from benchmarks.stim_oracle import stim_bits
from benchmarks.tools import born_batch, task_of
from fluxcharge import Task
from fluxcharge.analysis.decoders.labeller import label_products
from fluxcharge.backends.registry import find_backend
from fluxcharge.backends.simulators.native_device import predicted_bits
from fluxcharge.circuits.compiler.compiled import Compiled, wiring_of
from fluxcharge.circuits.compiler.pipeline import Compiler
from fluxcharge.circuits.sending import circuit_to_send
from fluxcharge.model.gates import Op, coupling_ops, final_ops, input_ops
from fluxcharge.model.placement import Placement
from fluxcharge.noise.noisy_circuit import Trial
from fluxcharge.support.tables import Table

RING = {"sweeps": 6, "order": "shuffled", "circuits": 100, "shots": 300}
CHIPS = (("boston", 12), ("kingston", 12), ("boston", 20), ("miami", 12))
WAYS = {
    "default": {},
    "CZ alone": {"without": "rzz"},
    "no twirl": {"twirl": False},
    "gate-count": {"compile_for": "gate-count"},
}


def paper_recipe(trial: Trial, compiler: Compiler, task: Task) -> Compiled:
    """Give each site an ancilla and the paper's gadget, and let Qiskit place and route them."""
    size, ops, previous, last = trial.schedule.size, [], {}, {}
    for site in range(size):
        ops += input_ops(site, trial.inputs[site], site)
    bit = size
    for index, step in enumerate(trial.schedule.steps):
        site, ancilla = step.site, size + step.site
        if step.kind == "J":
            pair = (site, (site + 2) % size)
            fold = [Op("h", pair[:1]), Op("h", pair[1:]), Op("cx", pair)]
            ops += [*fold, Op("rz", pair[1:], 2 * task.point.coupling, step=index), *fold[::-1]]
            continue
        if ancilla in last and compiler.reset_free:
            previous[bit] = last[ancilla]
        elif ancilla in last:
            ops.append(Op("reset", (ancilla,)))
        fold = [Op("cz", (other, site)) for other in step.pauli(size) if other != site]
        ops += [*fold, *coupling_ops({site: "X"}, ancilla, task.point.beta, "paper"), *fold]
        ops.append(Op("measure", (ancilla,), bit=bit))
        last[ancilla], bit = bit, bit + 1
    ops += [op for site in range(size) for op in final_ops(site, bit + site)]
    anywhere = Placement(data=(), ancillas=(), routed=True)
    routed = list(_routed(ops, compiler))
    compiled = compiler.strategy.schedule(routed, trial, anywhere, decouple=True)
    return replace(compiled, previous=previous)


def _routed(ops: list[Op], compiler: Compiler) -> Iterator[Op]:
    circuit = QuantumCircuit(1 + max(max(op.qubits) for op in ops))
    for index, op in enumerate(ops):
        circuit.append(Gate(f"g{index}", len(op.qubits), []), op.qubits)
    couplers = [list(pair) for pair in compiler.device.couplers]
    working = max(CouplingMap(couplers).connected_components(), key=CouplingMap.size)
    qubits = list(working.graph.nodes())
    done = transpile(circuit, coupling_map=working, optimization_level=1, seed_transpiler=1)
    for step in done.data:
        on = tuple(qubits[done.find_bit(qubit).index] for qubit in step.qubits)
        if step.name == "swap":
            yield from (Op("cx", on), Op("cx", on[::-1]), Op("cx", on))
        else:
            yield ops[int(step.name[1:])]._replace(qubits=on)


def _set_up(name: str, **settings: Any) -> tuple[Compiler, Task]:
    compiler = find_backend(f"native:{name}", task_of(**RING | settings).experiment, {}).compiler
    return compiler, Task(compiler.experiment, 0, range(compiler.experiment.circuits))


def _responses(task: Task, compiled: list[Compiled], bits: np.ndarray) -> np.ndarray:
    batch = task.samples(bits, wiring_of(compiled)).batch(task.condition)
    return label_products(batch, np.array([task.point.measurements]))[..., 0, 1]


def _row(name: str, size: int, way: str) -> dict[str, str]:
    compiler, task = _set_up(name, size=size, **WAYS.get(way, WAYS["gate-count"]))
    if way in WAYS:
        compiled = compiler.compile(task)
    else:
        compiled = [paper_recipe(trial, compiler, task) for trial in task.trials()]
    noisy = _responses(task, compiled, predicted_bits(compiler.device, task, compiled)).mean(axis=1)
    clean = label_products(born_batch(size=size, **RING), np.array([6 * size]))[..., 0, 1].mean(
        axis=1
    )
    kept = noisy.mean() / clean.mean()
    error = np.std(noisy - kept * clean) / abs(clean.mean()) / len(clean) ** 0.5
    return {
        "device": f"{name}, L = {size}",
        "compiled": way,
        "signal kept": f"{kept:.3f} +- {error:.3f}",
        "2q gates a measurement": f"{fmean(c.two_qubit_gates for c in compiled) / 6 / size:.1f}",
        "us": f"{1e6 * fmean(each.seconds for each in compiled):.0f}",
    }


def against_stim(name: str, **settings: Any) -> tuple[float, float, float]:
    """Return W from our model and from Stim, on the same circuits, and the error of their gap."""
    compiler, task = _set_up(name, beta=10, rate=0, **settings)
    compiled, device, shots = compiler.compile(task), compiler.device, task.experiment.shots
    ours = _responses(task, compiled, predicted_bits(device, task, compiled))
    sent = [circuit_to_send(each, device) for each in compiled]
    bits = [stim_bits(circuit, device, shots, seed) for seed, circuit in enumerate(sent)]
    theirs = _responses(task, compiled, np.concatenate(bits))
    return ours.mean(), theirs.mean(), ((ours.var() + theirs.var()) / ours.size) ** 0.5


def tables() -> Iterator[Table]:
    rows = [_row(*chip, way) for chip in CHIPS for way in (*WAYS, "paper's recipe")]
    yield Table.of("Signal kept at T = 6, shuffled, p_X = 0.25", rows, keys=2)
    rows = []
    for name, size in CHIPS:
        ours, theirs, error = against_stim(name, size=size, circuits=30)
        cells = {"our model": f"{ours:+.3f}", "Stim": f"{theirs:+.3f}", "s.e.": f"{error:.3f}"}
        rows.append({"device": f"{name}, L = {size}"} | cells)
    yield Table.of("W of the circuits as sent, at beta = 10 and rate 0", rows)
