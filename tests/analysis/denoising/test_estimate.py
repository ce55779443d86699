"""From given values of W at each amount of noise to the denoised interval."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from fluxcharge.analysis.denoising.effort import Effort
from fluxcharge.analysis.denoising.estimate import PARABOLA_ERROR, denoised_pair
from fluxcharge.analysis.denoising.learning.fit import Fit
from fluxcharge.analysis.denoising.resampling import CircuitSums, Resampled, noise_amounts

CIRCUITS, RAW, SLOPE = 50, -0.4, 0.8
LUCK = 1 + 0.1 * np.tile([1, -1], CIRCUITS // 2)
NO_VARIANCE = 1e-9


def _gain(slope, variance):
    return math.exp(math.log1p(slope * variance) / variance)


def _denoised(*, exact, curvature=0.0, log_errors=(0, 0), epsilon=0.0, v=NO_VARIANCE, luck=LUCK):
    """log |W| is a parabola in the noise, and each circuit is 10% above or below the mean.

    `log_errors` are those of the one rate, and of v.
    """
    fit = Fit(np.ones(2), np.eye(2), np.array([np.diag(np.square(log_errors))] * 2))
    noise = SimpleNamespace(
        periods=[SimpleNamespace(fit=fit, circuits=range(CIRCUITS))],
        totals=SimpleNamespace(groups=[1, 2], circuits=CIRCUITS),
        period_of=lambda circuits: np.zeros(len(circuits), int),
        level_variance=v,
        misfit=SimpleNamespace(model_error=epsilon),
    )
    effort = Effort(exact, decodes=1, slope=0.6)
    added = noise_amounts(effort) - 1
    curve = np.exp(-SLOPE * added + curvature * added**2)
    if exact:
        curve[-1] = _gain(SLOPE, v)
    raw = luck[:, None, None] * np.array([-RAW, RAW])
    sums = CircuitSums(noise, np.zeros(0, int))
    effects = np.array([[-SLOPE], [0]]) * raw
    sums.add(Resampled(np.arange(CIRCUITS), curve[:, None] * raw, effects))
    return denoised_pair(sums, noise, effort)


def test_the_exact_inverse_has_students_interval():
    found = _denoised(exact=True).response.estimate
    wanted = stats.ttest_1samp(RAW * math.exp(SLOPE) * LUCK, 0).confidence_interval()
    assert (found.low, found.high) == pytest.approx(wanted)


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize("v", [NO_VARIANCE, 0.5])
def test_the_error_of_the_rates_is_carried_over(exact, v):
    """W = raw (1 + slope v)^(1 / v), and the slope is in proportion to the rates."""
    by_log_rate = (_gain(SLOPE * 1.0001, v) - _gain(SLOPE, v)) / 1e-4
    found = _denoised(exact=exact, log_errors=(0.05, 0), v=v).response
    assert found.fit_error == pytest.approx(abs(RAW) * by_log_rate * 0.05, rel=1e-3)


def test_the_error_of_the_level_variance_is_carried_over():
    by_log_v = (_gain(SLOPE, 0.5 * 1.0001) - _gain(SLOPE, 0.5)) / 1e-4
    found = _denoised(exact=True, log_errors=(0, 0.2), v=0.5).response
    assert found.fit_error == pytest.approx(abs(RAW * by_log_v) * 0.2, rel=1e-3)


def test_the_error_of_the_model_widens_the_interval_and_leaves_the_value():
    right, off = (_denoised(exact=True, epsilon=epsilon).response for epsilon in (0, 0.03))
    shift = abs(RAW) * (math.exp(1.03 * SLOPE) - math.exp(SLOPE))
    assert off.model_error == pytest.approx(shift, rel=0.02)
    assert off.estimate.value == right.estimate.value
    widening = math.hypot(1, off.model_error / right.estimate.stderr)
    assert off.half_width == pytest.approx(right.half_width * widening)


def test_extrapolation_is_exact_for_a_parabola_and_still_allows_for_more():
    control, response = _denoised(exact=False, curvature=0.1)
    size = abs(RAW) * math.exp(SLOPE + 0.1)
    assert (response.estimate.value, control.estimate.value) == pytest.approx((-size, size))
    systematic = response.zero_noise.systematic
    assert systematic == pytest.approx(PARABOLA_ERROR * size * (SLOPE + 0.1))
    wanted = stats.ttest_1samp(-size * LUCK, 0).confidence_interval()
    assert response.estimate.high == pytest.approx(wanted.high + systematic, rel=1e-4)


def test_a_value_near_zero_is_inverted_but_never_extrapolated():
    near_zero = LUCK - 0.99
    assert _denoised(exact=False, luck=near_zero) is None
    found = _denoised(exact=True, luck=near_zero).response.estimate
    assert found.low < 0 < found.high
