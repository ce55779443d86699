"""Tables and sentences on the faults that denoising learned."""

from collections.abc import Sequence

from fluxcharge.analysis.results.denoising import Fault
from fluxcharge.analysis.results.headings import point_names, point_table
from fluxcharge.analysis.results.point import PointResult
from fluxcharge.support.tables import Table

_SHOWN = 5


def denoising_tables(points: Sequence[PointResult]) -> list[Table]:
    """Return how each point was denoised, and the worst faults of the best measured one."""

    def row(point: PointResult) -> dict[str, str] | None:
        if not (d := point.denoising):
            return None
        method = f"extrapolated from {d.undone:.0%}" if d.method == "extrapolated" else d.method
        cells = {"method": method or "", "overhead": f"{d.overhead:.3g}"}
        largest = [f"{_words(kind)} {cost:z.2f}" for kind, cost in list(d.costs.items())[:2]]
        return cells | {"misfit": f"{d.misfit:.2f}", "largest losses": ", ".join(largest)}

    ring = any(p.denoising and p.denoising.model == "ring" for p in points)
    notes = ["The faults are those of the ring model, as no compiled circuits are stored."] * ring
    return [point_table("Denoising", points, row, notes), fault_table(points)]


def most_telling(points: Sequence[PointResult]) -> PointResult | None:
    """Return the point whose fit saw the most faults."""

    def faults_seen(point: PointResult) -> tuple[float, float]:
        return (
            point.shots * point.size * point.sweeps,
            point.denoising.overhead if point.denoising else 0,
        )

    return max((point for point in points if point.denoising), key=faults_seen, default=None)


def fault_table(points: Sequence[PointResult], most: int | None = _SHOWN) -> Table:
    """Return the faults that cost most, and the places that stand out."""
    if (point := most_telling(points)) is None or point.denoising is None:
        return Table("", (), ())
    rows = [
        {"place": fault.place, "fault": _words(fault.kind), "rate [95%]": _rate(fault)}
        | {"reported": f"{fault.reported:.2g}" if fault.reported else ""}
        | {"cost": f"{fault.cost:z.3f}"}
        for fault in point.denoising.faults[:most]
    ]
    name = point_names(points)[[each is point for each in points].index(True)]
    return Table.of(f"The faults that take most from |W|, at {name}", rows, suspects(points), 2)


def suspects(points: Sequence[PointResult]) -> list[str]:
    """Return a sentence for each place that stands out, from the deepest point where it does."""
    in_order = sorted(points, key=lambda point: point.shots * point.sweeps)
    found = {s.places: s for p in in_order if p.denoising for s in p.denoising.suspects}
    sure = {places[0] for places in found if not places[1:]}
    return [str(s) for places, s in found.items() if not (places[1:] and sure & set(places))]


def flip_causes(points: Sequence[PointResult]) -> list[str]:
    """Return a sentence on the faults that flip the charge."""
    if (point := most_telling(points)) is None or point.denoising is None:
        return []
    faults, by_kind = point.denoising.faults, dict[str, float]()
    if (total := sum(fault.charge_flips for fault in faults)) < 1e-3:
        return []
    for fault in faults:
        by_kind[fault.kind] = by_kind.get(fault.kind, 0) + fault.charge_flips / total
    kinds = sorted(by_kind, key=by_kind.__getitem__, reverse=True)[:3]
    worst = max(faults, key=lambda fault: fault.charge_flips)
    shares = ", ".join(
        f"{_words(kind)} {by_kind[kind]:.0%}" for kind in kinds if by_kind[kind] > 0.01
    )
    largest = f"{_words(worst.kind)} on {worst.place}, {worst.charge_flips / total:.0%}"
    # A fault that the records cannot tell from another is not singled out.
    return [
        f"Charge flips by cause: {shares}." + f" The largest is {largest}." * (worst.rate.low > 0)
    ]


def flipping_places(points: Sequence[PointResult], most: int = 3) -> list[str]:
    """Return the places that flip the charge most, each with its share of the flips.

    A fault that the records cannot tell from another counts for no place.
    """
    if (point := most_telling(points)) is None or point.denoising is None:
        return []
    faults, shares = point.denoising.faults, dict[str, float]()
    total = sum(fault.charge_flips for fault in faults)
    for fault in faults:
        if fault.rate.low > 0 and fault.charge_flips:
            shares[fault.place] = shares.get(fault.place, 0) + fault.charge_flips / total
    ranked = sorted(shares, key=shares.__getitem__, reverse=True)[:most]
    return [f"{place} with {shares[place]:.0%}" for place in ranked]


def _words(kind: str) -> str:
    return kind.replace("_", " ")


def _rate(fault: Fault) -> str:
    rate = fault.rate
    return f"{rate.value:.2g} [{rate.low:.2g},{rate.high:.2g}]"
