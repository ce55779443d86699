"""Which charts a result gets, and what `--quantity` changes of that."""

from collections.abc import Sequence
from dataclasses import replace

from fluxcharge.analysis.results.headings import curve_settings, differing, labels_of, varying
from fluxcharge.analysis.results.point import PointResult
from fluxcharge.analysis.results.result import Result, is_calibration
from fluxcharge.analysis.wording.point_tables import any_flips
from fluxcharge.errors import InputError, suggestion
from fluxcharge.report.figures.chart import COLOURS, Chart
from fluxcharge.report.figures.charts import (
    FLIPS,
    QUANTITIES,
    depth_chart,
    flip_charts,
    leading_charts,
    together,
)
from fluxcharge.report.figures.evidence import evidence_charts
from fluxcharge.report.figures.responses import response_grids

# What a user may ask for, and the series that each name stands for.
_CHOICES = {
    "response": ("raw W",),
    "denoised": ("denoised W", "untrusted denoised W"),
    "noiseless": ("noiseless W",),
    "mitigated": ("mitigated W",),
    "ratio": ("W / W0",),
    "control": ("control W0",),
    "flips": FLIPS,
}
_WHY_MISSING = {
    "denoised": "It takes noisy records, analysed with --denoise.",
    "noiseless": "It is simulated only where that is quick, from the schedules of the records.",
    "mitigated": "It takes known readout errors, from a calibration or --readout-error.",
    "ratio": "It takes a control W0 that is clearly above 0.",
    "flips": "It takes a final readout of the data qubits.",
}


def result_charts(
    result: Result,
    against: str | None = None,
    by: str | None = None,
    quantity: str | Sequence[str] | None = None,
) -> tuple[list[Chart], list[Chart]]:
    """Return the charts that show the answer, and those that explain it or are evidence for it.

    With a `quantity` there are only the charts that show it. Where a further setting is swept,
    there is a chart with all its values in panels, and a numbered one for each value.
    """
    if quantity is None:
        leading, others = _response_charts(result, against, by)
        others += [[chart] for chart in evidence_charts(result.points)]
    else:
        leading, *others = _chosen_charts(result.points, against, by, quantity)
    first = together(leading)
    rest = [chart for charts in others for chart in _together_and_apart(charts)]
    apart = [chart for chart in leading if chart not in first]
    return _sourced(first, result), _sourced([*apart, *rest], result)


def response_charts(result: Result) -> tuple[list[Chart], list[Chart]]:
    """Return the charts that show the answer, and those that explain it, with nothing twice."""
    leading, others = _response_charts(result, None, None)
    explaining = [chart for charts in others for chart in together(charts)]
    return _sourced(together(leading), result), _sourced(explaining, result)


def _response_charts(
    result: Result, against: str | None, by: str | None
) -> tuple[list[Chart], list[list[Chart]]]:
    """Each list holds one chart, or one for each value of a setting."""
    points = result.points
    responses = leading_charts(points, against, by)
    if is_calibration(result):
        return flip_charts(points, against), [responses]
    others = []
    if len(points) <= len(COLOURS):
        others.append([depth_chart(points)])
    others.append(response_grids(points))
    if any_flips(points) and set(varying(points)) - {"p_x"}:
        others.append(flip_charts(points, against))
    return responses, others


def _together_and_apart(charts: Sequence[Chart]) -> list[Chart]:
    whole = together(charts)
    return [*whole, *(chart for chart in charts if chart not in whole)]


def _chosen_charts(
    points: Sequence[PointResult],
    against: str | None,
    by: str | None,
    quantity: str | Sequence[str],
) -> list[list[Chart]]:
    """The charge flips are on another scale than W, so they have charts of their own."""
    chosen = chosen_quantities(points, quantity)
    responses = [name for name in chosen if name not in FLIPS]
    charts = []
    if responses:
        charts.append(leading_charts(points, against, by, responses))
    if len(responses) < len(chosen):
        charts.append(flip_charts(points, against, by))
    if not all(charts):
        raise InputError(
            "No point on the horizontal axis has a value for that quantity. Choose another axis "
            "with --against."
        )
    return charts


def _sourced(charts: Sequence[Chart], result: Result) -> list[Chart]:
    source = f"{_shared_settings(result.points)} {records_sentence(result)}"
    return [replace(chart, source=source) for chart in charts]


def records_sentence(result: Result, subject: str = "The records") -> str:
    """Say where a result's records came from, so that a simulation never passes for hardware."""
    backend = f" (backend {result.backend})" if result.backend else ""
    origin = {
        True: f"are simulated{backend}, and not from quantum hardware",
        False: f"were measured on quantum hardware{backend}",
        None: f"do not say whether they are from hardware or simulated{backend}",
    }[result.simulated]
    partial = " The run is not complete." if result.partial else ""
    return f"{subject} {origin}.{partial}"


def _shared_settings(points: Sequence[PointResult]) -> str:
    """Say what all points have in common, which no axis or legend shows."""
    rows = curve_settings(points)
    names = ("size", "sweeps", "p_x", "beta", "beta_x", "coupling")
    shared = [name for name in names if name in rows[0] and name not in differing(rows)]
    (settings,) = labels_of(rows[:1], shared)
    circuits = _counted([point.circuits for point in points], "circuit")
    shots = _counted([point.shots for point in points], "shot")
    amount = f"{shots} in all from {circuits}"
    return f"Each point has {settings}, and {amount}." if settings else f"Each point has {amount}."


def _counted(counts: Sequence[int], noun: str) -> str:
    least, most = min(counts), max(counts)
    number = f"{least:,}" if least == most else f"{least:,} to {most:,}"
    return f"{number} {noun}" if most == 1 else f"{number} {noun}s"


def chosen_quantities(points: Sequence[PointResult], quantity: str | Sequence[str]) -> list[str]:
    """Return the series that a user's list of names stands for. Some point must have each."""
    listed = quantity.replace(",", " ").split() if isinstance(quantity, str) else quantity
    names = [str(name).strip().lower() for name in listed]
    names = ["response" if name == "raw" else name for name in names]
    if not names:
        raise InputError(f"quantity is empty. Give any of {', '.join(_CHOICES)}.")
    at_hand = [
        name
        for name, series in _CHOICES.items()
        if any(QUANTITIES[each](point) for each in series for point in points)
    ]
    chosen: list[str] = []
    for name in dict.fromkeys(names):
        if name not in _CHOICES:
            raise InputError(f"{name!r:.40} cannot be drawn. {suggestion(name, _CHOICES)}")
        if name not in at_hand:
            raise InputError(
                f"No point has a value for the quantity {name}. {_WHY_MISSING[name]} "
                f"This result has {', '.join(at_hand)}."
            )
        chosen += _CHOICES[name]
    return chosen
