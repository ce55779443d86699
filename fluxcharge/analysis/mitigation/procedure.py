"""Readout mitigation of a point: how much to resample, and the tallies that come of it."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fluxcharge.analysis.decoders.costs import decode_seconds
from fluxcharge.analysis.mitigation.readout import FIXED_POINT, Corrected, Inverse
from fluxcharge.analysis.options import Options
from fluxcharge.analysis.results.point import Mitigation
from fluxcharge.analysis.summary import Summary
from fluxcharge.model.records import Batch
from fluxcharge.model.symmetry import (
    A,
    B,
)
from fluxcharge.stats.intervals import Z95, Estimate
from fluxcharge.stats.tally import Tally
from fluxcharge.support.arrays import Floats, Integers

LARGEST_OVERHEAD = 100.0  # past it, the spread of a shot is over ten times the signal
# Resampling may add this share of the raw variance, which widens an interval by about 6%.
_ADDED_VARIANCE = 0.125
_TRIAL_SETS = 4000  # of a point; they find the variance to about 10%
_SECONDS = 30.0  # modelled, for a point
_SETS_IN_ANY_CASE = 2  # a shot: time in proportion to the decoding itself is never grudged
_GRID = 2.0**14  # real values are rounded, so that a tally stays small


def trial_sets(summary: Summary) -> float | None:
    """Return the sets of flips for each shot in a trial, unless a point is too small for one."""
    if summary.shots <= _TRIAL_SETS or summary.options.name == "noise-aware":
        return None
    return _TRIAL_SETS / summary.shots


def needed_sets(summary: Summary, trial_variance: int | None) -> float:
    """Return the sets for each shot that a point's intervals need, and that it can afford.

    The variance that resampling adds falls as one over the sets. Once it is small beside the
    scatter between circuits, more sets would gain nothing.
    """
    each = decode_seconds(summary.key, summary.options.noiseless_decoder(summary.key.size))
    affordable = max(_SECONDS / (each * summary.shots), _SETS_IN_ANY_CASE)
    tried = trial_sets(summary)
    if tried is None or trial_variance is None:
        return affordable
    # An interval of few circuits is wider than its standard error says, but grows with it too.
    raw = summary.response.estimate(), summary.control.estimate()
    allowed = _ADDED_VARIANCE * min(e.stderr * (e.high - e.low) / (2 * Z95) for e in raw)
    of_trial = trial_variance / FIXED_POINT / summary.circuits**2
    return min(tried * max(of_trial / allowed, 1), affordable)


@dataclass(frozen=True)
class CorrectedTally:
    """The corrected means of a statistic, with the `shifts` of `Corrected`."""

    tally: Tally
    shifts: Counter[int]

    @classmethod
    def of(cls, found: Corrected, floor: float, looks: int) -> "CorrectedTally":
        """Tally circuits whose natural range is from `floor` to 1."""
        return cls(_rounded(found.means, floor, looks), found.shifts)

    def __add__(self, other: "CorrectedTally") -> "CorrectedTally":
        shifts = self.shifts.copy()
        shifts.update(other.shifts)  # unlike +, this keeps negative sums
        return CorrectedTally(self.tally + other.tally, shifts)

    def estimate(self, bias: float = 0.0) -> Estimate:
        """Return the mean, widened by the calibration's error and by a bound on its bias.

        The calibrated rates have independent errors, so their shifts add in quadrature.
        """
        sampled = self.tally.estimate()
        squares = sum(shift**2 for shift in self.shifts.values())
        error = math.sqrt(squares) / FIXED_POINT / self.tally.circuits
        low = sampled.value - math.hypot(sampled.value - sampled.low, Z95 * error)
        high = sampled.value + math.hypot(sampled.high - sampled.value, Z95 * error)
        # The bound can be huge, so it takes neither end past what W can be.
        low, high = max(low - bias, min(low, -1.0)), min(high + bias, max(high, 1.0))
        return Estimate(sampled.value, math.hypot(sampled.stderr, error), low, high)


class _Responses(NamedTuple):
    response: CorrectedTally
    control: CorrectedTally
    bias_bound: Tally
    by_mthree: int  # circuits


@dataclass(frozen=True)
class MitigatedTallies:
    """What mitigation made of some circuits. A part that any of them lacks is None."""

    flips: tuple[CorrectedTally, CorrectedTally] | None = None
    log_overhead: Tally | None = None
    responses: _Responses | None = None

    def __add__(self, other: "MitigatedTallies") -> "MitigatedTallies":
        flips = overhead = responses = None
        if self.flips and other.flips:
            flips = self.flips[0] + other.flips[0], self.flips[1] + other.flips[1]
        if self.log_overhead and other.log_overhead:
            overhead = self.log_overhead + other.log_overhead
        if (mine := self.responses) and (theirs := other.responses):
            responses = _Responses(
                mine.response + theirs.response,
                mine.control + theirs.control,
                mine.bias_bound + theirs.bias_bound,
                mine.by_mthree + theirs.by_mthree,
            )
        return MitigatedTallies(flips, overhead, responses)

    def flip_estimates(self) -> tuple[Estimate, Estimate] | None:
        """Return how often the charges of A and B flipped."""
        return (self.flips[0].estimate(), self.flips[1].estimate()) if self.flips else None

    def response_estimate(self) -> Estimate | None:
        """Return the mitigated W."""
        found = self.responses
        return found.response.estimate(found.bias_bound.mean) if found else None

    def description(self, order: int | None) -> Mitigation:
        """Return how W was mitigated, with the mitigated W0."""
        assert self.log_overhead
        found, control, bias, method = self.responses, None, 0.0, "none"
        if found:
            bias = found.bias_bound.mean
            control = found.control.estimate(bias)
            circuits = {
                "mthree": found.by_mthree,
                "signed resampling": self.log_overhead.circuits - found.by_mthree,
            }
            method = " and ".join(name for name, count in circuits.items() if count)
        overhead = math.exp(self.log_overhead.mean)
        return Mitigation(
            control=control, overhead=overhead, method=method, order=order, bias_bound=bias
        )


def _inverse(batch: Batch, options: Options, seeds: Integers) -> Inverse | None:
    if (calibration := options.noise.calibration) is None:
        return None
    rates = calibration.rates(batch.wired.qubits, batch.key.size)
    return Inverse(batch, rates, options.truncate or 0, seeds)


def try_sets(batch: Batch, options: Options, seeds: Integers, sets_a_shot: float) -> int:
    """Return a batch's part of the trial variance. `seeds` has one for each circuit."""
    inverse = _inverse(batch, options, seeds)
    if inverse is None or inverse.overheads().max() > LARGEST_OVERHEAD:
        return 0
    return inverse.resampling_variance(options.noiseless_labeller(batch.key.size), sets_a_shot)


