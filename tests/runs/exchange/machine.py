"""A lab's own script. It knows Qiskit and Aer, and nothing of fluxcharge."""

import json
from pathlib import Path

from qiskit import qasm3
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error


def run_outbox(directory, *, noisy=False, load=qasm3.loads):
    noise = NoiseModel()
    if noisy:
        noise.add_all_qubit_quantum_error(depolarizing_error(0.01, 2), "cz")
        noise.add_all_qubit_readout_error(ReadoutError([[0.99, 0.01], [0.01, 0.99]]))
    for number, file in enumerate(sorted(Path(directory).glob("outbox/*.qasm"))):
        text = file.read_text()
        shots = int(text.rpartition("// Take ")[2].split()[0])
        options = {"shots": shots, "seed_simulator": 10**6 * (number + 1)}
        counts = AerSimulator(noise_model=noise).run(load(text), **options).result().get_counts()
        Path(directory, "inbox", f"{file.stem}.json").write_text(json.dumps(counts))
