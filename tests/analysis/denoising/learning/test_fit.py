"""The fit and its errors, on checks that are drawn from a known model."""

from dataclasses import replace

import numpy as np
import pytest

from fluxcharge.analysis.denoising.learning.evidence import Shape, level_variance
from fluxcharge.analysis.denoising.learning.fault_rates import (
    faults_and_suspects,
    shot_variation,
    shows_leakage,
)
from fluxcharge.analysis.denoising.learning.fit import (
    Condensed,
    Fit,
    most_likely_level,
    most_likely_scales,
    prior_precision,
)
from tests.denoising_tools import GROUPS, TRUE_SCALES, device_batch, drawn_checks, learned

PRIOR = prior_precision(GROUPS, reported=True)


def _scales(checks, without=None):
    start = np.ones(len(GROUPS))
    return most_likely_scales(checks, Condensed.empty(GROUPS), PRIOR, start, without=without)


def _fit(checks):
    scales = _scales(checks)
    return Fit.of(Condensed.empty(GROUPS).with_checks(checks, scales), scales, PRIOR)


@pytest.mark.parametrize("copies", [1, 9], ids=["independent", "checks that share their bits"])
def test_the_fit_is_unbiased_and_its_error_is_its_scatter(copies):
    fits = [_fit(drawn_checks(seed, copies=copies, variance=0.5)) for seed in range(100)]
    true = np.append(TRUE_SCALES[:-1], 0.5 / level_variance(np.ones(1)))
    for group, direction in enumerate(np.eye(len(GROUPS))):
        logs = np.log([fit.scales[group] / true[group] for fit in fits])
        assert abs(logs.mean()) < 4 * logs.std() / 10
        stated = np.mean([fit.stderr(direction) for fit in fits])
        assert stated == pytest.approx(logs.std(), rel=0.25)


def test_the_rates_for_a_fold_owe_nothing_to_its_own_shots():
    checks = drawn_checks(0)
    spoiled = replace(checks, seen=np.where(checks.circuit % 2 == 0, 0.0, checks.seen))
    np.testing.assert_array_equal(_scales(checks, without=0), _scales(spoiled, without=0))


def test_the_checks_that_test_the_model_are_never_fitted():
    checks = drawn_checks(0)
    is_long = checks.shape != Shape.SHORT
    checks = replace(checks, shape=np.where(is_long, Shape.SPANNING, Shape.SHORT))
    spoiled = replace(checks, seen=np.where(is_long, 0.0, checks.seen))
    np.testing.assert_array_equal(_scales(checks), _scales(spoiled))


def test_shots_are_said_to_vary_only_if_they_do():
    varied = shot_variation(_fit(drawn_checks(0, shots=2000, variance=0.36)))
    assert varied.value == pytest.approx(0.6, abs=4 * varied.stderr)
    assert 0.5 < varied.low < varied.high < 0.7
    steady = shot_variation(_fit(drawn_checks(0, shots=2000)))
    assert steady.low == 0
    assert steady.value < 0.2


@pytest.mark.parametrize("level", [0.3, 1.0, 2.5])
def test_a_planted_level_is_found(level):
    checks = drawn_checks(0, shots=2000, loss_factor=level)
    assert most_likely_level(checks, TRUE_SCALES) == pytest.approx(level, rel=0.02)


@pytest.mark.parametrize("reset_free", [False, True])
@pytest.mark.study
def test_planted_leakage_is_found_and_none_where_there_is_none(reset_free):
    settings = {"size": 4, "sweeps": 5, "circuits": 30, "shots": 1000, "reset_free": reset_free}
    sound = learned([device_batch(**settings, hidden_noise={"scale": 2})])
    assert not shows_leakage(sound.totals, sound.average)
    assert shot_variation(sound.average).low == 0

    leaky = learned([device_batch(**settings, hidden_noise={"leakage": 0.01})])
    costs = np.zeros(len(leaky.totals.groups))
    faults, _ = faults_and_suspects(leaky.totals, leaky.average, costs, 20, circuit_seconds=None)
    on_ancillas = [f.rate.value for f in faults if f.kind == "leakage" and not f.sites]
    for_each_reading = 0.01 if reset_free else 0.02  # a reset leaks too
    assert 1 / 1.5 < np.median(on_ancillas) / for_each_reading < 1.5
