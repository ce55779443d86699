"""The charts of a result: which points go on which axis, line and panel."""

import hashlib
import math
import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Literal, NamedTuple, cast

from matplotlib.axes import Axes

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
from fluxcharge.report.figures.chart import COLOURS, Chart, Series
from fluxcharge.report.figures.lettering import axis_label, folded, typeset
from fluxcharge.report.figures.marks import UNTRUSTED, draw_marks
from fluxcharge.report.figures.responses import Map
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
_MOST_PANELS = 8  # of one figure
_LONGEST_STEM = 40
_AXES = {"sweeps": "sweeps T", "size": "size L"}


class _Layout(NamedTuple):
    """Which swept settings tell apart the panels, a panel's groups, and a group's lines."""

    panels: list[str]
    groups: list[str]
    lines: list[str]
    order: list[str]  # the settings that sort the points


@dataclass(frozen=True, kw_only=True)
class Rows(Chart):
    """A row for each of the places 0, 1, 2 and so on, whose `names` have room to be read."""

    names: Sequence[str]

    narrowest_panel: ClassVar[float] = 2.5
    widest_step: ClassVar[float] = 0.4

    @property
    def labels(self) -> list[str]:
        """The texts that may hold a user's own words."""
        return [*super().labels, *self.names]

    def panel_height(self, across: float, rows: int) -> float:
        """Return the height that the names and the marks need."""
        marks_in_a_row = max(len(panel.side_by_side()) for panel in self.panels())
        lines = max(len(self._name(name).splitlines()) for name in self.names)
        return max(len(self.names) * max(0.07 * marks_in_a_row + 0.05, 0.15 * lines), 1.2)

    def how_to_read(self) -> list[str]:
        """Explain the marks, which have their places whatever the ticks."""
        return Chart.how_to_read(replace(self, ticks=self.names))

    def draw_panel(self, ax: Axes, whole: Chart) -> None:
        """Draw with W along the horizontal axis, and the first row at the top."""
        for level in self.levels:
            ax.axvline(level, color="0.85", linewidth=0.6, zorder=0)
        for row in range(0, len(self.names), 2):
            ax.axhspan(row - 0.5, row + 0.5, color="0.5", alpha=0.08, linewidth=0, zorder=0)
        for series, places in zip(self.shown, self.beside_ticks(self.shown), strict=True):
            look = whole.look(ax, series.quantity, series.group)
            draw_marks(ax, places, series.known()[1], look, sideways=True)
        names = [typeset(self._name(name)) for name in self.names]
        ax.set_yticks(range(len(names)), names, fontsize="small")
        ax.tick_params(axis="y", length=0)
        ax.set(xlabel=axis_label(self.y_label), ylim=(len(names) - 0.5, -0.5))
        ax.spines[["top", "right", "left"]].set_visible(False)

    @staticmethod
    def _name(name: str) -> str:
        return folded(name, 1.8)


def points_chart(
    points: Sequence[PointResult], quantities: Sequence[str] = RESPONSES, *, upright: bool = False
) -> Chart:
    """Return the points side by side, or in rows if they are many and need not be `upright`."""
    places = range(len(points))
    series = [Series(name, places, list(map(QUANTITIES[name], points))) for name in quantities]
    limits = "to -1 if topological, and to +1 if trivial"
    if all(point.readout == point.flux for point in points):
        limits = "to +1 in both phases"
    caption = f"{_subject(points, series)} of each point. {response_name(points)} tends {limits}."
    chart = Chart(
        name="response",
        caption=caption,
        series=series,
        ticks=point_names(points),
        x_label="",
        y_label=_y_label(points, series),
    )
    few = len(points) <= _MOST_SIDE_BY_SIDE
    return chart if few or upright else in_rows(chart, chart.ticks)


def in_rows(chart: Chart, names: Sequence[str]) -> Rows:
    """Return a chart turned on its side, for names that would not fit under its marks."""
    return Rows(**vars(replace(chart, joined=False)), names=names)


