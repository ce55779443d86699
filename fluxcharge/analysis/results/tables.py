"""Tables with a row for each point."""

from collections.abc import Iterator, Sequence

from fluxcharge.analysis.results.headings import point_cells, point_names
from fluxcharge.analysis.results.point import PointResult
from fluxcharge.stats.intervals import unsigned
from fluxcharge.support.tables import Table


def headline_table(title: str, points: Sequence[PointResult], warnings: Sequence[str]) -> Table:
    """Return W, W0 and the verdict of each point, with the warnings below."""
    rows = [
        cells
        | {
            "circuits": str(point.circuits),
            "shots": str(point.shots),
            "W [95%]": str(point.response),
            "W0 [95%]": str(point.control),
            "verdict": point.verdict,
        }
        for cells, point in zip(point_cells(points), points, strict=True)
    ]
    return Table.of(title, rows, _remarks(points, warnings))


def _remarks(points: Sequence[PointResult], warnings: Sequence[str]) -> list[str]:
    """Return the warnings and the reasons for no verdict, each once, with its points."""
    places: dict[tuple[str, str], list[str]] = {}
    for name, point in zip(point_names(points), points, strict=True):
        remarks = [("No verdict", point.withheld)] * bool(point.withheld)
        remarks += [("Warning", text) for text in point.warnings if text != point.withheld]
        for remark in remarks:
            places.setdefault(remark, []).append(name)
    reasons = {point.withheld for point in points}
    return [f"Warning: {warning}" for warning in warnings if warning not in reasons] + [
        f"{kind}{'' if len(names) == len(points) else ' at ' + '; '.join(names)}: {text}"
        for (kind, text), names in places.items()
    ]


def noise_tables(points: Sequence[PointResult]) -> list[Table]:
    """Return the tables that have something to say."""
    named = list(zip(point_cells(points), points, strict=True))
    tables = [_gaps(named), _mitigation(named), _bound(named), *_budgets(named)]
    if any(p.noise_bound or (p.leakage and p.leakage.kept_fraction < 1) for p in points):
        tables.append(_leakage(named))
    return [table for table in tables if table.rows]


def _gaps(named: list[tuple[dict[str, str], PointResult]]) -> Table:
    rows, notes = [], []
    for cells, point in named:
        if point.ideal and (gap := point.gap):
            parts = {"depth": gap.depth, "decoder": gap.decoder, "noise": gap.noise}
            cells = cells | {"noiseless W [95%]": str(point.ideal.response)}
            rows.append(
                cells | {n: f"{e.value:z.2f}" if e else "not measured" for n, e in parts.items()}
            )
            notes.append(f"Where {gap.cause} limits W most, {gap.remedy}.")
        else:
            rows.append(cells | {"noiseless W [95%]": "not measured"})
            notes.append(point.limit)
    return Table.of("What takes |W| from 1", rows, list(dict.fromkeys(notes)))


def _mitigation(named: list[tuple[dict[str, str], PointResult]]) -> Table:
    rows = [
        cells
        | {
            "mitigated W [95%]": str(point.mitigated or ""),
            "mitigated W0 [95%]": str(m.control or ""),
        }
        | {"overhead": f"{m.overhead:.3g}", "method": m.method}
        | {"bias bound": f"{m.bias_bound:.3g} at order {m.order}" if m.order else ""}
        for cells, point in named
        if (m := point.mitigation)
    ]
    return Table.of("Readout mitigation", rows)


def _bound(named: list[tuple[dict[str, str], PointResult]]) -> Table:
    rows = [
        cells
        | {f"delta {kind[:4]}": f"{delta:.2g}" for kind, delta in bound.deltas.items()}
        | {"sum": f"{bound.total:.3g}", "bias": f"{bound.bias:.3g}" + " (vacuous)" * bound.vacuous}
        | {"below 1 up to T": "any" if (t := bound.largest_sweeps) is None else str(t)}
        for cells, point in named
        if (bound := point.noise_bound)
    ]
    bases = dict.fromkeys(p.noise_bound.basis for _, p in named if p.noise_bound)
    return Table.of("Bound on the bias of raw W", rows, [f"It rests on {b}." for b in bases])


def _leakage(named: list[tuple[dict[str, str], PointResult]]) -> Table:
    rows = [
        cells
        | {"flips of A [95%]": unsigned(leak.flip_a), "flips of B [95%]": unsigned(leak.flip_b)}
        | {"kept": f"{leak.kept_fraction:.0%}", "W if kept [95%]": str(leak.kept_response or "")}
        for cells, point in named
        if (leak := point.leakage)
    ]
    corrected = all(point.leakage and point.leakage.corrected for _, point in named)
    note = (
        f"Flip rates {'are corrected for' if corrected else 'include'} readout error. W if kept is "
        "postselected on the shots whose final charges match the input."
    )
    return Table.of("Symmetry leakage", rows, [note])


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
