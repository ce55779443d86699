"""The charts of a result: which points go on which axis, line and panel."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

from fluxcharge.analysis.results.comparison import Comparison
from fluxcharge.analysis.results.headings import independent, point_names, symbol, varying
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
    longest = max((len(_values(points, name)) for name in varying(points)), default=1)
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
    """Return a panel for each setting of what is neither the axis nor the grouping."""
    against, by = (name and _parameter(points, name) for name in (against, by))
    if by and by == against:
        raise InputError(f"{by} cannot be both the axis and the grouping. Change one.")
    free = [name for name in _ranked(points) if name != by]
    against = against or next(iter(free), "sweeps")
    points = [point for point in points if point.parameters.get(against) is not None]
    others = independent(points, [against, *filter(None, [by]), *free])[1:]
    # The two phases lie on either side of zero, so they can share a panel and a colour.
    phases = _values(points, "p_x")
    sides = panels and len(phases) == 2 and phases[0] < 0.5 < phases[1] and "raw W" in quantities
    shared = ["p_x"] * (sides and "p_x" in others[1:] and by != "p_x")
    others = [name for name in others if name not in shared]
    grouping, rest = (others[:1], others[1:]) if panels else (others, [])
    in_order = sorted(points, key=lambda p: [p.parameters.get(n) or 0 for n in (*others, against)])
    lines: dict[str, dict[tuple[str, str], list[PointResult]]] = defaultdict(dict)
    for point in in_order:
        line = _label(point, grouping), _label(point, shared)
        lines[_label(point, rest)].setdefault(line, []).append(point)
    groups = list(dict.fromkeys(group for panel in lines.values() for group, _ in panel))
    caption = f"W against {symbol(against)}, with 95% intervals."
    caption += f" p_X is {phases[0]:g} below zero, and {phases[-1]:g} above." if shared else ""
    charts = []
    for number, (title, panel) in enumerate(lines.items(), 1):
        chart = Chart(
            name=f"against-{against}" + f"-{number}" * (len(lines) > 1),
            caption=caption,
            series=[
                Series(name, _along(line, against), list(map(QUANTITIES[name], line)), *labels)
                for labels, line in panel.items()
                for name in quantities
            ],
            x_label=_AXES.get(against, symbol(against)),
            y_label="response W",
            title=title,
            groups=groups,
        )
        crowded = maps and panels and len(groups) > len(COLOURS) and not shared
        charts.append(_as_map(chart, list(panel.values()), grouping[0]) if crowded else chart)
    return charts


def _as_map(chart: Chart, lines: Sequence[Sequence[PointResult]], up: str) -> Map:
    return Map(
        name=chart.name,
        caption=f"Raw W against {chart.x_label} and {symbol(up)}.",
        series=[series for series in chart.series if series.quantity == "raw W"],
        heights=[line[0].parameters.get(up) or 0 for line in lines],
        x_label=chart.x_label,
        y_label=symbol(up),
        title=chart.title,
    )


def _along(line: Sequence[PointResult], name: str) -> list[float]:
    return [point.parameters[name] or 0 for point in line]


def _values(points: Sequence[PointResult], name: str) -> list[float]:
    return sorted({value for p in points if (value := p.parameters.get(name)) is not None})


def _ranked(points: Sequence[PointResult]) -> list[str]:
    """Return the swept parameters, with the best for an axis first."""

    def merit(name: str) -> tuple[bool, int, bool]:
        count = len(_values(points, name))
        return name == "p_x" and count > 2, count, name != "p_x"

    return sorted(varying(points), key=merit, reverse=True)


def _label(point: PointResult, names: Sequence[str]) -> str:
    known = {name: point.parameters.get(name) for name in names}
    return ", ".join(f"{symbol(n)} = {value:g}" for n, value in known.items() if value is not None)


def _parameter(points: Sequence[PointResult], given: str) -> str:
    """Return a parameter that is named as a setting, or by its symbol."""
    known = list(dict.fromkeys(n for p in points for n, v in p.parameters.items() if v is not None))
    names = {symbol(name).lower(): name for name in known} | {name: name for name in known}
    spelled = given.strip().lower().replace("-", "_")
    if spelled not in names:
        spelled = {"px": "p_x", "readout_error": "readout_p10"}.get(spelled, spelled)
    if spelled not in names:
        raise InputError(f"No point has a value of {given!r}. {suggestion(given, known)}")
    return names[spelled]