def _drawn(series: Sequence[Series]) -> list[str]:
    """Return the quantities that have a value. A denoised one counts once, trusted or not."""
    names = (each.quantity.removeprefix("untrusted ") for each in series if any(each.y))
    return list(dict.fromkeys(names))


def _subject(points: Sequence[PointResult], series: Sequence[Series]) -> str:
    """Return the opening of a caption, such as "Raw W and denoised W"."""
    *others, last = _drawn(series) or ["W"]
    if last in FLIPS:
        return "The chance that each charge has flipped by the end,"
    listed = f"{', '.join(others)} and {last}" if others else last
    listed = re.sub(r"\bW\b", response_name(points), listed)
    return listed[0].upper() + listed[1:]


def _y_label(points: Sequence[PointResult], series: Sequence[Series]) -> str:
    """Name a quantity that stands alone, unless it is raw W, since no legend then does."""
    drawn = _drawn(series)
    if drawn and drawn[0] in FLIPS:
        return "charge flip rate"
    if len(drawn) == 1 and drawn != ["raw W"]:
        return re.sub(r"\bW\b", response_name(points), drawn[0])
    return f"response {response_name(points)}"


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
        x_label=_AXES["sweeps"],
        y_label=f"{response_name(points)} and W0",
        title=series[0].group if len(points) == 1 else "",
        split="group",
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


def flip_charts(
    points: Sequence[PointResult], against: str | None = None, by: str | None = None
) -> list[Chart]:
    """Return the chance of a charge flip against a swept parameter."""
    charts = sweep_charts(points, FLIPS, against, by, maps=False)
    return [replace(each, name=f"flips-{each.name}", levels=(0,)) for each in charts]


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
        signed = by != "p_x" and not {"control W0", *FLIPS}.intersection(quantities)
        layout = _panel_layout(rows, others, texts, signed=signed)
    else:
        layout = _Layout(panels=[], groups=others, lines=[], order=others)
    by_title = _arranged(rows, layout, against)
    groups = list(dict.fromkeys(group for panel in by_title.values() for group, _ in panel))
    phases = ""
    if layout.lines:
        below, above = _values(rows, "p_x")
        phases = f" p_X is {below:g} below zero, and {above:g} above."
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
            caption=f"{_subject(points, series)} against {symbol(against)}.{phases}",
            series=series,
            x_label=_AXES.get(against, symbol(against)),
            y_label=_y_label(points, series),
            title=title,
            groups=groups,
            levels=_levels(points, quantities),
            logarithmic=panels and _spans_decades(_values(rows, against)),
            split=_split(groups, quantities) if panels else None,
        )
        if upward:
            heights = {
                group: float(rows[places[0]].get(upward, 0)) for (group, _), places in panel.items()
            }
            mapped = ["raw W"] if quantities == RESPONSES else quantities
            chart = _as_map(chart, points, mapped, heights, upward)
        if chart.shown or not panels:  # only some points may have what was asked for
            charts.append(chart)
    return charts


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
    return positive[-1] >= 30 * positive[0] and positive[-1] >= 2 * positive[-2]


def _split(groups: Sequence[str], quantities: Sequence[str]) -> Literal["group", "quantity"] | None:
    """Keep what is compared in one panel: raw, denoised and noiseless W, or else the groups."""
    if len(groups) == 1 or len(set(quantities) - {UNTRUSTED}) == 1:
        return None
    if quantities == FLIPS or len(groups) > _MOST_PANELS:
        return "quantity"
    return "group"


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


def _as_map(
    chart: Chart,
    points: Sequence[PointResult],
    quantities: Sequence[str],
    heights: Mapping[str, float],
    upward: str,
) -> Map:
    series = [each for each in chart.series if each.quantity in quantities]
    return Map(
        name=chart.name,
        caption=f"{_subject(points, series)} against {chart.x_label} and {symbol(upward)}.",
        series=series,
        heights=heights,
        x_label=chart.x_label,
        y_label=_AXES.get(upward, symbol(upward)),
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
