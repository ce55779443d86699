"""Brickwork and a user's schedule, with a strength of its own for X, on every simulator."""

from functools import cache

import numpy as np
import pytest

import fluxcharge
from fluxcharge.backends.registry import find_backend
from fluxcharge.circuits.layout.choice import placed_compiler
from fluxcharge.circuits.sending import checked_circuit
from fluxcharge.experiments.task import Task
from tests import oracle
from tests.devices import device

BETAS = 0.6, 1.4  # of X and of K
COUPLING = 0.6
# Drawn schedules never have two interactions in a row, one at the end, or part of a sweep.
KINDS = {
    "brickwork": {"order": "brickwork", "size": 4, "sweeps": 2, "rate": 0.5},
    "own": {"schedule": "J1 J4 K0 K0 X3 J2 J2 K3 X2 K5 X0 J5"},
}
QUICK_MODES = [
    ("fractional", {"reset_free": False, "twirl": True, "readout": "AB"}),
    ("fractional", {"gadget": "one-gate", "compile_for": "gate-count"}),
    ("fractional", {"reset_free": True, "compile_for": "all-charges"}),
]
_MORE_MODES = [
    ("boston", {"gadget": "one-gate", "reset_free": False, "twirl": True}),
    ("boston", {"gadget": "paper", "reset_free": False, "inputs": "measured"}),
    ("boston", {"reset_free": True, "twirl": True, "readout": "B"}),
    ("boston", {"compile_for": "all-charges", "twirl": True}),
    ("boston", {"compile_for": "gate-count", "decoupling": False}),
    ("fractional", {"reset_free": True, "compile_for": "gate-count"}),
    ("ions", {"twirl": True}),
    ("line", {"compile_for": "gate-count", "twirl": True}),
    ("star", {"twirl": True}),
]
SLOW_MODES = [pytest.param(*mode, marks=pytest.mark.study) for mode in _MORE_MODES]


def _task(kind, **settings):
    strengths = {"beta_x": BETAS[0], "beta": BETAS[1], "coupling": COUPLING}
    experiment = fluxcharge.Experiment(**KINDS[kind] | strengths | {"seed": 3} | settings)
    return Task(experiment, 0, range(experiment.circuits))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("backend", "mode"),
    [
        ("native", {}),
        ("native", {"reset_free": True, "twirl": True}),
        ("aer", {}),
        ("aer", {"gadget": "paper"}),
        ("aer", {"reset_free": True, "twirl": True}),
    ],
)
def test_shots_follow_the_born_probabilities(kind, backend, mode):
    task = _task(kind, circuits=1, shots=4000, **mode)
    batch = find_backend(backend, task.experiment, {}).sample(task).batch(task.condition)
    t = batch.trajectories

    def fit(betas):
        law = oracle.born(str(t.schedule(0)), batch.inputs[0], betas, COUPLING)
        of_outcomes = law.reshape(2**t.measurements, -1).sum(axis=1)
        whole = oracle.fit(oracle.histogram(np.hstack((t.outcomes, batch.finals))), law)
        return min(whole, oracle.fit(oracle.histogram(t.outcomes), of_outcomes))

    assert t.betas == BETAS
    assert fit(BETAS) > 1e-4
    assert max(fit(BETAS[1]), fit(BETAS[::-1])) < 1e-9


@cache
def _placements(name, kind):
    return placed_compiler(device(name), _task(kind).experiment).placements


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("name", "mode"), QUICK_MODES + SLOW_MODES)
def test_compiled_circuits_give_the_born_probabilities(kind, name, mode):
    task = _task(kind, circuits=3, shots=1, **mode)
    compiler = placed_compiler(device(name), task.experiment, _placements(name, kind))
    compiled = compiler.compile(task)
    rng = np.random.default_rng(0)
    shots = [oracle.sample_circuit(checked_circuit(c, compiler.device), rng) for c in compiled]
    bits, chances = zip(*shots, strict=True)
    batch = compiler.samples(task, np.array(bits), compiled).batch(task.condition)
    drawing = 2.0**-task.point.size if task.experiment.inputs == "measured" else 1
    for record, chance in zip(fluxcharge.Records([batch]), chances, strict=True):
        shot = record.inputs[0], record.outcomes[0], record.finals[0]
        born = oracle.probability(str(record.schedule), *shot, BETAS, COUPLING)
        assert chance == pytest.approx(drawing * born, rel=1e-8, abs=0)


