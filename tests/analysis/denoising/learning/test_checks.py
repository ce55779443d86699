import numpy as np
import pytest

from fluxcharge.analysis.denoising.learning.checks import find_checks, noiseless_means
from fluxcharge.model.schedule import Betas, measured_codes
from tests import oracle
from tests.support import born_batch, task_of


@pytest.mark.parametrize("size", [4, 10, 64])
def test_projective_measurements_fix_every_check(size):
    batch = born_batch(size=size, sweeps=3, p_x=0.5, beta=30, rate=0, circuits=1, shots=50)
    t = batch.trajectories
    checks = find_checks(size, measured_codes(t.steps)[0])
    assert len(checks) > 1.5 * size
    assert not (np.hstack((batch.inputs, t.outcomes, batch.finals)) @ checks.T % 2).any()
    means = noiseless_means(checks, t.steps[0], size, Betas.of(30.0), 0.0, batch.inputs[0].copy())
    np.testing.assert_allclose(means, 1)


@pytest.mark.parametrize("seed", range(3))
def test_noiseless_means_are_those_of_the_born_rule(seed):
    task = task_of(size=6, sweeps=1, p_x=0.4, rate=0.7, circuits=1, seed=seed)
    checks, steps = find_checks(6, measured_codes(task.steps)[0]), str(task.schedules()[0])
    inputs, later = task.draws.inputs()[0], np.array(oracle.strings(12))
    bits = np.hstack((np.tile(inputs, (len(later), 1)), later))
    expected = oracle.born(steps, inputs, 0.9, 0.4) @ (1 - 2 * (bits @ checks.T % 2))
    found = noiseless_means(checks, task.steps[0], 6, Betas.of(0.9), 0.4, inputs)
    np.testing.assert_allclose(found, expected, atol=1e-3)
    assert np.ptp(expected) > 0.3


def test_inputs_that_differ_between_shots_are_averaged_over():
    settings = {"size": 6, "sweeps": 2, "p_x": 0.4, "coupling": 0.4, "rate": 0.5, "beta": 1.0}
    batch = born_batch(**settings, inputs="measured", circuits=1, shots=40_000)
    t = batch.trajectories
    checks = find_checks(6, measured_codes(t.steps)[0])
    odd = np.hstack((batch.inputs, t.outcomes, batch.finals)) @ checks.T % 2
    found = noiseless_means(checks, t.steps[0], 6, Betas.of(1.0), 0.4, batch.inputs[0, :0].copy())
    np.testing.assert_allclose(found, 1 - 2 * odd.mean(axis=0), atol=4.5 / 200)
