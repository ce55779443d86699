"""From the cancelled values of a point's circuits to its denoised W and W0."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from fluxcharge.analysis.denoising.cancellation import SHARES, Cancelled
from fluxcharge.analysis.denoising.fit import Fit
from fluxcharge.stats.intervals import Estimate
from fluxcharge.support.arrays import Floats

PAIRED_CIRCUITS = 4000
_RAW = int(np.flatnonzero(SHARES == 0)[0])
_CLEAR = 5  # standard errors from 0, before a logarithm means anything
_NARROW = 0.05  # an exact value with this half-width is never passed over
_UNSEEN_CURVATURE = 0.08  # of the extrapolated part of log W, allowed for as an error


@dataclass
class Sums:
    """Running sums over circuits, and the values of the first few."""

    circuits: int = 0
    values: Floats = field(default_factory=lambda: np.zeros((len(SHARES), 2)))
    squares: Floats = field(default_factory=lambda: np.zeros((2, len(SHARES), len(SHARES))))
    effects: Floats = field(default_factory=lambda: np.zeros(1))
    first: list[Floats] = field(default_factory=list)

    def add(self, part: Cancelled) -> None:
        """Take in the next circuits."""
        if self.circuits < PAIRED_CIRCUITS:
            self.first.append(part.values[:, :, 0])
        self.circuits += len(part.values)
        self.values += part.values.sum(axis=0)
        self.squares += np.einsum("cit,cjt->tij", part.values, part.values)
        self.effects = self.effects + part.effects

    def mean(self, twist: int) -> Floats:
        """Return W0 or W at each share."""
        return self.values[:, twist] / self.circuits

    def stderr(self, twist: int, weights: Floats) -> float:
        """Return the error of a weighted sum of those, from circuits and resampling together."""
        squares = weights @ self.squares[twist] @ weights / self.circuits
        return math.sqrt(max(squares - (weights @ self.mean(twist)) ** 2, 0) / (self.circuits - 1))


class Candidate(NamedTuple):
    """A value, its derivative by the value at each share, and a bound on its systematic error."""

    value: float
    weights: Floats
    systematic: float


class Denoised(NamedTuple):
    """An estimate, the factor that it is over the raw value, and what went into it."""

    estimate: Estimate
    gain: float
    candidate: Candidate
    fit_error: float


def best_estimates(sums: Sums, fit: Fit, reach: float) -> tuple[float, Denoised, Denoised] | None:
    """Return the share that is undone, and W0 and W by it. The exact inverse is preferred."""
    found = {}
    for share in SHARES[(SHARES > 0) & (reach >= SHARES)].tolist():
        control, response = (_candidate(sums, twist, share) for twist in (0, 1))
        if control and response:
            first = _with_errors(sums, fit, 0, control, 1.0)
            found[share] = first, _with_errors(sums, fit, 1, response, first.gain)
    widths = {share: pair[1].estimate.high - pair[1].estimate.low for share, pair in found.items()}
    if not found:
        return None
    best = min(widths, key=widths.__getitem__)
    if widths.get(1, math.inf) <= max(2 * _NARROW, 1.5 * widths[best]):
        best = 1.0
    return best, *found[best]


def _unit(share: float) -> Floats:
    return np.isclose(SHARES, share).astype(float)


def _candidate(sums: Sums, twist: int, share: float) -> Candidate | None:
    """Take the exact inverse, or else a parabola through log |W| at -share, 0 and +share."""
    means = sums.mean(twist)
    if share == 1:
        return Candidate(float(means[-1]), _unit(1), 0.0)
    units = np.array([_unit(u) for u in (-share, 0, share)])
    three, sign = units @ means, math.copysign(1, means[_RAW])
    if any(sign * w <= _CLEAR * sums.stderr(twist, u) for w, u in zip(three, units, strict=True)):
        return None
    slope, curvature = np.array([-1, 0, 1]) / (2 * share), np.array([1, -2, 1]) / (2 * share**2)
    logs, at_one = np.log(sign * three), np.array([0, 1, 0]) + slope + curvature
    value = sign * math.exp(min(at_one @ logs, 50))
    # Half the distance to the straight line through the last two stands for the higher orders.
    doubt = (1 - share) * (abs(curvature @ logs) / 2 + _UNSEEN_CURVATURE * abs(slope @ logs))
    return Candidate(value, value * (at_one / three) @ units, abs(value) * float(doubt))


def _with_errors(sums: Sums, fit: Fit, twist: int, found: Candidate, gain: float) -> Denoised:
    """`gain` stands in where the raw value is too near 0 to give its own."""
    raw, effects = float(sums.mean(twist)[_RAW]), sums.effects[:, twist] / sums.circuits
    steeper = 1.0
    if abs(raw) > 3 * sums.stderr(twist, _unit(0)):
        gain = max(found.value / raw, 1.0)
        if (slope := -effects.sum() / raw) > 0:  # log W bends, and is steeper with no noise
            steeper = float(np.clip(2 * math.log(gain) / slope - 1, 1, 2))
    fit_error = fit.stderr(gain * steeper * effects)
    stderr = math.hypot(sums.stderr(twist, found.weights), fit_error)
    reach = float(stdtrit(sums.circuits - 1, 0.975)) * stderr + found.systematic
    estimate = Estimate(found.value, stderr, found.value - reach, found.value + reach)
    return Denoised(estimate, gain, found, fit_error)


def group_costs(sums: Sums, gain: float) -> Floats:
    """Return what each group takes from |W|. Losses multiply, so each takes its share of all."""
    effects = -math.copysign(1, sums.mean(1)[_RAW]) * sums.effects[:, 1] / sums.circuits
    return effects * ((gain - 1) / math.log(gain) if gain > 1 else 1)
