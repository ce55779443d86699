"""Writes the data that pins a release. Run it once, in a new and empty folder:

    PYTHONPATH=CHECKOUT_OF_THE_RELEASE python write_data.py
    PYTHONPATH=CHECKOUT_OF_THE_RELEASE python surface.py > surface.json

The package and the stand-in for IBM's service are then the release's own. Every shot is simulated.
"""

import gzip
import json
import os
import re
import shutil
import tempfile
from functools import partial
from pathlib import Path

from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error

import fluxcharge

FIRST_CIRCUITS, ALL_CIRCUITS = 2, 4
PAULI_NOISE = {
    "readout_error": [0.01, 0.03],
    "reset_error": 0.02,
    "over_rotation": 0.05,
    "dephasing": 0.004,
    "bit_flip": 0.003,
    "depolarizing_1q": 0.005,
    "depolarizing_2q": 0.02,
    "sites": {"dephasing": {3: 0.03}, "bit_flip": {0: 0.02}},
}
OTHER_NOISE = {
    "readout_crosstalk": 0.03,
    "leakage": 0.02,
    "amplitude_damping": 0.005,
    "z_rotation": 0.1,
    "zz_coupling": 0.08,
    "t1": "300 us",
    "t2": "200 us",
    "gate_time": "400 ns",
    "readout_time": "1.6 us",
    "sites": {"t2": {1: "50 us"}},
}
HIDDEN_NOISE = {
    "scale": 2,
    "scatter": 1.5,
    "seed": 3,
    "detuning": 20_000,
    "static_zz": 10_000,
    "measurement_dephasing": 0.01,
}
# There are enough shots for every kind of fault to happen, so that a change in any of them shows.
RING = {"backend": "native", "size": 6, "sweeps": 3, "p_x": 0.25, "rate": 0.4, "shots": 40}
CHIP = RING | {"backend": "native:boston", "size": 8, "order": "shuffled", "shots": 60}
SMALL_CHIP = CHIP | {"size": 4, "sweeps": 2, "shots": 30}
SEEDED = {
    "plain": RING | {"p_x": [0.25, 0.75], "shots": 4},
    "gaussian": RING | {"size": 12, "rate": 0, "order": "sequential", "noise": PAULI_NOISE},
    "pauli": RING | {"noise": PAULI_NOISE},
    "twirl": RING | {"noise": PAULI_NOISE, "twirl": True, "gadget": "paper"},
    "reset-free": RING | {"noise": PAULI_NOISE, "reset_free": True, "twirl": True},
    "measured-inputs": RING | {"noise": PAULI_NOISE, "inputs": "measured"},
    "approximated": RING | {"noise": OTHER_NOISE, "approximate_noise": True},
    "swept": RING | {"noise": {"dephasing": [0, 0.01]}, "rate": [0.1, 0.5], "shots": 8},
    "aer": RING | {"backend": "aer", "size": 4, "sweeps": 2, "noise": PAULI_NOISE | OTHER_NOISE},
    "boston-signal": CHIP,
    "boston-signal-hidden": CHIP | {"hidden_noise": HIDDEN_NOISE, "inputs": "measured"},
    "boston-resets": CHIP | {"hidden_noise": HIDDEN_NOISE, "reset_free": False, "order": "random"},
    "boston-gate-count": CHIP | {"hidden_noise": HIDDEN_NOISE, "compile_for": "gate-count"},
    "miami": CHIP | {"backend": "native:miami"},
    "fake-guadalupe": SMALL_CHIP | {"backend": "fake:guadalupe", "hidden_noise": HIDDEN_NOISE},
    "routed": SMALL_CHIP | {"backend": "native:jakarta", "size": 6},
}


def write_records(run, name):
    text = "".join(fluxcharge.export(run))
    Path(f"{name}.gz").write_bytes(gzip.compress(text.encode(), mtime=0))


def remove(folder, *names):
    for name in names:
        path = Path(folder, name)
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)


