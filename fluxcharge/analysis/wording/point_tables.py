"""Tables with a row for each point."""

from collections.abc import Iterator, Sequence

from fluxcharge.analysis.results.headings import once_each, point_cells, point_table
from fluxcharge.analysis.results.point import PointResult
from fluxcharge.analysis.wording.fault_tables import denoising_tables, flip_causes
from fluxcharge.stats.intervals import Estimate, unsigned
from fluxcharge.support.tables import Table


def headline_tables(
    title: str, points: Sequence[PointResult], warnings: Sequence[str]
) -> list[Table]:
    """Return W and the verdict of each point, with the warnings, and then the control W0."""

    def response(p: PointResult) -> dict[str, str]:
        cells = {"W [95%]": p.response.compact, "denoised W [95%]": _compact(p.denoised)}
        return cells | {
            "noiseless": _value(p.ideal.response if p.ideal else None),
            "verdict": p.verdict,
        }

    def control(p: PointResult) -> dict[str, str]:
        denoised = _compact(p.denoising.control if p.denoising else None)
        cells = {"W0 [95%]": p.control.compact, "denoised W0 [95%]": denoised}
        cells["noiseless"] = _value(p.ideal.control if p.ideal else None)
        return cells | ({} if same else {"circuits": str(p.circuits), "shots": str(p.shots)})

    same = len({(p.circuits, p.shots) for p in points}) == 1
    data = [f"Each point has {p.circuits} circuits and {p.shots} shots." for p in points[:same]]
    return [
        point_table(title, points, response, remarks(points, warnings)),
        point_table("The control, which tends to +1 in both phases", points, control, data),
    ]


def _compact(estimate: Estimate | None) -> str:
    return estimate.compact if estimate else ""


def _value(estimate: Estimate | None) -> str:
    return f"{estimate.value:+z.3f}" if estimate else ""


def remarks(points: Sequence[PointResult], warnings: Sequence[str]) -> list[str]:
    """Return the warnings and the reasons for a missing answer, each once, with its points."""

    def of(p: PointResult) -> list[tuple[str, str]]:
        others = [("Not denoised", p.not_denoised), *(("Warning", text) for text in p.warnings)]
        found = [("No verdict", p.withheld), *(each for each in others if each[1] != p.withheld)]
        return [each for each in found if each[1]]

    reasons = {point.withheld for point in points}
    return [f"Warning: {w}" for w in warnings if w not in reasons] + once_each(points, of)


def noise_tables(points: Sequence[PointResult]) -> list[Table]:
    """Return the tables that have something to say."""
    tables = [gap_table(points), *denoising_tables(points), _mitigation(points), _bound(points)]
    tables += _budgets(list(zip(point_cells(points), points, strict=True)))
    if any(p.noise_bound or (p.leakage and p.leakage.kept_fraction < 1) for p in points):
        tables.append(flips_table(points))
    return [table for table in tables if table.rows]


def gap_table(points: Sequence[PointResult]) -> Table:
    """Return the parts of 1 - |W|, and the remedy for the largest."""

    def row(point: PointResult) -> dict[str, str]:
        if not (gap := point.gap):
            return {"depth": "not measured"}
        parts = {"depth": gap.depth, "decoder": gap.decoder, "noise": gap.noise}
        return {name: f"{e.value:z.2f}" if e else "not measured" for name, e in parts.items()}

    notes = [
        f"Where {p.gap.cause} limits W most, {p.gap.remedy}." if p.gap else p.limit for p in points
    ]
    return point_table("What takes |W| from 1", points, row, notes)


def _mitigation(points: Sequence[PointResult]) -> Table:
    def row(point: PointResult) -> dict[str, str] | None:
        if not (m := point.mitigation):
            return None
        return {
            "mitigated W [95%]": _compact(point.mitigated),
            "mitigated W0 [95%]": _compact(m.control),
            "overhead": f"{m.overhead:.3g}",
            "bias bound": f"{m.bias_bound:.3g} at order {m.order}" if m.order else "",
        }

    methods = [p.mitigation.method for p in points if p.mitigated and p.mitigation]
    return point_table("Readout mitigation alone", points, row, [f"By {m}." for m in methods])


def _bound(points: Sequence[PointResult]) -> Table:
    def row(point: PointResult) -> dict[str, str] | None:
        if not (bound := point.noise_bound):
            return None
        cells = {"bias": f"{bound.bias:.3g}" + " (vacuous)" * bound.vacuous}
        cells["below 1 to T"] = "any" if (t := bound.largest_sweeps) is None else str(t)
        return cells | {kind[:4]: f"{delta:.2g}" for kind, delta in bound.deltas.items()}

    notes = [f"It rests on {p.noise_bound.basis}." for p in points if p.noise_bound]
    return point_table("Bound on the bias of raw W, and each step's delta", points, row, notes)


def flips_table(points: Sequence[PointResult]) -> Table:
    """Return how often the charges flipped, and why."""

    def row(point: PointResult) -> dict[str, str] | None:
        if not (leak := point.leakage):
            return None
        return {
            "flips of A [95%]": unsigned(leak.flip_a),
            "flips of B [95%]": unsigned(leak.flip_b),
            "kept": f"{leak.kept_fraction:.0%}",
            "W if kept": _value(leak.kept_response),
        }

    corrected = all(point.leakage and point.leakage.corrected for point in points)
    note = (
        f"Flip rates {'are corrected for' if corrected else 'include'} readout error. W if kept is "
        "postselected on the shots whose final charges match the input."
    )
    return point_table("Symmetry leakage", points, row, [note, *flip_causes(points)])


def _budgets(named: list[tuple[dict[str, str], PointResult]]) -> Iterator[Table]:
    for cells, point in named:
        if b := point.budget:
            terms = {"2 eta": b.sharpening, "2 P_odd": b.odd_flow, "2 P_tr/eig": b.trace_eigen}
            terms |= {"2 P_dec": b.decoder, "sum": b.total, "|W - B|": b.observed}
            terms["four-probe W"] = b.probed_response
            where = ", ".join(f"{name} = {value}" for name, value in cells.items() if value)
            notes = [
                f"Postselection would keep about 1 pair of runs in "
                f"10^{-b.log10_match_probability:.1f}. "
                f"This protocol needs at most {b.shots_needed} shots for W to within 0.05."
            ]
            notes += ["|W - B| is over the budget, which allows for no noise."] * (not b.holds)
            notes += ["These records are noisy, so it need not hold."] * bool(point.noise_bound)
            rows = [(name, unsigned(estimate)) for name, estimate in terms.items()]
            title = f"Error budget at {where}, for B = {b.fixed_point:+}"
            yield Table(title, ("term", "value [95%]"), rows, notes)
