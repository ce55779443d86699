"""How well the learned noise describes checks that its fit never saw.

A real device never fits exactly, so this is a measurement and not a test. Each check is compared
with the mean that the other fold's rates predict. Let a check keep the share exp(-loss) of its
noiseless mean. If the model has that loss wrong by a share epsilon, the check is undone wrongly by

    measured / predicted - 1 = epsilon * loss.

epsilon is found for each shape of long check, and W is taken to be as far off as they are.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtr, stdtrit

from fluxcharge.analysis.denoising.learning.evidence import Checks, Shape, on_groups
from fluxcharge.analysis.denoising.learning.fit import FOLDS
from fluxcharge.support.arrays import Floats, Integers

_CLEAR = 4  # standard errors; several tests are made at each point, and a run has many points
_TOLERATED_SCATTER = 0.03  # in the mean of a check
_LONG_SHAPES = (Shape.CHARGE, Shape.LOCAL, Shape.SCATTERED, Shape.SPANNING)
_KEPT_EDGES = np.array([0.15, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9])  # of the bins that are shown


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
    def stderr(self) -> float:
        """Its standard error, from the scatter between circuits.

        It is never less than the shots give: where faults are rare, all circuits can agree by luck.
        """
        if self.circuits < 2:
            return math.inf
        about_the_mean = np.array([1, -self.value])
        variance = max(float(about_the_mean @ self.products @ about_the_mean), self.shot_variance)
        return math.sqrt(variance) / float(self.sums[1])

    @property
    def is_clear(self) -> bool:
        """Whether chance cannot explain it, with Student's allowance for few circuits."""
        quantile = float(stdtrit(max(self.circuits - 1, 1), ndtr(_CLEAR)))
        return abs(self.value) > quantile * self.stderr


@dataclass(frozen=True, eq=False)
class Misfit:
    """The residuals of a point's checks.

    Attributes:
        chi_squared: The mean of residual^2 / variance. It is 1 if the model is right.
        scatter: The mean of residual^2 - variance.
        errors: epsilon, for each of the long shapes.
        predicted: In bins of that share, the share of its mean that a check should keep.
        measured: The share that it did keep.
        from_one_to_next: The product of the mean residuals of each circuit and the next, over the
            mean of their squares. Drift makes it positive.
        by_group: `[2, group]`, the sums of w (residual^2 / variance - 1) and of w over the short
            checks, where w is the group's share in a check's faults.
    """

    chi_squared: WeightedMean
    scatter: WeightedMean
    errors: tuple[WeightedMean, ...]
    predicted: tuple[WeightedMean, ...]
    measured: tuple[WeightedMean, ...]
    from_one_to_next: WeightedMean
    groups: Integers
    by_group: Floats

    @classmethod
    def of(cls, checks: Checks, scales_by_fold: Floats) -> Self:
        """Compare checks with the scales that each fold takes from the other."""
        each, fold = [checks.predicted(s) for s in scales_by_fold], checks.circuit % FOLDS
        means = np.choose(fold, [one.means for one in each])
        loss = np.choose(fold, [one.loss for one in each])
        residuals, variances = checks.seen - means, (1 - means**2) / checks.shots

        def mean_of(values: Floats, weights: Floats, variances: Floats) -> WeightedMean:
            return WeightedMean.of(values, weights, variances, checks.circuit)

        # Otherwise one fault in a check that was thought certain would outweigh all the rest.
        normalised = residuals**2 / np.maximum(variances, 1e-3 / checks.shots)
        equal = np.ones(len(means))
        # epsilon is the least-squares slope of the residual against this.
        lever = np.where(np.abs(means * loss) > 1e-12, means * loss, 1e-12)
        errors = tuple(
            mean_of(residuals / lever, weights, variances / lever**2)
            for weights in (checks.shots * lever**2 * (checks.shape == s) for s in _LONG_SHAPES)
        )

        kept, ideal = np.exp(-loss), checks.noiseless
        bins = np.searchsorted(_KEPT_EDGES, kept)
        in_bins = [checks.shots * ideal**2 * (bins == n) for n in range(len(_KEPT_EDGES) + 1)]

        rows = checks.circuit - checks.circuits.start
        of_circuits, levers = np.bincount(rows, residuals * lever), np.bincount(rows, lever**2)
        of_circuits -= levers * of_circuits.sum() / levers.sum()  # a steady bias is no drift
        squares = (of_circuits**2 + np.roll(of_circuits, 1) ** 2) / 2 + 1e-300
        products = of_circuits * np.roll(of_circuits, 1) / squares
        neighbours = WeightedMean.of(products, squares, 0 * squares, np.arange(len(squares)))

        scales = scales_by_fold.mean(axis=0)
        per_rate = (checks.shape == Shape.SHORT) / np.maximum(checks.design @ scales, 1e-12)
        by_group = np.array([per_rate * (normalised - 1), per_rate]) @ checks.design * scales
        return cls(
            chi_squared=mean_of(normalised, equal, 2 * equal),
            scatter=mean_of(residuals**2 - variances, equal, 0 * equal),
            errors=errors,
            predicted=tuple(mean_of(kept, weights, 0 * equal) for weights in in_bins),
            measured=tuple(mean_of(checks.seen / ideal, w, variances / ideal**2) for w in in_bins),
            from_one_to_next=neighbours,
            groups=checks.groups,
            by_group=by_group,
        )

    def __add__(self, other: "Misfit") -> "Misfit":
        def pairwise(
            mine: tuple[WeightedMean, ...], theirs: tuple[WeightedMean, ...]
        ) -> tuple[WeightedMean, ...]:
            return tuple(a + b for a, b in zip(mine, theirs, strict=True))

        groups = np.union1d(self.groups, other.groups)
        by_group = [on_groups(each.by_group, each.groups, groups) for each in (self, other)]
        return Misfit(
            chi_squared=self.chi_squared + other.chi_squared,
            scatter=self.scatter + other.scatter,
            errors=pairwise(self.errors, other.errors),
            predicted=pairwise(self.predicted, other.predicted),
            measured=pairwise(self.measured, other.measured),
            from_one_to_next=self.from_one_to_next + other.from_one_to_next,
            groups=groups,
            by_group=by_group[0] + by_group[1],
        )

    @property
    def model_error(self) -> float:
        """The root mean square of epsilon over the shapes, less what chance gives it.

        A shape that is measured far worse than the best counts for less.
        """
        known = [each for each in self.errors if math.isfinite(each.stderr)]
        if not known:
            return 0.0
        values, stderrs = np.array([(each.value, each.stderr) for each in known]).T
        weights = 1 / (stderrs**2 + (2 * stderrs.min()) ** 2 + 1e-300)
        return math.sqrt(max(float(np.average(values**2 - stderrs**2, weights=weights)), 0.0))

    @property
    def is_biased(self) -> bool:
        """Whether some shape of long check clearly lies to one side of the model."""
        return any(each.is_clear for each in self.errors)

    @property
    def clear_scatter(self) -> float:
        """How far single checks stray from the model beyond their shots, or 0 if not clearly."""
        spread = math.sqrt(max(self.scatter.value, 0))
        return spread if self.scatter.is_clear and spread > _TOLERATED_SCATTER else 0.0
