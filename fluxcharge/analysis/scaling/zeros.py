"""Where the curve of one ring passes through W = 0.

Noise shrinks W towards 0, and so hardly moves this place. The points around it are fitted to

    W = c_1 u + c_2 u^2,    u = tanh(k (x - x_0)).

The tanh lets the curve level off, and c_2 lets it do so at unequal heights, as when one phase loses
more to noise. The interval is that of the profile likelihood: all x_0 at which some k, c_1 and c_2
bring chi-squared within 1.96^2 of its least value. So if the points are too far apart to show the
shape of the curve, the interval spans the gap between them. Where the fit is poor, the errors are
widened by the Birge ratio.
"""

from typing import NamedTuple

import numpy as np

from fluxcharge.analysis.scaling.collapse import Curves
from fluxcharge.analysis.scaling.sign_change import CLEAR, clear_split
from fluxcharge.analysis.scaling.sweeps import FEWEST_VALUES
from fluxcharge.stats.intervals import Z95, Estimate
from fluxcharge.support.arrays import Floats

_PARAMETERS = 4  # x_0, k, c_1 and c_2
_BEYOND = 2  # points that are fitted on each side, past the first that is clearly not 0
_STEEPNESSES = np.geomspace(0.2, 60, 100)  # k times the range of the fitted points
_TRIED = 101  # values of x_0 in each pass
_PASSES = 3  # each narrows the range of x_0 to what the last one allowed
_FAR = 4 * Z95**2  # a rise of chi-squared past which an x_0 has no weight


class ZeroFit(NamedTuple):
    """The zero x_0, and the values of the curve with the fit in place of those that were fitted."""

    zero: Estimate
    smoothed: Floats


def fit_zero(curve: Curves) -> ZeroFit | None:
    """Return the zero of one ring's rising curve, unless its sign is not seen to change."""
    if len(curve.x) < FEWEST_VALUES:
        return None
    order = np.argsort(curve.x)
    scores = (curve.value / curve.stderr)[order]
    split = clear_split(scores)
    if split is None:
        return None
    first = max(np.flatnonzero(scores[:split] < -CLEAR), default=0)
    last = split + min(np.flatnonzero(scores[split:] > CLEAR), default=len(scores) - split - 1)
    places = order[max(first - _BEYOND, 0) : last + _BEYOND + 1]
    near = curve.at(places)

    low, high = curve.x[order[first]], curve.x[order[last]]
    for _ in range(_PASSES):
        zeros = np.linspace(low, high, _TRIED)
        chi_squared, fits = _profile(near, zeros)
        spare = len(places) - _PARAMETERS
        misfit = chi_squared.min() / spare if spare > 0 else 0
        rise = (chi_squared - chi_squared.min()) / max(misfit, 1)
        low, high = _range_within(zeros, rise, _FAR)

    # The mean and not the peak, since the likelihood is flat across a gap between points.
    value = float(np.average(zeros, weights=np.exp(-rise / 2)))
    low, high = _range_within(zeros, rise, Z95**2)
    smoothed = curve.value.copy()
    smoothed[places] = fits[np.abs(zeros - value).argmin()]
    zero = Estimate(value, (high - low) / (2 * Z95), min(low, value), max(high, value))
    return ZeroFit(zero, smoothed)


def _profile(curve: Curves, zeros: Floats) -> tuple[Floats, Floats]:
    """Return the least chi-squared at each x_0, and the fitted values `[x_0, point]`."""
    steepnesses = _STEEPNESSES / np.ptp(curve.x)
    u = np.tanh(steepnesses[:, None] * (curve.x - zeros[:, None, None]))  # [x_0, k, point]
    target = curve.value / curve.stderr

    # Linear least squares for c_1 and c_2, by Gram-Schmidt.
    odd = _unit(u / curve.stderr)
    even = u**2 / curve.stderr
    even = _unit(even - odd * np.sum(even * odd, axis=-1, keepdims=True))
    fits = odd * (odd @ target)[..., None] + even * (even @ target)[..., None]

    chi_squared = np.sum((fits - target) ** 2, axis=-1)
    best = np.arange(len(zeros)), chi_squared.argmin(axis=1)
    return chi_squared[best], fits[best] * curve.stderr


def _unit(vectors: Floats) -> Floats:
    lengths: Floats = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / np.maximum(lengths, 1e-9)


def _range_within(zeros: Floats, rise: Floats, limit: float) -> tuple[float, float]:
    """Return the range of x_0 whose rise is below the limit, with half a step to spare."""
    allowed = zeros[rise <= limit]
    spare = (zeros[1] - zeros[0]) / 2
    return float(max(allowed[0] - spare, zeros[0])), float(min(allowed[-1] + spare, zeros[-1]))
