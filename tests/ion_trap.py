"""Aer as an ion trap that runs an outbox. It shares no code, and no model, with the package.

It does one thing at a time, in the order of the file, and every ion dephases all the while.
"""

import json
import math
import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator, noise


@dataclass(frozen=True)
class IonTrap:
    """Average infidelities, and times in seconds. An RZ is free."""

    one_qubit: float = 1e-4
    two_qubit: float = 6e-3
    readout: tuple[float, float] = (0.003, 0.009)
    reset: float = 3e-3
    t2: float = 0.4
    durations = {"r": 10e-6, "rz": 0.0, "rzz": 200e-6, "measure": 400e-6, "reset": 100e-6}  # noqa: RUF012

    def data_sheet(self):
        """Return the tables of a device file that tells the truth."""
        errors = {key: getattr(self, key) for key in ("one_qubit", "two_qubit", "readout", "reset")}
        keys = {"one_qubit": "r", "two_qubit": "rzz", "readout": "measure", "reset": "reset"}
        times = {key: self.durations[name] for key, name in keys.items()} | {"t2": self.t2}
        return {"errors": errors, "times": times, "parallel_operations": 1}

    def answer(self, run, seed):
        """Run every file of a run's outbox."""
        simulator = AerSimulator(
            noise_model=self._model(),
            method="statevector",
            fusion_enable=False,
            max_parallel_threads=1,
        )
        rng = np.random.default_rng(seed)
        for file in sorted(Path(run, "outbox").glob("*.qasm")):
            text = file.read_text()
            shots = int(re.search(r"Take (\d+) shots", text)[1])
            job = simulator.run(
                self._circuit(text), shots=shots, seed_simulator=int(rng.integers(2**62))
            )
            Path(run, "inbox", f"{file.stem}.json").write_text(
                json.dumps(job.result().get_counts())
            )

    def _model(self):
        """Aer's depolarising parameter is the infidelity times d / (d - 1)."""
        model = noise.NoiseModel(basis_gates=["r", "rz", "rzz", "reset"])
        model.add_all_qubit_quantum_error(noise.depolarizing_error(2 * self.one_qubit, 1), "r")
        model.add_all_qubit_quantum_error(
            noise.depolarizing_error(4 / 3 * self.two_qubit, 2), "rzz"
        )
        up, down = self.readout
        model.add_all_qubit_readout_error(noise.ReadoutError([[1 - up, up], [down, 1 - down]]))
        return model

    def _circuit(self, text):
        """Read a file line by line, since Qiskit's parser takes over a second for each."""
        widths = (int(re.search(rf"\n{kind}\[(\d+)", text)[1]) for kind in ("qubit", "bit"))
        circuit = QuantumCircuit(*widths)
        now, last_used = 0.0, {}
        for line in text.splitlines():
            ions = [int(ion) for ion in re.findall(r"\bq\[(\d+)\]", line)]
            if not ions:
                continue
            name = "measure" if "measure" in line else re.match(r"\w+", line)[0]
            for ion in ions:
                if name != "rz" and (waited := now - last_used.get(ion, now)) > 1e-9:
                    circuit.append(_flip("Z", -math.expm1(-round(waited, 9) / self.t2) / 2), [ion])

            if name == "measure":
                circuit.measure(ions[0], int(re.match(r"bits\[(\d+)\]", line)[1]))
            elif name == "reset":
                circuit.reset(ions[0])
                circuit.append(_flip("X", self.reset), ions)
            else:
                angles = re.search(r"\((.*)\)", line)[1].split(",")
                getattr(circuit, name)(*map(float, angles), *ions)
            now += self.durations[name]
            if name != "rz":
                last_used.update(dict.fromkeys(ions, now))
        return circuit


@cache
def _flip(pauli, chance):
    return noise.pauli_error([(pauli, chance), ("I", 1 - chance)]).to_instruction()
