import numpy as np
import pytest
from qiskit import QuantumCircuit

import fluxcharge
from fluxcharge.backends.registry import find_backend
from fluxcharge.backends.simulators.emulation import Emulator
from fluxcharge.circuits.device import Device
from fluxcharge.model.gates import Op
from tests.devices import target_of
from tests.support import task_of

SHOTS = 20_000
SHORT = {"size": 4, "sweeps": 3, "order": "shuffled", "circuits": 80, "shots": 25, "seed": 1}


def _ones(circuit, asymmetry=None, **noise):
    device = Device("toy", target_of(3, [(0, 1), (1, 2)], **noise), asymmetry=asymmetry or {})
    return Emulator(device).emulate(circuit).run(SHOTS, seed=7).mean(axis=0)


def _close(found, chances):
    chances = np.array(chances)
    return (np.abs(found - chances) <= 4 * np.sqrt(chances * (1 - chances) / SHOTS)).all()


def test_idle_qubits_relax_and_dephase():
    circuit = QuantumCircuit(3, 2)
    circuit.x(0)
    circuit.sx(1)
    circuit.delay(5000, [0, 1])
    circuit.sx(1)
    circuit.measure([0, 1], [0, 1])
    assert _close(_ones(circuit, t1=50e-6, t2=30e-6), [np.exp(-0.4), (1 + np.exp(-2 / 3)) / 2])


def test_readout_is_asymmetric_and_resets_fail():
    circuit = QuantumCircuit(3, 3)
    circuit.x([1, 2])
    circuit.reset(2)
    circuit.measure(range(3), range(3))
    found = _ones(circuit, dict.fromkeys(range(3), 0.2), errors={"measure": 0.1})
    assert _close(found, [0.04, 0.84, 0.9 * 0.04 + 0.1 * 0.84])


def test_gate_errors_are_depolarising_at_the_reported_infidelity():
    circuit = QuantumCircuit(3, 2)
    circuit.x(0)
    circuit.cz(1, 2)
    circuit.measure([0, 1], [0, 1])
    assert _close(_ones(circuit, errors={"x": 0.1, "cz": 0.15}), [0.9, 0.1])


def test_an_ancilla_that_is_not_reset_keeps_its_state():
    circuit = QuantumCircuit(3, 3)
    circuit.x(0)
    circuit.measure([0, 1, 0], range(3))
    assert _ones(circuit).tolist() == [1, 0, 1]


@pytest.mark.parametrize(("name", "kept"), [("fake:boston", 0.85), ("fake:miami", 0.75)])
@pytest.mark.study
def test_a_device_model_shows_both_phases(name, kept):
    result, ideal = (fluxcharge.run(backend=b, **SHORT).result for b in (name, "aer"))
    assert result.simulated
    assert [point.verdict for point in result.points] == ["spt", "trivial"]
    for noisy, clean in zip(result.points, ideal.points, strict=True):
        assert kept <= noisy.control.value / clean.control.value < 0.99


def test_a_ring_too_large_for_aer_is_refused_with_the_time(command):
    code, _, err = command("run --backend fake:miami --size 20")
    assert code == 2
    assert "qubits in play" in err
    assert " a point and " in err


MODELS = ["fake:boston", "native:boston"]


def _model(name, **settings):
    task = task_of(**{"size": 4, "sweeps": 1} | settings)
    return find_backend(name, task.experiment, {}), task


@pytest.mark.parametrize(
    "hidden",
    [
        {"leakage": 0.3},
        {"noisy_shots": 0.5, "noisy_factor": 50},
        {"drift": 40, "drift_circuits": 1},
    ],
    ids=str,
)
@pytest.mark.study
def test_noise_that_varies_changes_as_many_shots_on_aer_as_on_the_native_sampler(hidden):
    shares = []
    for name in MODELS:
        bits = []
        for noise in ({"scale": 1}, hidden):  # the steady faults of the two are the same
            model, task = _model(name, sweeps=2, circuits=2, shots=300, hidden_noise=noise)
            bits.append(model.sample(task).bits)
        shares.append(np.not_equal(*bits).any(axis=1).mean())
    on_aer, native = shares
    assert native > 0.1
    assert abs(on_aer - native) < 4 * np.sqrt(2 * native * (1 - native) / 600)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.study
def test_calibration_circuits_leak_too(name):
    model, task = _model(name, hidden_noise={"scale": 0, "leakage": 0.2, "leakage_lifetime": 1})
    ancilla = model.compiler.placements[4].ancillas[0]
    twice = [Op("measure", (ancilla,), bit=bit) for bit in (0, 1)]
    assert _close(model.probe(twice, task, SHOTS, seed=3).bits.mean(axis=0), [0, 0.2])


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.study
def test_leaky_qubits_that_can_do_no_harm_are_named(name):
    placement = _model(name)[0].compiler.placements[4]
    unused = min(set(range(20)) - set(placement.qubits))
    leaky = [unused, placement.data[0], placement.ancillas[0]]
    model, _ = _model(name, hidden_noise={"leakage": 0.01, "leaky_qubits": leaky})
    said = " ".join(model.caveats)
    assert f"does not use the leaky qubits [{unused}]" in said
    assert f"leaky qubits [{placement.data[0]}] are no ancillas" in said


@pytest.mark.parametrize(
    ("name", "rate", "said"),
    [("fake:boston", 0.2, True), ("fake:boston", 0, False), ("native:boston", 0.2, False)],
)
def test_aer_says_that_noise_that_varies_reverses_no_interaction(name, rate, said):
    model, _ = _model(name, rate=rate, hidden_noise="heron")
    assert ("never reverse" in " ".join(model.caveats)) == said