def write_seeded_runs():
    """Write the start of each run, and the records that the release extends it to."""
    for seed, (name, settings) in enumerate(SEEDED.items()):
        out = f"seeded/{name}"
        common = {"circuits": FIRST_CIRCUITS, "calibration": "none", "seed": seed}
        fluxcharge.run(**settings, **common, out=out, denoise=False)
        remove(out, "report.html", "figures", "results.json", "results.csv")
        shutil.copytree(out, "extended")
        extended = fluxcharge.resume("extended", circuits=ALL_CIRCUITS, denoise=False)
        write_records(extended, f"{out}-extended.jsonl")
        shutil.rmtree("extended")


def machine_noise():
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(depolarizing_error(0.006, 2), ["cz", "rzz"])
    noise.add_all_qubit_readout_error(ReadoutError([[0.99, 0.01], [0.02, 0.98]]))
    return noise


def write_device_run(home):
    """Take a run through the stand-in service, which is given some noise to learn."""
    from tests import ibm_service, network

    network.guard()
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        del os.environ[name]
    service = ibm_service.Service()
    os.environ.update(service.environment(home))
    ibm_service.AerSimulator = partial(AerSimulator, noise_model=machine_noise())
    grid = {"size": 4, "sweeps": 3, "order": "shuffled", "p_x": [0.25, 0.75], "seed": 1}
    amount = {"circuits": 30, "shots": 40, "circuits_per_job": 30, "calibration_shots": 500}
    run = fluxcharge.run(backend="ibm:boston", **grid, **amount, out="device", yes=True)
    service.server.shutdown()
    write_records(run, "device.jsonl")
    remove("device", "report.html", "figures")


def counts_of(file, seed):
    """Run an outbox file on Aer. It has one instruction a line, and defines no gate."""
    text = file.read_text()
    shots = int(re.search(r"Take (\d+) shots", text)[1])
    widths = [int(re.search(rf"\b{kind}\[(\d+)", text)[1]) for kind in ("qubit", "bit")]
    circuit = QuantumCircuit(*widths)
    for line in text.splitlines():
        qubits = [int(qubit) for qubit in re.findall(r"\bq\[(\d+)\]", line)]
        if "measure" in line and qubits:
            circuit.measure(qubits[0], int(re.search(r"\d+", line)[0]))
        elif qubits:
            name, angle = re.match(r"(\w+)(?:\((.*)\))?", line).groups()
            angles = [float(angle)] if angle else []
            getattr(circuit, name)(*angles, *qubits)
    simulator = AerSimulator(noise_model=machine_noise())
    return simulator.run(circuit, shots=shots, seed_simulator=seed).result().get_counts()


def write_files_run():
    """Write a run that has taken in every other answer. The rest are kept beside it."""
    grid = {"size": 4, "sweeps": 3, "order": "shuffled", "p_x": [0.25, 0.75], "seed": 2}
    amount = {"circuits": 6, "shots": 30, "calibration": "readout", "calibration_shots": 200}
    fluxcharge.run(backend="files", **grid, **amount, twirl=True, out="files")
    Path("files-late-answers").mkdir()
    for number, file in enumerate(sorted(Path("files/outbox").glob("*.qasm"))):
        folder = Path("files-late-answers" if number % 2 else "files/inbox")
        counts = counts_of(file, seed=10**6 * number)
        (folder / f"{file.stem}.json").write_text(json.dumps(counts))
    write_records(fluxcharge.resume("files", denoise=False), "files-half.jsonl")
    remove("files", "report.html", "figures", "results.json", "results.csv")

    shutil.copytree("files", "finished")
    shutil.copytree("files-late-answers", "finished/inbox", dirs_exist_ok=True)
    write_records(fluxcharge.resume("finished", denoise=False), "files-finished.jsonl")
    shutil.copy("finished/results.json", "files-finished-results.json")
    shutil.rmtree("finished")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home:
        os.environ["HOME"] = home  # so that no saved account is read
        write_seeded_runs()
        write_files_run()
        write_device_run(Path(home))
