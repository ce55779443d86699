"""The tables of a result that have a row for each point."""

from collections.abc import Sequence
from dataclasses import replace

from fluxcharge.analysis.results.headings import point_cells, point_table
from fluxcharge.analysis.results.point import Budget, PointResult
from fluxcharge.analysis.wording.answer import marked
from fluxcharge.analysis.wording.fault_tables import (
    along_run_table,
    denoising_table,
    fault_table,
    flip_causes,
    leakage_table,
)
from fluxcharge.analysis.wording.responses import (
    compile_notes,
    controls_table,
    late_flips,
    responses_table,
)
from fluxcharge.stats.intervals import Estimate, unsigned
from fluxcharge.support.tables import Table


def response_table(title: str, points: Sequence[PointResult]) -> Table:
    """Return W and the verdict of each point."""

    def row(point: PointResult) -> dict[str, str]:
        return {
            "W [95%]": point.response.compact,
            "denoised W [95%]": marked(_compact(point.denoised), point),
            "noiseless": _value(point.ideal.response if point.ideal else None),
            "verdict": point.verdict,
        }

    return point_table(title, points, row)


def control_table(points: Sequence[PointResult]) -> Table:
    """Return the control W0 of each point, and how much data it has."""
    amounts = {(point.circuits, point.shots) for point in points}

    def row(point: PointResult) -> dict[str, str]:
        denoised = point.denoising.control if point.denoising else None
        cells = {
            "W0 [95%]": point.control.compact,
            "denoised W0 [95%]": marked(_compact(denoised), point),
            "noiseless": _value(point.ideal.control if point.ideal else None),
        }
        if len(amounts) > 1:
            cells["circuits"] = str(point.circuits)
            cells["shots"] = str(point.shots)
        return cells

    notes = compile_notes(points)
    if len(amounts) == 1:
        ((circuits, shots),) = amounts
        notes.append(f"Each point has {circuits} circuits and {shots} shots.")
    return point_table("The control, which tends to +1 in both phases", points, row, notes)


def _compact(estimate: Estimate | None) -> str:
    return estimate.compact if estimate else ""


def _value(estimate: Estimate | None) -> str:
    return f"{estimate.value:+z.3f}" if estimate else ""


def detail_tables(points: Sequence[PointResult]) -> list[Table]:
    """Return all tables but that of W, as far as they have something to say."""
    tables = [
        control_table(points),
        responses_table(points),
        controls_table(points),
        gap_table(points),
        *learned_noise_tables(points),
        along_run_table(points),
        mitigation_table(points),
        bound_table(points),
        *budget_tables(points),
    ]
    if any_flips(points) or any(point.noise_bound for point in points):
        tables.append(flips_table(points))
    return [table for table in tables if table.rows]


def learned_noise_tables(points: Sequence[PointResult]) -> list[Table]:
    """Return how each point was denoised, and the faults and the leakage that were learned."""
    denoising, leakage = denoising_table(points), leakage_table(points)
    if not leakage.rows:
        denoising = replace(denoising, notes=[*denoising.notes, *leakage.notes])
    return [table for table in (denoising, fault_table(points), leakage) if table.rows]


def budget_tables(points: Sequence[PointResult]) -> list[Table]:
    """Return the paper's error budget of each point that has one."""
    return [
        _budget(point.budget, cells, noisy=point.noise_bound is not None)
        for cells, point in zip(point_cells(points), points, strict=True)
        if point.budget
    ]


def any_flips(points: Sequence[PointResult]) -> bool:
    """Tell whether some shot ended with another charge than it began with."""
    return any(point.leakage and point.leakage.kept_fraction < 1 for point in points)


def gap_table(points: Sequence[PointResult]) -> Table:
    """Return the parts of 1 - |W|."""

    def row(point: PointResult) -> dict[str, str]:
        gap = point.gap
        if gap is None:
            return {"depth": "not measured"}
        return {
            "depth": f"{gap.depth.value:z.2f}",
            "decoder": f"{gap.decoder.value:z.2f}" if gap.decoder else "not measured",
            "noise": f"{gap.noise.value:z.2f}",
        }

    notes = [point.limit for point in points if not point.gap and point.limit != point.withheld]
    return point_table("What takes |W| from 1", points, row, notes)


