"""The crossing of each family of curves in a result, or the reason that there is none.

A collapse can be fitted to any curves, so it is fitted only to those that are seen to cross. The
test takes the smallest and the largest ring. At each p_x that they share, it forms the score

    z = (W_large - W_small) / sqrt(stderr_large^2 + stderr_small^2).

W rises with p_x, and a larger ring has a sharper curve. So z is negative on the left of a
transition, and positive on its right. Each split between two neighbouring values of p_x gets

    clarity = min(S(-z on its left), S(z on its right)),
    S(z_1, ..., z_n) = max(sum(z) / sqrt(n), max(z) - 1).

The curves cross if some split has a clarity of 3 or more. The first term of S is Stouffer's
combined score. The second lets one clear value count where the others lie deep in a phase, and are
near 0. Its allowance of 1 for picking the best of n is a rule of thumb, not an exact correction.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fluxcharge.analysis.results.headings import (
    PointSettings,
    curve_settings,
    differing,
    grouped,
    separating,
)
from fluxcharge.analysis.results.point import PointResult, is_untrusted
from fluxcharge.analysis.results.scaling_findings import (
    CurveFinding,
    FadingResponse,
    MixedSettings,
    NoCrossing,
    PoorCollapse,
    TooFewPoints,
)
from fluxcharge.analysis.scaling.collapse import PARAMETERS, Collapse, Curves, fit_collapse
from fluxcharge.stats.intervals import Estimate
from fluxcharge.support.arrays import Floats

QUANTITIES: dict[str, Callable[[PointResult], Estimate | None]] = {
    "response": lambda point: point.response,
    "denoised": lambda point: point.denoised,
    "mitigated": lambda point: point.mitigated,
    "ratio": lambda point: point.ratio,
}
AXES = ("size", "p_x")
FEWEST_VALUES = 4  # of p_x
_CLEAR = 3  # standard errors
_POOR = 3.0  # chi-squared for each degree of freedom


class CurvePoint(NamedTuple):
    """The quantity that is scaled, at one point."""

    size: int
    p_x: float
    estimate: Estimate
    circuits: int
    untrusted: bool = False


@dataclass(frozen=True, kw_only=True)
class Family:
    """Points that differ only in size and p_x, and what their curves show.

    Attributes:
        settings: The swept settings that tell this family from the others.
        points: Those that have a value of the quantity.
        collapse: The fit, if the curves cross.
        findings: Why there is no fit, or why it is in doubt.
    """

    settings: PointSettings
    points: tuple[CurvePoint, ...]
    collapse: Collapse | None
    findings: tuple[CurveFinding, ...]


def fit_families(points: Sequence[PointResult], quantity: str = "response") -> Iterator[Family]:
    """Yield each family: the points that differ only in p_x and size, and share a depth rule."""
    points = [point for point in points if point.p_x is not None]
    rows = curve_settings(points)
    swept = [name for name in differing(rows) if name not in AXES]
    names = separating(rows, AXES, swept)
    for members in grouped(rows, names):
        own_rows = [rows[place] for place in members]
        measured = _curve_points([points[place] for place in members], quantity)
        collapse, findings = find_crossing(_as_arrays(measured))
        mixed = tuple(name for name in differing(own_rows) if name in swept)
        if mixed:
            findings.append(MixedSettings(mixed))
        first = own_rows[0]
        yield Family(
            settings={name: first[name] for name in names if name in first},
            points=tuple(measured),
            collapse=collapse,
            findings=tuple(findings),
        )


def _curve_points(points: Sequence[PointResult], quantity: str) -> list[CurvePoint]:
    found = []
    for point in points:
        estimate = QUANTITIES[quantity](point)
        if estimate and point.p_x is not None:
            untrusted = quantity == "denoised" and is_untrusted(point)
            found.append(CurvePoint(point.size, point.p_x, estimate, point.circuits, untrusted))
    return found


def _as_arrays(points: Sequence[CurvePoint]) -> Curves:
    # Where all circuits agree the standard error is 0, which would give a point infinite weight.
    errors = [max(point.estimate.stderr, 1 / point.circuits) for point in points]
    return Curves(
        size=np.array([point.size for point in points], float),
        p_x=np.array([point.p_x for point in points], float),
        value=np.array([point.estimate.value for point in points], float),
        stderr=np.array(errors, float),
    )


def find_crossing(curves: Curves) -> tuple[Collapse | None, list[CurveFinding]]:
    """Test whether the curves cross, as the top of this file says, and if so fit their collapse."""
    if len(set(curves.size)) < 2 or len(curves.size) <= PARAMETERS:
        return None, [TooFewPoints(FEWEST_VALUES)]
    on_smallest = _places_by_p_x(curves, curves.size.min())
    on_largest = _places_by_p_x(curves, curves.size.max())
    shared = sorted(on_smallest.keys() & on_largest.keys())
    if len(shared) < FEWEST_VALUES:
        return None, [TooFewPoints(FEWEST_VALUES)]

    small = [on_smallest[p_x] for p_x in shared]
    large = [on_largest[p_x] for p_x in shared]
    errors = np.hypot(curves.stderr[large], curves.stderr[small])
    z = (curves.value[large] - curves.value[small]) / errors
    clarity = {
        split: min(_significance(-z[:split]), _significance(z[split:]))
        for split in range(1, len(shared))
    }
    split = max(clarity, key=lambda split: clarity[split])
    if clarity[split] < _CLEAR:
        towards_zero = -z * np.sign(curves.value[small])
        if _significance(towards_zero) > _CLEAR:
            return None, [FadingResponse()]
        return None, [NoCrossing()]

    collapse = fit_collapse(curves, guess=(shared[split - 1] + shared[split]) / 2)
    if collapse.misfit > _POOR:
        return collapse, [PoorCollapse()]
    return collapse, []


def _places_by_p_x(curves: Curves, size: float) -> dict[float, int]:
    """Return where in the arrays each point of one size is."""
    places = np.flatnonzero(curves.size == size).tolist()
    return {curves.p_x[place]: place for place in places}


def _significance(scores: Floats) -> float:
    """Return S: how clearly some scores are above 0, in standard errors."""
    combined = float(np.sum(scores)) / len(scores) ** 0.5
    best_single = float(np.max(scores)) - 1
    return max(combined, best_single)
