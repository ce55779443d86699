"""`scaling`: the transition, from curves of several sizes."""

import json
from collections.abc import Mapping

from fluxcharge.analysis.results.result import Result
from fluxcharge.analysis.scaling.crossings import QUANTITIES
from fluxcharge.analysis.scaling.joining import joined, kept_apart
from fluxcharge.analysis.scaling.result import Scaling, scaling_of
from fluxcharge.analysis.scaling.sweeps import SLOPES
from fluxcharge.api.publishing.results import Analysed, named_results
from fluxcharge.errors import InputError, suggestion
from fluxcharge.experiments.experiment import Experiment
from fluxcharge.runs.reporting import report_place, write_drawn
from fluxcharge.support.files.text import PathLike
from fluxcharge.support.progress import Progress
from fluxcharge.support.tables import csv_text

_NO_STRENGTH = (
    "X and K have the same strength at every point, so neither strength leads from one phase to "
    "the other. Sweep --beta-x, or fix it and sweep --beta."
)
_NO_AXIS = {
    None: 'Scaling needs the p_x of each point, or two strengths. Add "p_x" to the records, or '
    "sweep --beta-x.",
    "p_x": 'No point has a p_x to scale along. Add "p_x" to the records, or leave out --along.',
    "beta_x": _NO_STRENGTH,
    "beta": _NO_STRENGTH,
}


def scaling(
    source: Analysed | Mapping[str, Analysed],
    *others: Analysed,
    quantity: str = "response",
    along: str | None = None,
    readout: str | None = None,
    flux: str | None = None,
    out: PathLike | None = None,
    progress: bool = False,
) -> Scaling:
    """Find where W crosses between sizes, and where it passes through 0 at each size.

    The crossing is from a fit of W = f((x - x_c) L^(1 / nu)), where x is p_x or a strength.

    Args:
        source: A result, a run, a directory with a results.json, or records, with four values
            of x or more. A crossing takes two sizes. A dictionary gives several, each with a name
            and a crossing of its own.
        others: More of them, such as the same run under another decoder. Parts of one study, such
            as a run for each size, are joined.
        quantity: "response", "denoised", "mitigated", or "ratio" for W / W0.
        along: The axis x: "p_x", "beta_x" or "beta". The default is p_x if that has four values,
            and else the one that has the most.
        readout: The charge that W is of, as in `analyze`. The default is the result's own.
        flux: The flux of W, likewise.
        out: A directory for a report, its figures as PDF, SVG and PNG, and the crossings as CSV.
        progress: Say on stderr where the report is.

    Returns:
        The crossing, the exponent nu and the zeros of each other swept setting, with 95% intervals.

    Example:
        >>> grid = {"size": [6, 12], "sweeps": "L", "p_x": "0.3:0.7:0.1", "coupling": 0}
        >>> run = fluxcharge.run(backend="native", **grid, circuits=1000, shots=1, seed=1)
        >>> round(scaling(run).crossings[0].crossing.value, 1)
        0.5
    """
    if quantity == "raw":  # as in `figures`
        quantity = "response"
    if quantity not in QUANTITIES:
        raise InputError(f"{quantity!r} cannot be scaled. {suggestion(quantity, QUANTITIES)}")
    axis = None if along is None else _axis_named(along)
    if isinstance(source, Mapping) and others:
        raise InputError("Give a dictionary of results, or results one by one, but not both.")
    place = None if out is None else report_place(out)
    with Progress(progress).waiting("Fitting the curves"):
        if isinstance(source, Mapping):
            results = named_results(source, readout, flux)
            studies = kept_apart(results)
        else:
            results = named_results([source, *others], readout, flux)
            studies = joined(results, axis)
        found = scaling_of(results, studies, quantity, axis)
    if not found.crossings:
        raise InputError(_NO_AXIS[axis])
    if place:
        numbers = {
            "scaling.json": json.dumps(found.to_dict(), indent=1),
            "scaling.csv": csv_text(found.rows()),
        }
        page = write_drawn(place, found, numbers, lambda: _files(found, results))
        Progress(progress).say(f"Report: {page}")
    return found


def _axis_named(along: object) -> str:
    name = str(along).strip().lower().replace("-", "_")
    name = Experiment.aliases.get(name, name)
    if name not in SLOPES:
        raise InputError(f"W cannot be scaled along {along!r:.40}. {suggestion(name, SLOPES)}")
    return name


def _files(found: Scaling, results: Mapping[str, Result]) -> dict[str, bytes]:
    from fluxcharge.report.studies import scaling_files  # Matplotlib loads only to draw

    return scaling_files(found, results)
