"""Following the noise along a run: it is cut into periods, and each has rates of its own.

One set of rates would undo too much of the quiet circuits and too little of the noisy ones, and
the two errors do not cancel. So the run is cut wherever its checks show a change, by circular
binary segmentation of the circuits' scores. A steady run stays whole, and loses no precision.

The checks arrive a window at a time, and are condensed once they are fitted. So every circuit
counts, and memory does not grow with the run.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fluxcharge.analysis.denoising.learning.evidence import (
    Checks,
    Evidence,
    Totals,
    on_groups,
    sources_of,
)
from fluxcharge.analysis.denoising.learning.fit import (
    FOLDS,
    Condensed,
    Fit,
    check_information,
    circuit_scores,
    most_likely_scales,
    prior_precision,
)
from fluxcharge.analysis.denoising.learning.misfit import Misfit
from fluxcharge.support.arrays import Floats, Integers

_CHECKS_IN_A_WINDOW = 150_000
_MOST_PERIODS = 32  # each keeps its covariances
_FEWEST_CIRCUITS = 10  # of a period, so that each fold has some
_MOST_EDGES = 128  # places in a window at which a cut is tried
# In standard errors. In simulations of steady noise, the most striking stretch of a window stands
# out by about 3, and by more than this in well under 1% of runs.
_CLEAR = 5.5


@dataclass(frozen=True, eq=False)
class Period:
    """Consecutive circuits with steady noise. Circuit n takes `scales_by_fold[n % FOLDS]`."""

    circuits: range
    groups: Integers
    fit: Fit
    scales_by_fold: Floats

    def on(self, groups: Integers) -> "Period":
        """Return the same, over a longer list of groups."""
        by_fold = on_groups(self.scales_by_fold, self.groups, groups, fill=1.0)
        return Period(self.circuits, groups, self.fit.on(self.groups, groups), by_fold)


@dataclass(frozen=True, eq=False)
class LearnedNoise:
    """The noise of a point, as its checks show it. All periods have the groups of `totals`."""

    totals: Totals
    periods: tuple[Period, ...]
    misfit: Misfit

    def period_of(self, circuits: range) -> Integers:
        """Return the index of each circuit's period."""
        stops = [period.circuits.stop for period in self.periods]
        return np.searchsorted(stops, circuits, side="right")

    def scales_for(self, circuits: range) -> Floats:
        """Return `[circuit, group]`, the scales to denoise each with. None was fitted to it."""
        places = zip(self.period_of(circuits), circuits, strict=True)
        return np.array([self.periods[index].scales_by_fold[n % FOLDS] for index, n in places])

    @cached_property
    def average(self) -> Fit:
        """The scales averaged over the circuits. The periods' errors are independent."""
        shares = np.array([len(p.circuits) / self.totals.circuits for p in self.periods])
        parts = shares[:, None] * np.array([period.fit.scales for period in self.periods])
        scales = parts.sum(axis=0)
        covariances = [
            period.fit.covariances * np.outer(part / scales, part / scales)
            for period, part in zip(self.periods, parts, strict=True)
        ]
        information = np.sum([period.fit.information for period in self.periods], axis=0)
        return Fit(scales, information, np.sum(covariances, axis=0))


@dataclass(frozen=True, eq=False)
class FittedScales:
    """The mean scale of each of some sorted groups, for the noise-aware decoder."""

    groups: Integers
    factors: Floats

    def scales(self, groups: Integers) -> Floats:
        """Return the factor of each group of a program. A row that is no fault gets 1."""
        places = np.searchsorted(self.groups, groups).clip(0, len(self.groups) - 1)
        return np.where(self.groups[places] == groups, self.factors[places], 1.0)


