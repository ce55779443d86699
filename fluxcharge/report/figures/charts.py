"""The charts of a result: which points go on which axis, line and panel."""

import hashlib
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, cast

from fluxcharge.analysis.results.comparison import Comparison
from fluxcharge.analysis.results.headings import (
    PointSettings,
    curve_settings,
    differing,
    labels_of,
    point_names,
    separating,
    settings_of,
    symbol,
)
from fluxcharge.analysis.results.point import PointResult, is_untrusted
from fluxcharge.analysis.wording.responses import response_name
from fluxcharge.errors import InputError, suggestion
from fluxcharge.report.figures.chart import COLOURS, Chart, Map, Series
from fluxcharge.stats.intervals import Estimate

QUANTITIES: dict[str, Callable[[PointResult], Estimate | None]] = {
    "raw W": lambda p: p.response,
    "denoised W": lambda p: None if is_untrusted(p) else p.denoised,
    "untrusted denoised W": lambda p: p.denoised if is_untrusted(p) else None,
    "noiseless W": lambda p: p.ideal.response if p.ideal else None,
    "mitigated W": lambda p: p.mitigated,
    "W / W0": lambda p: p.ratio,
    "control W0": lambda p: p.control,
    "charge of A": lambda p: p.leakage.flip_a if p.leakage else None,
    "charge of B": lambda p: p.leakage.flip_b if p.leakage else None,
}
RESPONSES = ("raw W", "denoised W", "untrusted denoised W", "noiseless W")
FLIPS = ("charge of A", "charge of B")
_MOST_SIDE_BY_SIDE = 4
_LONGEST_STEM = 40
_AXES = {"sweeps": "sweeps T", "size": "size L"}


class _Layout(NamedTuple):
    """Which swept settings tell apart the panels, a panel's groups, and a group's lines."""

    panels: list[str]
    groups: list[str]
    lines: list[str]
    order: list[str]  # the settings that sort the points


def points_chart(points: Sequence[PointResult], quantities: Sequence[str] = RESPONSES) -> Chart:
    """Return the points side by side."""
    places = range(len(points))
    limits = "to -1 if topological, and to +1 if trivial"
    if all(point.readout == point.flux for point in points):
        limits = "to +1 in both phases"
    return Chart(
        name="response",
        caption=f"{response_name(points)}, with 95% intervals. It tends {limits}.",
        series=[Series(name, places, list(map(QUANTITIES[name], points))) for name in quantities],
        ticks=point_names(points),
        x_label="",
        y_label=f"response {response_name(points)}",
    )


def depth_chart(points: Sequence[PointResult]) -> Chart:
    """Return W(T) and W0(T) of each point."""
    series = []
    for name, point in zip(point_names(points), points, strict=True):
        depths = [at.sweeps for at in point.curve]
        series.append(Series("raw W", depths, [at.response for at in point.curve], name))
        series.append(Series("control W0", depths, [at.control for at in point.curve], name))
    caption = (
        "W and W0 from the first T sweeps of the same records. The result is that of the last "
        "depth, which was fixed before the data was seen."
    )
    y_label = f"response {response_name(points)}, control W0"
    return Chart(
        name="depth", caption=caption, series=series, x_label=_AXES["sweeps"], y_label=y_label
    )


def comparison_chart(comparison: Comparison) -> Chart:
    """Return raw and denoised W of each run, at the points that they share."""
    first = next(iter(comparison.runs))
    drawn = {"W": "raw W", "denoised W": "denoised W"}
    ticks = list(dict.fromkeys(each.point for each in comparison.differences))
    marks: dict[tuple[str, str], dict[int, Estimate]] = defaultdict(dict)
    for each in comparison.differences:
        if each.quantity in drawn:
            quantity = drawn[each.quantity]
            place = ticks.index(each.point)
            kinds = {False: quantity, True: f"untrusted {quantity}"}
            marks[first, kinds[each.reference_untrusted]][place] = each.reference
            marks[each.run, kinds[each.value_untrusted]][place] = each.value
    series = [
        Series(quantity, list(by_place), list(by_place.values()), group=run)
        for (run, quantity), by_place in marks.items()
    ]
    few = len(ticks) <= 2 * _MOST_SIDE_BY_SIDE
    return Chart(
        name="comparison",
        caption="W of each run, with 95% intervals.",
        series=series,
        ticks=ticks if few else (),
        joined=False,
        x_label="" if few else "point, in the order of the table",
        y_label="response W",
    )


