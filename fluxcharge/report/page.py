"""The report of a result: the answer, why it is so, and then the details."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from fluxcharge.analysis.results.headings import point_names, point_table, varying
from fluxcharge.analysis.results.point import PointResult
from fluxcharge.analysis.results.provenance import Provenance
from fluxcharge.analysis.results.result import (
    Result,
    is_calibration,
    learned_rates,
    origin,
    result_tables,
)
from fluxcharge.analysis.scaling.crossings import FEWEST_VALUES
from fluxcharge.analysis.wording.calibration_tables import calibration_tables
from fluxcharge.analysis.wording.fault_tables import fault_table, flip_causes, suspects
from fluxcharge.analysis.wording.point_tables import remarks
from fluxcharge.experiments.experiment import Experiment
from fluxcharge.model.placement import Placement
from fluxcharge.report.figures.chart import COLOURS, Chart
from fluxcharge.report.figures.charts import depth_chart, flip_charts, leading_charts
from fluxcharge.report.html import Page, Picture, Section
from fluxcharge.report.machine import chip_section, circuit_section
from fluxcharge.support.tables import Table

_MOST_PANELS = 12
_FEW_POINTS = 4
_READING = (
    "W tends to -1 in the topological (SPT) phase and to +1 in the trivial one. The control W0 "
    "tends to +1 in both. Raw W is what was measured, and the verdict rests on it alone. Denoised "
    "W has the learned faults cancelled, and noiseless W is simulated from the same schedules. A "
    "verdict needs the 99.7% intervals of W and W0 to exclude zero, W0 to be positive, and |W| to "
    "be at least half of W0."
)


@dataclass(frozen=True)
class Background:
    """What a run knows beside its result. A records file knows none of it."""

    experiment: Experiment | None = None
    placements: Mapping[int, Placement] = field(default_factory=dict)
    snapshot: Mapping[str, Any] = field(default_factory=dict)
    facts: Mapping[str, str] = field(default_factory=dict)


def result_charts(
    result: Result, against: str | None = None, by: str | None = None
) -> tuple[list[Chart], list[Chart]]:
    """Return the charts that show the answer, and those that explain it."""
    points = result.points
    responses, others = leading_charts(points, against, by), []
    if len(points) <= len(COLOURS):
        others.append(depth_chart(points))
    leaks = any(point.leakage and point.leakage.kept_fraction < 1 for point in points)
    flips = flip_charts(points, against) if leaks and set(varying(points)) - {"p_x"} else []
    if is_calibration(result):
        return flips or flip_charts(points, against), responses
    return responses, others + flips


def result_page(result: Result, background: Background) -> Page:
    """Return the report."""
    points, (leading, others) = result.points, result_charts(result)
    said = remarks(points, result.warnings)
    warnings = [text for text in said if text.startswith("Warning")]
    limits = [] if is_calibration(result) else _advice(points)
    advice = [*limits, *(text for text in said if text not in warnings)]
    advice += suspects(points) + flip_causes(points)
    faults = replace(fault_table(points), notes=())
    # What is said above the tables is not said again under them.
    tables = [
        replace(table, notes=[n for n in table.notes if n not in (*said, *advice)])
        for table in result_tables(result)
        if table.title != faults.title
    ]
    if result.calibration and not is_calibration(result):
        tables += calibration_tables(result.calibration)
    tables = [replace(t, notes=()) if t.title.startswith("What takes") else t for t in tables]
    if len({p.size for p in points}) > 1 and len({p.p_x for p in points}) >= FEWEST_VALUES:
        advice.append("To find where the curves cross, and the exponent: fluxcharge scaling DIR")
    if is_calibration(result):
        heading, open_tables, open_pictures = "Where the charge leaks", 2, 0
    else:
        heading = "Where the signal went, and what to try"
        open_tables, open_pictures = int(len(points) <= _FEW_POINTS), 2
    why = [*tables[:open_tables], *[faults] * bool(faults.rows)]
    pictures = [Picture.of(chart) for chart in others[:_MOST_PANELS]]
    sections = [Section(heading, advice, why, pictures[:open_pictures])]
    if background.snapshot and background.placements:
        placement = background.placements[max(background.placements)]
        sections.append(chip_section(background.snapshot, placement, learned_rates(result)))
    details = [*tables[open_tables:], _details(points)]
    sections.append(
        Section("All the numbers", [_READING], details, pictures[open_pictures:], folded=True)
    )
    if experiment := background.experiment:
        sections.append(circuit_section(experiment, background.placements, background.snapshot))
    tables = [analysis_table("The analysis", result.provenance)]
    if experiment:
        tables.append(_run_table(experiment, background.facts))
    sections.append(Section("Provenance", tables=tables, folded=True))
    if left := len(leading[_MOST_PANELS:]):
        warnings.append(f"{left} more panels are not shown. `fluxcharge figures` writes them all.")
    default = "Leakage calibration" if is_calibration(result) else "Flux-charge response"
    return Page(
        title=result.label or default,
        answer=result.answer,
        sections=sections,
        pictures=[Picture.of(chart) for chart in leading[:_MOST_PANELS]],
        origin="PARTIAL: " * result.partial + origin(result),
        warnings=warnings,
    )


def _advice(points: Sequence[PointResult]) -> list[str]:
    """Return each limit and its remedy once, with the points that it holds for."""
    places: dict[tuple[str, str], list[tuple[str, PointResult]]] = defaultdict(list)
    for name, point in zip(point_names(points), points, strict=True):
        key = (point.gap.cause, "") if point.gap else ("", point.limit)
        places[key].append((name, point))
    found = []
    for (cause, limit), named in sorted(places.items(), key=lambda pair: -len(pair[1])):
        where = f"{len(named)} of the {len(points)} points"
        if len(named) == len(points) > 1:
            where = "every point"
        elif len(named) <= 2:
            where = " and ".join(name for name, _ in named)
        if gaps := [point.gap for _, point in named if point.gap]:
            worst = max(gaps, key=lambda gap: gap.noise.value + gap.depth.value)
            parts = {"depth": worst.depth, "the decoder": worst.decoder, "noise": worst.noise}
            sizes = [f"{name} takes {e.value:z.2f}" for name, e in parts.items() if e and e.low > 0]
            lead = "At the worst" if gaps[1:] else "There"
            split = f" {lead}, {' and '.join(sizes)} from |W|." if sizes else ""
            found.append(f"At {where}, {cause} limits W most.{split} To do better, {worst.remedy}.")
        elif limit != named[0][1].withheld:
            found.append(f"At {where}: {limit}")
    return found


def analysis_table(title: str, provenance: Provenance) -> Table:
    """Return the version and the options that gave a result."""
    if provenance.options is None:
        return Table(title, (), (), ["An earlier fluxcharge gave this, and stored no options."])
    items = {"analysed by": f"fluxcharge {provenance.version}"} | provenance.files
    items |= {"decoder": provenance.options.decoder} | provenance.described_options()
    note = "Every other option of `analyze` had its default."
    return Table(title, ("item", "value"), list(items.items()), [note])


def _run_table(experiment: Experiment, facts: Mapping[str, str]) -> Table:
    settings = experiment.model_dump(mode="json", exclude_none=True, exclude={"rates"})
    if experiment.noise:
        settings["noise"] = experiment.noise.model_dump(mode="json", exclude_defaults=True)
    rows = [
        [n, _text(value)] for n, value in (settings | dict(facts)).items() if value not in ("", [])
    ]
    return Table("The run", ("item", "value"), rows)


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return "; ".join(f"{name} {_text(entry)}" for name, entry in value.items())
    return ", ".join(map(str, value)) if isinstance(value, list) else str(value)


def _details(points: Sequence[PointResult]) -> Table:
    def row(point: PointResult) -> dict[str, str]:
        element = point.cohomology_class
        return {
            "class in H^2(Z2 x Z2)": "" if element is None else str(element),
            "s.e. of W": f"{point.response.stderr:.2g}",
            "s.e. of W0": f"{point.control.stderr:.2g}",
            "W / W0 [95%]": point.ratio.compact if point.ratio else "",
            "ties, twisted": str(point.ties_twisted),
            "ties, ordinary": str(point.ties_ordinary),
        }

    note = (
        "W / W0 is mostly fixed by the schedules, so the evidence that a device worked is W and "
        "W0. A tie is a shot whose record says nothing of the charge; it is labelled +1."
    )
    return point_table("Standard errors and ties", points, row, [note])
