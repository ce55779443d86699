import numpy as np
import pytest

import fluxcharge
from fluxcharge import Noise, Schedule
from fluxcharge.backends.simulators.aer import AerBackend
from fluxcharge.model.gates import Recipe
from fluxcharge.noise.noisy_circuit import Trial
from fluxcharge.noise.settings import noise_file
from fluxcharge.theory import exact_noise
from fluxcharge.theory.enumeration import record_effects
from tests import oracle
from tests.support import task_of

SCHEDULE = Schedule.parse("K0 J1 K2 X1 K3 K0 X0", size=4)
MECHANISMS = {
    "readout_error": [0.004, 0.02],
    "reset_error": 0.02,
    "readout_crosstalk": 0.02,
    "leakage": 0.02,
    "over_rotation": -0.04,
    "dephasing": 0.005,
    "bit_flip": 0.005,
    "amplitude_damping": 0.005,
    "z_rotation": 0.02,
    "zz_coupling": 0.02,
    "depolarizing_1q": 0.004,
    "depolarizing_2q": 0.005,
}
SYMMETRIC_OR_PAULI = {"readout_error", "reset_error", "over_rotation", "dephasing", "bit_flip"}
SYMMETRIC_OR_PAULI |= {"depolarizing_1q", "depolarizing_2q"}


def test_every_mechanism_is_tried():
    assert set(MECHANISMS) == set(noise_file.MECHANISMS)


@pytest.mark.parametrize("options", [{}, {"gadget": "paper"}, {"reset_free": True}], ids=str)
@pytest.mark.parametrize("name", MECHANISMS)
def test_the_bias_is_within_the_distance_and_that_within_the_bound(name, options):
    found = exact_noise(SCHEDULE, Noise(**{name: MECHANISMS[name]}), **options)
    assert abs(found.response - found.ideal_response) <= 2 * found.total_variation + 1e-12
    assert 2 * found.total_variation <= found.bound + 1e-12 < 1
    assert (found.total_variation > 1e-5) == (name != "reset_error" or "reset_free" not in options)
    if name in SYMMETRIC_OR_PAULI:
        assert found.symmetry_leakage < 1e-12


def test_for_readout_error_alone_the_bound_is_2_m_delta():
    """A misreading matters only as far as the two outcomes differ: delta = e tanh(beta)."""
    found = exact_noise(SCHEDULE, Noise(readout_error=0.01))
    assert found.bound == pytest.approx(2 * 6 * 0.01 * np.tanh(2), rel=1e-9)


def test_a_z_rotation_has_its_closed_form_leakage_which_twirling_removes():
    one, noise = Schedule.parse("X0", size=4), Noise(z_rotation=0.3)
    wanted = np.tanh(2) * np.sin(0.3) / (1 + np.tanh(2))
    assert exact_noise(one, noise).symmetry_leakage == pytest.approx(wanted)
    plain, twirled = (exact_noise(SCHEDULE, noise, twirl=twirl) for twirl in (False, True))
    assert plain.symmetry_leakage > 0.1 > 1e-12 > twirled.symmetry_leakage
    assert twirled.ideal_response == pytest.approx(plain.ideal_response)
    dephased = exact_noise(SCHEDULE, Noise(dephasing=np.sin(0.15) ** 2))
    assert twirled.response == pytest.approx(dephased.response)


def test_effects_under_damping_match_dense_matrices():
    keep, decay = np.diag([1, np.sqrt(0.9)]), np.array([[0, np.sqrt(0.1)], [0, 0]])
    effect = np.eye(16)
    for word, bit in (("X2", 1), ("K1", 0)):
        step = oracle.step_matrix(word, 4, 2.0, 0.0, bit)
        effect = step @ effect @ step
        for site in range(4):
            kraus = [np.kron(np.kron(np.eye(2**site), k), np.eye(8 >> site)) for k in (keep, decay)]
            effect = sum(k.T @ effect @ k for k in kraus)
    levels, recipe = Noise(amplitude_damping=0.1).single(""), Recipe(beta=2.0, coupling=0.0)
    found = record_effects(Schedule.parse("K1 X2", size=4), recipe, levels, False)
    assert np.abs(found[0b01] - effect).max() < 1e-12


@pytest.mark.parametrize("reset_free", [False, True])
def test_aer_samples_the_enumerated_law_under_every_mechanism_at_once(reset_free):
    strong = {name: 3 * np.array(value) for name, value in MECHANISMS.items()} | {
        "depolarizing_1q": 0
    }
    task = task_of(size=4, noise=Noise(**strong), reset_free=reset_free)
    bits = AerBackend().probe(Trial(SCHEDULE, [0, 1, 1, 0]), task, 8000, seed=5).bits[:, 4:-4]
    effects = record_effects(SCHEDULE, task.experiment.recipe(task.point), task.noise, False)
    state = oracle.x_state("0110")
    assert oracle.fit(oracle.histogram(bits), (effects @ state @ state).real) > 1e-3


def test_a_circuit_too_long_to_enumerate_is_refused():
    with pytest.raises(fluxcharge.InputError, match="M = 20 and L = 4"):
        exact_noise(Schedule.parse("X0 " * 20, size=4), Noise())
