"""Confidence intervals for the mean of bounded, independent samples."""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from fluxcharge.errors import InputError
from fluxcharge.stats.roots import root
from fluxcharge.support.arrays import Floats, Integers

Z95 = 1.959964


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
    if not 0.5 <= confidence < 1:
        raise InputError(f"confidence is {confidence}. Give one from 0.5 up to 1, such as 0.95.")
    return (1 - confidence) / 2


def _beta_quantile(a: float, b: float, share: float) -> float:
    from scipy.special import betaincinv  # it is slow to import, and seldom needed

    return float(betaincinv(a, b, share))


def clopper_pearson(successes: int, trials: int, confidence: float = 0.95) -> tuple[float, float]:
    """Return the exact interval for a probability. For W, it holds at one shot per circuit.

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
    tail, failures = _tail(confidence), trials - successes
    low = float(_beta_quantile(successes, failures + 1, tail)) if successes else 0.0
    high = float(_beta_quantile(successes + 1, failures, 1 - tail)) if failures else 1.0
    return low, high


def proportion(successes: float, trials: int) -> Estimate:
    """Return a probability. Half a count is added to each side, so that none is taken as 0."""
    value = (successes + 0.5) / (trials + 1)
    stderr = math.sqrt(value * (1 - value) / trials)
    return Estimate(value, stderr, *clopper_pearson(round(successes), trials))


def hoeffding(mean: float, circuits: int, confidence: float = 0.95) -> tuple[float, float]:
    """Return Hoeffding's interval for a mean of independent values in [-1, 1].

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

    The count is Hoeffding's guarantee, or with an expected `response` the normal estimate.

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
    normal = (1 - response**2) * (NormalDist().inv_cdf(tail) / precision) ** 2
    # Even with no failure seen, the exact interval has this width.
    return math.ceil(max(normal, -2 * math.log(tail) / precision))


def bounded_interval(
    values: Floats, counts: Integers, limits: tuple[float, float], confidence: float = 0.95
) -> tuple[float, float]:
    """Return an interval for the mean of samples within `limits`, given as a histogram.

    Each end is a quantile of the samples' mean under flat Dirichlet weights, after one more
    sample is placed at that limit (Learned-Miller and Thomas, arXiv:1905.06208). The extra sample
    stands for rare bad circuits not yet seen. On two-valued data this is Clopper-Pearson.
    """
    tail = _tail(confidence)
    low = -_upper_bound(-values, counts, -limits[0], tail)
    return low, _upper_bound(values, counts, limits[1], tail)


def ratio_interval(
    numerators: Floats, denominators: Floats, counts: Integers, confidence: float, nested: bool
) -> tuple[float, float]:
    """Return the interval for a ratio of means of values in [-1, 1], in Fieller's manner.

    It holds each r for which the mean of numerator - r denominator may be 0. The denominator's
    mean must be significantly positive. `nested` says that no numerator can exceed its denominator.
    """

    def upper_end(signed: Floats) -> float:
        def excess(r: float) -> float:
            limit = max(1 - r, 0) if nested else 1 + abs(r)
            return _upper_bound(signed - r * denominators, counts, limit, _tail(confidence))

        start, reach = float(counts @ signed / (counts @ denominators)), 1.0
        if excess(start) <= 0:
            return start
        if nested:
            return root(excess, start, 1 - 1e-9, xtol=1e-7) if excess(1 - 1e-9) < 0 else 1.0
        while excess(start + reach) > 0:
            reach *= 4
        return root(excess, start, start + reach, xtol=1e-7)

    return -upper_end(-numerators), upper_end(numerators)


def _upper_bound(values: Floats, counts: Integers, limit: float, tail: float) -> float:
    below = limit - values > 1e-12
    if not below.any():
        return limit
    gaps, weights = limit - values[below], counts[below].astype(float)
    at_limit = float(counts[~below].sum()) + 1
    if gaps.min() == gaps.max():
        return limit - float(gaps[0] * _beta_quantile(weights.sum(), at_limit, tail))
    gaps, weights = np.append(gaps, 0.0), np.append(weights, at_limit)

    # The quantile comes from the saddlepoint formula r* for a sum of gamma variables. Every
    # candidate mean is a tilt of the samples by 1 / (pole + gap), for one pole above the limit.
    def tilted(log_pole: float) -> tuple[float, Floats]:
        pole = math.exp(log_pole)
        tilt = weights / (pole + gaps)
        gap = float(tilt @ gaps / tilt.sum())
        return gap, (gap - gaps) / (pole + gaps)

    def score(log_pole: float) -> float:
        shifts = tilted(log_pole)[1]
        root = math.sqrt(2 * max(float(weights @ (shifts - np.log1p(shifts))), 0.0))
        if root < 0.1:  # far from any tail, where the correction is 0 / 0
            return root
        return root + math.log(math.sqrt(weights @ shifts**2) / root) / root

    target, scale = -NormalDist().inv_cdf(tail), math.log(gaps.max())
    if score(scale - 34) < target:
        return limit
    return limit - tilted(root(lambda x: score(x) - target, scale - 34, scale + 20, xtol=1e-9))[0]


def unsigned(e: Estimate | None, digits: int = 3) -> str:
    """Return a rate or a probability with its interval, or nothing for None."""
    return f"{e.value:z.{digits}f} [{e.low:z.{digits}f}, {e.high:z.{digits}f}]" if e else ""


def normal(value: float, stderr: float) -> Estimate:
    """Return an estimate with a normal 95% interval."""
    return Estimate(value + 0.0, stderr, value - Z95 * stderr, value + Z95 * stderr)


def difference(one: Estimate, other: Estimate) -> Estimate:
    """Return `one` less `other`, for independent estimates. Skewed intervals stay skewed.

    >>> print(difference(Estimate(0.5, 0.01, 0.47, 0.5), Estimate(0.2, 0.01, 0.2, 0.24)))
    +0.300 [+0.250, +0.300]
    """
    value = one.value - other.value
    below = math.hypot(one.value - one.low, other.high - other.value)
    above = math.hypot(one.high - one.value, other.value - other.low)
    return Estimate(value, math.hypot(one.stderr, other.stderr), value - below, value + above)
