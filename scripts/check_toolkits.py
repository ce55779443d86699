"""Send circuits to the real parsers and local simulators of other toolkits, and read them back.

The scripts that answer are the recipes of docs/machines.md, word for word. Run this with
`make toolkits`, which installs them. A toolkit that is missing is a failure.
"""

import contextlib
import json
import multiprocessing
import re
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, transpile
from qiskit.circuit import Gate, Instruction

import fluxcharge
from fluxcharge.circuits.builder import REGISTER, STANDARD_GATES
from fluxcharge.circuits.dialects import qasm_text
from fluxcharge.formats.counts_file import read_counts

MANUAL = Path(__file__).resolve().parents[1] / "docs/machines.md"
DIALECTS = {"Braket": "braket", "Cirq": "cirq", "pytket": "qasm2", "Qiskit": "qiskit"}
EXPERIMENT = {"backend": "files", "size": 4, "sweeps": 2, "order": "shuffled", "seed": 1}
EXPERIMENT |= {"p_x": [0.05, 0.95], "beta": 3, "circuits": 20, "shots": 3}
# Six qubits of a larger chip, so that a toolkit must keep numbers that are not 0, 1, 2, ...
CHIP = {"coupling_map": [[2, 3], [3, 5], [5, 6], [6, 2], [6, 8], [3, 59]]}
DEVICES = {
    "Braket": {"gates": "r rz cz reset"} | CHIP,
    "Cirq": {"gates": "rz sx x ecr reset"} | CHIP,
    "pytket": {"gates": "r rz rzz reset"} | CHIP,
}
ANGLES = (0.9, -2.3, 0.4, 1.7)
# What else a user may save, from the names that a recipe leaves behind.
OTHER_FORMS = {
    "pytket": [
        "json.dumps(result.to_dict())",
        "json.dumps(result.get_shots().tolist())",
        "json.dumps({''.join(map(str, k)): int(n) for k, n in result.get_counts().items()})",
    ],
    "Braket": ["result.json()", "json.dumps([''.join(row) for row in result.measurements])"],
    "Cirq": [
        "json.dumps({k: v.tolist() for k, v in result.measurements.items()}, sort_keys=True)",
        "json.dumps({k: v.tolist() for k, v in result.records.items()})",
        "result.data.to_json()",
        "result.data.to_json(orient='records')",
    ],
    "Qiskit": [],
}


def require(condition: object, complaint: str) -> None:
    if not condition:
        raise RuntimeError(complaint)


def follow_recipe(toolkit: str) -> dict[str, object]:
    """Answer lab/outbox as the manual says, and return the names that the recipe defined."""
    section = MANUAL.read_text(encoding="utf-8").split(f"#### {toolkit}\n")[1]
    names: dict[str, object] = {"json": json}
    exec(re.search(r"```py\n(.*?)```", section, re.DOTALL)[1], names)
    return names


def answer(toolkit: str, circuits: dict[str, QuantumCircuit], shots: int) -> dict[str, object]:
    for folder in ("lab/outbox", "lab/inbox"):
        Path(folder).mkdir(parents=True)
    for name, circuit in circuits.items():
        text = qasm_text(circuit, physical=True, dialect=DIALECTS[toolkit])
        Path(f"lab/outbox/{name}.qasm").write_text(f"{text}// Take {shots} shots\n", "utf-8")
    return follow_recipe(toolkit)


def undone(gate: Gate) -> QuantumCircuit:
    """Return a gate and its inverse, which is in other gates, on halves of Bell pairs.

    The chance that all bits are 0 is the fidelity of the toolkit's gate to Qiskit's.
    """
    width = gate.num_qubits
    inverse = QuantumCircuit(width)
    inverse.unitary(gate.to_matrix().conj().T, range(width))
    inverse = transpile(inverse, basis_gates=["rz", "ry", "cz"], optimization_level=1)
    pairs = QuantumCircuit(2 * width)
    pairs.h(range(width))
    pairs.cx(range(width), range(width, 2 * width))
    circuit = QuantumCircuit(QuantumRegister(2 * width), ClassicalRegister(2 * width, REGISTER))
    circuit.compose(pairs, inplace=True)
    circuit.append(gate, range(width))
    circuit.compose(inverse, range(width), inplace=True)
    circuit.compose(pairs.inverse(), inplace=True)
    circuit.measure(circuit.qubits, circuit.clbits)
    return circuit


