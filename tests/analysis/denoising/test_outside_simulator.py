"""Denoising of shots from a simulator that shares no code with the package."""

import math

import numpy as np
import pytest
from qiskit import QuantumCircuit

import fluxcharge
from fluxcharge.backends.simulators.device_model import stored_backend
from tests.leaky_simulator import Flaws, LeakyBackend

RING = {"size": 6, "sweeps": 4, "beta": 6, "rate": 0, "p_x": 0.25, "order": "shuffled"}


def _backend(**flaws):
    return LeakyBackend(stored_backend("boston").target, Flaws(**flaws), seed=1)


def test_the_simulator_leaks_as_stated_and_a_reset_does_not_clear_it():
    backend, shots = _backend(scale=0, leakage=0.02, leaky_qubit=1, leaky_factor=10), 20_000
    circuit = QuantumCircuit(2, 4)
    circuit.measure([0, 1], [0, 1])
    circuit.delay(5000, [0, 1])
    circuit.reset([0, 1])
    circuit.measure([0, 1], [2, 3])
    survives = math.exp(-5000 * backend.target.dt / 40e-6)
    # A qubit that comes back during its reset reads 0 or 1 at random.
    survives *= (1 + math.exp(-backend.target["reset"][(0,)].duration / 40e-6)) / 2
    chances = np.array([0, 0, 0.02 * survives, 0.2 * survives])
    found = backend.execute(circuit, shots).mean(axis=0)
    assert (abs(found - chances) <= 4 * np.sqrt(chances / shots)).all()


def test_the_simulator_refuses_a_weak_measurement():
    circuit = QuantumCircuit(1)
    circuit.rz(1.3, 0)
    with pytest.raises(ValueError, match="no Clifford gate"):
        _backend().execute(circuit, 1)


@pytest.mark.study
def test_leakage_noisy_shots_and_drift_are_undone_and_a_leaky_ancilla_is_found(tmp_path):
    settings = RING | {"circuits": 24, "shots": 600, "seed": 1, "calibration": "none"}
    ancilla = fluxcharge.plan(backend=_backend(), **settings).placements[6].ancillas[0]
    backend = _backend(leaky_qubit=ancilla, drift_period=24)
    run = fluxcharge.run(backend=backend, **settings, out=tmp_path / "run", yes=True, denoise=False)
    (point,) = fluxcharge.analyze(run, denoise=True, denoise_seconds=0.5).points

    # All three are of the same circuits, so most of the scatter in their intervals cancels.
    ideal = point.ideal.response.value
    assert abs(point.response.value - ideal) > 0.15
    assert abs(point.denoised.value - ideal) < 0.07
    leaks = [fault for fault in point.denoising.faults if fault.kind == "leakage"]
    worst = max(leaks, key=lambda fault: fault.rate.value)
    assert worst.qubits == (ancilla,)
    assert 1 / 1.5 < worst.rate.value / backend.flaws.leakage_of(ancilla) < 1.5
