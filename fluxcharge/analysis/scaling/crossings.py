"""The crossing of each family of curves in a result, or the reason that there is none."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from fluxcharge.analysis.results.headings import (
    PointSettings,
    curve_settings,
    differing,
    grouped,
    separating,
    symbol,
)
from fluxcharge.analysis.results.point import PointResult
from fluxcharge.analysis.scaling.collapse import PARAMETERS, Curves, fit_collapse
from fluxcharge.stats.intervals import Estimate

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
_DRIFTS = (
    "The curves collapse poorly, so the crossing drifts with size by more than its interval shows. "
    "Use larger rings, a narrower range of p_x, or a depth that grows with the size."
)


@dataclass(frozen=True, kw_only=True)
class Crossing:
    """What the curves of one setting show. `note` says why there is no value, or warns of it.

    Attributes:
        settings: The swept settings that tell this family of curves from the others. A
            depth that grows with the size is given as its rule, such as "2L".
        curves: Each point's size, p_x and value.
    """

    source: str
    settings: PointSettings
    sizes: tuple[int, ...]
    crossing: Estimate | None = None
    exponent: Estimate | None = None
    misfit: float | None = None
    note: str = ""
    curves: tuple[tuple[int, float, Estimate], ...] = field(default=(), repr=False)


def crossings(
    source: str, points: Sequence[PointResult], quantity: str = "response"
) -> Iterator[Crossing]:
    """Yield one for each family: the points that differ only in p_x and size, and share a rule."""
    points = [point for point in points if point.p_x is not None]
    rows = curve_settings(points)
    swept = [name for name in differing(rows) if name not in AXES]
    names = separating(rows, AXES, swept)
    for family in grouped(rows, names):
        known = [(points[i], e) for i in family if (e := QUANTITIES[quantity](points[i]))]
        table = [(p.size, p.p_x, e.value, max(e.stderr, 1 / p.circuits)) for p, e in known]
        first = rows[family[0]]
        found = Crossing(
            source=source,
            settings={name: first[name] for name in names if name in first},
            sizes=tuple(sorted({point.size for point, _ in known})),
            curves=tuple((point.size, point.p_x or 0, e) for point, e in known),
        )
        found = _fitted(found, Curves(*np.array(table, float).reshape(-1, 4).T))
        mixed = [symbol(name) for name in differing([rows[i] for i in family]) if name in swept]
        if mixed:
            caution = f"These points also differ in {', '.join(mixed)}, and not only in L and p_X."
            found = replace(found, note=f"{found.note} {caution}".strip())
        yield found


def _fitted(found: Crossing, curves: Curves) -> Crossing:
    ends = [
        {p: (w, error) for size, p, w, error in zip(*curves, strict=True) if size == end}
        for end in (found.sizes[:1] + found.sizes[-1:] or (0, 0))
    ]
    shared = sorted(ends[0].keys() & ends[1].keys())
    if len(found.sizes) < 2 or len(shared) < FEWEST_VALUES or len(curves.size) <= PARAMETERS:
        need = f"It takes two sizes or more, with values at the same {FEWEST_VALUES} or more p_x."
        return replace(found, note=need)
    small, large = (np.array([end[p] for p in shared]) for end in ends)
    gaps = (large[:, 0] - small[:, 0]) / np.hypot(large[:, 1], small[:, 1])
    # The larger ring must be clearly lower on the left of some place, and higher on its right.
    clarity = [
        min(_strongest(-gaps[:split]), _strongest(gaps[split:][::-1]))
        for split in range(1, len(gaps))
    ]
    if max(clarity) < _CLEAR:
        fading = _strongest(-gaps * np.sign(small[:, 0])) > _CLEAR
        return replace(found, note=_no_crossing(fading))
    split = int(np.argmax(clarity))
    fit = fit_collapse(curves, (shared[split] + shared[split + 1]) / 2)
    return replace(found, **fit._asdict(), note=_DRIFTS * (fit.misfit > _POOR))


def _strongest(scores: Sequence[float] | np.ndarray) -> float:
    """Return the significance of the mean, or of the best single score less an allowance."""
    return max(float(np.sum(scores)) / len(scores) ** 0.5, float(np.max(scores)) - 1)


def _no_crossing(fading: bool) -> str:
    if fading:
        return (
            "The data show no crossing: |W| falls as the ring grows, as when noise or a fixed "
            "depth wins over the size. Use less noise, or a depth that grows with the size."
        )
    return (
        "The data show no crossing: the largest ring is not clearly below the smallest on one side "
        "and above it on the other. Use a wider range of p_x, more sizes or more circuits."
    )