def leading_charts(
    points: Sequence[PointResult],
    against: str | None = None,
    by: str | None = None,
    quantities: Sequence[str] = (),
) -> list[Chart]:
    """Return what shows the answer best: a few points side by side, or else a sweep."""
    rows = settings_of(points)
    longest = max((len(_values(rows, name)) for name in differing(rows)), default=1)
    swept = longest > 2 or (len(points) > _MOST_SIDE_BY_SIDE and longest > 1)
    if not (against or by or swept):
        return [points_chart(points, quantities or RESPONSES)]
    noisy = any(point.denoised or point.noise_bound or _lossy(point) for point in points)
    return sweep_charts(points, quantities or (RESPONSES if noisy else ["raw W"]), against, by)


def _lossy(point: PointResult) -> bool:
    """Tell whether noise has clearly lowered |W|."""
    if point.gap is None:
        return False
    loss = point.gap.noise
    return loss.stderr > 0 and loss.value > 3 * loss.stderr


def flip_charts(points: Sequence[PointResult], against: str | None = None) -> list[Chart]:
    """Return the chance of a charge flip against a swept parameter."""
    return [
        replace(
            chart,
            name=f"flips-{chart.name}",
            caption="The chance that a charge has flipped by the end, with 95% intervals.",
            y_label="charge flip rate",
            levels=(0,),
        )
        for chart in sweep_charts(points, FLIPS, against, maps=False)
    ]


def sweep_charts(
    points: Sequence[PointResult],
    quantities: Sequence[str],
    against: str | None = None,
    by: str | None = None,
    *,
    maps: bool = True,
    panels: bool = True,
) -> list[Chart]:
    """Return a panel for each number that is neither the axis nor the grouping.

    Settings that are text, such as the day of a run, have a curve each in the same panel.
    """
    rows = settings_of(points)
    against = against and _parameter(rows, against)
    by = by and _parameter(rows, by)
    if by and by == against:
        raise InputError(f"{by} cannot be both the axis and the grouping. Change one.")
    texts = {name for row in rows for name, value in row.items() if isinstance(value, str)}
    if against in texts:
        raise InputError(f"{against} is not a number, so it cannot be the axis. Use --by for it.")

    # Depths that grow with the size go by their rule, unless the depth itself was asked for.
    ruled = rows if "sweeps" in (against, by) else curve_settings(points)
    swept = [name for name in _ranked(ruled) if name != by]
    if not against:
        against = next((name for name in swept if not _has_text(ruled, name)), "sweeps")
    if against != "sweeps":
        rows = ruled
    stem = _file_stem(against, {name for row in rows for name in row})
    points = [point for point, row in zip(points, rows, strict=True) if against in row]
    rows = [row for row in rows if against in row]

    if by:
        swept.insert(0, by)
    others = separating(rows, [against], [name for name in swept if name != against])
    if panels:
        layout = _panel_layout(rows, others, texts, signed="raw W" in quantities and by != "p_x")
    else:
        layout = _Layout(panels=[], groups=others, lines=[], order=others)
    by_title = _arranged(rows, layout, against)
    groups = list(dict.fromkeys(group for panel in by_title.values() for group, _ in panel))
    caption = f"W against {symbol(against)}, with 95% intervals."
    if layout.lines:
        below, above = _values(rows, "p_x")
        caption += f" p_X is {below:g} below zero, and {above:g} above."
    upward = None
    if maps and panels and len(groups) > len(COLOURS):
        upward = _map_axis(rows, layout)

    charts = []
    for number, (title, panel) in enumerate(by_title.items(), 1):
        series = []
        for (group, line), places in panel.items():
            x = cast("list[float]", [rows[place][against] for place in places])
            for quantity in quantities:
                y = [QUANTITIES[quantity](points[place]) for place in places]
                series.append(Series(quantity, x, y, group, line))
        chart = Chart(
            name=f"against-{stem}-{number}" if len(by_title) > 1 else f"against-{stem}",
            caption=caption,
            series=series,
            x_label=_AXES.get(against, symbol(against)),
            y_label=f"response {response_name(points)}",
            title=title,
            groups=groups,
        )
        if upward:
            heights = [float(rows[places[0]].get(upward, 0)) for places in panel.values()]
            chart = _as_map(chart, heights, upward)
        charts.append(chart)
    return charts


