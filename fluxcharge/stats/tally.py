"""Histograms of per-circuit means. They add up, so a run is analysed in bounded memory."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from fluxcharge.stats.intervals import Z95, Estimate, bounded_interval, ratio_interval
from fluxcharge.support.arrays import Integers

SIGNIFICANT = 0.997


@dataclass(frozen=True, eq=False)
class Tally:
    """Distinct values within `limits`, and how many circuits gave each.

    A pair of statistics whose ratio is wanted is held as one complex value. If sampling could
    have stopped at any of several `looks`, the chance of a miss is shared among them.
    """

    values: NDArray[Any]
    counts: Integers
    limits: tuple[float, float] = (-1.0, 1.0)
    looks: int = 1

    @classmethod
    def of(cls, values: NDArray[Any], limits: tuple[float, float] = (-1.0, 1.0)) -> Self:
        """Count one value for each circuit."""
        return cls(*np.unique(values, return_counts=True), limits)

    def __add__(self, other: "Tally") -> "Tally":
        values, places = np.unique(np.concatenate((self.values, other.values)), return_inverse=True)
        counts = np.bincount(places, np.concatenate((self.counts, other.counts))).astype(np.int64)
        limits = min(self.limits[0], other.limits[0]), max(self.limits[1], other.limits[1])
        return Tally(values, counts, limits, self.looks)

    @property
    def real(self) -> "Tally":
        """The first of a pair of statistics."""
        return replace(self, values=self.values.real)

    @property
    def imag(self) -> "Tally":
        """The second of a pair of statistics."""
        return replace(self, values=self.values.imag)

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
        return bounded_interval(self.values, self.counts, self.limits, self._shared(confidence))

    def _shared(self, confidence: float) -> float:
        return confidence if self.looks == 1 else 1 - (1 - confidence) / self.looks

    def sign(self, confidence: float = SIGNIFICANT) -> int:
        """Return the sign of the mean, or 0 if its interval holds zero."""
        low, high = self.interval(confidence)
        return (low > 0) - (high < 0)

    def estimate(self, confidence: float = 0.95) -> Estimate:
        """Return the mean with its error."""
        return _estimate(self.mean, self.variance / self.circuits, *self.interval(confidence))

    def ratio(self, *, nested: bool = False) -> Estimate | None:
        """Return the ratio of a pair's means, if the second is significantly positive."""
        top, bottom = self.real, self.imag
        if bottom.sign() <= 0:
            return None
        value = top.mean / bottom.mean
        residual = Tally(top.values - value * bottom.values, self.counts)
        variance = residual.variance / self.circuits / bottom.mean**2
        ends = ratio_interval(top.values, bottom.values, self.counts, self._shared(0.95), nested)
        return _estimate(value, variance, *ends)


def _estimate(value: float, variance: float, low: float, high: float) -> Estimate:
    # Circuits that all agree have no spread, but their mean is not known exactly.
    stderr = math.sqrt(variance) if variance > 1e-24 else (high - low) / (2 * Z95)
    return Estimate(value, stderr, low, high)
