"""The crossing and the zeros of each family of curves in a result, or why there are none.

A collapse can be fitted to any curves, so it is fitted only to those that are seen to cross. The
test takes the smallest and the largest ring. At each x that they share, it forms the score

    z = (W_large - W_small) / sqrt(stderr_large^2 + stderr_small^2).

W rises with x, and a larger ring has a sharper curve. So z is negative on the left of a transition,
and positive on its right. The curves cross if `sign_change.py` finds that. Along an axis on which W
falls, all this is done with -W.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

import fluxcharge.analysis.results.scaling_findings as found
from fluxcharge.analysis.results.headings import PointSettings
from fluxcharge.analysis.results.point import PointResult, is_untrusted
from fluxcharge.analysis.scaling.collapse import PARAMETERS, Collapse, Curves, fit_collapse
from fluxcharge.analysis.scaling.sign_change import CLEAR, clear_split, significance
from fluxcharge.analysis.scaling.sweeps import FEWEST_VALUES, SLOPES, position, sweeps_along
from fluxcharge.analysis.scaling.zeros import fit_zero
from fluxcharge.stats.intervals import Estimate

QUANTITIES: dict[str, Callable[[PointResult], Estimate | None]] = {
    "response": lambda point: point.response,
    "denoised": lambda point: point.denoised,
    "mitigated": lambda point: point.mitigated,
    "ratio": lambda point: point.ratio,
}
_SHRUNK_BY_NOISE = ("response", "mitigated")
_POOR = 3.0  # chi-squared for each degree of freedom
_ALIKE = 0.9  # the least ratio of the shares of W0 that two rings keep, if their noise is alike


class CurvePoint(NamedTuple):
    """The quantity that is scaled, at one point. `x` is its position along the axis."""

    size: int
    x: float
    estimate: Estimate
    circuits: int
    untrusted: bool = False


@dataclass(frozen=True, kw_only=True)
class Family:
    """Points that differ only in size and along the axis, and what their curves show.

    Attributes:
        settings: The swept settings that tell this family from the others.
        points: Those that have a value of the quantity.
        collapse: The fit, if the curves cross.
        findings: Why there is no fit, or why it is in doubt.
        zeros: Where W passes through 0, for each size at which it is seen to.
        zero_findings: What is known to move those.
    """

    axis: str
    settings: PointSettings
    points: tuple[CurvePoint, ...]
    collapse: Collapse | None
    findings: tuple[found.CurveFinding, ...]
    zeros: dict[int, Estimate]
    zero_findings: tuple[found.ZeroFinding, ...]


def fit_families(points: Sequence[PointResult], quantity: str, axis: str) -> Iterator[Family]:
    """Yield each family of curves along an axis, with its fits."""
    for sweep in sweeps_along(points, axis):
        members = [points[place] for place in sweep.members]
        measured = _curve_points(members, quantity, axis)
        curves = _as_arrays(measured, SLOPES[axis])
        collapse, findings = find_crossing(curves)
        unequal = _unequal_noise(members, curves, quantity)
        if collapse:
            if len(set(curves.size)) == 2:
                findings.append(found.TwoSizes())
            if len(measured) < 2 * PARAMETERS:
                findings.append(found.SparseFit(len(measured), PARAMETERS))
            if unequal:
                findings.append(unequal)
        elif unequal and isinstance(findings[0], found.NoCrossing | found.FadingResponse):
            findings = [found.NoiseHidesCrossing(any(point.denoised for point in members))]
        if len(measured) < len(members):
            findings.append(found.MissingValues(len(members) - len(measured), quantity))
        if sweep.mixed:
            findings.append(found.MixedSettings(sweep.mixed))
        zeros = find_zeros(curves)
        yield Family(
            axis=axis,
            settings=sweep.settings,
            points=tuple(measured),
            collapse=collapse,
            findings=tuple(findings),
            zeros=zeros,
            zero_findings=tuple(_doubts_of_zeros(members, zeros)),
        )


def _curve_points(points: Sequence[PointResult], quantity: str, axis: str) -> list[CurvePoint]:
    measured = []
    for point in points:
        estimate = QUANTITIES[quantity](point)
        x = position(point, axis)
        if estimate and x is not None:
            untrusted = quantity == "denoised" and is_untrusted(point)
            measured.append(CurvePoint(point.size, x, estimate, point.circuits, untrusted))
    return measured


def _as_arrays(points: Sequence[CurvePoint], slope: int) -> Curves:
    # Where all circuits agree the standard error is 0, which would give a point infinite weight.
    errors = [max(point.estimate.stderr, 1 / point.circuits) for point in points]
    return Curves(
        size=np.array([point.size for point in points], float),
        x=np.array([point.x for point in points], float),
        value=np.array([slope * point.estimate.value for point in points], float),
        stderr=np.array(errors, float),
    )


def find_zeros(curves: Curves) -> dict[int, Estimate]:
    """Return the zero of each size that has one, from the smallest up."""
    fits = {int(size): fit_zero(curves.of_size(size)) for size in np.unique(curves.size)}
    return {size: fit.zero for size, fit in fits.items() if fit}


def find_crossing(curves: Curves) -> tuple[Collapse | None, list[found.CurveFinding]]:
    """Test whether the curves cross, and if so fit their collapse."""
    seen = seen_crossing(curves)
    if not isinstance(seen, float):
        return None, [seen]
    collapse = fit_collapse(curves, guess=seen)
    if collapse.misfit > _POOR:
        return collapse, [found.PoorCollapse()]
    return collapse, []


def seen_crossing(curves: Curves) -> float | found.CurveFinding:
    """Return roughly where the curves cross, by the test at the top of this file, or why not."""
    if len(set(curves.size)) < 2 or len(curves.size) <= PARAMETERS:
        return found.TooFewPoints(FEWEST_VALUES)
    smallest = curves.of_size(curves.size.min())
    largest = curves.of_size(curves.size.max())
    shared, on_smallest, on_largest = np.intersect1d(smallest.x, largest.x, return_indices=True)
    if len(shared) < FEWEST_VALUES:
        return found.TooFewPoints(FEWEST_VALUES)

    small = smallest.at(on_smallest)
    large = largest.at(on_largest)
    z = (large.value - small.value) / np.hypot(large.stderr, small.stderr)
    if split := clear_split(z):
        return float(shared[split - 1] + shared[split]) / 2
    towards_zero = -z * np.sign(small.value)
    return found.FadingResponse() if significance(towards_zero) > CLEAR else found.NoCrossing()


def _unequal_noise(
    points: Sequence[PointResult], curves: Curves, quantity: str
) -> found.UnequalNoise | None:
    if quantity not in _SHRUNK_BY_NOISE or not len(curves.size):
        return None
    small, large = (_share_kept(points, size) for size in (curves.size.min(), curves.size.max()))
    if small and large and large < _ALIKE * small:
        return found.UnequalNoise(kept_by_smallest=small, kept_by_largest=large)
    return None


def _share_kept(points: Sequence[PointResult], size: int) -> float | None:
    """Return W0 over the noiseless W0 along one ring's curve, if that is known."""
    pairs = [(p.control, p.ideal.control) for p in points if p.size == size and p.ideal]
    ideal = math.fsum(noiseless.value for _, noiseless in pairs)
    return math.fsum(measured.value for measured, _ in pairs) / ideal if ideal > 0 else None


def _doubts_of_zeros(
    points: Sequence[PointResult], zeros: dict[int, Estimate]
) -> Iterator[found.ZeroFinding]:
    if not zeros:
        return
    small, large = zeros[min(zeros)], zeros[max(zeros)]
    if abs(large.value - small.value) > CLEAR * math.hypot(large.stderr, small.stderr):
        yield found.DriftingZero(large.value - small.value)
    if any(point.order == "brickwork" and point.sweeps % 2 == 1 for point in points):
        yield found.OddBrickwork()
