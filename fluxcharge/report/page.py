"""The report of a result: the answer, why it is so, and then the details."""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Any

from fluxcharge.analysis.results.headings import point_table
from fluxcharge.analysis.results.point import PointResult
from fluxcharge.analysis.results.provenance import Provenance
from fluxcharge.analysis.results.result import Result, is_calibration, origin, result_tables
from fluxcharge.analysis.wording.advice import ADVICE_TITLE, next_step
from fluxcharge.analysis.wording.answer import warnings_of
from fluxcharge.analysis.wording.fault_tables import block_table, featured_fits
from fluxcharge.analysis.wording.point_tables import learned_noise_tables
from fluxcharge.experiments.experiment import Experiment
from fluxcharge.model.placement import Placement
from fluxcharge.noise.devices.learned_rates import learned_rates
from fluxcharge.report.figures.evidence import evidence_charts
from fluxcharge.report.figures.selection import response_charts
from fluxcharge.report.html import Page, Picture, Section
from fluxcharge.report.machine import chip_section, circuit_section
from fluxcharge.support.tables import Table

_MOST_PANELS = 12
_LONGEST_DEVICE = 1000  # characters; one with figures for each qubit would fill pages
_READING = (
    "W is the correlation of the charge that was prepared with the charge that the record implies "
    "once a flux is put in. The control W0 is the same with no flux. Raw W is what was measured, "
    "and the verdict rests on it alone. Denoised W has the learned faults cancelled, and noiseless "
    "W is simulated from the same schedules. A verdict needs the 99.7% intervals of W and W0 to "
    "exclude zero, W0 to be positive, and |W| to be at least half of W0."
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
    warnings = warnings_of(points, result.warnings, brief=True)
    hidden = len(leading) - _MOST_PANELS
    if hidden > 0:
        warnings.append(
            f"{hidden} more panels are not shown. `fluxcharge figures` writes them all."
        )

    main, *tables = result_tables(result)
    every_warning = warnings_of(points, result.warnings)  # the page opens with these, in brief
    notes = [note for note in main.notes if note not in every_warning]
    main = replace(main, title="", notes=notes)
    learned = learned_noise_tables(points)
    denoising, faults = learned[:1], learned[1:]
    if is_calibration(result):
        title = "Symmetry leakage calibration"
        readings, *tables = tables
        sections = [Section("Where the charge flips", tables=[main, *faults, readings])]
    else:
        title = "Flux-charge response"
        control, *tables = tables
        run = PurePath(result.directory).name if result.directory else "RECORDS"
        sections = [
            Section(ADVICE_TITLE, next_step(points, shlex.quote(run)), steps=result.advice),
            Section("W at each point", [_READING], [main, control]),
            Section("The noise that was learned", tables=faults),
        ]

    evidence = [Picture.of(chart) for chart in evidence_charts(points)]
    sections.append(Section("The evidence for the noise model", (), denoising, evidence))
    if background.snapshot and background.placements:
        placement = background.placements[max(background.placements)]
        sections.append(chip_section(background.snapshot, placement, learned_rates(result)))
    pictures = [Picture.of(chart) for chart in others[:_MOST_PANELS]]
    sections.append(Section("More figures", pictures=pictures, folded=True))

    blocks = [block_table(fit) for fit in featured_fits(points)]
    tables = [table for table in tables if table not in learned and table not in blocks]
    tables += [table for table in blocks if table.rows]
    sections.append(Section("All the numbers", tables=[*tables, _details(points)], folded=True))
    sections += _how_it_was_made(result, background)
    return Page(
        title=result.label or title,
        answer=result.answer,
        sections=[section for section in sections if not section.is_empty],
        pictures=[Picture.of(chart, for_phones=True) for chart in leading[:_MOST_PANELS]],
        origin=f"PARTIAL: {origin(result)}" if result.partial else origin(result),
        warnings=warnings,
    )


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
