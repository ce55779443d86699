import numpy as np
import pytest
from scipy.stats import chi2_contingency

import fluxcharge
from fluxcharge.backends.registry import find_backend
from fluxcharge.backends.simulators.aer import AerBackend
from fluxcharge.backends.simulators.native import NativeBackend
from fluxcharge.theory.enumeration import record_effects
from tests import oracle
from tests.support import born_batch, task_of

PAULI_NOISE = {
    "readout_error": [0.02, 0.06],
    "reset_error": 0.08,
    "over_rotation": -0.2,
    "dephasing": 0.02,
    "bit_flip": 0.03,
    "depolarizing_1q": 0.02,
    "depolarizing_2q": 0.04,
}
STRONG = {"sweeps": 1, "p_x": 0.3, "beta": 1.3, "rate": 0.9, "circuits": 1}


def _same_law(one, two):
    """The p-value that two sets of shots come from one law, with rare strings pooled."""
    counts = np.array([oracle.histogram(one), oracle.histogram(two)])
    common = counts.sum(axis=0) >= 20
    table = np.column_stack((counts[:, common], counts[:, ~common].sum(axis=1) + 1))
    return chi2_contingency(table).pvalue


@pytest.mark.parametrize("coupling", [0.0, 0.7])
@pytest.mark.parametrize(("size", "seed"), [(4, 0), (6, 1), (6, 2), (8, 3)])
def test_records_and_final_readouts_follow_born_probabilities(size, seed, coupling):
    batch = born_batch(**STRONG, size=size, seed=seed, coupling=coupling, shots=100_000)
    steps, t = str(batch.trajectories.schedule(0)), batch.trajectories
    law = oracle.born(steps, batch.inputs[0], 1.3, coupling)
    assert oracle.fit(oracle.histogram(np.hstack((t.outcomes, batch.finals))), law) > 1e-3


def test_a_ring_with_long_vectors_follows_born_probabilities():
    """The score of a record has a known mean only under its own law."""
    batch = born_batch(**STRONG | {"sweeps": 2}, size=12, coupling=0.7, shots=150)
    steps, shots = (
        str(batch.trajectories.schedule(0)),
        zip(batch.trajectories.outcomes, batch.finals, strict=True),
    )
    scores = [
        np.log(
            np.divide(
                *(oracle.probability(steps, batch.inputs[0], *shot, 1.3, j) for j in (0.701, 0.699))
            )
        )
        for shot in shots
    ]
    assert abs(np.mean(scores)) < 4 * np.std(scores) / np.sqrt(150) < 0.01


@pytest.mark.parametrize(
    "options", [{}, {"gadget": "paper"}, {"reset_free": True}, {"twirl": True}], ids=str
)
def test_noisy_records_follow_the_enumerated_law(options):
    noise = (
        PAULI_NOISE
        | {"depolarizing_1q": 0}
        | ({"readout_error": 0.05} if "twirl" in options else {})
    )
    task = task_of(**STRONG, **options, size=6, seed=1, coupling=0.7, shots=200_000, noise=noise)
    samples = NativeBackend(task.experiment).sample(task)
    effects = record_effects(
        task.schedules()[0], task.experiment.recipe(task.point), task.noise, False
    )
    state, bits = oracle.x_state(samples.bits[0, :6]), samples.bits ^ samples.wiring.flips
    assert oracle.fit(oracle.histogram(bits[:, 6:-6]), (effects @ state @ state).real) > 1e-3


@pytest.mark.parametrize(
    "options", [{}, {"reset_free": True, "twirl": True, "inputs": "measured"}], ids=str
)
@pytest.mark.study
def test_it_agrees_with_aer_on_the_same_noise_file(options):
    task = task_of(**STRONG, **options, size=6, seed=2, coupling=0.7, shots=6000, noise=PAULI_NOISE)
    native, aer = (b.sample(task).bits for b in (NativeBackend(task.experiment), AerBackend()))
    for part in (lambda bits: bits[:, 6:12], lambda bits: bits[:, :6] ^ bits[:, 12:]):
        assert _same_law(part(native), part(aer)) > 1e-3


@pytest.mark.parametrize(
    ("size", "sweeps", "p_x", "response", "control", "error"),
    [
        (8, 8, 0.25, -0.883, 0.906, 0.002),
        (8, 8, 0.75, 0.906, 0.927, 0.002),
        (10, 12, 0.25, -0.938, 0.946, 0.001),
        (10, 12, 0.75, 0.968, 0.974, 0.001),
        (12, 16, 0.25, -0.955, 0.959, 0.001),
        (12, 16, 0.75, 0.990, 0.991, 0.001),
    ],
)
@pytest.mark.study
def test_reference_values_are_reproduced(size, sweeps, p_x, response, control, error):
    """The references are means of 100,000 records from an independent program."""
    batch = born_batch(size=size, sweeps=sweeps, p_x=p_x, circuits=20_000)
    (point,) = fluxcharge.analyze(fluxcharge.Records([batch])).points
    for found, wanted in ((point.response, response), (point.control, control)):
        assert abs(found.value - wanted) < 4 * found.stderr < 0.014
        assert found.stderr > error / 2


def test_noise_that_it_lacks_is_refused_by_name_or_approximated_openly(command, tmp_path):
    (tmp_path / "n.toml").write_text("z_rotation = 0.2\nleakage = 0.01\ndephasing = 0.01\n")
    words = "run --backend native --size 4 --sweeps 1 --circuits 5 --noise n.toml"
    code, _, err = command(words)
    assert code == 2
    assert "cannot represent leakage, z_rotation" in err
    assert "Pauli-twirled approximation" in command(f"{words} --approximate-noise").out


def test_a_twirled_z_rotation_is_dephasing():
    settings = {"size": 4, "circuits": 50, "shots": 10, "approximate_noise": True}
    rotated = born_batch(**settings, noise={"z_rotation": 0.2})
    dephased = born_batch(**settings, noise={"dephasing": np.sin(0.1) ** 2})
    assert (rotated.finals == dephased.finals).all()
    assert (rotated.finals != born_batch(**settings).finals).any()


def test_what_does_not_fit_in_memory_is_refused_at_once(command):
    code, _, err = command("run --backend native --size 90")
    assert code == 2
    assert "GiB of memory" in err
    assert "--coupling 0" in err


@pytest.mark.parametrize("size", [4, 6])
@pytest.mark.parametrize("name", ["boston", "miami"])
@pytest.mark.study
def test_the_predicted_control_is_that_of_the_aer_device_model(name, size):
    # A line of six keeps Aer quick; the hexagon that Boston would choose has twelve qubits.
    place = {"qubits": [3, 16, 23, 22, 21, 36]} if (name, size) == ("boston", 6) else {}
    task = task_of(
        **place, size=size, sweeps=2, order="shuffled", circuits=24, shots=100 if size == 4 else 50
    )
    found, known = [], {}
    for kind, shots in (("fake", task.experiment.shots), ("native", 2000)):
        experiment = task.experiment.replace(shots=shots)
        backend = find_backend(f"{kind}:{name}", experiment, known)
        known = backend.compiler.placements
        batch = backend.sample(fluxcharge.Task(experiment, 0, task.circuits)).batch(task.condition)
        found += fluxcharge.analyze(fluxcharge.Records([batch])).points
    aer, native = found
    assert abs(aer.control.value - native.control.value) < 0.05
    assert (
        abs(aer.leakage.flip_a.value - native.leakage.flip_a.value)
        < 0.03
        < aer.leakage.flip_a.value
    )
