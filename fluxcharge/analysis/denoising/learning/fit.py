"""The fit of one scale for each group of faults, while the noise is steady.

A check with mean m that was seen in n shots, with the average y, has the log-likelihood

    n [(1 + y) log(1 + m) + (1 - y) log(1 - m)] / 2.

The fit adds these up as if checks were independent: a composite likelihood. That leaves it
consistent, but the checks of one circuit share bits, so its errors must come from whole circuits.

A long run does not fit in memory. Checks that have been fitted are therefore condensed into the
parabola that approximates their log-likelihood, and later ones are fitted together with it.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from fluxcharge.analysis.denoising.learning.evidence import (
    LEVELS,
    Checks,
    Prediction,
    level_variance,
    on_group_pairs,
    on_groups,
)
from fluxcharge.noise.pauli.program import read_group
from fluxcharge.support.arrays import Floats, Integers
from fluxcharge.support.jit import kernel

FOLDS = 2  # circuit n is in fold n mod 2, and is denoised with the rates of the other fold

# The prior on the log of a scale is normal. One part is shared by all groups of a source, and one
# is the group's own. With reported rates, two widths allow a source to be off by a factor of 7 and
# a qubit by 11 more. Without them, the starting rates are only an order of magnitude.
_WIDTHS_IF_REPORTED, _WIDTHS_IF_GUESSED = (1.0, 1.2), (2.5, 1.5)
# No vendor reports leakage, or how much shots vary. Both start too small to matter, with a prior so
# wide that the checks can raise them a hundredfold. So they cost little where they are absent.
_UNREPORTED_WIDTH = 2.5
# The spells of one lifetime share a part, and so do those of one qubit. The last is a group's own.
_SPELL_WIDTHS = (1.2, 1.0, 0.6)

# Records with no faults would otherwise be fitted as a few very noisy shots that were not seen.
_LARGEST_VARIANCE = 2.0  # of a shot's level; real devices have shown 0.4

_MOST_STEPS, _LONGEST_STEP = 60, 2.0
_DENSE_ROWS = 2000  # at a time
_CONVERGED = 0.02  # in the log-likelihood, where one standard error is 0.5
_GRID = 2.0**10  # scales are rounded, so that a machine's last bits cannot change the resampling


@dataclass(frozen=True, eq=False)
class Condensed:
    """Checks that are no longer held, as their log-likelihood to second order in the scales s:

        linear @ s - s @ information @ s / 2.

    Attributes:
        linear: Shape (folds, groups).
        information: The Fisher information, of shape (folds, groups, groups).
        score_products: The sum over circuits of the outer product of each one's score, which is
            the derivative of its log-likelihood by the scales.
    """

    groups: Integers
    linear: Floats
    information: Floats
    score_products: Floats
    circuits: int

    @classmethod
    def empty(cls, groups: Integers) -> Self:
        """Return that of no checks."""
        count = len(groups)
        matrices = np.zeros((FOLDS, count, count))
        return cls(groups, np.zeros((FOLDS, count)), matrices, np.zeros((count, count)), 0)

    def on(self, groups: Integers) -> "Condensed":
        """Return the same, over a longer list of groups."""
        return Condensed(
            groups=groups,
            linear=on_groups(self.linear, self.groups, groups),
            information=on_group_pairs(self.information, self.groups, groups),
            score_products=on_group_pairs(self.score_products, self.groups, groups),
            circuits=self.circuits,
        )

    def score(self, scales: Floats) -> Floats:
        """Return the derivative of the log-likelihood by the scales."""
        return (self.linear - self.information @ scales).sum(axis=0)

    def with_checks(self, checks: Checks, scales: Floats) -> "Condensed":
        """Take in more checks, expanded about the scales that fit them."""
        scores = circuit_scores(checks, scales)
        linear, information = self.linear.copy(), self.information.copy()
        for fold in range(FOLDS):
            shots = checks.fitted_shots * (checks.circuit % FOLDS == fold)
            own = _information(checks, shots, checks.predicted(scales))
            in_fold = np.array(checks.circuits) % FOLDS == fold
            information[fold] += own
            linear[fold] += scores[in_fold].sum(axis=0) + own @ scales
        score_products = self.score_products + scores.T @ scores
        circuits = self.circuits + len(checks.circuits)
        return Condensed(self.groups, linear, information, score_products, circuits)


@dataclass(frozen=True, eq=False)
class Fit:
    """A scale for each group, and how well it is known.

    Attributes:
        information: The Fisher information of the scales, as if checks were independent.
        covariances: Two estimates of the covariance of the scales' logarithms. With the curvature
            H of the log-posterior, the prior's part P of it and the circuits' score products J,
            they are 1 / H and the sandwich (1 / H) (J + P) (1 / H). The sandwich allows for checks
            that share bits, but comes out too small if there are few circuits.
    """

    scales: Floats
    information: Floats
    covariances: Floats

    @classmethod
    def of(cls, checks: Condensed, scales: Floats, prior: Floats) -> Self:
        """Return the fit that found these scales."""
        to_logs = np.outer(scales, scales)
        information = checks.information.sum(axis=0)
        plain = np.linalg.inv(information * to_logs + prior)
        sandwich = plain @ (checks.score_products * to_logs + prior) @ plain
        return cls(scales, information, np.array([plain, sandwich]))

    def on(self, own: Integers, groups: Integers) -> "Fit":
        """Return the same over a longer list of groups. A new one keeps its starting rate."""
        return Fit(
            scales=on_groups(self.scales, own, groups, fill=1.0),
            information=on_group_pairs(self.information, own, groups),
            covariances=on_group_pairs(self.covariances, own, groups),
        )

    def stderr(self, gradient: Floats) -> float:
        """Return the larger error of a quantity, given its derivative by the log of each scale."""
        variances = self.covariances @ gradient @ gradient
        return math.sqrt(max(float(variances.max()), 0.0))


def prior_precision(groups: Integers, *, reported: bool) -> Floats:
    """Return the inverse of the prior's covariance."""
    shared, own = _WIDTHS_IF_REPORTED if reported else _WIDTHS_IF_GUESSED
    read = [read_group(group) for group in groups.tolist()]
    sources = np.array([source for source, _ in read])
    is_spell = np.array([source.traits.lasts for source, _ in read])
    is_plain = ~is_spell & (groups != LEVELS)
    qubits, lifetimes = np.array([(places[0], places[-1]) for _, places in read]).T

    def alike(values: Integers) -> Floats:
        return (values[:, None] == values).astype(float)

    of_lifetime, of_qubit, of_spell = _SPELL_WIDTHS
    each = np.eye(len(groups))
    of_spells = of_lifetime**2 * alike(lifetimes) + of_qubit**2 * alike(qubits) + of_spell**2 * each
    unreported = _UNREPORTED_WIDTH**2 + is_spell * of_spells
    covariance = alike(sources) * np.where(is_plain, shared**2 + own**2 * each, unreported)
    return np.asarray(np.linalg.inv(covariance), float)


