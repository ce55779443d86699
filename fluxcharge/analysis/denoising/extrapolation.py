"""Zero-noise extrapolation: add noise to the shots, and follow W back to where there is none.

Adding faults has no sign problem, so it is cheap on a ring where the exact inverse is out of reach.
Faults multiply W by nearly independent factors. So at a steady x times the device's noise,

    log |W| = log |W_noiseless| - a x + b x^2,    with a small b.

A shot's own level x has a gamma distribution, with mean 1 and variance v. With s times the device's
noise added, and to first order in b, the mean over shots is then a parabola in s:

    log |W(s) / W(0)| = -(a - 2 b m) s + b s^2,    m = 1 / (1 + a v).

A fit to the measured W(s) gives a and b, and with them

    log |W_noiseless / W(0)| = log(1 + a v) / v - b m^2 (1 + v).
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from fluxcharge.analysis.decoders.labeller import Labeller
from fluxcharge.analysis.denoising.added_faults import FaultLaw, add_faults, signs
from fluxcharge.model.records import Trajectories
from fluxcharge.support.arrays import Floats, Integers

# The amounts of noise that are added, as shares of the largest. A parabola is best fixed at about a
# quarter of the way and at the end, and each is taken twice so that the fit can be seen to hold.
_SHAPE = np.array([0, 0.2, 0.35, 0.75, 1.0])
_PATHS = ((1, 3), (2, 4))  # a shot gets the smaller amount, and then more on top of those faults
_MOST_ADDED = 2.0
_LAST_LOSS = 2.6  # in log |W|; past it too little signal is left to measure
_DECODES_AT_ONCE = 1 << 13


def added_noise(slope: float) -> Floats:
    """Return the amounts s to add, 0 first, if log |W| falls with about this slope."""
    return _SHAPE * min(_MOST_ADDED, _LAST_LOSS / max(slope, 1e-9))


def with_added_noise(
    t: Trajectories,
    chi: Integers,
    plain: Integers,
    law: FaultLaw,
    labeller: Labeller,
    slope: float,
    decodes: float,
    rng: np.random.Generator,
) -> Floats:
    """Return `[amount, twist]`, one circuit's mean of chi D at each amount of added noise.

    `plain` is each shot's chi D with none. It is a control variate, for shots that get fewer turns
    than others: W(s) = beta W(0) + mean of (chi D - beta plain), where beta = exp(-slope s).
    """
    amounts = added_noise(slope)
    kept = np.exp(-slope * amounts)
    turns = math.ceil(decodes / (len(amounts) - 1))
    sums = np.zeros((len(amounts), 2))
    for path in _PATHS:
        first = int(rng.integers(len(chi)))
        for done in range(0, turns, _DECODES_AT_ONCE):
            shots = (first + np.arange(done, min(done + _DECODES_AT_ONCE, turns))) % len(chi)
            outcomes, chis, reached = t.outcomes[shots], chi[shots], 0.0
            before = plain[shots].sum(axis=0)
            for level in path:
                counts = rng.poisson((amounts[level] - reached) * law.cumulative[-1], len(shots))
                add_faults(outcomes, chis, t.size, law, counts, int(rng.integers(2**62)))
                after = (signs(labeller, t, outcomes) * chis[:, None]).sum(axis=0)
                sums[level] += after - kept[level] * before
                reached = amounts[level]
    return kept[:, None] * plain.mean(axis=0) + sums / turns


class Parabola(NamedTuple):
    """log |W(s) / W(0)| = -slope s + curvature s^2."""

    slope: float
    curvature: float

    @classmethod
    def fit(cls, ratios: Floats, guess: float) -> "Parabola":
        """Fit W(s) / W(0) at the amounts of `added_noise(guess)`. A ratio may be 0 or below."""
        amounts = added_noise(guess)[1:]
        spreads = np.sqrt(-np.expm1(-2 * max(guess, 1e-6) * amounts))

        def residuals(shape: Floats) -> Floats:
            logs = -shape[0] * amounts + shape[1] * amounts**2
            return (np.exp(np.minimum(logs, 50)) - ratios[1:]) / spreads

        found = least_squares(residuals, [guess, 0], method="lm", xtol=1e-13, ftol=1e-13).x
        return cls(float(found[0]), float(found[1]))

    def log_gain(self, level_variance: float) -> float:
        """Return log |W_noiseless / W(0)|.

        >>> round(Parabola(slope=0.8, curvature=0.05).log_gain(1e-9), 6)
        0.85
        """
        v, b, a = max(level_variance, 1e-12), self.curvature, self.slope
        for _ in range(20):  # m depends on a only weakly
            m = 1 / (1 + max(a, 0) * v)
            a = self.slope + 2 * b * m
        steady = math.log1p(a * v) / v if a > 0 else a
        return steady - b * m**2 * (1 + v)


def resampling_spread(slope: float) -> float:
    """Return the error of log |W_noiseless|, times |W(0)| and the root of the decodes.

    It is that of a weighted least-squares parabola, with the variance 1 - beta^2 for each decode.
    """
    amounts = added_noise(slope)[1:]
    kept = np.exp(-max(slope, 1e-6) * amounts)
    jacobian = np.column_stack((amounts, amounts**2)) * (kept / np.sqrt(1 - kept**2))[:, None]
    at_no_noise = np.array([-1.0, 1.0])
    variance = at_no_noise @ np.linalg.solve(jacobian.T @ jacobian, at_no_noise)
    return math.sqrt(len(amounts) * variance)
