"""The rate at which the charge flips, from the flips at several depths.

If flips come independently, at a mean of r in a sweep, the chance f of an odd number of them in T
sweeps follows

    1 - 2 f = A exp(-2 r T).

Errors of preparation and of the final readout go into A, so the rate r needs no calibration.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fluxcharge.analysis.results.headings import varying
from fluxcharge.analysis.results.point import PointResult
from fluxcharge.stats.intervals import Estimate, normal

_FEWEST_CIRCUITS = 10
_CLEAR = 10  # standard errors. With less charge left than this, its logarithm misleads.


@dataclass(frozen=True)
class FlipRate:
    """The mean number of flips in a sweep, of the charge of A and of B."""

    flip_a: Estimate
    flip_b: Estimate


def flip_rate(points: Sequence[PointResult]) -> FlipRate | None:
    """Return the rates, if the points differ in depth alone and two of them keep some charge."""
    if varying(points) != ["sweeps"]:
        return None
    flips_a = []
    flips_b = []
    for point in points:
        if point.leakage is None or point.circuits < _FEWEST_CIRCUITS:
            return None
        flips_a.append(point.leakage.raw_flip_a)
        flips_b.append(point.leakage.raw_flip_b)
    rate_a = _fitted_rate(points, flips_a)
    rate_b = _fitted_rate(points, flips_b)
    if rate_a is None or rate_b is None:
        return None
    return FlipRate(rate_a, rate_b)


def _fitted_rate(points: Sequence[PointResult], flips: Sequence[Estimate]) -> Estimate | None:
    """Return r, the slope of a line that is fitted by weighted least squares to

        y(T) = -log(1 - 2 f) / 2 = r T - log(A) / 2.

    By the delta method, y has the error stderr(f) / (1 - 2 f). Where the line fits poorly, the
    variance of r is multiplied by chi-squared for each degree of freedom. The interval is a normal
    one, cut off at 0.
    """
    rows = []
    for point, flip in zip(points, flips, strict=True):
        charge_left = 1 - 2 * flip.value
        error = max(flip.stderr, _binomial_error(flip.value, point.shots))
        if charge_left > _CLEAR * error:
            rows.append((point.sweeps, -math.log(charge_left) / 2, error / charge_left))
    if len(rows) < 2:
        return None
    depths, y, errors = np.array(rows).T
    line, covariance = np.polyfit(depths, y, 1, w=1 / errors, cov="unscaled")
    slope, _ = line
    slope_variance, _ = np.diag(covariance)
    chi_squared = np.sum(((np.polyval(line, depths) - y) / errors) ** 2)
    misfit = chi_squared / max(len(rows) - 2, 1)
    rate = normal(float(slope), math.sqrt(slope_variance * max(misfit, 1)))
    return Estimate(rate.value, rate.stderr, max(rate.low, 0.0), max(rate.high, 0.0))


def _binomial_error(share: float, shots: int) -> float:
    """Return sqrt(f (1 - f) / shots), but at least the error of two flips, so that it is not 0."""
    variance = max(share * (1 - share), 2 / shots)
    return math.sqrt(variance / shots)
