"""The fit of W = f((p - p_c) L^(1 / nu)) to the curves of several sizes."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from fluxcharge.stats.intervals import Estimate
from fluxcharge.support.arrays import Floats

_REPLICAS = 300
_TERMS = 4  # f is a cubic in tanh(k x), which levels off as W does
PARAMETERS = 3 + _TERMS
_POWERS = 0.1, 3.0  # the range of 1 / nu


class Curves(NamedTuple):
    """An entry for each point."""

    size: Floats
    p_x: Floats
    value: Floats
    stderr: Floats


class Collapse(NamedTuple):
    """The crossing p_c, the exponent nu, and chi-squared for each degree of freedom."""

    crossing: Estimate
    exponent: Estimate
    misfit: float


def fit_collapse(curves: Curves, guess: float) -> Collapse:
    """Fit, and fit again to replicas that are drawn from each point's own standard error.

    Where the collapse is poor, the replicas scatter as widely as the points do about it.
    """
    relative = curves.size / math.exp(np.log(curves.size).mean())
    span = float(np.ptp(curves.p_x))
    bounds = [curves.p_x.min(), _POWERS[0], -3], [curves.p_x.max(), _POWERS[1], 5]

    def residuals(parameters: Floats, values: Floats) -> Floats:
        crossing, power, steepness = parameters
        scaled = np.tanh(math.exp(steepness) * (curves.p_x - crossing) / span * relative**power)
        basis, target = np.vander(scaled, _TERMS) / curves.stderr[:, None], values / curves.stderr
        return basis @ np.linalg.lstsq(basis, target)[0] - target

    def fit(start: Floats, values: Floats) -> Floats:
        return least_squares(residuals, start, bounds=bounds, args=(values,), ftol=1e-5).x

    tries = [fit(np.array([guess, 0.75, steepness]), curves.value) for steepness in (0.5, 2)]
    best = min(tries, key=lambda found: float(np.sum(residuals(found, curves.value) ** 2)))
    misfit = float(np.sum(residuals(best, curves.value) ** 2)) / (len(relative) - PARAMETERS)
    noise = np.random.default_rng(0).normal(size=(_REPLICAS, len(relative)))
    drawn = curves.value + noise * curves.stderr * math.sqrt(max(misfit, 1))
    replicas = np.array([fit(best, values) for values in drawn])
    return Collapse(
        _spread(best[0], replicas[:, 0]), _spread(1 / best[1], 1 / replicas[:, 1]), misfit
    )


def _spread(value: float, replicas: Floats) -> Estimate:
    low, high = np.quantile(replicas, [0.025, 0.975]).tolist()
    return Estimate(
        float(value), float(replicas.std()), min(low, float(value)), max(high, float(value))
    )
