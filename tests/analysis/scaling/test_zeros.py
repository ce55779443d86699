"""The zero of W, against curves whose zero and errors are known."""

import numpy as np
import pytest

from fluxcharge.analysis.scaling.collapse import Curves
from fluxcharge.analysis.scaling.zeros import fit_zero

TRUE_ZERO = 0.47


def _lopsided(x):
    """Not of the fitted form, and with more signal lost on one side."""
    u = 5 * (x - TRUE_ZERO)
    return u / np.sqrt(1 + u**2) * (0.3 + 0.4 * x)


def _curve(x, values, stderr):
    return Curves(np.full(len(x), 8.0), x, values, np.full(len(x), stderr))


@pytest.mark.parametrize("grid", [np.linspace(0.4, 0.6, 5), np.linspace(0.2, 0.8, 7)])
def test_the_interval_covers_the_true_zero_and_is_no_wider_than_it_must_be(grid):
    rng = np.random.default_rng(1)
    draws = rng.normal(_lopsided(grid), 0.01, (60, len(grid)))
    zeros = [fit_zero(_curve(grid, values, 0.01)).zero for values in draws]
    assert sum(zero.low < TRUE_ZERO < zero.high for zero in zeros) >= 52  # 57, less 3 sigma
    # Better than one point at the zero would be, and no better than all of them there.
    of_one_point = 0.01 / (5 * (0.3 + 0.4 * TRUE_ZERO))
    stderr = np.median([zero.stderr for zero in zeros])
    assert of_one_point / np.sqrt(len(grid)) < stderr < of_one_point


def test_a_step_between_two_points_is_placed_no_better_than_the_gap():
    grid = np.array([0.1, 0.3, 0.7, 0.9])
    zero = fit_zero(_curve(grid, np.tanh(60 * (grid - 0.4)), 0.01)).zero
    assert 0.3 <= zero.low < 0.4
    assert 0.6 < zero.high <= 0.7


def test_the_order_of_the_points_does_not_matter():
    grid = np.linspace(0.3, 0.7, 9)
    mixed = np.random.default_rng(0).permutation(grid)
    one, other = (fit_zero(_curve(x, _lopsided(x), 0.01)).zero for x in (grid, mixed))
    assert one == other


@pytest.mark.parametrize(
    "values",
    [[-0.02, 0.01, -0.01, 0.02], [-0.01, 0.2, 0.4, 0.6], [-0.5, 0, 0.5]],
    ids=["no signal", "one sign", "too few"],
)
def test_there_is_no_zero_unless_the_sign_is_seen_to_change(values):
    grid = np.linspace(0.3, 0.7, len(values))
    assert fit_zero(_curve(grid, np.array(values), 0.01)) is None
