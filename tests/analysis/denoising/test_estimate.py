"""From given values of W(u) to the denoised interval."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from fluxcharge.analysis.denoising.cancellation import SHARES, Cancelled
from fluxcharge.analysis.denoising.estimate import CircuitSums, best_estimates
from fluxcharge.analysis.denoising.learning.fit import Fit

CIRCUITS, RAW, SLOPE = 50, -0.4, 0.8
LUCK = 1 + 0.1 * np.tile([1, -1], CIRCUITS // 2)


def _denoised(reach, curvature=0.0, rate_error=0.0):
    """log |W(u)| is a parabola, and each circuit is 10% above or below the mean."""
    fit = Fit(np.ones(1), np.ones((1, 1)), np.full((2, 1, 1), rate_error**2))
    noise = SimpleNamespace(
        periods=[SimpleNamespace(fit=fit)],
        totals=SimpleNamespace(groups=[1]),
        period_of=lambda circuits: np.zeros(len(circuits), int),
    )
    curve = np.exp(SLOPE * SHARES + curvature * SHARES**2)
    raw = LUCK[:, None, None] * np.array([-RAW, RAW])
    sums = CircuitSums(noise, np.zeros(0, int))
    sums.add(Cancelled(np.arange(CIRCUITS), curve[:, None] * raw, -SLOPE * raw))
    return best_estimates(sums, noise, reach)


def test_the_exact_inverse_has_students_interval():
    best = _denoised(reach=1)
    values = RAW * math.exp(SLOPE) * LUCK
    found = best.response.estimate
    assert best.share == 1
    wanted = stats.ttest_1samp(values, 0).confidence_interval()
    assert (found.low, found.high) == pytest.approx(wanted)


def test_the_error_of_the_rates_is_carried_over():
    """W = raw exp(slope), and the slope is in proportion to the rates."""
    best = _denoised(reach=1, rate_error=0.05)
    assert best.response.fit_error == pytest.approx(abs(RAW) * math.exp(SLOPE) * SLOPE * 0.05)


def test_extrapolation_is_exact_for_a_parabola_and_still_allows_for_more():
    best = _denoised(reach=0.5, curvature=0.1)
    size = abs(RAW) * math.exp(SLOPE + 0.1)
    assert best.share == 0.5
    assert (best.response.estimate.value, best.control.estimate.value) == pytest.approx(
        (-size, size)
    )
    assert best.response.zero_noise.systematic == pytest.approx(size * 0.5 * (0.05 + 0.08 * SLOPE))
