"""`scaling`: the transition, from curves of several sizes."""

import json
from collections.abc import Mapping

from fluxcharge.analysis.scaling.crossings import QUANTITIES, crossings
from fluxcharge.analysis.scaling.joining import joined, kept_apart
from fluxcharge.analysis.scaling.result import Scaling
from fluxcharge.api.publishing.results import Analysed, named_results
from fluxcharge.errors import InputError, suggestion
from fluxcharge.runs.reporting import report_place, write_drawn
from fluxcharge.support.files.text import PathLike
from fluxcharge.support.progress import Progress
from fluxcharge.support.tables import csv_text


def scaling(
    source: Analysed | Mapping[str, Analysed],
    *others: Analysed,
    quantity: str = "response",
    out: PathLike | None = None,
    progress: bool = False,
) -> Scaling:
    """Find where W(p_X) crosses between sizes, by fitting W = f((p_X - p_c) L^(1 / nu)).

    Args:
        source: A result, a run, a directory with a results.json, or records, with at least two
            sizes and four values of p_x. A dictionary gives several, each with a name and a
            crossing of its own.
        others: More of them, such as the same run under another decoder. Parts of one study, such
            as a run for each size, are joined.
        quantity: "response", "denoised", "mitigated", or "ratio" for W / W0.
        out: A directory for a report, its figures as PDF, SVG and PNG, and the crossings as CSV.
        progress: Say on stderr where the report is.

    Returns:
        The crossing p_c and the exponent nu of each other swept setting, with 95% intervals.

    Example:
        >>> grid = {"size": [6, 12], "sweeps": "L", "p_x": "0.3:0.7:0.1", "coupling": 0}
        >>> run = fluxcharge.run(backend="native", **grid, circuits=1000, shots=1, seed=1)
        >>> round(scaling(run).crossings[0].crossing.value, 1)
        0.5
    """
    if quantity not in QUANTITIES:
        raise InputError(f"{quantity!r} cannot be scaled. {suggestion(quantity, QUANTITIES)}")
    if isinstance(source, Mapping) and others:
        raise InputError("Give a dictionary of results, or results one by one, but not both.")
    place = None if out is None else report_place(out)
    with Progress(progress).waiting("Fitting the curves"):
        if isinstance(source, Mapping):
            results = named_results(source)
            studies = kept_apart(results)
        else:
            results = named_results([source, *others])
            studies = joined(results)
        each = [
            c for name, points in studies.points.items() for c in crossings(name, points, quantity)
        ]
    if not each:
        raise InputError('Scaling needs the p_x of each point. Add "p_x" to the records.')
    own_warnings = [f"{name}: {text}" for name, r in results.items() for text in r.warnings]
    found = Scaling(
        quantity=quantity,
        crossings=tuple(each),
        warnings=(*studies.warnings, *own_warnings),
        provenance={name: result.provenance for name, result in results.items()},
    )
    if place:
        numbers = {"scaling.json": json.dumps(found.to_dict(), indent=1)}
        numbers["scaling.csv"] = csv_text(found.rows())
        page = write_drawn(place, found, numbers, lambda: _files(found))
        Progress(progress).say(f"Report: {page}")
    return found


def _files(found: Scaling) -> dict[str, bytes]:
    from fluxcharge.report.figures.files import chart_files
    from fluxcharge.report.html import Page, Picture, Section
    from fluxcharge.report.page import analysis_table
    from fluxcharge.report.scaling import scaling_charts

    charts = scaling_charts(found)
    pictures, leading = list(map(Picture.of, charts)), 1 if found.crossings[1:] else 2
    sections = [Section("The fits", tables=found._tables())]
    if rest := pictures[leading:]:
        sections.append(Section("Curves and collapses", pictures=rest, folded=True))
    analyses = [analysis_table(name, each) for name, each in found.provenance.items()]
    sections.append(Section("Provenance", tables=analyses, folded=True))
    files = Page("Finite-size scaling", found.answer, sections, pictures[:leading]).files()
    return files | {f"figures/{name}": data for name, data in chart_files(charts).items()}
