"""Confidence intervals for the mean of bounded, independent samples."""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from scipy.optimize import brentq
from scipy.special import betaincinv

from fluxcharge.errors import InputError
from fluxcharge.support.arrays import Floats, Integers

Z95 = 1.959964  # a normal variable lies within this many standard deviations 95% of the time


@dataclass(frozen=True)
class Estimate:
    """A value with its standard error and its 95% interval.

    Attributes:
        value: The estimate itself.
        stderr: Its standard error.
        low: The lower end of the interval, which need not be symmetric.
        high: The upper end.

    Example:
        >>> print(Estimate(-0.9, 0.02, -0.93, -0.85))
        -0.900 [-0.930, -0.850]
    """

    value: float
    stderr: float
    low: float
    high: float

    def __str__(self) -> str:
        return f"{self.value:+z.3f} [{self.low:+z.3f}, {self.high:+z.3f}]"

    @property
    def compact(self) -> str:
        """The same, a little narrower, for a table."""
        return str(self).replace(", ", ",")


def plus_minus(value: float, stderr: float, *, sign: str = "", digits: int = 2) -> str:
    """Return a value and its standard error, with enough digits for the error to show.

    >>> plus_minus(-0.00001, 0.0004), plus_minus(0.25, 0.03, sign="+")
    ('0.0000 +- 0.0004', '+0.25 +- 0.03')
    """
    if stderr > 0:
        digits = max(digits, -math.floor(math.log10(stderr)))
    return f"{value:{sign}z.{digits}f} +- {stderr:.{digits}f}"


def _tail(confidence: float) -> float:
    """Return the chance that an interval may miss on each side."""
    if not 0.5 <= confidence < 1:
        raise InputError(f"confidence is {confidence}. Give one from 0.5 up to 1, such as 0.95.")
    return (1 - confidence) / 2


def clopper_pearson(successes: int, trials: int, confidence: float = 0.95) -> tuple[float, float]:
    """Return the exact interval for a probability. For W, it holds at one shot per circuit.

    With k successes in n trials, the ends are quantiles of Beta(k, n - k + 1) and of
    Beta(k + 1, n - k).

    Args:
        successes: How often the event was seen.
        trials: The number of independent shots.
        confidence: The chance that the interval holds the truth.

    Returns:
        The lower and the upper end.

    Example:
        >>> [round(end, 4) for end in clopper_pearson(0, 100)]
        [0.0, 0.0362]
    """
    if not 0 <= successes <= trials or trials < 1:
        raise InputError(f"{successes} successes in {trials} trials is not a possible count.")
    tail = _tail(confidence)
    failures = trials - successes
    low = float(betaincinv(successes, failures + 1, tail)) if successes else 0.0
    high = float(betaincinv(successes + 1, failures, 1 - tail)) if failures else 1.0
    return low, high


def proportion(successes: float, trials: int) -> Estimate:
    """Return a probability, with its Clopper-Pearson interval.

    The value is (k + 1/2) / (n + 1), the mean under Jeffreys' prior, so that an event that was
    never seen is not taken as impossible.
    """
    value = (successes + 0.5) / (trials + 1)
    stderr = math.sqrt(value * (1 - value) / trials)
    return Estimate(value, stderr, *clopper_pearson(round(successes), trials))


def hoeffding(mean: float, circuits: int, confidence: float = 0.95) -> tuple[float, float]:
    """Return Hoeffding's interval for a mean of independent values in [-1, 1].

    Its half-width is sqrt(2 log(2 / (1 - confidence)) / circuits).

    Args:
        mean: The mean that was seen, such as W.
        circuits: The number of independent values.
        confidence: The chance that the interval holds the truth.

    Returns:
        The lower and the upper end.

    Example:
        >>> [round(end, 3) for end in hoeffding(-0.5, 738)]
        [-0.6, -0.4]
    """
    if circuits < 1:
        raise InputError(f"circuits is {circuits}, but an interval needs at least 1.")
    radius = math.sqrt(-2 * math.log(_tail(confidence)) / circuits)
    return max(mean - radius, -1.0), min(mean + radius, 1.0)


def shots_needed(precision: float, confidence: float = 0.95, response: float | None = None) -> int:
    """Return the independent shots, one per circuit, that give W to within `precision`.

    The count is Hoeffding's guarantee, 2 log(2 / (1 - confidence)) / precision^2. With an expected
    `response` it is the normal estimate, (1 - W^2) (z / precision)^2, where z is 1.96 at 95%.

    Args:
        precision: The largest error in W that you accept.
        confidence: The chance that the error is no larger.
        response: The W that you expect, if you know it.

    Returns:
        The number of shots.

    Example:
        >>> shots_needed(0.05), shots_needed(0.05, response=-0.9)
        (2952, 292)
    """
    if not precision > 0 or (response is not None and not abs(response) <= 1):
        raise InputError("precision must be above 0, and response from -1 to 1.")
    tail = _tail(confidence)
    if response is None:
        return math.ceil(-2 * math.log(tail) / precision**2)
    normal_shots = (1 - response**2) * (NormalDist().inv_cdf(tail) / precision) ** 2
    # Even with no failure seen, the exact interval has this width.
    return math.ceil(max(normal_shots, -2 * math.log(tail) / precision))


