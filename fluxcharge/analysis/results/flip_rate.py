"""The rate at which the charge leaks, from the flips at several depths.

The flips after T sweeps follow 1 - 2 f = A exp(-2 r T). Errors of preparation and of the final
readout go into A, so the rate r needs no calibration.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fluxcharge.analysis.results.headings import varying
from fluxcharge.analysis.results.point import PointResult
from fluxcharge.stats.intervals import Estimate, normal


@dataclass(frozen=True)
class FlipRate:
    """The mean number of flips in a sweep, of the charge of A and of B."""

    flip_a: Estimate
    flip_b: Estimate


def flip_rate(points: Sequence[PointResult]) -> FlipRate | None:
    """Return the rates, if the points differ in depth alone and two of them keep some charge."""
    leaks = [point.leakage for point in points if point.leakage and point.circuits >= 10]
    if varying(points) != ["sweeps"] or len(leaks) < len(points):
        return None
    on_a = _slope(points, [leak.raw_flip_a for leak in leaks])
    on_b = _slope(points, [leak.raw_flip_b for leak in leaks])
    return FlipRate(on_a, on_b) if on_a and on_b else None


def _slope(points: Sequence[PointResult], flips: Sequence[Estimate]) -> Estimate | None:
    rows = []
    for point, flip in zip(points, flips, strict=True):
        counting = math.sqrt(max(flip.value * (1 - flip.value), 2 / point.shots) / point.shots)
        kept, error = 1 - 2 * flip.value, max(flip.stderr, counting)
        if kept > 10 * error:  # nearer to a coin flip, the logarithm misleads
            rows.append((point.sweeps, -math.log(kept) / 2, error / kept))
    if len(rows) < 2:
        return None
    depths, totals, errors = np.array(rows).T
    line, covariance = np.polyfit(depths, totals, 1, w=1 / errors, cov="unscaled")
    misfit = np.sum(((np.polyval(line, depths) - totals) / errors) ** 2) / max(len(rows) - 2, 1)
    found = normal(float(line[0]), math.sqrt(covariance[0, 0] * max(misfit, 1)))
    return Estimate(found.value, found.stderr, max(found.low, 0.0), max(found.high, 0.0))
