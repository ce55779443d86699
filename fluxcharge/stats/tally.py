"""Histograms of per-circuit means. They add up, so a run is analysed in bounded memory."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from fluxcharge.stats.intervals import Z95, Estimate, bounded_interval, ratio_interval
from fluxcharge.support.arrays import Floats, Integers

SIGNIFICANT = 0.997


@dataclass(frozen=True, eq=False)
class Tally:
    """Values within `limits`, and how many circuits gave each.

    If sampling could have stopped at any of several `looks`, the chance of a miss is shared among
    them (Bonferroni's correction).
    """

    values: Floats
    counts: Integers
    limits: tuple[float, float] = (-1.0, 1.0)
    looks: int = 1

    @classmethod
    def of(
        cls, values: Floats, limits: tuple[float, float] = (-1.0, 1.0), *, looks: int = 1
    ) -> Self:
        """Count one value for each circuit."""
        return cls(*np.unique(values, return_counts=True), limits, looks)

    def __add__(self, other: "Tally") -> "Tally":
        values, places = np.unique(np.concatenate((self.values, other.values)), return_inverse=True)
        counts = np.bincount(places, np.concatenate((self.counts, other.counts))).astype(np.int64)
        limits = min(self.limits[0], other.limits[0]), max(self.limits[1], other.limits[1])
        return Tally(values, counts, limits, self.looks)

    @property
    def circuits(self) -> int:
        """The number of samples."""
        return int(self.counts.sum())

    @property
    def mean(self) -> float:
        """The mean over circuits."""
        return float(self.counts @ self.values) / self.circuits

    @property
    def variance(self) -> float:
        """The sample variance over circuits."""
        return float(self.counts @ (self.values - self.mean) ** 2) / max(self.circuits - 1, 1)

    def interval(self, confidence: float = 0.95) -> tuple[float, float]:
        """Return the finite-sample interval for the mean."""
        at_each_look = _at_each_look(confidence, self.looks)
        return bounded_interval(self.values, self.counts, self.limits, at_each_look)

    def sign(self, confidence: float = SIGNIFICANT) -> int:
        """Return the sign of the mean, or 0 if its interval holds zero."""
        low, high = self.interval(confidence)
        if low > 0:
            return 1
        return -1 if high < 0 else 0

    def estimate(self, confidence: float = 0.95) -> Estimate:
        """Return the mean with its error."""
        return _estimate(self.mean, self.variance / self.circuits, *self.interval(confidence))


@dataclass(frozen=True, eq=False)
class RatioTally:
    """The joint histogram of two statistics from -1 to 1. The two tallies share their counts."""

    numerator: Tally
    denominator: Tally

    @classmethod
    def of(
        cls, tops: Floats, bottoms: Floats, counts: Integers | None = None, *, looks: int = 1
    ) -> Self:
        """Count a pair of values for each circuit, or for `counts` circuits each."""
        order = np.lexsort((bottoms, tops))
        tops, bottoms = tops[order], bottoms[order]
        is_new = np.append(True, (np.diff(tops) != 0) | (np.diff(bottoms) != 0))
        starts = np.flatnonzero(is_new)
        each = np.ones(len(order), np.int64) if counts is None else counts[order]
        totals = np.add.reduceat(each, starts)
        return cls(
            Tally(tops[starts], totals, looks=looks), Tally(bottoms[starts], totals, looks=looks)
        )

    def __add__(self, other: "RatioTally") -> "RatioTally":
        return RatioTally.of(
            np.concatenate((self.numerator.values, other.numerator.values)),
            np.concatenate((self.denominator.values, other.denominator.values)),
            np.concatenate((self.numerator.counts, other.numerator.counts)),
            looks=self.numerator.looks,
        )

    def combined(self, top_weight: float, bottom_weight: float) -> Tally:
        """Return the tally of a weighted sum of the two, taken circuit by circuit."""
        top, bottom = self.numerator, self.denominator
        values = top_weight * top.values + bottom_weight * bottom.values
        reach = abs(top_weight) + abs(bottom_weight)
        return Tally(values, top.counts, (-reach, reach), top.looks)

    def ratio(self, *, nested: bool = False) -> Estimate | None:
        """Return the ratio of the means, if the denominator is significantly positive.

        `nested` says that no numerator can exceed its denominator in size.
        """
        top, bottom = self.numerator, self.denominator
        if bottom.sign() <= 0:
            return None
        value = top.mean / bottom.mean
        variance = self.combined(1, -value).variance / top.circuits / bottom.mean**2
        confidence = _at_each_look(0.95, top.looks)
        ends = ratio_interval(top.values, bottom.values, top.counts, confidence, nested)
        return _estimate(value, variance, *ends)


def _at_each_look(confidence: float, looks: int) -> float:
    return confidence if looks == 1 else 1 - (1 - confidence) / looks


def _estimate(value: float, variance: float, low: float, high: float) -> Estimate:
    # Circuits that all agree have no spread, but their mean is not known exactly.
    stderr = math.sqrt(variance) if variance > 1e-24 else (high - low) / (2 * Z95)
    return Estimate(value, stderr, low, high)