def test_protocol_circuit_gives_x_its_own_strength():
    steps, inputs = KINDS["own"]["schedule"], [0, 1, 1, 0, 0, 1]
    schedule = fluxcharge.Schedule.parse(steps, size=6)
    circuit = fluxcharge.protocol_circuit(
        schedule, inputs=inputs, beta=BETAS[1], beta_x=BETAS[0], coupling=COUPLING
    )
    bits, chance = oracle.sample_circuit(circuit, np.random.default_rng(0))
    born = oracle.probability(steps, inputs, bits[6:-6], bits[-6:], BETAS, COUPLING)
    assert chance == pytest.approx(born, rel=1e-8)


@pytest.mark.parametrize("kind", KINDS)
def test_both_strengths_turn_too_far_on_the_native_sampler(kind):
    task = _task(kind, circuits=1, shots=20_000, noise={"over_rotation": 0.15})
    batch = find_backend("native", task.experiment, {}).sample(task).batch(task.condition)
    t = batch.trajectories
    turned = tuple(2 * np.arctanh(np.tan(1.15 * np.arctan(np.tanh(b / 2)))) for b in BETAS)
    law = oracle.born(str(t.schedule(0)), batch.inputs[0], turned, 1.15 * COUPLING)
    assert oracle.fit(oracle.histogram(np.hstack((t.outcomes, batch.finals))), law) > 1e-4


# By dense matrices at L = T = 6: W(A, B), W(B, A), W(A, A), W(AB, A), W(AB, AB) and W0. Each is
# from 10,000 shots. The last number is half a unit of their last digit.
DENSE = [
    (2, 0.5, [-0.986, -0.982, 0.986, -0.968, 0.963, 0.988], 0.0005),
    (0.5, 2, [0.981, 0.988, 0.981, 0.969, 0.961, 0.982], 0.0005),
    (1, 1, [-0.01, -0.01, 0.80, -0.01, -0.14, 0.82], 0.005),
]


@pytest.mark.study
@pytest.mark.parametrize(("beta", "beta_x", "expected", "rounding"), DENSE)
def test_brickwork_gives_the_responses_of_dense_matrices(beta, beta_x, expected, rounding):
    ring = {"size": 6, "sweeps": 6, "coupling": 0, "circuits": 10_000, "shots": 30}
    task = _task("brickwork", beta=beta, beta_x=beta_x, **ring)
    batch = find_backend("native", task.experiment, {}).sample(task).batch(task.condition)
    (point,) = fluxcharge.analyze(fluxcharge.Records([batch])).points
    table = {(each.readout, each.flux): each.response for each in point.responses}
    pairs = [("A", "B"), ("B", "A"), ("A", "A"), ("AB", "A"), ("AB", "AB")]
    found = [*(table[pair] for pair in pairs), point.control]
    for estimate, value in zip(found, expected, strict=True):
        error = np.hypot(estimate.stderr, np.sqrt((1 - estimate.value**2) / 10_000))
        assert abs(estimate.value - value) < 3 * error + rounding


@pytest.mark.study
def test_noisy_brickwork_on_a_device_model_is_denoised_to_the_noiseless_response():
    ring = {"order": "brickwork", "size": 6, "sweeps": 5, "beta": 2, "beta_x": 0.7, "seed": 1}
    noisy = fluxcharge.run(backend="native:boston", circuits=120, shots=100, denoise=True, **ring)
    clean = fluxcharge.run(backend="native", circuits=20_000, shots=1, **ring)
    (point,), truth = noisy.result.points, clean.result.points[0].response
    error = np.hypot(point.denoised.stderr, truth.stderr)
    assert abs(point.denoised.value - truth.value) < 3 * error
    assert abs(point.response.value - truth.value) > 6 * error
    assert point.denoising.trusted