def check_gates(toolkit: str) -> str:
    circuits = {
        name: undone(gate.base_class(*ANGLES[: len(gate.params)]))
        for name, gate in STANDARD_GATES.items()
        if isinstance(gate, Gate) and gate.num_qubits in (1, 2)
    }
    answer(toolkit, circuits, shots=500)
    for name, circuit in circuits.items():
        written = np.ones(circuit.num_clbits, bool)
        bits = read_counts(f"lab/inbox/{name}.json", written, dialect=DIALECTS[toolkit])
        require(not bits.any(), f"{toolkit} takes {name} for another gate.")
    return f"{len(circuits)} gates mean what they do in Qiskit"


def check_bit_order(toolkit: str) -> str:
    """Write a known pattern to a wide register, out of order and with IBM's instructions."""
    rng = np.random.default_rng(1)
    written = np.arange(75) >= 4
    pattern = (rng.random(75) < 0.5) & written
    circuit = QuantumCircuit(QuantumRegister(8), ClassicalRegister(75, REGISTER))
    for bit in rng.permutation(np.flatnonzero(written)).tolist():
        qubit = (2, 7, 4)[bit % 3]
        reading = ("measure_2", "measure_reset", "measure_reset_2")[bit % 3]
        if pattern[bit]:
            circuit.x(qubit)
        circuit.append(Instruction(reading, 1, 1, []), [qubit], [bit])
        if reading == "measure_2":
            circuit.append(Instruction("reset_2", 1, 0, []), [qubit])
    # Simulators take another path when all readings come last, as in a calibration.
    final = QuantumCircuit(QuantumRegister(8), ClassicalRegister(4, REGISTER))
    final.x(2)
    final.measure([7, 2, 4], [1, 3, 0])
    names = answer(toolkit, {"final": final, "pattern": circuit}, shots=3)
    bits = read_counts("lab/inbox/final.json", np.arange(4) != 2, dialect=DIALECTS[toolkit])
    require(np.array_equal(bits, [[0, 0, 0, 1]] * 3), f"{toolkit} moves the final readings.")

    file = Path("lab/inbox/pattern.json")
    forms = {"the recipe": file.read_text("utf-8")}
    forms |= {form: eval(form, names) for form in OTHER_FORMS[toolkit]}
    for form, text in forms.items():
        file.write_text(text, "utf-8")
        bits = read_counts(file, written, dialect=DIALECTS[toolkit])
        require(np.array_equal(bits, [pattern] * 3), f"{toolkit}: {form} gives other bits.")
    return f"every bit is in its place, in {len(forms)} forms"


def check_experiment(toolkit: str, device: dict[str, object] | None = None) -> str:
    fluxcharge.run(**EXPERIMENT, dialect=DIALECTS[toolkit], device=device, out="lab")
    follow_recipe(toolkit)
    done = fluxcharge.resume("lab", denoise=False)
    points = done.result.points
    found = ", ".join(f"{point.verdict} (W = {point.response.value:+.2f})" for point in points)
    require(done.complete, f"{toolkit} did not answer every circuit.")
    require([point.verdict for point in points] == ["spt", "trivial"], f"{toolkit} gives {found}.")
    # With no noise, every shot keeps its charge. Wrong gates or misplaced bits would not.
    kept = [point.leakage.kept_fraction for point in points]
    require(kept == [1, 1], f"With {toolkit}, only {kept} of the shots keep their charge.")
    return found


def check_experiment_on_a_chip(toolkit: str) -> str:
    return f"with a coupling map, {check_experiment(toolkit, DEVICES[toolkit])}"


def check(toolkit: str) -> None:
    checks = [check_bit_order]
    if toolkit in DEVICES:  # the tests take experiments through Qiskit
        checks += [check_gates, check_experiment, check_experiment_on_a_chip]
    for each in checks:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            print(f"{toolkit}: {each(toolkit)}.", flush=True)


if __name__ == "__main__":
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        list(pool.map(check, sys.argv[1:] or DIALECTS))
