"""Following the noise along a run.

One set of rates would undo too much of the quiet circuits and too little of the noisy ones, and
the two errors do not cancel. So the run is cut wherever its checks show a change (changes.py), in
two ways. Where all rates rise or fall together, a *stretch* gets one factor, its level. Where the
kinds of fault change apart, a *period* gets rates of its own. A steady run stays whole, and loses
no precision.

The checks arrive a window at a time, and are condensed once they are fitted. So every circuit
counts, and memory does not grow with the run.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from fluxcharge.analysis.denoising.learning.changes import FEWEST_CIRCUITS, Scores
from fluxcharge.analysis.denoising.learning.evidence import (
    Checks,
    Evidence,
    Totals,
    level_variance,
    on_groups,
)
from fluxcharge.analysis.denoising.learning.fit import (
    FOLDS,
    Condensed,
    Fit,
    most_likely_level,
    most_likely_scales,
    prior_precision,
)
from fluxcharge.analysis.denoising.learning.misfit import Misfit
from fluxcharge.support.arrays import Floats, Integers

_CHECKS_IN_A_WINDOW, _ENTRIES_IN_A_WINDOW = 150_000, 8_000_000
_MOST_PARTS = 32  # stretches, and again periods, each of which keeps its covariances
_ROUNDS = 2  # of fitting the levels and the rates in turn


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
    """The noise of a point, as its checks show it. All periods have the groups of `totals`.

    Attributes:
        levels: The level of each stretch, by its first circuit. A level is one number for many
            circuits, and so is taken from both folds.
    """

    totals: Totals
    periods: tuple[Period, ...]
    levels: dict[int, float]
    misfit: Misfit

    def period_of(self, circuits: range) -> Integers:
        """Return the index of each circuit's period."""
        stops = [period.circuits.stop for period in self.periods]
        return np.searchsorted(stops, circuits, side="right")

    def scales_for(self, circuits: range) -> Floats:
        """Return `[circuit, group]`, the scales to denoise each with. None was fitted to it."""
        places = zip(self.period_of(circuits), circuits, strict=True)
        scales = np.array([self.periods[index].scales_by_fold[n % FOLDS] for index, n in places])
        scales[:, :-1] *= _levels_at(self.levels, np.array(circuits))[:, None]
        return scales

    @cached_property
    def steady_parts(self) -> list[tuple[range, float]]:
        """The circuits between one cut of either kind and the next, and their faults in a shot."""
        firsts = sorted({*self.levels, *(period.circuits.start for period in self.periods)})
        parts = []
        for first, stop in pairwise([*firsts, self.totals.circuits]):
            (index,) = self.period_of(range(first, first + 1))
            (level,) = _levels_at(self.levels, np.array([first]))
            faults = level * self.totals.faults_in_a_shot(self.periods[index].fit.scales)
            parts.append((range(first, stop), float(faults)))
        return parts

    @cached_property
    def average(self) -> Fit:
        """The scales averaged over the circuits. The periods' errors are independent."""
        parts, information = [], []
        for period in self.periods:
            share = len(period.circuits) / self.totals.circuits
            levels = np.ones(len(period.groups))
            for circuits, _ in self.steady_parts:
                if circuits.start in period.circuits:
                    (level,) = _levels_at(self.levels, np.array([circuits.start]))
                    levels[:-1] += (level - 1) * len(circuits) / len(period.circuits)
            parts.append(share * levels * period.fit.scales)
            information.append(period.fit.information / np.outer(levels, levels))
        scales = np.sum(parts, axis=0)
        covariances = [
            period.fit.covariances * np.outer(part / scales, part / scales)
            for period, part in zip(self.periods, parts, strict=True)
        ]
        return Fit(scales, np.sum(information, axis=0), np.sum(covariances, axis=0))

    @property
    def level_variance(self) -> float:
        """v, the variance of a shot's level of noise."""
        return level_variance(self.average.scales)


