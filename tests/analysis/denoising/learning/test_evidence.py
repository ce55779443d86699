"""The mean that the model gives a check, and its derivatives."""

from dataclasses import replace

import numpy as np
import pytest

from fluxcharge.analysis.denoising.learning.evidence import level_variance
from tests.denoising_tools import TRUE_SCALES, drawn_checks, shot_levels

CHECKS = replace(drawn_checks(0, circuits=2), level=np.repeat([0.7, 1.6], 10))


def _scales(variance):
    return np.append(TRUE_SCALES[:-1], variance / level_variance(np.ones(1)))


@pytest.mark.parametrize("variance", [1e-4, 0.3, 2.0])
def test_a_mean_is_the_average_over_the_levels_of_shots(variance):
    rates = CHECKS.level * (CHECKS.design @ TRUE_SCALES)
    kept = np.exp(-2 * np.outer(rates, shot_levels(variance))).mean(axis=1)
    predicted = CHECKS.predicted(_scales(variance))
    np.testing.assert_allclose(predicted.means, CHECKS.noiseless * kept, rtol=1e-4)
    np.testing.assert_allclose(np.exp(-predicted.loss), kept, rtol=1e-4)


@pytest.mark.parametrize("variance", [0.01, 0.3, 2.0])
def test_the_derivatives_are_those_of_finite_differences(variance):
    scales, nudge = _scales(variance), 1e-4
    predicted = CHECKS.predicted(scales)
    stated = predicted.by_rate[:, None] * CHECKS.design.toarray()
    stated[:, -1] = predicted.by_variance
    rises = [
        CHECKS.predicted(scales + step).means - CHECKS.predicted(scales - step).means
        for step in nudge * np.eye(len(scales))
    ]
    np.testing.assert_allclose(stated.T, np.array(rises) / (2 * nudge), rtol=1e-5, atol=1e-10)
