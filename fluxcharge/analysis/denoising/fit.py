"""The fit of one scale for each group of faults, and how well it describes unseen checks.

The log of a scale has a wide normal prior, in two parts: one that all groups of a source share,
and one of its own. Checks of one circuit are correlated, so errors come from whole circuits.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from fluxcharge.analysis.denoising.evidence import HARMFUL, REPORTED, Evidence
from fluxcharge.model.fault_list import read_group
from fluxcharge.support.arrays import Floats, Integers
from fluxcharge.support.jit import kernel

FOLDS = 2
_WIDTHS = {True: (1.0, 1.2), False: (2.5, 1.5)}  # shared and own, by whether rates are reported
_MOST_STEPS, _LONGEST_STEP, _CONVERGED = 60, 2.0, 0.01
_GRID = 2.0**10  # scales are rounded, so that a machine's last bits cannot change the resampling
_CLEAR = 4  # standard errors
_TOLERATED_SCATTER, _TOLERATED_BIAS = 0.03, 0.015  # in the mean of a check


class Misfit(NamedTuple):
    """Chi-squared per check, from scales that never saw it, and whether that is a failure."""

    chi_squared: float
    too_large: bool


@dataclass(frozen=True, eq=False)
class Fit:
    """`scales` are from all circuits. `by_fold[n]` are for circuits n mod 2, from the others."""

    evidence: Evidence
    scales: Floats
    by_fold: Floats

    @property
    def total_rate(self) -> float:
        """lambda: the mean number of faults in a shot that change an input or an outcome."""
        return float(self.scales @ self.evidence.totals[:, HARMFUL]) / self.evidence.circuits

    @cached_property
    def information(self) -> Floats:
        """The Fisher information of the scales themselves, as if checks were independent."""
        return _information(self.evidence, self.evidence.shots, self.scales)

    @cached_property
    def _covariances(self) -> tuple[Floats, Floats]:
        e, prior = self.evidence, _prior(self.evidence)
        curvature: Floats = self.information * np.outer(self.scales, self.scales) + prior
        plain = np.linalg.inv(curvature).astype(float)
        pulls = _pulls(e, e.shots, _means(e, self.scales))
        by_circuit = sparse.csr_array((pulls, (e.circuit, np.arange(len(pulls)))))
        scores = (by_circuit @ e.design).toarray() * self.scales
        return plain, plain @ (scores.T @ scores + prior) @ plain

    def stderr(self, gradient: Floats) -> float:
        """Return the error of a quantity, given its derivative by the log of each scale."""
        return math.sqrt(max([0.0, *(float(gradient @ c @ gradient) for c in self._covariances)]))

    @cached_property
    def misfit(self) -> Misfit:
        """Checks may scatter about the model, or long ones may all lie to one side of it."""
        e = self.evidence
        each = [_means(e, scales) for scales in self.by_fold]
        means = np.choose(e.circuit % FOLDS, each)
        residuals, variances = e.seen - means, (1 - means**2) / e.shots
        chi_squared = float(np.mean(residuals**2 / np.maximum(variances, 1e-3 / e.shots)))
        excess, error = _mean_by_circuit(residuals**2 - variances, np.ones(len(means)), e.circuit)
        failed = excess > max(_CLEAR * error, _TOLERATED_SCATTER**2)
        lengths = e.design @ self.scales
        bins = np.searchsorted(np.quantile(lengths, [0.3, 0.6, 0.85]), lengths)
        for chosen in (*(bins == n for n in range(4)), e.is_charge):
            weights = e.shots * np.abs(means) * chosen
            bias, error = _mean_by_circuit(residuals * np.sign(means), weights, e.circuit)
            failed |= abs(bias) > max(_CLEAR * error, _TOLERATED_BIAS)
        return Misfit(chi_squared, bool(failed))


def _mean_by_circuit(values: Floats, weights: Floats, circuit: Integers) -> tuple[float, float]:
    total = max(float(weights.sum()), 1e-300)
    mean = float(weights @ values) / total
    return mean, float(np.linalg.norm(np.bincount(circuit, weights * (values - mean)))) / total


def fit_rates(evidence: Evidence) -> Fit:
    """Fit all circuits, and then each half."""
    whole = _most_likely(evidence, evidence.shots, np.zeros(len(evidence.groups)))
    others = [evidence.shots * (evidence.circuit % FOLDS != fold) for fold in range(FOLDS)]
    logs = np.array([whole, *(_most_likely(evidence, shots, whole) for shots in others)])
    scales = np.exp(np.round(logs * _GRID) / _GRID)
    return Fit(evidence, scales[0], scales[1:])


def sources_of(evidence: Evidence) -> Integers:
    """Return the source of each group."""
    return np.array([read_group(group)[0] for group in evidence.groups.tolist()])


def _prior(evidence: Evidence) -> Floats:
    """Return the inverse of the prior's covariance."""
    shared, own = _WIDTHS[bool(evidence.totals[:, REPORTED].any())]
    sources = sources_of(evidence)
    return np.linalg.inv(shared**2 * (sources[:, None] == sources) + own**2 * np.eye(len(sources)))


def _means(evidence: Evidence, scales: Floats) -> Floats:
    return (1 - 1e-6) * evidence.noiseless.clip(-1, 1) * np.exp(-2 * (evidence.design @ scales))


def _pulls(evidence: Evidence, shots: Floats, means: Floats) -> Floats:
    """Return the derivative of each check's log-likelihood by its total rate."""
    return -2 * shots * means * (evidence.seen - means) / (1 - means**2)


def _most_likely(evidence: Evidence, shots: Floats, logs: Floats) -> Floats:
    """Find the log-scales by Fisher scoring."""
    prior, seen = _prior(evidence), evidence.seen

    def merit(logs: Floats) -> float:
        means = _means(evidence, np.exp(logs))
        each = (1 + seen) * np.log1p(means) + (1 - seen) * np.log1p(-means)
        return float((shots * each).sum() - logs @ prior @ logs) / 2

    reached = merit(logs)
    for _ in range(_MOST_STEPS):
        scales = np.exp(logs)
        slope = scales * (_pulls(evidence, shots, _means(evidence, scales)) @ evidence.design)
        curvature = _information(evidence, shots, scales) * np.outer(scales, scales) + prior
        step = np.linalg.solve(curvature, slope - prior @ logs)
        step /= max(1, np.abs(step).max() / _LONGEST_STEP)
        while (gain := merit(logs + step) - reached) < 0 and np.abs(step).max() > 1e-6:
            step /= 2
        logs, reached = logs + step, reached + gain
        if gain < _CONVERGED:
            break
    return logs


def _information(evidence: Evidence, shots: Floats, scales: Floats) -> Floats:
    squares, design = _means(evidence, scales) ** 2, evidence.design
    weights = 4 * shots * squares / (1 - squares)
    indices, starts = (each.astype(np.int32) for each in (design.indices, design.indptr))
    lower = _weighted_gram(design.data, indices, starts, weights, len(scales))
    return lower + np.tril(lower, -1).T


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
