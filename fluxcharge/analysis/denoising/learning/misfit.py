"""How well the learned faults describe checks that their fit never saw.

Each check is compared with the mean that the other fold's rates predict. The model can fail in two
ways: checks scatter about it by more than their shots explain, or a whole class of them, such as
the long ones, lies to one side.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtr, stdtrit

from fluxcharge.analysis.denoising.learning.evidence import Checks
from fluxcharge.analysis.denoising.learning.fit import FOLDS
from fluxcharge.support.arrays import Floats, Integers

_CLEAR = 4  # standard errors; six tests are made at each point, and a run has many points
# A miss below these, in the mean of a check, moves W by less than its usual error.
_TOLERATED_SCATTER, _TOLERATED_BIAS = 0.03, 0.015
_LENGTH_QUANTILES = (0.3, 0.6, 0.85)  # the classes are narrower among the long checks, as W is one


@dataclass(frozen=True, eq=False)
class WeightedMean:
    """The mean sum(w x) / sum(w) of checks, kept as sums that add up over circuits.

    Attributes:
        sums: The sums of w x and of w.
        products: The outer product of each circuit's own two sums, summed over circuits.
        shot_variance: The variance of sum(w x), were the checks independent and the model right.
    """

    sums: Floats
    products: Floats
    shot_variance: float
    circuits: int

    @classmethod
    def of(cls, values: Floats, weights: Floats, variances: Floats, circuit: Integers) -> Self:
        """Sum up checks, given the variance that the model expects of each value."""
        rows = circuit - circuit[0]
        each = np.array([np.bincount(rows, weights * values), np.bincount(rows, weights)])
        counted = int(np.count_nonzero(each[1]))
        return cls(each.sum(axis=1), each @ each.T, float(weights**2 @ variances), counted)

    def __add__(self, other: "WeightedMean") -> "WeightedMean":
        return WeightedMean(
            self.sums + other.sums,
            self.products + other.products,
            self.shot_variance + other.shot_variance,
            self.circuits + other.circuits,
        )

    @property
    def value(self) -> float:
        """The mean."""
        total, weight = self.sums.tolist()
        return total / weight if weight else 0.0

    @property
    def chance_limit(self) -> float:
        """How far from 0 chance alone can take the mean.

        The variance is that between circuits, with Student's allowance for few of them. It is never
        less than the shots give: where faults are rare, all circuits can agree by luck.
        """
        if self.circuits < 2:
            return math.inf
        about_the_mean = np.array([1, -self.value])
        variance = max(float(about_the_mean @ self.products @ about_the_mean), self.shot_variance)
        student = float(stdtrit(self.circuits - 1, ndtr(_CLEAR)))
        return student * math.sqrt(variance) / float(self.sums[1])


@dataclass(frozen=True, eq=False)
class Misfit:
    """The residuals of a point's checks.

    Attributes:
        chi_squared: The mean of residual^2 / variance. It is 1 if the model is right.
        scatter: The mean of residual^2 - variance.
        biases: The mean residual, towards a larger size, in each class of checks.
    """

    chi_squared: WeightedMean
    scatter: WeightedMean
    biases: tuple[WeightedMean, ...]

    @classmethod
    def of(cls, checks: Checks, scales_by_fold: Floats) -> Self:
        """Compare checks with the scales that each fold takes from the other."""
        means = np.choose(checks.circuit % FOLDS, [checks.predicted(s) for s in scales_by_fold])
        residuals = checks.seen - means
        variances = (1 - means**2) / checks.shots
        equal = np.ones(len(means))

        # Otherwise one fault in a check that was thought certain would outweigh all the rest.
        normalised = residuals**2 / np.maximum(variances, 1e-3 / checks.shots)
        chi_squared = WeightedMean.of(normalised, equal, 2 * equal, checks.circuit)
        scatter = WeightedMean.of(residuals**2 - variances, equal, 0 * equal, checks.circuit)

        lengths = checks.design @ scales_by_fold.mean(axis=0)
        bins = np.searchsorted(np.quantile(lengths, _LENGTH_QUANTILES), lengths)
        classes = [bins == number for number in range(len(_LENGTH_QUANTILES) + 1)]
        outward = residuals * np.sign(means)
        weights = checks.shots * np.abs(means)
        biases = tuple(
            WeightedMean.of(outward, weights * members, variances, checks.circuit)
            for members in (*classes, checks.is_charge)
        )
        return cls(chi_squared, scatter, biases)

    def __add__(self, other: "Misfit") -> "Misfit":
        biases = tuple(a + b for a, b in zip(self.biases, other.biases, strict=True))
        return Misfit(self.chi_squared + other.chi_squared, self.scatter + other.scatter, biases)

    @property
    def too_large(self) -> bool:
        """Whether the model misses by more than chance, and by enough to matter."""
        if self.scatter.value > max(self.scatter.chance_limit, _TOLERATED_SCATTER**2):
            return True
        return any(
            abs(bias.value) > max(bias.chance_limit, _TOLERATED_BIAS) for bias in self.biases
        )
