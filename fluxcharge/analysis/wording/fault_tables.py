"""Tables and sentences on the faults that denoising learned."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from fluxcharge.analysis.results.denoising import Denoising, Fault
from fluxcharge.analysis.results.headings import point_names, point_table
from fluxcharge.analysis.results.point import PointResult
from fluxcharge.support.tables import Table

_SHOWN = 5
_FEWEST_FLIPS = 1e-3  # with fewer charge flips than this, their causes are not listed


class _Fit(NamedTuple):
    """A denoised point, with the number of measurements that its fit saw."""

    name: str
    measurements: float
    denoising: Denoising


def denoising_tables(points: Sequence[PointResult]) -> list[Table]:
    """Return how each point was denoised, and the worst faults of the best measured one."""

    def row(point: PointResult) -> dict[str, str] | None:
        denoising = point.denoising
        if denoising is None:
            return None
        method: str = denoising.method or ""
        if method == "extrapolated":
            method = f"extrapolated from {denoising.undone:.0%}"
        losses = [f"{_words(kind)} {cost:z.2f}" for kind, cost in denoising.costs.items()]
        return {
            "method": method,
            "overhead": f"{denoising.overhead:.3g}",
            "misfit": f"{denoising.misfit:.2f}",
            "largest losses": ", ".join(losses[:2]),
        }

    notes = []
    if any(point.denoising and point.denoising.model == "ring" for point in points):
        notes.append("The faults are those of the ring model, as no compiled circuits are stored.")
    return [point_table("Denoising", points, row, notes), fault_table(points)]


def _best_measured(points: Sequence[PointResult]) -> tuple[str, Sequence[Fault]]:
    """Return the name and the faults of the denoised point with the most measurements.

    Among equals it is the one with the largest overhead, whose fit saw the most faults.
    """
    candidates = []
    for name, point in zip(point_names(points), points, strict=True):
        if point.denoising:
            measurements = point.shots * point.size * point.sweeps
            candidates.append(_Fit(name, measurements, point.denoising))
    if not candidates:
        return "", ()
    best = max(candidates, key=lambda fit: (fit.measurements, fit.denoising.overhead))
    return best.name, best.denoising.faults


def fault_table(points: Sequence[PointResult], most: int | None = _SHOWN) -> Table:
    """Return the faults that cost most, and the places that stand out."""
    if not any(point.denoising for point in points):
        return Table("", (), ())
    name, faults = _best_measured(points)
    rows = [
        {
            "place": fault.place,
            "fault": _words(fault.kind),
            "rate [95%]": _rate(fault),
            "reported": f"{fault.reported:.2g}" if fault.reported else "",
            "cost": f"{fault.cost:z.3f}",
        }
        for fault in faults[:most]
    ]
    title = f"The faults that take most from |W|, at {name}"
    return Table.of(title, rows, suspects(points), keys=2)


def suspects(points: Sequence[PointResult]) -> list[str]:
    """Return a sentence for each place that stands out, from the deepest point where it does.

    A choice among several places is left out if some point singles out one of them.
    """
    by_places = {}
    for point in sorted(points, key=lambda point: point.shots * point.sweeps):
        if point.denoising:
            for suspect in point.denoising.suspects:
                by_places[suspect.places] = suspect
    singled_out = {places[0] for places in by_places if len(places) == 1}
    return [
        str(suspect)
        for places, suspect in by_places.items()
        if len(places) == 1 or singled_out.isdisjoint(places)
    ]


def flip_causes(points: Sequence[PointResult]) -> list[str]:
    """Return a sentence on the faults that flip the charge."""
    _, faults = _best_measured(points)
    total = sum(fault.charge_flips for fault in faults)
    if total < _FEWEST_FLIPS:
        return []
    shares = defaultdict[str, float](float)
    for fault in faults:
        shares[fault.kind] += fault.charge_flips / total
    kinds = [kind for kind in _largest(shares, 3) if shares[kind] > 0.01]
    listed = ", ".join(f"{_words(kind)} {shares[kind]:.0%}" for kind in kinds)
    text = f"Charge flips by cause: {listed}."
    worst = max(faults, key=lambda fault: fault.charge_flips)
    if worst.rate.low > 0:  # a fault that the records cannot tell from another is not singled out
        share = worst.charge_flips / total
        text += f" The largest is {_words(worst.kind)} on {worst.place}, {share:.0%}."
    return [text]


def flipping_places(points: Sequence[PointResult], most: int = 3) -> list[str]:
    """Return the places that flip the charge most, each with its share of the flips.

    A fault that the records cannot tell from another counts for no place.
    """
    _, faults = _best_measured(points)
    total = sum(fault.charge_flips for fault in faults)
    shares = defaultdict[str, float](float)
    for fault in faults:
        if fault.rate.low > 0 and fault.charge_flips:
            shares[fault.place] += fault.charge_flips / total
    return [f"{place} with {shares[place]:.0%}" for place in _largest(shares, most)]


def _largest(shares: dict[str, float], most: int) -> list[str]:
    return sorted(shares, key=lambda name: shares[name], reverse=True)[:most]


def _words(kind: str) -> str:
    return kind.replace("_", " ")


def _rate(fault: Fault) -> str:
    rate = fault.rate
    return f"{rate.value:.2g} [{rate.low:.2g},{rate.high:.2g}]"
