import numpy as np
import pytest
from qiskit import transpile
from qiskit.circuit.library import CRZGate, CXGate
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import AerSimulator
from qiskit_aer.noise import (
    LocalNoisePass,
    NoiseModel,
    amplitude_damping_error,
    depolarizing_error,
    pauli_error,
)

import fluxcharge
from fluxcharge.backends.simulators.aer import run_on_aer
from fluxcharge.circuits.builder import task_circuits
from fluxcharge.experiments.task import Task
from fluxcharge.noise.devices.aer_model import AerNoise
from fluxcharge.runs.preparing import prepare
from tests.noise_models import line_model, model_of

pytestmark = pytest.mark.study

SMALL = {"size": 4, "sweeps": 2, "order": "shuffled", "p_x": 0.25, "circuits": 6, "shots": 30}
SMALL |= {"seed": 1, "calibration": "none"}
WAYS = [fluxcharge.AerBackend, lambda model: AerSimulator(noise_model=model)]


def _prepared(backend, **settings):
    manifest, source = prepare(None, backend, SMALL | settings)
    return manifest, source, Task(manifest.experiment, 0, range(manifest.experiment.circuits))


def _flip_rate(backend):
    """How often a sublattice's charge changes, which it never does without noise."""
    _, source, task = _prepared(backend)
    batch = source.sample(task).batch(task.condition)
    return np.mean((batch.inputs ^ batch.finals).reshape(-1, 2, 2).sum(axis=1) % 2)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    "model",
    [
        model_of("ecr"),
        model_of("rzz", basis=["rzz", "rz", "sx"]),
        model_of("cx", 0.5, [(1, 4)]),
        model_of("ecr", 0.5, [(1, 4)]),
    ],
    ids=["ecr", "rzz", "directed cx", "directed ecr"],
)
def test_an_error_on_another_gate_or_direction_is_felt(way, model):
    assert _flip_rate(way(model)) > 0.1
    assert "no effect" not in " ".join(_prepared(way(model))[0].backend.caveats)


def test_a_gate_that_a_model_leaves_without_error_is_named():
    (caveat,) = _prepared(fluxcharge.AerBackend(model_of("rzz")))[0].backend.caveats
    assert "also use cx" in caveat


def test_plan_predicts_nothing_from_errors_that_are_not_those_simulated():
    backend = AerSimulator(noise_model=model_of("cx", 0.1))
    assert fluxcharge.plan(backend=backend, **SMALL).points[0].prediction is None


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    "model",
    [*(model_of(gate, 1e-6, [(1, 4)]) for gate in ("cx", "ecr", "rzz")), line_model(1e-6)],
    ids=["cx", "ecr", "rzz", "chip"],
)
def test_steered_circuits_still_conserve_the_charges(way, model):
    assert _flip_rate(way(model)) == 0


def test_an_error_on_another_one_qubit_gate_is_felt():
    assert _flip_rate(fluxcharge.AerBackend(model_of("u", width=1))) > 0.1


@pytest.mark.parametrize("way", WAYS)
def test_a_chips_model_is_routed_on_and_calibrated_on_its_own_qubits(way):
    model = line_model(0.02, range(40, 45))
    for qubit in range(40, 45):
        model.add_readout_error([[0.9, 0.1], [0.0, 1.0]], [qubit])
    settings = SMALL | {"calibration": "readout", "circuits": 2}
    run = fluxcharge.run(backend=way(model), **settings)
    read = {q for batch in run._store.batches() for q in batch.wired.qubits[:, 4:].flat}
    assert read <= set(range(40, 45))
    for reading in run.result.calibration.mid_circuit.values():
        assert reading.p10.value == pytest.approx(0.1, abs=4 * np.sqrt(0.09 / 2000))
    bound = run.result.points[0].noise_bound
    assert run.result.points[0].mitigated
    assert "rigorous" not in bound.basis
    _, source, task = _prepared(way(model))
    gates = np.mean([each.two_qubit_gates for each in source.compiler.compile(task)])
    assert bound.total == pytest.approx(gates * 0.02 * 15 / 16 + 8 * 0.1, rel=0.25)


