"""Our compiled circuits beside the paper's recipe at Qiskit's optimisation level 3."""

import time
from collections.abc import Iterator
from statistics import fmean

from qiskit import QuantumCircuit, transpile

from benchmarks.tools import task_of
from fluxcharge import Schedule
from fluxcharge.backends.simulators.device_model import stored_backend
from fluxcharge.circuits.compiler.checks import checked_circuit
from fluxcharge.circuits.device import Device
from fluxcharge.circuits.layout.choice import placed_compiler
from fluxcharge.model.gates import ancilla_angle
from fluxcharge.support.tables import Table

SIZE, SWEEPS, CIRCUITS, BASELINES = 12, 4, 200, 10


def paper_recipe(schedule: Schedule) -> QuantumCircuit:
    """Map each parity onto its site, couple that site's ancilla, and undo the mapping."""
    circuit, bit = QuantumCircuit(2 * SIZE, schedule.measurements + SIZE), 0
    circuit.h(range(SIZE))
    for kind, site in schedule.steps:
        if kind == "J":
            circuit.rxx(0.2, site, (site + 2) % SIZE)
            continue
        ancilla, sides = SIZE + site, [(site - 1) % SIZE, (site + 1) % SIZE] * (kind == "K")
        for side in sides:
            circuit.cz(side, site)
        circuit.cx(ancilla, site)
        circuit.ry(2 * ancilla_angle(2.0), ancilla)
        circuit.cx(ancilla, site)
        for side in sides:
            circuit.cz(side, site)
        circuit.h(ancilla)
        circuit.measure(ancilla, bit)
        circuit.reset(ancilla)
        bit += 1
    circuit.h(range(SIZE))
    circuit.measure(range(SIZE), range(bit, bit + SIZE))
    return circuit


def _row(name: str, rate: float) -> dict[str, str]:
    task = task_of(size=SIZE, sweeps=SWEEPS, rate=rate, circuits=CIRCUITS)
    device, start = Device.of(stored_backend(name), name), time.perf_counter()
    ours = placed_compiler(device, task.experiment).compile(task)
    for each in ours:
        checked_circuit(each, device)
    seconds = time.perf_counter() - start
    recipes = [paper_recipe(schedule) for schedule in task.schedules()[:BASELINES]]
    theirs = transpile(recipes, target=device.target, optimization_level=3, seed_transpiler=1)
    return {
        "device": name,
        "rate": f"{rate:g}",
        "CZ": f"{fmean(each.two_qubit_gates for each in ours) / (SIZE * SWEEPS):.2f}",
        "CZ, paper": f"{fmean(c.count_ops()['cz'] for c in theirs) / (SIZE * SWEEPS):.2f}",
        "us": f"{1e6 * fmean(each.seconds for each in ours):.0f}",
        "us, paper": f"{1e6 * fmean(c.estimate_duration(device.target) for c in theirs):.0f}",
        f"s to compile {CIRCUITS}": f"{seconds:.0f}",
    }


def tables() -> Iterator[Table]:
    rows = [_row(name, rate) for name in ("kingston", "nighthawk") for rate in (0, 0.2)]
    yield Table.of("Compiler: CZ a measurement and duration, L = 12, T = 4, p_X = 0.25", rows)
