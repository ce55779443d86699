"""The points of a result in words: the opening sentence, and tables with a row for each."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from fluxcharge.analysis.results.headings import once_each, point_cells, point_names, point_table
from fluxcharge.analysis.results.point import Budget, PointResult, is_untrusted
from fluxcharge.analysis.wording.fault_tables import (
    along_run_table,
    denoising_table,
    fault_table,
    flip_causes,
    leakage_table,
)
from fluxcharge.analysis.wording.responses import (
    controls_table,
    headline_notes,
    late_flips,
    response_name,
    responses_table,
)
from fluxcharge.stats.intervals import Estimate, unsigned
from fluxcharge.support.tables import Table

_PHASES = {"spt": "topological", "trivial": "trivial", "inconclusive": "inconclusive"}


def response_answer(points: Sequence[PointResult]) -> str:
    """Return W and the phase of one or two points, or a count of the phases of more."""
    if not points:
        return "Nothing has been measured yet."
    if len(points) > 2:
        values = [point.response.value for point in points]
        span = f"{response_name(points)} runs from {min(values):+z.2f} to {max(values):+z.2f}"
        return f"{span} over {len(points)} points: {_phase_counts(points)}."
    clauses = []
    for name, point in zip(point_names(points), points, strict=True):
        details = [f"{response_name(points)} = {point.response.value:+z.2f}"]
        if point.denoised:
            details.append(_marked(f"denoised {point.denoised.value:+z.2f}", point))
        if point.warnings:
            details.append("with a warning")
        clauses.append(f"{_PHASES[point.verdict]} at {name} ({', '.join(details)})")
    return f"The result is {' and '.join(clauses)}."


def _marked(denoised: str, point: PointResult) -> str:
    """Return the text of a denoised value, with a mark if it is not trusted."""
    return f"{denoised} UNTRUSTED" if is_untrusted(point) else denoised


def _phase_counts(points: Sequence[PointResult]) -> str:
    counts = Counter(_PHASES[point.verdict] for point in points)
    if len(counts) == 1:
        (phase,) = counts
        return f"all {phase}"
    *others, last = [f"{counts[phase]} {phase}" for phase in _PHASES.values() if counts[phase]]
    return f"{', '.join(others)} and {last}"


def headline_tables(
    title: str, points: Sequence[PointResult], warnings: Sequence[str]
) -> list[Table]:
    """Return W and the verdict of each point, with the warnings, and then the control W0."""
    amounts = {(point.circuits, point.shots) for point in points}

    def response(point: PointResult) -> dict[str, str]:
        return {
            "W [95%]": point.response.compact,
            "denoised W [95%]": _marked(_compact(point.denoised), point),
            "noiseless": _value(point.ideal.response if point.ideal else None),
            "verdict": point.verdict,
        }

    def control(point: PointResult) -> dict[str, str]:
        denoised = point.denoising.control if point.denoising else None
        cells = {
            "W0 [95%]": point.control.compact,
            "denoised W0 [95%]": _marked(_compact(denoised), point),
            "noiseless": _value(point.ideal.control if point.ideal else None),
        }
        if len(amounts) > 1:
            cells["circuits"] = str(point.circuits)
            cells["shots"] = str(point.shots)
        return cells

    notes = []
    if len(amounts) == 1:
        ((circuits, shots),) = amounts
        notes.append(f"Each point has {circuits} circuits and {shots} shots.")
    return [
        point_table(title, points, response, [*headline_notes(points), *remarks(points, warnings)]),
        point_table("The control, which tends to +1 in both phases", points, control, notes),
    ]


def _compact(estimate: Estimate | None) -> str:
    return estimate.compact if estimate else ""


def _value(estimate: Estimate | None) -> str:
    return f"{estimate.value:+z.3f}" if estimate else ""


def remarks(points: Sequence[PointResult], warnings: Sequence[str]) -> list[str]:
    """Return the warnings, notes and reasons for a missing answer, each once, with its points."""

    def of_point(point: PointResult) -> list[tuple[str, str]]:
        found = []
        if point.withheld:
            found.append(("No verdict", point.withheld))
        if point.not_denoised and point.not_denoised != point.withheld:
            found.append(("Not denoised", point.not_denoised))
        found += [("Warning", text) for text in point.warnings if text != point.withheld]
        found += [("Note", text) for text in point.notes]
        return found

    reasons = {point.withheld for point in points}
    of_result = [f"Warning: {text}" for text in warnings if text not in reasons]
    return of_result + once_each(points, of_point)


def symmetry_tables(points: Sequence[PointResult], *, in_full: bool = False) -> list[Table]:
    """Return the nine responses and the further controls. Of a sweep, only `in_full`."""
    if len(points) > 2 and not in_full:
        return []
    return [table for table in (responses_table(points), controls_table(points)) if table.rows]


def noise_tables(points: Sequence[PointResult], *, in_full: bool = False) -> list[Table]:
    """Return the tables that have something to say.

    Only `in_full` do they have the leakage of every qubit, and the blocks of a steady run.
    """
    denoising = denoising_table(points)
    leakage = leakage_table(points, most=None) if in_full else leakage_table(points)
    if not leakage.rows:
        denoising = replace(denoising, notes=[*denoising.notes, *leakage.notes])
    tables = [
        gap_table(points),
        denoising,
        fault_table(points),
        leakage,
        along_run_table(points, even_if_steady=in_full),
        _mitigation(points),
        _bound(points),
    ]
    for cells, point in zip(point_cells(points), points, strict=True):
        if point.budget:
            tables.append(_budget(point.budget, cells, noisy=point.noise_bound is not None))
    if any_flips(points) or any(point.noise_bound for point in points):
        tables.append(flips_table(points))
    return [table for table in tables if table.rows]


def any_flips(points: Sequence[PointResult]) -> bool:
    """Tell whether some shot ended with another charge than it began with."""
    return any(point.leakage and point.leakage.kept_fraction < 1 for point in points)


def gap_table(points: Sequence[PointResult]) -> Table:
    """Return the parts of 1 - |W|, and the remedy for the largest."""

    def row(point: PointResult) -> dict[str, str]:
        gap = point.gap
        if gap is None:
            return {"depth": "not measured"}
        return {
            "depth": f"{gap.depth.value:z.2f}",
            "decoder": f"{gap.decoder.value:z.2f}" if gap.decoder else "not measured",
            "noise": f"{gap.noise.value:z.2f}",
        }

    notes = []
    for point in points:
        if point.gap:
            notes.append(f"Where {point.gap.cause} limits W most, {point.gap.remedy}.")
        else:
            notes.append(point.limit)
    return point_table("What takes |W| from 1", points, row, notes)


def _mitigation(points: Sequence[PointResult]) -> Table:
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


def _bound(points: Sequence[PointResult]) -> Table:
    def row(point: PointResult) -> dict[str, str] | None:
        bound = point.noise_bound
        if bound is None:
            return None
        cells = {
            "bias": f"{bound.bias:.3g} (vacuous)" if bound.vacuous else f"{bound.bias:.3g}",
            "below 1 to T": "any" if bound.largest_sweeps is None else str(bound.largest_sweeps),
        }
        for kind, delta in bound.deltas.items():
            cells[kind[:4]] = f"{delta:.2g}"  # four letters keep the table narrow
        return cells

    notes = [f"It rests on {p.noise_bound.basis}." for p in points if p.noise_bound]
    return point_table("Bound on the bias of raw W, and each step's delta", points, row, notes)


def flips_table(points: Sequence[PointResult]) -> Table:
    """Return how often the charges flipped, and why."""

    def row(point: PointResult) -> dict[str, str] | None:
        flips = point.leakage
        if flips is None:
            return None
        return {
            "flips of A [95%]": unsigned(flips.flip_a),
            "flips of B [95%]": unsigned(flips.flip_b),
            "kept": f"{flips.kept_fraction:.0%}",
            "W if kept": _value(flips.kept_response),
        }

    corrected = all(point.leakage and point.leakage.corrected for point in points)
    note = (
        f"Flip rates {'are corrected for' if corrected else 'include'} readout error. W if kept is "
        "postselected on the shots whose final charges match the input."
    )
    return point_table(
        "Charge flips", points, row, [*late_flips(points), note, *flip_causes(points)]
    )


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