def bounded_interval(
    values: Floats, counts: Integers, limits: tuple[float, float], confidence: float = 0.95
) -> tuple[float, float]:
    """Return an interval for the mean of samples within `limits`, given as a histogram.

    Each end is a quantile of the samples' mean under flat Dirichlet weights, after one more
    sample is placed at that limit (Learned-Miller and Thomas, arXiv:1905.06208). The extra sample
    stands for rare bad circuits not yet seen. On two-valued data this is Clopper-Pearson.
    """
    tail = _tail(confidence)
    lowest, highest = limits
    low = -_upper_bound(-values, counts, -lowest, tail)
    high = _upper_bound(values, counts, highest, tail)
    return low, high


def ratio_interval(
    numerators: Floats, denominators: Floats, counts: Integers, confidence: float, nested: bool
) -> tuple[float, float]:
    """Return the interval for a ratio of means of values in [-1, 1], in Fieller's manner.

    It holds each r for which the mean of numerator - r denominator may be 0. The denominator's
    mean must be significantly positive. `nested` says that no numerator can exceed its denominator.
    """
    tail = _tail(confidence)
    low = -_ratio_upper_bound(-numerators, denominators, counts, tail, nested)
    high = _ratio_upper_bound(numerators, denominators, counts, tail, nested)
    return low, high


def _ratio_upper_bound(
    numerators: Floats, denominators: Floats, counts: Integers, tail: float, nested: bool
) -> float:
    """Return the r at which the upper bound on the mean of numerator - r denominator is 0."""

    def excess(ratio: float) -> float:
        limit = max(1 - ratio, 0) if nested else 1 + abs(ratio)
        return _upper_bound(numerators - ratio * denominators, counts, limit, tail)

    observed = float(counts @ numerators / (counts @ denominators))
    if excess(observed) <= 0:
        return observed
    if nested:
        beyond = 1 - 1e-9  # at 1 itself the limit is 0, and so the excess can be
        if excess(beyond) >= 0:
            return 1.0
    else:
        reach = 1.0
        while excess(observed + reach) > 0:
            reach *= 4
        beyond = observed + reach
    return brentq(excess, observed, beyond, xtol=1e-7)


def _upper_bound(values: Floats, counts: Integers, limit: float, tail: float) -> float:
    """Return the upper end of `bounded_interval`, from each sample's gap below the limit."""
    below = limit - values > 1e-12
    if not below.any():
        return limit
    gaps = limit - values[below]
    weights = counts[below].astype(float)
    at_limit = float(counts[~below].sum()) + 1  # with the added sample
    if gaps.min() == gaps.max():
        # With two values, the Dirichlet weight of one is a beta variable.
        return limit - float(gaps[0] * betaincinv(weights.sum(), at_limit, tail))
    return limit - _dirichlet_quantile(np.append(gaps, 0.0), np.append(weights, at_limit), tail)


def _dirichlet_quantile(gaps: Floats, weights: Floats, tail: float) -> float:
    """Return the lower `tail` quantile of the mean of gaps g_i >= 0 under Dirichlet(n_i) weights.

    That mean is below m when sum_i G_i (m - g_i) > 0, for independent G_i ~ Gamma(n_i).
    Barndorff-Nielsen's saddlepoint formula gives this the chance Phi(-r*), with

        r* = r + log(u / r) / r,  r^2 = 2 sum_i n_i (s_i - log(1 + s_i)),  u^2 = sum_i n_i s_i^2,

    where s_i = (m - g_i) / (pole + g_i). The saddlepoint equation makes m the mean of the gaps
    under the weights n_i / (pole + g_i). So one search, over the pole, finds both.
    """
    target = -NormalDist().inv_cdf(tail)

    def tilted_mean(pole: float) -> float:
        tilt = weights / (pole + gaps)
        return float(tilt @ gaps / tilt.sum())

    def r_star_less_target(log_pole: float) -> float:
        pole = math.exp(log_pole)
        s = (tilted_mean(pole) - gaps) / (pole + gaps)
        r = math.sqrt(2 * max(float(weights @ (s - np.log1p(s))), 0.0))
        if r < 0.1:  # far from any tail, where the correction is 0 / 0
            return r - target
        u = math.sqrt(weights @ s**2)
        return r + math.log(u / r) / r - target

    # A pole of e^-34 of the largest gap is nearly lost to rounding. One of e^20 tilts nothing.
    smallest = math.log(gaps.max()) - 34
    largest = math.log(gaps.max()) + 20
    if r_star_less_target(smallest) < 0:
        return 0.0
    log_pole = brentq(r_star_less_target, smallest, largest, xtol=1e-9)
    return tilted_mean(math.exp(log_pole))


def unsigned(estimate: Estimate | None, digits: int = 3) -> str:
    """Return a rate or a probability with its interval, or nothing for None."""
    if estimate is None:
        return ""
    form = f"z.{digits}f"
    return f"{estimate.value:{form}} [{estimate.low:{form}}, {estimate.high:{form}}]"


def normal(value: float, stderr: float) -> Estimate:
    """Return an estimate with a normal 95% interval."""
    value = value + 0.0  # turns -0.0 into 0.0
    return Estimate(value, stderr, value - Z95 * stderr, value + Z95 * stderr)


def difference(one: Estimate, other: Estimate) -> Estimate:
    """Return `one` less `other`, for independent estimates. Skewed intervals stay skewed.

    The distances to the ends that pull the same way add in squares. This is the method of
    variance estimates recovery (MOVER).

    >>> print(difference(Estimate(0.5, 0.01, 0.47, 0.5), Estimate(0.2, 0.01, 0.2, 0.24)))
    +0.300 [+0.250, +0.300]
    """
    value = one.value - other.value
    below = math.hypot(one.value - one.low, other.high - other.value)
    above = math.hypot(one.high - one.value, other.value - other.low)
    return Estimate(value, math.hypot(one.stderr, other.stderr), value - below, value + above)
