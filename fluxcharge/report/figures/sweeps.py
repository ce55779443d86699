"""The charts of a sweep: curves against one setting, or a colour map against two."""

import hashlib
import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, cast

from fluxcharge.analysis.results.headings import symbol
from fluxcharge.analysis.results.point import PointResult
from fluxcharge.analysis.wording.calibration import flip_rate_notes
from fluxcharge.analysis.wording.responses import late_flips
from fluxcharge.report.figures.chart import UNTRUSTED, Chart, Series
from fluxcharge.report.figures.chart_kinds import Map
from fluxcharge.report.figures.drawing.marks import COLOURS
from fluxcharge.report.figures.quantities import FLIPS, QUANTITIES, RESPONSES, subject, y_label
from fluxcharge.report.figures.sweep_layout import Curves, SweepLayout, axis_values, lay_out

_MOST_PANELS = 8  # of one figure
_LONGEST_STEM = 40  # characters of a setting's name, in the name of a file
_LOGARITHMIC_SPAN = 10  # the largest value over the smallest
_AXES = {"sweeps": "sweeps T", "size": "size L"}


def sweep_charts(
    points: Sequence[PointResult],
    quantities: Sequence[str],
    against: str | None = None,
    by: str | None = None,
    *,
    maps: bool = True,
    panels: bool = True,
) -> list[Chart]:
    """Return a chart for each number that is neither the axis nor the grouping.

    Settings that are text, such as the day of a run, have a curve each in the same chart. Several
    quantities of several groups are split into panels, unless `panels` is false.
    """
    signed = not {"control W0", *FLIPS}.intersection(quantities)
    layout = lay_out(points, against, by, panels=panels, signed=signed)
    points, against = layout.points, layout.against
    by_title = layout.curves()
    groups = list(dict.fromkeys(group for curves in by_title.values() for group, _ in curves))
    stem = _file_stem(against, layout.known)
    phases = ""
    if layout.lines:
        below, above = axis_values(layout.rows, "p_x")
        phases = (
            f" The lower curves are for p_X = {below:g}, where W tends to -1 (topological), and "
            f"the upper ones for p_X = {above:g}, where it tends to +1 (trivial)."
        )
    upward = None
    if maps and panels and len(groups) > len(COLOURS):
        upward = layout.map_axis()

    charts = []
    for number, (title, curves) in enumerate(by_title.items(), 1):
        series = _series(layout, curves, quantities)
        chart = Chart(
            name=f"against-{stem}-{number}" if len(by_title) > 1 else f"against-{stem}",
            caption=f"{subject(points, series)} against {symbol(against)}.{phases}",
            series=series,
            x_label=_axis_name(against),
            y_label=y_label(points, series),
            title=title,
            groups=groups,
            levels=_levels(points, quantities),
            logarithmic=panels and _spans_decades(axis_values(layout.rows, against)),
            split=_split(groups, quantities) if panels else None,
        )
        if upward:
            mapped = ["raw W"] if quantities == RESPONSES else quantities
            chart = _as_map(chart, layout, curves, mapped, upward)
        if chart.shown or not panels:  # only some points may have what was asked for
            charts.append(chart)
    return charts


def flip_charts(
    points: Sequence[PointResult], against: str | None = None, by: str | None = None
) -> list[Chart]:
    """Return the chance of a charge flip against a swept parameter."""
    charts = sweep_charts(points, FLIPS, against, by, maps=False)
    return [
        replace(
            chart,
            name=f"flips-{chart.name}",
            source=" ".join([*flip_rate_notes(points), *late_flips(points)]),
            levels=(0,),
        )
        for chart in charts
    ]


def together(charts: Sequence[Chart]) -> list[Chart]:
    """Return the numbered charts of a sweep as the panels of one, if they are few enough."""
    if len(charts) < 2 or isinstance(charts[0], Map):
        return list(charts)
    whole = replace(
        charts[0],
        name=charts[0].name.rpartition("-")[0],
        series=[each._replace(panel=chart.title) for chart in charts for each in chart.series],
        title="",
    )
    return [whole] if len(whole.panels()) <= _MOST_PANELS else list(charts)


def _series(layout: SweepLayout, curves: Curves, quantities: Sequence[str]) -> list[Series]:
    series = []
    for (group, line), places in curves.items():
        x = cast("list[float]", [layout.rows[place][layout.against] for place in places])
        for quantity in quantities:
            y = [QUANTITIES[quantity](layout.points[place]) for place in places]
            series.append(Series(quantity, x, y, group, line))
    return series


def _axis_name(setting: str) -> str:
    return _AXES.get(setting, symbol(setting))


def _levels(points: Sequence[PointResult], quantities: Sequence[str]) -> list[float]:
    """Return 0, and each of -1 and +1 that has a value on its side, so that no half is empty."""
    found = (QUANTITIES[quantity](point) for quantity in quantities for point in points)
    return sorted({0.0, *(math.copysign(1, y.value) for y in found if y)})


def _spans_decades(values: Sequence[float]) -> bool:
    """Tell whether sorted values grow by factors, so that a linear axis would crowd the first.

    >>> _spans_decades([0, 1e-4, 1e-3, 1e-2]), _spans_decades([0.01, 0.5, 0.99, 1])
    (True, False)
    """
    positive = [value for value in values if value > 0]
    if len(positive) < 3 or values[0] < 0:
        return False
    return positive[-1] >= _LOGARITHMIC_SPAN * positive[0] and positive[-1] >= 2 * positive[-2]


def _split(groups: Sequence[str], quantities: Sequence[str]) -> Literal["group", "quantity"] | None:
    """Keep what is compared in one panel: raw, denoised and noiseless W, or else the groups."""
    if len(groups) == 1 or len(set(quantities) - {UNTRUSTED}) == 1:
        return None
    if quantities == FLIPS or len(groups) > _MOST_PANELS:
        return "quantity"
    return "group"


def _as_map(
    chart: Chart, layout: SweepLayout, curves: Curves, quantities: Sequence[str], upward: str
) -> Map:
    """Return some quantities of a chart as a colour map, with `upward` as its vertical axis."""
    heights = {
        group: float(layout.rows[places[0]].get(upward, 0)) for (group, _), places in curves.items()
    }
    series = [each for each in chart.series if each.quantity in quantities]
    return Map(
        name=chart.name,
        caption=f"{subject(layout.points, series)} against {chart.x_label} and {symbol(upward)}.",
        series=series,
        heights=heights,
        x_label=chart.x_label,
        y_label=_axis_name(upward),
        title=chart.title,
        split="quantity",
    )


def _file_stem(name: str, names: set[str]) -> str:
    """Return a setting's name as part of a file name, which no other of `names` gives.

    A name that is not plain ends in a digest of itself. So does one that could be mistaken for a
    numbered panel, or for another name on a file system that ignores case.

    >>> _file_stem("p_x", {"p_x"}), _file_stem("T1/us", {"T1/us"})
    ('p_x', 'T1_us+c27c2e5e')
    """
    plain = re.sub(r"[^\w.-]+", "_", name)[:_LONGEST_STEM]
    namesakes = [other for other in names if other.casefold() == name.casefold()]
    if plain == name and len(namesakes) == 1 and not re.search(r"-\d+$", name):
        return name
    return f"{plain}+{hashlib.sha256(name.encode(errors='replace')).hexdigest()[:8]}"
