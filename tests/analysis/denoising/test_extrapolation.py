"""The parabola, against curves whose value with no noise is known."""

import math

import numpy as np
import pytest

from fluxcharge.analysis.denoising.extrapolation import Parabola, added_noise, resampling_spread
from tests.denoising_tools import shot_levels


@pytest.mark.parametrize(("slope", "curvature"), [(0.8, 0.05), (3.0, 0.2), (0, 0), (0.1, -0.02)])
@pytest.mark.parametrize("guess", [0.05, 1.0, 3.0])
def test_a_parabola_is_found_whatever_the_guess(slope, curvature, guess):
    added = added_noise(guess)
    found = Parabola.fit(np.exp(-slope * added + curvature * added**2), guess)
    assert found == pytest.approx((slope, curvature), abs=1e-6)


@pytest.mark.parametrize("variance", [0, 0.1, 0.5])
@pytest.mark.parametrize(("a", "b"), [(0.9, 0.0), (0.9, 0.03), (2.0, 0.06)])
def test_the_gain_undoes_a_mean_over_the_levels_of_shots(a, b, variance):
    """With the noise x, W is exp(-a x + b x^2), so the gain must bring it back to 1."""
    noise = shot_levels(variance) + added_noise(a)[:, None]
    means = np.exp(-a * noise + b * noise**2).mean(axis=1)
    log_gain = Parabola.fit(means / means[0], a).log_gain(variance)
    assert means[0] * math.exp(log_gain) == pytest.approx(1, abs=0.004 if b else 1e-4)


def test_a_ratio_below_zero_is_fitted_too():
    ratios = np.exp(-2.5 * added_noise(2.5))
    ratios[-1] = -0.01
    assert Parabola.fit(ratios, 2.5).log_gain(0) == pytest.approx(2.5, abs=1.5)


def test_the_expected_spread_is_that_of_fits_to_noisy_ratios():
    slope, decodes, rng = 1.0, 1e6, np.random.default_rng(0)
    kept = np.exp(-slope * added_noise(slope))
    errors = np.sqrt((1 - kept**2) / (decodes / 4))
    gains = [Parabola.fit(rng.normal(kept, errors), slope).log_gain(0) for _ in range(200)]
    assert np.std(gains) == pytest.approx(resampling_spread(slope) / decodes**0.5, rel=0.2)
