"""Which charts a result gets, and what `--quantity` changes of that."""

from collections.abc import Sequence
from dataclasses import replace

from fluxcharge.analysis.results.headings import (
    curve_settings,
    differing,
    labels_of,
    settings_of,
    varying,
)
from fluxcharge.analysis.results.point import PointResult
from fluxcharge.analysis.results.result import Result, is_calibration
from fluxcharge.analysis.wording.point_tables import any_flips
from fluxcharge.errors import InputError
from fluxcharge.report.figures.chart import Chart
from fluxcharge.report.figures.drawing.marks import COLOURS
from fluxcharge.report.figures.evidence import evidence_charts
from fluxcharge.report.figures.points import (
    MOST_SIDE_BY_SIDE,
    depth_chart,
    points_chart,
    response_grids,
)
from fluxcharge.report.figures.quantities import FLIPS, RESPONSES, chosen_quantities
from fluxcharge.report.figures.sweep_layout import axis_values
from fluxcharge.report.figures.sweeps import flip_charts, sweep_charts, together

_CLEAR_LOSS = 3  # standard errors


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


def leading_charts(
    points: Sequence[PointResult],
    against: str | None = None,
    by: str | None = None,
    quantities: Sequence[str] = (),
) -> list[Chart]:
    """Return what shows the answer best: a few points side by side, or else a sweep."""
    rows = settings_of(points)
    longest = max((len(axis_values(rows, name)) for name in differing(rows)), default=1)
    swept = longest > 2 or (len(points) > MOST_SIDE_BY_SIDE and longest > 1)
    if not (against or by or swept):
        return [points_chart(points, quantities or RESPONSES)]
    noisy = any(point.denoised or point.noise_bound or _lossy(point) for point in points)
    return sweep_charts(points, quantities or (RESPONSES if noisy else ["raw W"]), against, by)


def _lossy(point: PointResult) -> bool:
    """Tell whether noise has clearly lowered |W|."""
    if point.gap is None:
        return False
    loss = point.gap.noise
    return loss.stderr > 0 and loss.value > _CLEAR_LOSS * loss.stderr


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
    return [replace(chart, source=f"{chart.source} {source}".strip()) for chart in charts]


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
    names = ("size", "sweeps", "p_x", "beta", "beta_x", "coupling", "rate")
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