def most_likely_scales(
    checks: Checks, earlier: Condensed, prior: Floats, start: Floats, *, without: int | None = None
) -> Floats:
    """Return the mode of the posterior, by Fisher scoring in the logs of the scales.

    Args:
        checks: Those that are held, and `earlier` those that no longer are.
        prior: The inverse of the prior's covariance.
        start: The scales to begin at.
        without: A fold to leave out.
    """
    folds = [fold for fold in range(FOLDS) if fold != without]
    shots = checks.fitted_shots * np.isin(checks.circuit % FOLDS, folds)
    linear = earlier.linear[folds].sum(axis=0)
    quadratic = earlier.information[folds].sum(axis=0)

    def log_posterior(logs: Floats) -> float:
        scales = np.exp(logs)
        means = checks.predicted(scales).means
        each = (1 + checks.seen) * np.log1p(means) + (1 - checks.seen) * np.log1p(-means)
        of_earlier = linear @ scales - scales @ quadratic @ scales / 2
        return float(shots @ each / 2 + of_earlier - logs @ prior @ logs / 2)

    logs = np.log(start)
    reached = log_posterior(logs)
    for _ in range(_MOST_STEPS):
        scales = np.exp(logs)
        predicted = checks.predicted(scales)
        by_mean = _by_mean(checks, shots, predicted)
        score = (by_mean * predicted.by_rate) @ checks.design + linear - quadratic @ scales
        score[-1] += by_mean @ predicted.by_variance
        information = _information(checks, shots, predicted) + quadratic
        curvature = information * np.outer(scales, scales) + prior
        change = _newton_change(curvature, scales * score - prior @ logs, logs)
        # The means are nearly linear in the scales, so a rise by 1 + change is not overshot.
        step = np.where(change > 0, np.log1p(np.abs(change)), change.clip(-_LONGEST_STEP))
        gain = log_posterior(logs + step) - reached
        if gain < 0:
            step = change / max(1, np.abs(change).max())
        while gain < 0 and np.abs(step).max() > 1e-6:
            step /= 2
            gain = log_posterior(logs + step) - reached
        logs += step
        reached += gain
        if gain < _CONVERGED:
            break
    return np.exp(np.round(logs * _GRID) / _GRID)


