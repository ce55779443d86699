"""Data collapse: the fit of W = f((x - x_c) L^(1 / nu)) to the curves of several sizes.

The scaling function f is not known. It is taken as a cubic in a tanh, which levels off as W does:

    W = c_0 + c_1 u + c_2 u^2 + c_3 u^3,    u = tanh(k (x - x_c) / span * (L / L_0)^(1 / nu)).

Here x is p_x or a strength, span is its range, and L_0 is the geometric mean of the points' sizes.
The fit minimises

    chi^2 = sum over points of ((fit - W) / stderr)^2

by variable projection: at given x_c, 1 / nu and log k, the c_i follow from linear least squares.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from fluxcharge.stats.intervals import Z95, Estimate
from fluxcharge.support.arrays import Floats, Integers

REPLICAS = 300  # a bootstrap standard error is then good to 1 / sqrt(2 * 300), or 4%
_TERMS = 4  # c_0 to c_3
PARAMETERS = _TERMS + 3  # with x_c, nu and k
_POWER_LIMITS = (0.1, 3.0)  # of 1 / nu
_STEEPNESS_LIMITS = (-3.0, 5.0)  # of log k
_PROFILE_REACH = 3  # on each side of x_c, in widths of its bootstrap interval
_PROFILE_POINTS = 49
_CURVE_POINTS = 61
_FIRST_POWER = 0.75
_FIRST_STEEPNESSES = (0.5, 2.0)  # the fit starts from a gentle curve and from a steep one


class Curves(NamedTuple):
    """An entry for each point. `x` is its position along the axis."""

    size: Floats
    x: Floats
    value: Floats
    stderr: Floats

    def at(self, places: Integers) -> "Curves":
        """Return some of the points."""
        return Curves(*(column[places] for column in self))

    def of_size(self, size: float) -> "Curves":
        """Return the curve of one ring."""
        return self.at(np.flatnonzero(self.size == size))


class Collapse(NamedTuple):
    """The crossing x_c, the exponent nu, and chi-squared for each degree of freedom.

    `curve` is f, at evenly spaced values of (x - x_c) L^(1 / nu) that span the points.
    """

    crossing: Estimate
    exponent: Estimate
    misfit: float
    curve: tuple[tuple[float, Estimate], ...] = ()


def fit_collapse(curves: Curves, guess: float, *, extra_misfit: float = 0.0) -> Collapse:
    """Fit the collapse, starting from x_c = `guess`, with intervals by a parametric bootstrap.

    Each replica draws every point again, as

        W' = W + stderr * sqrt(max(misfit, 1)) * z,    z standard normal,

    and is fitted again. So where the collapse is poor, the replicas scatter as widely as the
    points do about it. The square root is the Birge ratio. `extra_misfit` is added to the misfit,
    for a forecast, whose values do not scatter as much as `stderr` says.

    With few points, f can bend through their noise, and the replicas then stay near that bend. So
    the interval of x_c is widened to hold that of the profile likelihood: every x_c at which
    chi-squared is within 1.96^2 of its least value, times the misfit.
    """
    points = len(curves.size)
    middle_size = math.exp(np.log(curves.size).mean())
    span = float(np.ptp(curves.x))
    x_limits = (curves.x.min(), curves.x.max())
    lower, upper = zip(x_limits, _POWER_LIMITS, _STEEPNESS_LIMITS, strict=True)

    def powers_of_u(parameters: Floats, x: Floats, size: Floats | float) -> Floats:
        crossing, power, steepness = parameters
        u = np.tanh(math.exp(steepness) * (x - crossing) / span * (size / middle_size) ** power)
        return np.vander(u, _TERMS)

    def project(parameters: Floats, values: Floats) -> tuple[Floats, Floats]:
        """Return the best c_i, and the residuals that they leave."""
        basis = powers_of_u(parameters, curves.x, curves.size) / curves.stderr[:, None]
        target = values / curves.stderr
        coefficients, *_ = np.linalg.lstsq(basis, target)
        return np.asarray(coefficients, float), basis @ coefficients - target

    def residuals(parameters: Floats, values: Floats) -> Floats:
        return project(parameters, values)[1]

    def chi_squared(parameters: Floats) -> float:
        return float(np.sum(residuals(parameters, curves.value) ** 2))

    def fit(start: Floats, values: Floats) -> Floats:
        return least_squares(residuals, start, bounds=(lower, upper), args=(values,), ftol=1e-5).x

    starts = [np.array([guess, _FIRST_POWER, steepness]) for steepness in _FIRST_STEEPNESSES]
    best = min((fit(start, curves.value) for start in starts), key=chi_squared)
    crossing, power, _ = best
    misfit = chi_squared(best) / (points - PARAMETERS) + extra_misfit

    z = np.random.default_rng(0).normal(size=(REPLICAS, points))
    replicas = curves.value + z * curves.stderr * math.sqrt(max(misfit, 1))
    refits = [fit(best, values) for values in replicas]
    crossings, powers, _ = np.transpose(refits)

    def least_chi_squared(fixed: float) -> float:
        """Return the profile of chi-squared: its least value with x_c fixed."""

        def at_fixed(others: Floats) -> Floats:
            return residuals(np.array([fixed, *others]), curves.value)

        bounds = (lower[1:], upper[1:])
        fits = (
            least_squares(at_fixed, each[1:], bounds=bounds, ftol=1e-3)
            for each in (best, starts[0])
        )
        return 2 * min(float(each.cost) for each in fits)

    interval = _percentile_interval(float(crossing), crossings)
    reach = _PROFILE_REACH * (interval.high - interval.low)
    tried = np.linspace(crossing - reach, crossing + reach, _PROFILE_POINTS).clip(*x_limits)
    most = chi_squared(best) + Z95**2 * max(misfit, 1)
    outside = [x for x in tried.tolist() if not interval.low <= x <= interval.high]
    allowed = [interval.low, interval.high, *(x for x in outside if least_chi_squared(x) <= most)]
    interval = replace(interval, low=min(allowed), high=max(allowed))

    # Each replica has a scaled axis of its own, so they are compared on a ring of size L_0.
    scaled = (curves.x - crossing) * curves.size**power
    grid = np.linspace(scaled.min(), scaled.max(), _CURVE_POINTS)
    x_of_grid = crossing + grid / middle_size**power

    def curve(parameters: Floats, values: Floats) -> Floats:
        coefficients, _ = project(parameters, values)
        return powers_of_u(parameters, x_of_grid, middle_size) @ coefficients

    redrawn = np.transpose([curve(*each) for each in zip(refits, replicas, strict=True)])
    band = map(_percentile_interval, curve(best, curves.value).tolist(), redrawn)
    return Collapse(
        crossing=interval,
        exponent=_percentile_interval(float(1 / power), 1 / powers),
        misfit=misfit,
        curve=tuple(zip(grid.tolist(), band, strict=True)),
    )


def _percentile_interval(value: float, replicas: Floats) -> Estimate:
    """Return the middle 95% of the replicas, widened if need be to hold the value."""
    low, high = np.quantile(replicas, [0.025, 0.975]).tolist()
    return Estimate(value, float(replicas.std()), min(low, value), max(high, value))
