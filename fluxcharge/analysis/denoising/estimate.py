"""From the cancelled values of a point's circuits to its denoised W and W0.

The 95% interval is

    value +- [t sqrt(sampling^2 + fit^2) + systematic].

`sampling` is the standard error of the mean over circuits. Each circuit has its own shots and its
own added faults, so it covers the schedules, the shots and the resampling at once. `fit` is the
error of the learned rates, carried over to W. `systematic` is 0 for the exact inverse, and else
allows for the extrapolation. t is Student's quantile for the number of circuits.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from fluxcharge.analysis.denoising.cancellation import SHARES, Cancelled
from fluxcharge.analysis.denoising.learning.periods import LearnedNoise
from fluxcharge.model.records import ORDINARY, TWISTED
from fluxcharge.stats.intervals import Estimate
from fluxcharge.support.arrays import Floats, Integers

_RAW = int(np.flatnonzero(SHARES == 0)[0])
_CLEAR_OF_ZERO = 5  # standard errors, before a logarithm means anything
# The exact inverse rests on less, so it is preferred if its half-width is this small, or this many
# times the smallest.
_NARROW, _NEARLY_AS_NARROW = 0.05, 1.5
# Of the extrapolated part of log W. It is not derived: the coverage benchmark shows it to be ample.
_UNSEEN_CURVATURE = 0.08


class CircuitSums:
    """Running sums over a point's circuits.

    Attributes:
        effects: `[period, group, twist]`, the derivative of the summed raw means by the log of each
            rate.
        sampled_controls: `[circuit, share]`, the W0 of each circuit with one of `sample_seeds`.
    """

    def __init__(self, noise: LearnedNoise, sample_seeds: Integers) -> None:
        self._noise = noise
        self._row_of_seed = {seed: row for row, seed in enumerate(sample_seeds.tolist())}
        self._values = np.zeros((len(SHARES), 2))
        self._products = np.zeros((2, len(SHARES), len(SHARES)))
        self.circuits = 0
        self.effects = np.zeros((len(noise.periods), len(noise.totals.groups), 2))
        self.sampled_controls = np.zeros((len(sample_seeds), len(SHARES)))

    def add(self, part: Cancelled) -> None:
        """Take in the next circuits."""
        circuits = range(self.circuits, self.circuits + len(part.values))
        self.circuits = circuits.stop
        self._values += part.values.sum(axis=0)
        self._products += np.einsum("cit,cjt->tij", part.values, part.values)
        np.add.at(self.effects, self._noise.period_of(circuits), part.effects)
        for seed, values in zip(part.seeds.tolist(), part.values, strict=True):
            if seed in self._row_of_seed:
                self.sampled_controls[self._row_of_seed[seed]] = values[:, ORDINARY]

    def means(self, twist: int) -> Floats:
        """Return W0 or W at each share."""
        return self._values[:, twist] / self.circuits

    def stderr(self, twist: int, weights: Floats) -> float:
        """Return the standard error of a weighted sum of those."""
        mean_square = weights @ self._products[twist] @ weights / self.circuits
        variance = max(mean_square - (weights @ self.means(twist)) ** 2, 0)
        return math.sqrt(variance / (self.circuits - 1))


class ZeroNoiseValue(NamedTuple):
    """A value, its derivative by the mean at each share, and a bound on its systematic error."""

    value: float
    weights: Floats
    systematic: float


@dataclass(frozen=True, eq=False)
class DenoisedMean:
    """W or W0 with its interval, the factor `gain` that it is over the raw value, and its parts."""

    estimate: Estimate
    gain: float
    zero_noise: ZeroNoiseValue
    fit_error: float

    @property
    def half_width(self) -> float:
        """Half the width of the interval."""
        return (self.estimate.high - self.estimate.low) / 2


class DenoisedPair(NamedTuple):
    """W0 and W, from undoing the same share of the noise."""

    share: float
    control: DenoisedMean
    response: DenoisedMean


def best_estimates(sums: CircuitSums, noise: LearnedNoise, reach: float) -> DenoisedPair | None:
    """Try each share up to `reach`, and return the pair with the narrowest interval for W."""
    pairs = []
    for share in SHARES[(SHARES > 0) & (reach >= SHARES)].tolist():
        control = zero_noise_value(sums, ORDINARY, share)
        response = zero_noise_value(sums, TWISTED, share)
        if control and response:
            with_control = _with_interval(sums, noise, ORDINARY, control, fallback_gain=1.0)
            with_response = _with_interval(sums, noise, TWISTED, response, with_control.gain)
            pairs.append(DenoisedPair(share, with_control, with_response))
    if not pairs:
        return None
    narrowest = min(pairs, key=lambda pair: pair.response.half_width)
    good_enough = max(_NARROW, _NEARLY_AS_NARROW * narrowest.response.half_width)
    if pairs[-1].share == 1 and pairs[-1].response.half_width <= good_enough:
        return pairs[-1]
    return narrowest


def _picking(share: float) -> Floats:
    """Return the weights that pick out the mean at one share."""
    return np.isclose(SHARES, share).astype(float)


def zero_noise_value(sums: CircuitSums, twist: int, share: float) -> ZeroNoiseValue | None:
    """Return the exact inverse if `share` is 1, and else extrapolate to it.

    Faults multiply W by nearly independent factors, so y(u) = log |W(u)| is nearly straight. This
    is zero-noise extrapolation by the parabola y(0) + b u + c u^2 through u = -share, 0 and share.
    The line through the last two points ends (1 - share) c from it, and the systematic error is

        |W| (1 - share) (|c| / 2 + 0.08 |b|).
    """
    means = sums.means(twist)
    if share == 1:
        return ZeroNoiseValue(float(_picking(1) @ means), _picking(1), 0.0)

    picks = np.array([_picking(u) for u in (-share, 0, share)])
    sign = math.copysign(1, means[_RAW])
    sizes = sign * picks @ means
    errors = np.array([sums.stderr(twist, pick) for pick in picks])
    if (sizes <= _CLEAR_OF_ZERO * errors).any():
        return None

    logs = np.log(sizes)
    for_slope = np.array([-1, 0, 1]) / (2 * share)
    for_curvature = np.array([1, -2, 1]) / (2 * share**2)
    for_value = np.array([0, 1, 0]) + for_slope + for_curvature
    size = math.exp(min(for_value @ logs, 50))
    log_error = abs(for_curvature @ logs) / 2 + _UNSEEN_CURVATURE * abs(for_slope @ logs)
    weights = size * (for_value / sizes) @ picks
    return ZeroNoiseValue(sign * size, weights, size * (1 - share) * float(log_error))


def _with_interval(
    sums: CircuitSums, noise: LearnedNoise, twist: int, found: ZeroNoiseValue, fallback_gain: float
) -> DenoisedMean:
    """`fallback_gain` stands in where the raw value is too near 0 to give its own."""
    raw = float(sums.means(twist)[_RAW])
    effects = sums.effects[..., twist] / sums.circuits
    gain, steeper = fallback_gain, 1.0
    if abs(raw) > 3 * sums.stderr(twist, _picking(0)):
        gain = max(found.value / raw, 1.0)
        steeper = _steepening(gain, raw_slope=-float(effects.sum()) / raw)

    # The effects are measured on the raw value. The denoised one moves `gain * steeper` as much.
    of_periods = zip(noise.periods, gain * steeper * effects, strict=True)
    fit_error = math.hypot(*(period.fit.stderr(gradient) for period, gradient in of_periods))
    stderr = math.hypot(sums.stderr(twist, found.weights), fit_error)
    half_width = float(stdtrit(sums.circuits - 1, 0.975)) * stderr + found.systematic
    estimate = Estimate(found.value, stderr, found.value - half_width, found.value + half_width)
    return DenoisedMean(estimate, gain, found, fit_error)


def _steepening(gain: float, raw_slope: float) -> float:
    """Return the slope of log |W(u)| at u = 1, over its slope at u = 0.

    A parabola rises by the mean of its two end slopes, and here the rise is log(gain). So

        ratio = 2 log(gain) / raw_slope - 1.

    It is kept from 1 to 2, so that a noisy slope can neither shrink the error nor blow it up.
    """
    if raw_slope <= 0:
        return 1.0
    return min(max(2 * math.log(gain) / raw_slope - 1, 1.0), 2.0)


def group_costs(sums: CircuitSums, gain: float) -> Floats:
    """Return what each group takes from |W|.

    Losses multiply. So the whole loss, |raw W| (gain - 1), is shared out in proportion to the
    effects, which add up to |raw W| log(gain).
    """
    sign = math.copysign(1, sums.means(TWISTED)[_RAW])
    effects = -sign * sums.effects[..., TWISTED].sum(axis=0) / sums.circuits
    return effects * ((gain - 1) / math.log(gain) if gain > 1 else 1)