def _newton_change(curvature: Floats, gradient: Floats, logs: Floats) -> Floats:
    """Return Newton's step, with the level variance held where it would pass its limit."""
    change = np.linalg.solve(curvature, gradient)
    room = math.log(_LARGEST_VARIANCE / level_variance(np.exp(logs)))
    if change[-1] > room:
        change[-1] = room
        change[:-1] = np.linalg.solve(
            curvature[:-1, :-1], gradient[:-1] - curvature[:-1, -1] * room
        )
    return np.asarray(change, float)


def most_likely_level(checks: Checks, scales: Floats) -> float:
    """Return the one factor on all rates that fits some checks best."""
    level, rates = float(checks.level[0]), checks.design @ scales
    for _ in range(_MOST_STEPS):
        predicted = replace(checks, level=np.full(len(rates), level)).predicted(scales)
        by_log = predicted.by_rate * rates
        score = _by_mean(checks, checks.fitted_shots, predicted) @ by_log
        information = checks.fitted_shots / (1 - predicted.means**2) @ by_log**2
        # A weak prior keeps the level of a stretch with no faults from running off to 0.
        step = float(np.clip((score - math.log(level)) / (information + 1), -1, 1))
        level *= math.exp(step)
        if abs(step) < 1 / _GRID:
            break
    return math.exp(round(math.log(level) * _GRID) / _GRID)


def circuit_scores(checks: Checks, scales: Floats) -> Floats:
    """Return `[circuit, group]`, the derivative of each circuit's log-likelihood by each scale."""
    predicted = checks.predicted(scales)
    by_mean = _by_mean(checks, checks.fitted_shots, predicted)
    rows = checks.circuit - checks.circuits.start
    by_circuit = sparse.csr_array((by_mean * predicted.by_rate, (rows, np.arange(len(rows)))))
    scores = (by_circuit @ checks.design).toarray()
    scores[:, -1] = np.bincount(rows, by_mean * predicted.by_variance)
    return scores


def _by_mean(checks: Checks, shots: Floats, predicted: Prediction) -> Floats:
    """Return the derivative of each check's log-likelihood by its mean."""
    return shots * (checks.seen - predicted.means) / (1 - predicted.means**2)


def check_information(checks: Checks, scales: Floats) -> Floats:
    """Return each check's Fisher information on its own `design @ scales`."""
    predicted = checks.predicted(scales)
    return checks.fitted_shots * predicted.by_rate**2 / (1 - predicted.means**2)


def _information(checks: Checks, shots: Floats, predicted: Prediction) -> Floats:
    """Return the Fisher information J^T diag(n / (1 - m^2)) J, for the means' derivatives J."""
    design, precision = checks.design, shots / (1 - predicted.means**2)
    weights = precision * predicted.by_rate**2
    # A long check meets most groups, and is then quicker as a dense row.
    is_long = np.diff(design.indptr) > design.shape[1] / 6
    indices, starts = design.indices.astype(np.int32, copy=False), design.indptr.astype(np.int32)
    lower = _weighted_gram(design.data, indices, starts, weights * ~is_long, design.shape[1])
    information = lower + np.tril(lower, -1).T
    long_rows = np.flatnonzero(is_long & (weights > 0))
    for rows in np.array_split(long_rows, 1 + len(long_rows) // _DENSE_ROWS):
        dense = design[rows].toarray() * np.sqrt(weights[rows])[:, None]
        information += dense.T @ dense

    with_variance = (precision * predicted.by_rate * predicted.by_variance) @ design
    information[-1] = information[:, -1] = with_variance
    information[-1, -1] = precision @ predicted.by_variance**2
    return information


@kernel
def _weighted_gram(
    data: Floats, indices: Integers, starts: Integers, weights: Floats, width: int
) -> Floats:
    """Return the lower half of A^T diag(weights) A, several times as fast as SciPy."""
    gram = np.zeros((width, width))
    for row in np.flatnonzero(weights):
        for i in range(starts[row], starts[row + 1]):
            line, factor = gram[indices[i]], weights[row] * data[i]
            for j in range(starts[row], i + 1):
                line[np.uint32(indices[j])] += factor * data[j]
    return gram
