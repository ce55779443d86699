"""`compare`: several runs side by side."""

import json
import os
from collections.abc import Mapping, Sequence

from fluxcharge.analysis.results.comparison import Comparison, compare_results
from fluxcharge.analysis.results.result import Result
from fluxcharge.api.publishing.results import Analysed, named_results
from fluxcharge.errors import InputError
from fluxcharge.runs.reporting import report_place, write_drawn
from fluxcharge.runs.stored_run import Run
from fluxcharge.support.files.text import PathLike
from fluxcharge.support.progress import Progress
from fluxcharge.support.tables import csv_text


def compare(
    sources: Sequence[Analysed] | Mapping[str, Analysed],
    *,
    out: PathLike | None = None,
    progress: bool = False,
) -> Comparison:
    """Compare runs with the first, point by point: a device with its rehearsal, say.

    Args:
        sources: Results, runs, directories with a results.json, or records files. A dictionary
            gives each a name.
        out: A directory for a report, its figure as PDF, SVG and PNG, and the differences as CSV.
        progress: Say on stderr where the report is.

    Returns:
        The differences in W, denoised W, W0 and charge flips, with their intervals.

    Example:
        >>> small = {"backend": "native", "size": 4, "sweeps": 4, "circuits": 100, "seed": 1}
        >>> noisy = fluxcharge.run(**small, noise={"dephasing": 0.05}, denoise=False)
        >>> compare([fluxcharge.run(**small), noisy]).differences[0].clear
        True
    """
    if isinstance(sources, str | os.PathLike | Run) or len(sources) < 2:
        raise InputError("compare needs a list of at least two runs.")
    place = None if out is None else report_place(out)
    with Progress(progress).waiting("Comparing"):
        results = named_results(sources)
        comparison = compare_results(results)
    if place:
        numbers = {
            "comparison.json": json.dumps(comparison.to_dict(), indent=1),
            "comparison.csv": csv_text(comparison.rows()),
        }
        page = write_drawn(place, comparison, numbers, lambda: _files(comparison, results))
        Progress(progress).say(f"Report: {page}")
    return comparison


def _files(comparison: Comparison, results: Mapping[str, Result]) -> dict[str, bytes]:
    from fluxcharge.report.studies import comparison_files  # Matplotlib loads only to draw

    return comparison_files(comparison, results)