def _levels_at(levels: dict[int, float], circuits: Integers) -> Floats:
    firsts = sorted(levels)
    return np.array([levels[first] for first in firsts])[
        np.searchsorted(firsts, circuits, side="right") - 1
    ]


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
        self._levels = {0: 1.0}
        self._last_checks: Condensed | None = None  # of the last period, which may go on

    @property
    def complete(self) -> bool:
        """Whether all circuits have come."""
        return self._totals is not None and self._totals.circuits == self._circuits

    def add(self, evidence: Evidence) -> None:
        """Take in the next chunk."""
        self._totals = self._totals + evidence.totals if self._totals else evidence.totals
        self._window.append(evidence.checks)
        checks = sum(len(each.seen) for each in self._window)
        entries = sum(each.design.nnz for each in self._window)
        if checks >= _CHECKS_IN_A_WINDOW or entries >= _ENTRIES_IN_A_WINDOW:
            self._fit_window()

    def result(self) -> LearnedNoise:
        """Return what was learned from all chunks."""
        if self._window:
            self._fit_window()
        assert self._totals
        assert self._misfits
        periods = tuple(period.on(self._totals.groups) for period in self._periods)
        return LearnedNoise(self._totals, periods, self._levels, self._misfits)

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
        checks = replace(checks, level=_levels_at(self._levels, checks.circuit))
        scales = most_likely_scales(checks, earlier, prior, start)
        if cuts := self._level_changes(checks, earlier, scales):
            if earlier.circuits:
                scales = start  # a level is told against rates that the change has not yet pulled
            for _ in range(_ROUNDS):
                checks = self._levelled(checks, scales, cuts)
                scales = most_likely_scales(checks, earlier, prior, scales)
        self._split(checks, earlier, prior, scales, end=self._circuits)

    def _allowed_cuts(self, held: range, begun: int, end: int | None) -> range:
        """Return where a part that runs from `begun` up to `end` can be cut among held circuits."""
        if not self._circuits or not end:
            return range(0)
        shortest = max(FEWEST_CIRCUITS, math.ceil(self._circuits / _MOST_PARTS))
        last = min(end - shortest, held.stop - FEWEST_CIRCUITS)
        return range(max(begun + shortest, held.start), last + 1)

    def _level_changes(self, checks: Checks, earlier: Condensed, scales: Floats) -> list[int]:
        """Return the circuits at which all rates change together."""

        def cuts_in(scores: Scores, begun: int, end: int | None) -> list[int]:
            held = scores.circuits
            cut = scores.change(self._allowed_cuts(held, begun, end))
            if cut is None:
                return []
            before = cuts_in(scores.before(cut), begun, cut) if cut > held.start else []
            return [*before, cut, *cuts_in(scores.after(cut), cut, end)]

        together = Scores.of(checks, earlier, scales, by_source=False)
        return cuts_in(together, max(self._levels), self._circuits)

    def _levelled(self, checks: Checks, scales: Floats, cuts: list[int]) -> Checks:
        """Fit the level of each stretch that begins among these checks."""
        held = checks.circuits
        firsts = cuts if held.start else [0, *cuts]
        for first, stop in pairwise([*firsts, held.stop]):
            self._levels[first] = most_likely_level(checks.of_circuits(first, stop), scales)
        return replace(checks, level=_levels_at(self._levels, checks.circuit))

    def _split(
        self, checks: Checks, earlier: Condensed, prior: Floats, scales: Floats, end: int | None
    ) -> None:
        """Keep checks as the rest of the last period, or cut them where a kind of fault changes.

        Args:
            checks: Those that are held.
            earlier: What their period has had already. It is empty if they begin one.
            prior: The inverse of the prior's covariance.
            scales: Those that fit both.
            end: The circuit at which their period must end, at the latest.
        """
        held = checks.circuits
        allowed = self._allowed_cuts(held, held.start - earlier.circuits, end)
        cut = Scores.of(checks, earlier, scales, by_source=True).change(allowed)
        if cut is None:
            self._keep(checks, earlier, prior, scales)
            return
        fresh = Condensed.empty(checks.groups)
        for circuits, before, ends_at in (
            (range(held.start, cut), earlier, cut),
            (range(cut, held.stop), fresh, end),
        ):
            if circuits:
                part = checks.of_circuits(circuits.start, circuits.stop)
                own = most_likely_scales(part, before, prior, scales)
                self._split(part, before, prior, own, ends_at)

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