def mitigation_table(points: Sequence[PointResult]) -> Table:
    """Return W and W0 with their readout errors undone."""

    def row(point: PointResult) -> dict[str, str] | None:
        mitigation = point.mitigation
        if mitigation is None:
            return None
        cells = {
            "mitigated W [95%]": _compact(point.mitigated),
            "mitigated W0 [95%]": _compact(mitigation.control),
            "overhead": f"{mitigation.overhead:.3g}",
        }
        if mitigation.order:
            cells["bias bound"] = f"{mitigation.bias_bound:.3g} at order {mitigation.order}"
        return cells

    methods = [p.mitigation.method for p in points if p.mitigated and p.mitigation]
    return point_table("Readout mitigation alone", points, row, [f"By {m}." for m in methods])


def bound_table(points: Sequence[PointResult]) -> Table:
    """Return the bound on the bias of W, and the deltas that it comes from."""

    def row(point: PointResult) -> dict[str, str] | None:
        bound = point.noise_bound
        if bound is None:
            return None
        cells = {
            "bias": f"{bound.bias:.3g} (vacuous)" if bound.vacuous else f"{bound.bias:.3g}",
            "useful to T": "any" if bound.largest_sweeps is None else str(bound.largest_sweeps),
        }
        for kind, delta in bound.deltas.items():
            cells[kind[:4]] = f"{delta:.2g}"  # four letters keep the table narrow
        return cells

    notes = [f"It rests on {p.noise_bound.basis}." for p in points if p.noise_bound]
    notes.append(
        "A delta is half the diamond distance of a step from the ideal one: the preparation, a "
        "measurement of X or K, or an interaction J."
    )
    return point_table("Bound on the bias of raw W, and each step's delta", points, row, notes)


def flips_row(point: PointResult) -> dict[str, str] | None:
    """Return how often the charges of a point flipped, if that is known."""
    flips = point.leakage
    if flips is None:
        return None
    return {
        "flips of A [95%]": unsigned(flips.flip_a),
        "flips of B [95%]": unsigned(flips.flip_b),
        "kept": f"{flips.kept_fraction:.0%}",
        "W if kept": _value(flips.kept_response),
    }


def flips_table(points: Sequence[PointResult]) -> Table:
    """Return how often the charges flipped, and why."""
    corrected = all(point.leakage and point.leakage.corrected for point in points)
    note = (
        f"Flip rates {'are corrected for' if corrected else 'include'} readout error. The shots "
        "that end with both their charges are kept, and W if kept is postselected on those."
    )
    notes = [*late_flips(points), note, *flip_causes(points)]
    return point_table("Charge flips", points, flips_row, notes)


def _budget(budget: Budget, name_cells: dict[str, str], *, noisy: bool) -> Table:
    terms = {
        "2 eta": budget.sharpening,
        "2 P_odd": budget.odd_flow,
        "2 P_tr/eig": budget.trace_eigen,
        "2 P_dec": budget.decoder,
        "sum": budget.total,
        "|W - B|": budget.observed,
        "four-probe W": budget.probed_response,
    }
    notes = [
        f"Postselection would keep about 1 pair of runs in "
        f"10^{-budget.log10_match_probability:.1f}. "
        f"This protocol needs at most {budget.shots_needed} shots for W to within 0.05."
    ]
    if not budget.holds:
        notes.append("|W - B| is over the budget, which allows for no noise.")
    if noisy:
        notes.append("These records are noisy, so it need not hold.")
    where = ", ".join(f"{name} = {value}" for name, value in name_cells.items() if value)
    title = f"Error budget at {where}, for B = {budget.fixed_point:+}"
    rows = [(name, unsigned(estimate)) for name, estimate in terms.items()]
    return Table(title, ("term", "value [95%]"), rows, notes)