def _panel_layout(
    rows: Sequence[PointSettings], names: list[str], texts: set[str], *, signed: bool
) -> _Layout:
    """Let the first setting and those that are text make the groups, and the others the panels.

    A `signed` quantity has the two phases on either side of zero. So one p_x of each phase can
    share a panel and a colour, unless p_x comes first and makes the groups.
    """
    p_x = _values(rows, "p_x")
    one_of_each_phase = len(p_x) == 2 and min(p_x) < 0.5 < max(p_x)
    lines = []
    if signed and one_of_each_phase and "p_x" in names and names[0] != "p_x":
        lines = ["p_x"]
    order = [name for name in names if name not in lines]
    groups = [name for name in order if name == order[0] or name in texts]
    panels = [name for name in order if name not in groups]
    return _Layout(panels, groups, lines, order)


def _arranged(
    rows: Sequence[PointSettings], layout: _Layout, against: str
) -> dict[str, dict[tuple[str, str], list[int]]]:
    """Return the places of the points along each curve, by panel and then by (group, line)."""
    titles = labels_of(rows, layout.panels)
    groups = labels_of(rows, layout.groups)
    lines = labels_of(rows, layout.lines)
    order = [*layout.order, against]
    found: dict[str, dict[tuple[str, str], list[int]]] = defaultdict(dict)
    for place in sorted(range(len(rows)), key=lambda place: _sort_key(rows[place], order)):
        panel = found[titles[place]]
        panel.setdefault((groups[place], lines[place]), []).append(place)
    return found


def _map_axis(rows: Sequence[PointSettings], layout: _Layout) -> str | None:
    """Return the vertical axis of a colour map, if a single number tells the curves apart."""
    if layout.lines or len(layout.groups) != 1:
        return None
    (name,) = layout.groups
    return None if _has_text(rows, name) else name


def _as_map(chart: Chart, heights: Sequence[float], up: str) -> Map:
    return Map(
        name=chart.name,
        caption=f"Raw W against {chart.x_label} and {symbol(up)}.",
        series=[series for series in chart.series if series.quantity == "raw W"],
        heights=heights,
        x_label=chart.x_label,
        y_label=symbol(up),
        title=chart.title,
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


def _sort_key(row: PointSettings, names: Sequence[str]) -> list[tuple[bool, float | str]]:
    """Numbers come before text."""
    values = (row.get(name, 0) for name in names)
    return [(isinstance(value, str), value) for value in values]


def _has_text(rows: Sequence[PointSettings], name: str) -> bool:
    return any(isinstance(row.get(name), str) for row in rows)


def _values(rows: Sequence[PointSettings], name: str) -> list[float]:
    """Return the values of a setting that can be an axis, and none of one that cannot."""
    if _has_text(rows, name):
        return []
    return sorted({float(row[name]) for row in rows if name in row})


def _ranked(rows: Sequence[PointSettings]) -> list[str]:
    """Return the swept settings, with the best for an axis first.

    That is one that sets the phase, if it has more than two values, and else the setting with the
    most values.
    """
    sets_phase = ["p_x"] if _values(rows, "p_x") else ["beta", "beta_x"]

    def merit(name: str) -> tuple[bool, int, bool]:
        count = len(_values(rows, name))
        return name in sets_phase and count > 2, count, name not in sets_phase

    return sorted(differing(rows), key=merit, reverse=True)


def _parameter(rows: Sequence[PointSettings], given: str) -> str:
    """Return a setting that is given by its name or by its symbol."""
    known = list(dict.fromkeys(name for row in rows for name in row))
    if given in known:
        return given
    names = {name.lower(): name for name in known} | {symbol(name).lower(): name for name in known}
    spelled = given.strip().lower().replace("-", "_")
    if spelled not in names:
        spelled = {"px": "p_x", "readout_error": "readout_p10"}.get(spelled, spelled)
    if spelled not in names:
        raise InputError(f"No point has a value of {given!r}. {suggestion(given, known)}")
    return names[spelled]
