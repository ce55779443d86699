"""The charts of a result: which points go on which axis, line and panel."""

import hashlib
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import cast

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
from fluxcharge.analysis.results.point import PointResult
from fluxcharge.errors import InputError, suggestion
from fluxcharge.report.figures.chart import COLOURS, Chart, Map, Series
from fluxcharge.stats.intervals import Estimate

QUANTITIES: dict[str, Callable[[PointResult], Estimate | None]] = {
    "raw W": lambda p: p.response,
    "denoised W": lambda p: p.denoised,
    "noiseless W": lambda p: p.ideal.response if p.ideal else None,
    "mitigated W": lambda p: p.mitigated,
    "control W0": lambda p: p.control,
    "charge of A": lambda p: p.leakage.flip_a if p.leakage else None,
    "charge of B": lambda p: p.leakage.flip_b if p.leakage else None,
}
RESPONSES = ("raw W", "denoised W", "noiseless W")
FLIPS = ("charge of A", "charge of B")
_MOST_SIDE_BY_SIDE = 4
_LONGEST_STEM = 40
_AXES = {"sweeps": "sweeps T", "size": "size L"}


def points_chart(points: Sequence[PointResult], quantities: Sequence[str] = RESPONSES) -> Chart:
    """Return the points side by side."""
    places = range(len(points))
    return Chart(
        name="response",
        caption="W, with 95% intervals. It tends to -1 if topological, and to +1 if trivial.",
        series=[Series(name, places, list(map(QUANTITIES[name], points))) for name in quantities],
        ticks=point_names(points),
        x_label="",
        y_label="response W",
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
    y_label = "response W, control W0"
    return Chart(
        name="depth", caption=caption, series=series, x_label=_AXES["sweeps"], y_label=y_label
    )


def comparison_chart(comparison: Comparison) -> Chart:
    """Return raw and denoised W of each run, at the points that they share."""
    first, names = next(iter(comparison.runs)), {"W": "raw W", "denoised W": "denoised W"}
    ticks = list(dict.fromkeys(each.point for each in comparison.differences))
    marks: dict[tuple[str, str], dict[int, Estimate]] = defaultdict(dict)
    for each in (each for each in comparison.differences if each.quantity in names):
        marks[first, names[each.quantity]][ticks.index(each.point)] = each.reference
        marks[each.run, names[each.quantity]][ticks.index(each.point)] = each.value
    few = len(ticks) <= 2 * _MOST_SIDE_BY_SIDE
    return Chart(
        name="comparison",
        caption="W of each run, with 95% intervals.",
        series=[Series(q, list(at), list(at.values()), run) for (run, q), at in marks.items()],
        ticks=ticks if few else (),
        joined=False,
        x_label="" if few else "point, in the order of the table",
        y_label="response W",
    )


def leading_charts(
    points: Sequence[PointResult], against: str | None = None, by: str | None = None
) -> list[Chart]:
    """Return what shows the answer best: a few points side by side, or else a sweep."""
    rows = settings_of(points)
    longest = max((len(_values(rows, name)) for name in differing(rows)), default=1)
    swept = longest > 2 or (len(points) > _MOST_SIDE_BY_SIDE and longest > 1)
    if not (against or by or swept):
        return [points_chart(points)]
    noisy = any(point.denoised or point.noise_bound or _lossy(point) for point in points)
    return sweep_charts(points, RESPONSES if noisy else RESPONSES[:1], against, by)


def _lossy(point: PointResult) -> bool:
    return bool(point.gap and point.gap.noise.value > 3 * point.gap.noise.stderr > 0)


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
    against, by = (name and _parameter(rows, name) for name in (against, by))
    if by and by == against:
        raise InputError(f"{by} cannot be both the axis and the grouping. Change one.")
    texts = {name for row in rows for name, value in row.items() if isinstance(value, str)}
    if against in texts:
        raise InputError(f"{against} is not a number, so it cannot be the axis. Use --by for it.")
    # Depths that grow with the size go by their rule, unless the depth itself was asked for.
    ruled = rows if "sweeps" in (against, by) else curve_settings(points)
    free = [name for name in _ranked(ruled) if name != by]
    against = against or next((name for name in free if not _has_text(ruled, name)), "sweeps")
    if against != "sweeps":
        rows = ruled
    stem = _file_stem(against, {name for row in rows for name in row})
    points = [point for point, row in zip(points, rows, strict=True) if against in row]
    rows = [row for row in rows if against in row]
    asked = [by] if by else []
    others = separating(rows, [against], [name for name in (*asked, *free) if name != against])
    # The two phases lie on either side of zero, so they can share a panel and a colour.
    phases = _values(rows, "p_x")
    sides = panels and len(phases) == 2 and phases[0] < 0.5 < phases[1] and "raw W" in quantities
    shared = ["p_x"] if sides and "p_x" in others[1:] and by != "p_x" else []
    others = [name for name in others if name not in shared]
    grouping = [name for name in others if name in others[:1] or name in texts or not panels]
    rest = [name for name in others if name not in grouping]
    titles, group_names, line_names = (labels_of(rows, n) for n in (rest, grouping, shared))
    lines: dict[str, dict[tuple[str, str], list[int]]] = defaultdict(dict)
    for place in sorted(range(len(rows)), key=lambda i: _sort_key(rows[i], [*others, against])):
        lines[titles[place]].setdefault((group_names[place], line_names[place]), []).append(place)
    groups = list(dict.fromkeys(group for panel in lines.values() for group, _ in panel))
    caption = f"W against {symbol(against)}, with 95% intervals."
    caption += f" p_X is {phases[0]:g} below zero, and {phases[-1]:g} above." if shared else ""
    crowded = maps and panels and len(groups) > len(COLOURS) and not shared
    as_map = crowded and len(grouping) == 1 and not _has_text(rows, grouping[0])
    charts = []
    for number, (title, panel) in enumerate(lines.items(), 1):
        series = []
        for labels, line in panel.items():
            x = [rows[place][against] for place in line]
            for name in quantities:
                y = [QUANTITIES[name](points[place]) for place in line]
                series.append(Series(name, cast("list[float]", x), y, *labels))
        chart = Chart(
            name=f"against-{stem}-{number}" if len(lines) > 1 else f"against-{stem}",
            caption=caption,
            series=series,
            x_label=_AXES.get(against, symbol(against)),
            y_label="response W",
            title=title,
            groups=groups,
        )
        if as_map:
            heights = [float(rows[line[0]].get(grouping[0], 0)) for line in panel.values()]
            chart = _as_map(chart, heights, grouping[0])
        charts.append(chart)
    return charts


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
    """Return the swept settings, with the best for an axis first."""

    def merit(name: str) -> tuple[bool, int, bool]:
        count = len(_values(rows, name))
        return name == "p_x" and count > 2, count, name != "p_x"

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