class Learner:
    """Learns the noise of a point from the evidence of its chunks, which come in order."""

    def __init__(self, circuits: int | None = None) -> None:
        """`circuits` is how many will come. Without that the noise is taken as steady."""
        self._circuits = circuits
        self._window: list[Checks] = []
        self._totals: Totals | None = None
        self._misfits: Misfit | None = None
        self._periods: list[Period] = []
        self._last_checks: Condensed | None = None  # of the last period, which may go on

    @property
    def complete(self) -> bool:
        """Whether all circuits have come."""
        return self._totals is not None and self._totals.circuits == self._circuits

    def add(self, evidence: Evidence) -> None:
        """Take in the next chunk."""
        self._totals = self._totals + evidence.totals if self._totals else evidence.totals
        self._window.append(evidence.checks)
        if sum(len(checks.seen) for checks in self._window) >= _CHECKS_IN_A_WINDOW:
            self._fit_window()

    def result(self) -> LearnedNoise:
        """Return what was learned from all chunks."""
        if self._window:
            self._fit_window()
        assert self._totals
        assert self._misfits
        periods = tuple(period.on(self._totals.groups) for period in self._periods)
        return LearnedNoise(self._totals, periods, self._misfits)

    def _fit_window(self) -> None:
        assert self._totals
        groups = self._totals.groups
        checks = Checks.join(self._window, groups)
        self._window = []
        prior = prior_precision(groups, reported=bool(self._totals.reported.any()))
        earlier, start = Condensed.empty(groups), np.ones(len(groups))
        if self._last_checks:
            earlier = self._last_checks.on(groups)
            start = self._periods[-1].on(groups).fit.scales
        self._fit(checks, earlier, prior, start, end=self._circuits)

    def _fit(
        self, checks: Checks, earlier: Condensed, prior: Floats, start: Floats, end: int | None
    ) -> None:
        """Fit checks as the rest of the last period, or cut them where the noise changes.

        Args:
            checks: Those that are held.
            earlier: What their period has had already. It is empty if they begin one.
            prior: The inverse of the prior's covariance.
            start: The scales to begin the search at.
            end: The circuit at which their period must end, at the latest.
        """
        scales = most_likely_scales(checks, earlier, prior, start)
        held = checks.circuits
        cut = None
        if self._circuits and end:
            shortest = max(_FEWEST_CIRCUITS, math.ceil(self._circuits / _MOST_PERIODS))
            first = max(held.start - earlier.circuits + shortest, held.start)
            last = min(end - shortest, held.stop - _FEWEST_CIRCUITS)
            cut = find_change(checks, earlier, scales, range(first, last + 1))
        if cut is None:
            self._keep(checks, earlier, prior, scales)
            return
        if cut > held.start:
            self._fit(checks.of_circuits(held.start, cut), earlier, prior, scales, end=cut)
        fresh = Condensed.empty(checks.groups)
        self._fit(checks.of_circuits(cut, held.stop), fresh, prior, scales, end)

    def _keep(self, checks: Checks, earlier: Condensed, prior: Floats, scales: Floats) -> None:
        """Make steady checks part of a period, and let go of them."""
        by_fold = np.array(
            [most_likely_scales(checks, earlier, prior, scales, without=n) for n in range(FOLDS)]
        )
        misfit = Misfit.of(checks, by_fold)
        self._misfits = self._misfits + misfit if self._misfits else misfit

        self._last_checks = earlier.with_checks(checks, scales)
        circuits = range(checks.circuits.start - earlier.circuits, checks.circuits.stop)
        if earlier.circuits:
            self._periods.pop()
        fit = Fit.of(self._last_checks, scales, prior)
        self._periods.append(Period(circuits, checks.groups, fit, by_fold))


def find_change(checks: Checks, earlier: Condensed, scales: Floats, allowed: range) -> int | None:
    """Return a circuit, out of those allowed, at which the noise clearly changes.

    With steady noise, each circuit's score has mean 0. So every stretch of circuits is compared
    with all the others, for all faults together and for each source alone.
    """
    if not allowed:
        return None
    held = checks.circuits
    sources = sources_of(checks.groups)
    members = np.column_stack((np.ones(len(sources)), sources[:, None] == np.unique(sources)))
    directions = scales[:, None] * members  # [group, direction]: some scales grow together
    scores = circuit_scores(checks, scales) @ directions

    cuts = np.unique(np.linspace(allowed[0], allowed[-1], _MOST_EDGES).round().astype(int))
    ends = np.append(cuts, held.stop) - held.start

    def up_to_each_edge(of_earlier: Floats, of_circuits: Floats) -> Floats:
        running = np.cumsum(np.vstack((of_earlier, of_circuits)), axis=0)
        return np.vstack((np.zeros_like(of_earlier), running[ends]))

    earlier_squares = (directions * (earlier.score_products @ directions)).sum(axis=0)
    clarity = _stretch_against_rest(
        counts=up_to_each_edge(np.array([earlier.circuits], float), np.ones((len(held), 1))),
        sums=up_to_each_edge(earlier.score(scales) @ directions, scores),
        squares=up_to_each_edge(earlier_squares, scores**2),
        expected=check_information(checks, scales) @ (checks.design @ directions) ** 2 / len(held),
    )
    # A long period is tested again with each window, so the bar rises with their number.
    windows = 1 + earlier.circuits / len(held)
    if clarity.max() ** 2 < _CLEAR**2 + 2 * math.log(windows):
        return None
    begins, stops = np.unravel_index(clarity.argmax(), clarity.shape)
    edge = begins or stops  # edge 0 is the start of the period, where there is nothing to cut
    return int(cuts[edge - 1])


def _stretch_against_rest(
    counts: Floats, sums: Floats, squares: Floats, expected: Floats
) -> Floats:
    """Return `[i, j]`: the largest |t| of any direction, for the circuits between edges i and j.

    The first arguments are running totals at each edge. The statistic is Welch's,

        t = (mean inside - mean outside) / sqrt(v_in / n_in + v_out / n_out),

    but no variance is taken as less than that of all circuits, or than the model has `expected`.
    Scores are skewed, and a stretch would otherwise stand out for having met no fault.
    """
    begins, stops = np.triu_indices(len(counts), 1)
    lengths = (counts[stops] - counts[begins]).ravel()
    proper = np.minimum(lengths, counts[-1] - lengths) >= _FEWEST_CIRCUITS  # to show a variance
    begins, stops = begins[proper], stops[proper]
    least = np.maximum(squares[-1] / counts[-1] - (sums[-1] / counts[-1]) ** 2, expected)

    def mean_and_its_variance(count: Floats, total: Floats, square: Floats) -> list[Floats]:
        mean = total / count
        return [mean, np.maximum(square / count - mean**2, least) / count]

    inside = [each[stops] - each[begins] for each in (counts, sums, squares)]
    outside = [each[-1] - part for each, part in zip((counts, sums, squares), inside, strict=True)]
    mean_in, variance_in = mean_and_its_variance(*inside)
    mean_out, variance_out = mean_and_its_variance(*outside)
    t = (mean_in - mean_out) / np.sqrt(variance_in + variance_out + 1e-300)
    clarity = np.zeros((len(counts), len(counts)))
    clarity[begins, stops] = np.abs(t).max(axis=1)
    return clarity
