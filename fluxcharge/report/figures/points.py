"""The charts of a few points: W side by side, W against the depth, and the nine responses."""

from collections.abc import Sequence

from fluxcharge.analysis.results.headings import point_names
from fluxcharge.analysis.results.point import PointResult
from fluxcharge.analysis.wording.responses import HOW_TO_READ, response_name
from fluxcharge.model.symmetry import NONTRIVIAL
from fluxcharge.report.figures.chart import Chart, Series
from fluxcharge.report.figures.chart_kinds import Grids, in_rows
from fluxcharge.report.figures.quantities import QUANTITIES, RESPONSES, subject, y_label

MOST_SIDE_BY_SIDE = 4
_LABELS = [element.name for element in NONTRIVIAL]


def points_chart(
    points: Sequence[PointResult], quantities: Sequence[str] = RESPONSES, *, upright: bool = False
) -> Chart:
    """Return the points side by side, or in rows if they are many and need not be `upright`."""
    places = range(len(points))
    series = [Series(name, places, list(map(QUANTITIES[name], points))) for name in quantities]
    limits = "to -1 if topological, and to +1 if trivial"
    if all(point.readout == point.flux for point in points):
        limits = "to +1 in both phases"
    caption = f"{subject(points, series)} of each point. {response_name(points)} tends {limits}."
    chart = Chart(
        name="response",
        caption=caption,
        series=series,
        ticks=point_names(points),
        x_label="",
        y_label=y_label(points, series),
    )
    few = len(points) <= MOST_SIDE_BY_SIDE
    return chart if few or upright else in_rows(chart, chart.ticks)


def depth_chart(points: Sequence[PointResult]) -> Chart:
    """Return W(T) and W0(T) of each point."""
    series = []
    for name, point in zip(point_names(points), points, strict=True):
        depths = [at.sweeps for at in point.curve]
        series.append(Series("raw W", depths, [at.response for at in point.curve], name))
        series.append(Series("control W0", depths, [at.control for at in point.curve], name))
    caption = (
        "Raw W and the control W0 from the first T sweeps of the same records. The result is that "
        "of the last depth, which was fixed before the data was seen."
    )
    return Chart(
        name="depth",
        caption=caption,
        series=series,
        x_label="sweeps T",
        y_label=f"{response_name(points)} and W0",
        title=series[0].group if len(points) == 1 else "",
        split="group",
    )


def response_grids(points: Sequence[PointResult]) -> list[Chart]:
    """Return the chart of the nine responses, if they are known. Of a sweep it has the two ends."""
    named = [(name, p) for name, p in zip(point_names(points), points, strict=True) if p.responses]
    if not named:
        return []
    caption = f"The raw response of each charge to each flux. {HOW_TO_READ}"
    if points[0].compiled_for in ("A", "B"):
        caption += " Noise takes more from the charges that the circuits were not compiled for."
    if len(named) > 2:
        largest = max(point.size for _, point in named)
        of_largest = [entry for entry in named if entry[1].size == largest]
        candidates = of_largest if len(of_largest) > 1 else named
        ranked = sorted(candidates, key=lambda entry: _off_diagonal(entry[1]))
        ring = "" if candidates == named else " on the largest ring"
        caption += (
            f" Of {len(candidates)} points{ring}, these have the lowest and the highest responses "
            "off the diagonal."
        )
        named = [ranked[0], ranked[-1]]
    series = []
    for name, point in named:
        for label in _LABELS:
            row = [each.response for each in point.responses or () if each.readout == label]
            series.append(Series(f"charge {label}", range(len(row)), row, name))
    chart = Grids(
        name="responses",
        caption=caption,
        series=series,
        title=named[0][0] if len(named) == 1 else "",
        split="group",
        ticks=_LABELS,
        x_label="flux",
        y_label="charge read out",
    )
    return [chart]


def _off_diagonal(point: PointResult) -> float:
    return sum(each.response.value for each in point.responses or () if each.readout != each.flux)
