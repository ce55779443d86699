"""Lines of a records file that are shots of one circuit, and so not independent samples.

Independent circuits can be equal too, if schedules are short or hardly random. So equal lines
count as one circuit only where there are far more of them than the protocol would draw.

grouping.py joins such lines where they are consecutive, and scattered_repeats.py notices those that
are far apart. This module has what they share: the test of whether counts are beyond chance.

Their tests are likelihood ratios against independent draws, whose chances fingerprints.py gives.
Each is made twice: on the schedule with its input, and on the schedule alone, since a circuit that
measures its input has another in each shot. A schedule that every line shares was not drawn, so
only the first test can fail then.
"""

import math

import numpy as np
from scipy.special import gammaln

from fluxcharge.analysis.screening.fingerprints import LEAST_CHANCE
from fluxcharge.support.arrays import Floats, Integers

# Under independent draws a likelihood ratio has a mean of 1, so by Markov's inequality it reaches
# 10^7 about once in as many tries. Fitting the alternative, as the tests do, loosens that a little.
LOG_DECISIVE_RATIO = math.log(1e7)
COMMONER_BIT = 0.51  # readout errors may give a measured input bit one value this often

# The alternatives that `too_many` tries. They are a coarse grid, from a few stray copies to a
# file of which nearly every circuit has many lines.
_DISPERSIONS = (2, 8, 64)
_CLUSTERED_SHARES = (1e-3, 0.1, 0.9)


def input_chance(size: int) -> float:
    """Return the most that the chance of one fresh input may be."""
    return max(COMMONER_BIT**size, LEAST_CHANCE)


def too_many(counts: Integers, expected: Floats) -> bool:
    """Return whether circuits that were each seen `counts` times came in clusters.

    The alternative is that a share f of the circuits comes in clusters. With R_i the likelihood
    ratio of circuit i for being one of those,

        log ratio = sum_i log(1 - f + f R_i).
    """
    if counts.max(initial=1) == 1:
        return False
    for dispersion in _DISPERSIONS:
        log_ratios = _log_cluster_ratios(counts, expected, dispersion)
        for share in _CLUSTERED_SHARES:
            each = np.logaddexp(math.log1p(-share), math.log(share) + log_ratios)
            if each.sum() > LOG_DECISIVE_RATIO:
                return True
    return False


def _log_cluster_ratios(counts: Integers, expected: Floats, dispersion: float) -> Floats:
    """Return log R for each circuit that was seen n times, where m times were expected.

    Independent draws give a Poisson count. Clusters give a negative binomial one, with the same
    mean and d times the variance. With the shape k = m / (d - 1),

        n! Poisson(n) = m^n e^-m,    n! NB(n) = Gamma(n + k) / Gamma(k) (1 - 1/d)^n d^-k.

    Only circuits that came are known, so each is divided by its chance of n >= 1.
    """
    log_poisson = counts * np.log(expected) - expected
    log_poisson -= np.log(-np.expm1(-expected))

    shape = expected / (dispersion - 1)
    log_unseen = -shape * math.log(dispersion)
    log_clustered = gammaln(counts + shape) - gammaln(shape)
    log_clustered += counts * math.log1p(-1 / dispersion) + log_unseen
    log_clustered -= np.log(-np.expm1(log_unseen))

    # A larger variance also explains a count that is too low, but that is no sign of repeats.
    log_ratios = log_clustered - log_poisson
    return np.where(counts > expected, log_ratios, np.minimum(log_ratios, 0))
