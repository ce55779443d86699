"""Which charts a result gets, and what `--quantity` changes of that."""

from collections.abc import Sequence

from fluxcharge.analysis.results.headings import varying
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

    With a `quantity` there are only the charts that show it.
    """
    if quantity is not None:
        return _chosen_charts(result.points, against, by, quantity), []
    leading, others = response_charts(result, against, by)
    return leading, [*others, *evidence_charts(result.points)]


def response_charts(
    result: Result, against: str | None = None, by: str | None = None
) -> tuple[list[Chart], list[Chart]]:
    """Return the charts that show the answer, and those that explain it."""
    points = result.points
    responses = leading_charts(points, against, by)
    if is_calibration(result):
        return flip_charts(points, against), responses
    others = []
    if len(points) <= len(COLOURS):
        others.append(depth_chart(points))
    others += response_grids(points)
    if any_flips(points) and set(varying(points)) - {"p_x"}:
        others += flip_charts(points, against)
    return responses, others


def _chosen_charts(
    points: Sequence[PointResult],
    against: str | None,
    by: str | None,
    quantity: str | Sequence[str],
) -> list[Chart]:
    """The charge flips are on another scale than W, so they have a chart of their own."""
    chosen = chosen_quantities(points, quantity)
    responses = [name for name in chosen if name not in FLIPS]
    charts = []
    if responses:
        charts += leading_charts(points, against, by, responses)
    if len(responses) < len(chosen):
        charts += flip_charts(points, against)
    return charts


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