def mitigate(
    batch: Batch, options: Options, seeds: Integers, sets_a_shot: float
) -> MitigatedTallies:
    """Undo the readout errors of a batch."""
    inverse, looks = _inverse(batch, options, seeds), options.looks
    if inverse is None:
        return MitigatedTallies()

    flips = None
    if batch.finals is not None and inverse.rates.covers_finals:
        of_a, of_b = (CorrectedTally.of(inverse.charge_flips(side), 0, looks) for side in (A, B))
        flips = of_a, of_b
    if options.name == "noise-aware":  # that decoder has allowed for readout errors already
        return MitigatedTallies(flips)

    overheads = inverse.overheads()
    log_overhead = _rounded(np.log(overheads))
    if overheads.max() > LARGEST_OVERHEAD:
        return MitigatedTallies(flips, log_overhead)
    control, response = inverse.responses(options.noiseless_labeller(batch.key.size), sets_a_shot)
    responses = _Responses(
        response=CorrectedTally.of(response, -1, looks),
        control=CorrectedTally.of(control, -1, looks),
        bias_bound=_rounded(np.minimum(inverse.bias_bounds(), 1e9)),
        by_mthree=len(inverse.by_mthree()),
    )
    return MitigatedTallies(flips, log_overhead, responses)


def _rounded(means: Floats, floor: float = -1.0, looks: int = 1) -> Tally:
    """Tally means that may stray past their natural range, and widen the range to hold them."""
    values = np.round(means * _GRID) / _GRID
    limits = min(floor, float(values.min())), max(1.0, float(values.max()))
    return Tally.of(values, limits, looks=looks)
