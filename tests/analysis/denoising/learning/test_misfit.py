"""How far checks lie from the model, when the way in which they leave it is known."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse

from fluxcharge.analysis.denoising.learning.evidence import LEVELS, Shape
from fluxcharge.analysis.denoising.learning.fault_rates import misfit_place
from fluxcharge.analysis.denoising.learning.misfit import Misfit
from fluxcharge.analysis.denoising.outcome import _pattern
from fluxcharge.noise.pauli.program import Source, group_number
from tests.denoising_tools import TRUE_SCALES, drawn_checks, is_clear_misfit, learned
from tests.support import born_batch

TRUTH = np.array([TRUE_SCALES, TRUE_SCALES])


def _misfit(seed=0, **how):
    return Misfit.of(drawn_checks(seed, **how), TRUTH)


def _looks_like(misfit):
    place = misfit_place(SimpleNamespace(qubits=np.array([20, 21, 22, 23])), misfit)
    return _pattern(misfit, place), place


def test_the_misfit_tells_the_true_model_from_a_biased_or_a_scattered_one():
    right = _misfit()
    assert right.chi_squared.value == pytest.approx(1, abs=0.2)
    assert not is_clear_misfit(right)
    assert _looks_like(right) == (None, None)
    assert _misfit(pull=0.96).is_biased
    assert _misfit(pull=np.tile([0.9, 1.05], 300)).clear_scatter


def test_a_misfit_late_in_a_run_counts():
    assert (_misfit() + _misfit(1, pull=0.9)).is_biased


def test_the_misfits_of_parts_add_up_to_that_of_the_whole():
    checks = drawn_checks(0, loss_factor=1.1)
    whole = Misfit.of(checks, TRUTH)
    early, late = (Misfit.of(checks.of_circuits(*ends), TRUTH) for ends in ((0, 25), (25, 60)))
    assert (early + late).model_error == pytest.approx(whole.model_error)
    np.testing.assert_allclose((early + late).by_group, whole.by_group)


def test_a_few_noiseless_circuits_fit():
    small = {"size": 4, "sweeps": 3, "order": "shuffled", "circuits": 12, "shots": 50}
    for p_x in (0.25, 0.75):
        misfits = [learned([born_batch(**small, p_x=p_x, seed=n)]).misfit for n in range(20)]
        assert not any(map(is_clear_misfit, misfits))


@pytest.mark.parametrize("epsilon", [-0.05, 0.0, 0.02, 0.05])
def test_the_model_error_is_the_share_by_which_the_loss_is_wrong(epsilon):
    misfit = _misfit(shots=20_000, loss_factor=1 - epsilon)
    assert misfit.model_error == pytest.approx(abs(epsilon), abs=0.005)
    assert misfit.is_biased == (epsilon != 0)


def test_noise_that_wanders_looks_like_drift():
    of_circuits = 1 + 0.4 * np.sin(np.arange(200) / 3)
    misfit = _misfit(circuits=200, shots=2000, loss_factor=np.repeat(of_circuits, 10))
    assert _looks_like(misfit) == ("drift", None)


def test_the_same_noise_in_a_random_order_looks_like_scatter():
    of_circuits = np.random.default_rng(0).permutation(1 + 0.4 * np.sin(np.arange(200) / 3))
    misfit = _misfit(circuits=200, shots=2000, loss_factor=np.repeat(of_circuits, 10))
    assert _looks_like(misfit) == ("scatter", None)


def test_levels_that_the_model_lacks_look_like_noisy_shots():
    assert _looks_like(_misfit(shots=2000, variance=0.5)) == ("noisy shots", None)


def test_checks_that_stray_on_one_qubit_name_it():
    checks, rng = drawn_checks(0, shots=2000), np.random.default_rng(0)
    qubit = np.arange(len(checks.seen)) % 5
    strays = np.where(qubit == 3, rng.choice([-0.1, 0.1], len(qubit)), 0)
    means = 0.95 * np.exp(-2 * 0.1) + strays
    checks = replace(
        checks,
        groups=np.append(group_number(Source.READOUT, np.arange(5)), LEVELS),
        design=sparse.csr_array(0.1 * np.eye(6)[qubit]),
        seen=2 * rng.binomial(2000, (1 + means) / 2) / 2000 - 1,
        shape=np.full(len(qubit), Shape.SHORT),
    )
    misfit = Misfit.of(checks, np.tile([1, 1, 1, 1, 1, 1e-6], (2, 1)))
    assert _looks_like(misfit) == ("one place", "qubit 3")
