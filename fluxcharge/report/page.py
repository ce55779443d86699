"""The report of a result: the answer, why it is so, and then the details."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from fluxcharge.analysis.results.headings import point_names, point_table
from fluxcharge.analysis.results.point import Gap, PointResult
from fluxcharge.analysis.results.provenance import Provenance
from fluxcharge.analysis.results.result import (
    Result,
    is_calibration,
    origin,
    result_tables,
)
from fluxcharge.analysis.scaling.joining import enough_to_fit
from fluxcharge.analysis.wording.calibration import calibration_tables
from fluxcharge.analysis.wording.fault_tables import (
    block_table,
    denoising_table,
    fault_table,
    featured_fits,
    flip_causes,
    leakage_table,
    suspects,
)
from fluxcharge.analysis.wording.point_tables import gap_table, remarks
from fluxcharge.analysis.wording.responses import late_flips
from fluxcharge.experiments.experiment import Experiment
from fluxcharge.model.placement import Placement
from fluxcharge.noise.devices.learned_rates import learned_rates
from fluxcharge.report.figures.evidence import evidence_charts
from fluxcharge.report.figures.selection import response_charts
from fluxcharge.report.html import Page, Picture, Section
from fluxcharge.report.machine import chip_section, circuit_section
from fluxcharge.support.tables import Table

_MOST_PANELS = 12
_FEW_POINTS = 4
_LONGEST_DEVICE = 1000  # characters; one with figures for each qubit would fill pages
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


def result_page(result: Result, background: Background) -> Page:
    """Return the report."""
    points = result.points
    leading, others = response_charts(result)
    pictures = [Picture.of(chart) for chart in others[:_MOST_PANELS]]
    said = remarks(points, result.warnings)
    warnings = [text for text in said if text.startswith("Warning")]
    advice = _advice(result, [text for text in said if text not in warnings])
    tables = _tables(result, said_above=said + advice)
    blocks = [block_table(fit) for fit in featured_fits(points)]
    blocks = [table for table in blocks if table.rows]
    faults = _take(tables, [fault_table(points)])
    noise = _take(tables, [denoising_table(points), leakage_table(points)])
    _take(tables, blocks)

    # The first tables and pictures stand open under the advice, and the others fold away.
    if is_calibration(result):
        title = "Symmetry leakage calibration"
        heading = "Where the charge flips"
        open_tables = 2
        open_pictures = 0
    else:
        title = "Flux-charge response"
        heading = "Where the signal went, and what to try"
        open_tables = 1 if len(points) <= _FEW_POINTS else 0
        open_pictures = 2
    shown = [*tables[:open_tables], *faults]
    sections = [Section(heading, advice, shown, pictures[:open_pictures])]
    if noise:
        evidence = [Picture.of(chart) for chart in evidence_charts(points)]
        sections.append(Section("The noise, and the evidence for its model", (), noise, evidence))
    if background.snapshot and background.placements:
        placement = background.placements[max(background.placements)]
        sections.append(chip_section(background.snapshot, placement, learned_rates(result)))
    details = [*tables[open_tables:], *blocks, _details(points)]
    sections.append(
        Section("All the numbers", [_READING], details, pictures[open_pictures:], folded=True)
    )
    sections += _how_it_was_made(result, background)

    hidden = len(leading) - _MOST_PANELS
    if hidden > 0:
        warnings.append(
            f"{hidden} more panels are not shown. `fluxcharge figures` writes them all."
        )
    return Page(
        title=result.label or title,
        answer=result.answer,
        sections=sections,
        pictures=[Picture.of(chart) for chart in leading[:_MOST_PANELS]],
        origin=f"PARTIAL: {origin(result)}" if result.partial else origin(result),
        warnings=warnings,
    )


def _take(tables: list[Table], wanted: Sequence[Table]) -> list[Table]:
    """Remove the tables that have the titles of the wanted ones, and return them."""
    titles = {table.title for table in wanted}
    taken = [table for table in tables if table.title in titles]
    for table in taken:
        tables.remove(table)
    return taken


def _tables(result: Result, said_above: Sequence[str]) -> list[Table]:
    """Return the tables of a result, without the notes that the page has given already."""
    gap_title = gap_table(result.points).title
    tables = []
    for table in result_tables(result, in_full=True):
        if table.title == gap_title:
            notes = []  # the advice says the same at more length
        else:
            notes = [note for note in table.notes if note not in said_above]
        tables.append(replace(table, notes=notes))
    if result.calibration and not is_calibration(result):
        tables += calibration_tables(result.calibration)
    return tables


def _how_it_was_made(result: Result, background: Background) -> list[Section]:
    """Return the sections on the circuit and on the provenance."""
    sections = []
    tables = [analysis_table("The analysis", result.provenance)]
    experiment = background.experiment
    if experiment:
        sections.append(circuit_section(experiment, background.placements, background.snapshot))
        tables.append(_run_table(experiment, background.facts))
    sections.append(Section("Provenance", tables=tables, folded=True))
    return sections


def _advice(result: Result, reasons: Sequence[str]) -> list[str]:
    """Return what limits W, the `reasons` for missing answers, and the faults to look into."""
    advice = []
    if not is_calibration(result):
        advice += _limits(result.points)
    advice += reasons
    advice += suspects(result.points)
    if is_calibration(result) or not late_flips(result.points):  # else they are not what W lost
        advice += flip_causes(result.points)
    if enough_to_fit(result):
        advice.append("To find where the curves cross, and the exponent: fluxcharge scaling DIR")
    return advice


def _limits(points: Sequence[PointResult]) -> list[str]:
    """Return each limit and its remedy once, with its points. The most common comes first."""
    groups: dict[str, list[int]] = defaultdict(list)
    for place, point in enumerate(points):
        groups[point.gap.cause if point.gap else point.limit].append(place)
    names = point_names(points)
    found = []
    for group in sorted(groups.values(), key=len, reverse=True):
        members = [points[place] for place in group]
        where = _where([names[place] for place in group], len(points))
        gaps = [point.gap for point in members if point.gap]
        if gaps:
            found.append(f"At {where}, {_gap_advice(gaps)}")
        elif members[0].limit != members[0].withheld:
            found.append(f"At {where}: {members[0].limit}")
    return found


def _where(names: Sequence[str], total: int) -> str:
    if len(names) == total and total > 1:
        return "every point"
    if len(names) <= 2:
        return " and ".join(names)
    return f"{len(names)} of the {total} points"


def _gap_advice(gaps: Sequence[Gap]) -> str:
    """Return the cause that some gaps share, with the parts and the remedy of the worst."""
    worst = max(gaps, key=lambda gap: gap.noise.value + gap.depth.value)
    parts = {"depth": worst.depth, "the decoder": worst.decoder, "noise": worst.noise}
    losses = [
        f"{name} takes {part.value:z.2f}" for name, part in parts.items() if part and part.low > 0
    ]
    sentences = [f"{worst.cause} limits W most."]
    if losses:
        lead = "At the worst" if len(gaps) > 1 else "There"
        sentences.append(f"{lead}, {' and '.join(losses)} from |W|.")
    sentences.append(f"To do better, {worst.remedy}.")
    return " ".join(sentences)


def analysis_table(title: str, provenance: Provenance) -> Table:
    """Return the version and the options that gave a result."""
    if provenance.options is None:
        return Table(title, (), (), ["An earlier fluxcharge gave this, and stored no options."])
    items = {
        "analysed by": f"fluxcharge {provenance.version}",
        **provenance.files,
        "decoder": provenance.options.decoder,
        **provenance.described_options(),
    }
    note = "Every other option of `analyze` had its default."
    return Table(title, ("item", "value"), list(items.items()), [note])


def _run_table(experiment: Experiment, facts: Mapping[str, str]) -> Table:
    settings = experiment.model_dump(mode="json", exclude_none=True, exclude={"rates"})
    if experiment.noise:
        settings["noise"] = experiment.noise.model_dump(mode="json", exclude_defaults=True)
    if experiment.device and len(_text(settings["device"])) > _LONGEST_DEVICE:
        settings["device"] = f"{experiment.device.name or 'a device file'}, in manifest.json"
    if own := experiment.own_schedules:
        settings["schedule"] = f"{own.count:,} from {own.source}, in manifest.json"
    settings.update(facts)
    rows = [[name, _text(value)] for name, value in settings.items() if value not in ("", [])]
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
