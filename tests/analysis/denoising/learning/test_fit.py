"""The fit, its errors and its misfit, on checks that are drawn from a known model."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from fluxcharge.analysis.denoising.learning.evidence import Checks
from fluxcharge.analysis.denoising.learning.fit import (
    Condensed,
    Fit,
    most_likely_scales,
    prior_precision,
)
from fluxcharge.analysis.denoising.learning.misfit import Misfit
from tests.denoising_tools import learned
from tests.support import born_batch

GROUPS, TRUE = np.arange(1, 4), np.array([0.5, 1.0, 3.0])
PRIOR = prior_precision(GROUPS, reported=True)


def _checks(seed, circuits=60, copies=1, shots=200, pull=1.0):
    """Each circuit has ten independent checks, each repeated `copies` times."""
    rng = np.random.default_rng(seed)
    design = 0.03 * rng.random((10 * circuits, 3))
    means = 0.95 * np.exp(-2 * design @ TRUE) * pull
    seen = 2 * rng.binomial(shots, (1 + means) / 2) / shots - 1
    count = copies * len(seen)
    return Checks(
        groups=GROUPS,
        design=sparse.csr_array(np.repeat(design, copies, axis=0)),
        noiseless=np.full(count, 0.95),
        seen=np.repeat(seen, copies),
        shots=np.full(count, float(shots)),
        circuit=np.arange(count) // (10 * copies),
        is_charge=np.zeros(count, bool),
    )


def _fit(checks):
    scales = most_likely_scales(checks, Condensed.empty(GROUPS), PRIOR, np.ones(3))
    return Fit.of(Condensed.empty(GROUPS).with_checks(checks, scales), scales, PRIOR)


@pytest.mark.parametrize("copies", [1, 9], ids=["independent", "checks that share their bits"])
def test_the_fit_is_unbiased_and_its_error_is_its_scatter(copies):
    fits = [_fit(_checks(seed, copies=copies)) for seed in range(100)]
    for group, direction in enumerate(np.eye(3)):
        logs = np.log([fit.scales[group] / TRUE[group] for fit in fits])
        assert abs(logs.mean()) < 4 * logs.std() / 10
        stated = np.mean([fit.stderr(direction) for fit in fits])
        assert stated == pytest.approx(logs.std(), rel=0.25)


def test_the_rates_for_a_fold_owe_nothing_to_its_own_shots():
    checks = _checks(0)
    spoiled = replace(checks, seen=np.where(checks.circuit % 2 == 0, 0.0, checks.seen))
    one, two = (
        most_likely_scales(each, Condensed.empty(GROUPS), PRIOR, np.ones(3), without=0)
        for each in (checks, spoiled)
    )
    np.testing.assert_array_equal(one, two)


def test_the_misfit_tells_the_true_model_from_a_biased_or_a_scattered_one():
    truth = np.array([TRUE, TRUE])
    right = Misfit.of(_checks(0), truth)
    assert right.chi_squared.value == pytest.approx(1, abs=0.2)
    assert not right.too_large
    assert Misfit.of(_checks(0, pull=0.96), truth).too_large
    assert Misfit.of(_checks(0, pull=np.tile([0.9, 1.05], 300)), truth).too_large


def test_a_misfit_late_in_a_run_counts():
    truth = np.array([TRUE, TRUE])
    assert (Misfit.of(_checks(0), truth) + Misfit.of(_checks(1, pull=0.9), truth)).too_large


def test_a_few_noiseless_circuits_fit():
    small = {"size": 4, "sweeps": 3, "order": "shuffled", "circuits": 12, "shots": 50}
    for p_x in (0.25, 0.75):
        misfits = [learned([born_batch(**small, p_x=p_x, seed=n)]).misfit for n in range(20)]
        assert not any(misfit.too_large for misfit in misfits)
