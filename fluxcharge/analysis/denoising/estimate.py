"""From the resampled values of a point's circuits to its denoised W and W0.

The 95% interval is

    value +- [t sqrt(sampling^2 + fit^2 + model^2) + systematic].

`sampling` is the standard error of the mean over circuits. Each circuit has its own shots and its
own added faults, so it covers the schedules, the shots and the resampling at once. `fit` is the
error of the learned rates, carried over to W. `model` is |W| epsilon log(gain), where epsilon is
how wrongly the long checks are undone (learning/misfit.py). `systematic` is 0 for the exact
inverse, and else allows for the parabola. t is Student's quantile for the number of circuits.
outcome.py then widens the interval, where it would be narrower than that of the raw W.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from fluxcharge.analysis.denoising.effort import CLEAR_OF_ZERO, Effort
from fluxcharge.analysis.denoising.extrapolation import Parabola
from fluxcharge.analysis.denoising.learning.periods import LearnedNoise
from fluxcharge.analysis.denoising.resampling import STEPS, CircuitSums
from fluxcharge.model.records import ORDINARY, TWISTED
from fluxcharge.stats.intervals import Estimate
from fluxcharge.support.arrays import Floats

_RAW, _LAST = np.eye(STEPS)[[0, -1]]  # the weights that pick out those steps
# The parabola's error in log |W|, as a share of log(gain). `make bench ONLY=extrapolation` measures
# it where the noise and the answer are known. This is the root mean square of what it finds.
PARABOLA_ERROR = 0.015
_LARGEST_LOG_GAIN = 50


class ZeroNoiseValue(NamedTuple):
    """A value, its derivative by the mean at each step, and a bound on its systematic error."""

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
    model_error: float

    @property
    def half_width(self) -> float:
        """Half the width of the interval."""
        return (self.estimate.high - self.estimate.low) / 2


class DenoisedPair(NamedTuple):
    """W0 and W."""

    control: DenoisedMean
    response: DenoisedMean


def denoised_pair(sums: CircuitSums, noise: LearnedNoise, effort: Effort) -> DenoisedPair | None:
    """Return W0 and W, unless one is too near 0 to be extrapolated."""
    control = zero_noise_value(sums, ORDINARY, effort, noise.level_variance)
    response = zero_noise_value(sums, TWISTED, effort, noise.level_variance)
    if not control or not response:
        return None
    with_control = _with_interval(sums, noise, ORDINARY, control, fallback_gain=1.0)
    with_response = _with_interval(sums, noise, TWISTED, response, with_control.gain)
    return DenoisedPair(with_control, with_response)


def zero_noise_value(
    sums: CircuitSums, twist: int, effort: Effort, level_variance: float
) -> ZeroNoiseValue | None:
    """Return the exact inverse, or the extrapolation with its derivatives for the delta method."""
    means = sums.means(twist)
    if effort.exact:
        return ZeroNoiseValue(float(_LAST @ means), _LAST, 0.0)
    raw = float(_RAW @ means)
    if abs(raw) <= CLEAR_OF_ZERO * sums.stderr(twist, _RAW):
        return None

    def extrapolated(at_steps: Floats) -> float:
        parabola = Parabola.fit(at_steps / at_steps[0], effort.slope)
        log_gain = min(parabola.log_gain(level_variance), _LARGEST_LOG_GAIN)
        return float(at_steps[0]) * math.exp(log_gain)

    value, nudge = extrapolated(means), 1e-4 * raw
    rises = [
        extrapolated(means + step) - extrapolated(means - step) for step in nudge * np.eye(STEPS)
    ]
    systematic = PARABOLA_ERROR * abs(value * math.log(max(value / raw, 1e-9)))
    return ZeroNoiseValue(value, np.array(rises) / (2 * nudge), systematic)


def _with_interval(
    sums: CircuitSums, noise: LearnedNoise, twist: int, found: ZeroNoiseValue, fallback_gain: float
) -> DenoisedMean:
    """`fallback_gain` stands in where the raw value is too near 0 to give its own."""
    raw = float(_RAW @ sums.means(twist))
    effects = sums.effects[..., twist] / sums.circuits
    gain, raw_slope = fallback_gain, 0.0
    if abs(raw) > 3 * sums.stderr(twist, _RAW):
        gain = max(found.value / raw, 1.0)
        raw_slope = -float(effects.sum()) / raw

    log_gain, v = math.log(gain), noise.level_variance
    steady_loss = _steady_loss(gain, v)
    by_loss = 1 / (1 + steady_loss * v)
    # The effects are measured on the raw value, and the denoised one moves more, the other way.
    gradients = -gain * _steepening(steady_loss, raw_slope) * by_loss * effects
    shares = np.array([len(period.circuits) for period in noise.periods]) / sums.circuits
    gradients[:, -1] = shares * found.value * (steady_loss * by_loss - log_gain)
    of_periods = zip(noise.periods, gradients, strict=True)
    fit_error = math.hypot(*(period.fit.stderr(gradient) for period, gradient in of_periods))

    model_error = abs(found.value) * noise.misfit.model_error * log_gain
    stderr = math.hypot(sums.stderr(twist, found.weights), fit_error, model_error)
    half_width = float(stdtrit(sums.circuits - 1, 0.975)) * stderr + found.systematic
    estimate = Estimate(found.value, stderr, found.value - half_width, found.value + half_width)
    return DenoisedMean(estimate, gain, found, fit_error, model_error)


def _steady_loss(gain: float, v: float) -> float:
    """Return the loss a in log |W| that steady noise would cause: log(gain) = log(1 + a v) / v."""
    return math.expm1(min(math.log(gain) * v, _LARGEST_LOG_GAIN)) / v


def _steepening(loss: float, raw_slope: float) -> float:
    """Return the slope of log |W| with no noise, over its slope at the device's noise.

    A parabola rises by the mean of its two end slopes, and here the rise is the loss. So

        ratio = 2 loss / raw_slope - 1.

    It is kept from 1 to 2, so that a noisy slope can neither shrink the error nor blow it up.
    """
    if raw_slope <= 0:
        return 1.0
    return min(max(2 * loss / raw_slope - 1, 1.0), 2.0)


def group_costs(sums: CircuitSums, gain: float, level_variance: float) -> Floats:
    """Return what each group takes from |W|.

    Losses multiply. So the whole loss, |raw W| (gain - 1), is shared out in proportion to the
    effects, which add up to |raw W| times the steady loss.
    """
    sign = math.copysign(1, _RAW @ sums.means(TWISTED))
    effects = -sign * sums.effects[..., TWISTED].sum(axis=0) / sums.circuits
    return effects * ((gain - 1) / _steady_loss(gain, level_variance) if gain > 1 else 1)