def test_a_chip_is_emulated_as_aer_would_simulate_it():
    model = NoiseModel()
    lopsided = amplitude_damping_error(0.15).expand(pauli_error([("X", 0.02), ("I", 0.98)]))
    for qubit in range(4):
        model.add_quantum_error(lopsided, "cx", (qubit, qubit + 1))
    model.add_all_qubit_quantum_error(amplitude_damping_error(0.2), "measure")
    model.add_all_qubit_quantum_error(pauli_error([("X", 0.2), ("I", 0.8)]), "reset")
    means = []
    for way in WAYS:
        _, source, task = _prepared(way(model), sweeps=1, circuits=1, shots=3000)
        means.append(source.sample(task).bits.mean(axis=0))
    assert means[0] == pytest.approx(means[1], abs=4 * np.sqrt(0.5 / 3000))


@pytest.mark.parametrize("places", [[(4, 1), (1, 4)], [(4, site) for site in range(4)]])
def test_a_model_written_for_the_ring_keeps_its_qubits_and_its_records(places):
    model = model_of("cx", 0.2, places)
    model.add_quantum_error(amplitude_damping_error(0.1), "sx", [9])  # changes how Aer samples
    manifest, source, task = _prepared(fluxcharge.AerBackend(model), circuits=2)
    options = {"basis_gates": model.basis_gates, "optimization_level": 0}
    plain = [transpile(circuit, **options) for circuit in task_circuits(task)]
    whole = run_on_aer(plain, task.draws.seeds().tolist(), 30, noise_model=model)
    assert not manifest.placements
    assert (source.sample(task).bits[:, 4:] == np.concatenate(whole)[:, 4:]).all()


def test_each_part_that_has_no_effect_is_named():
    model = model_of("cx", 0.1, [(4, 0), (0, 1)])
    model.add_all_qubit_quantum_error(depolarizing_error(0.1, 1), ["t", "delay"])
    model.add_quantum_error(depolarizing_error(0.1, 1), "sx", [7])
    model.add_readout_error([[0.25] * 4] * 4, [3, 4])
    text = " ".join(fluxcharge.run(noise=model, **SMALL | {"circuits": 1}).result.warnings)
    for part in ("on t,", "qubit 7", "pair (0, 1)", "readout error on qubits (3, 4)", "idle"):
        assert part in text
    assert "(4, 0)" not in text


def test_a_chip_that_is_too_small_for_the_ring_is_named():
    manifest, _, _ = _prepared(fluxcharge.AerBackend(line_model()), size=6)
    assert "join 5 qubits" in manifest.backend.caveats[0]


def test_qubits_are_refused_where_there_is_no_chip():
    with pytest.raises(fluxcharge.InputError, match="places on a chip"):
        _prepared(fluxcharge.AerBackend(model_of()), qubits=[3, 2, 1, 0])


def test_aer_is_given_only_the_errors_that_a_circuit_meets():
    model = line_model(0.01, range(60))
    _, source, task = _prepared(AerSimulator(noise_model=model), qubits=[20, 21, 22, 23])
    trimmed = AerNoise(model).for_aer(source.compiler.compile(task)[0].circuit())[1]
    assert len(trimmed.to_dict()["errors"]) < 8 < len(model.to_dict()["errors"])


def test_the_bound_covers_the_noise_inside_a_simulator():
    clean, noisy = (
        fluxcharge.run(backend=backend, **SMALL).result.points[0]
        for backend in (AerSimulator(), AerSimulator(noise_model=model_of("cx", 0.1)))
    )
    assert clean.noise_bound is None
    assert noisy.noise_bound.bias > abs(noisy.control.value - clean.control.value) > 0.1


def test_the_bound_and_the_identity_count_noise_passes():
    chip, found = GenericBackendV2(5, seed=1), []
    for angle in (0.02, 0.04):
        model = NoiseModel(chip.operation_names)
        turn = CRZGate(angle)
        model._custom_noise_passes.append(LocalNoisePass(lambda *_, turn=turn: turn, CXGate))
        manifest, source, task = _prepared(AerSimulator.from_backend(chip, noise_model=model))
        found.append((source.deviations(task).deltas["K"], manifest.backend.identity.digest))
    assert found[1][0] == pytest.approx(2 * found[0][0], rel=0.01)
    assert found[0][0] > 0.01
    assert found[0][1] != found[1][1]
