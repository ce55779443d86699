"""Drawing one panel of marks: curves, named rows, or the strip below a panel.

A panel takes its looks from the `whole` chart, so that a series looks the same in every panel.
"""

import math
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from fluxcharge.analysis.results.headings import TIMES, time_unit
from fluxcharge.report.figures.chart import Chart, Series
from fluxcharge.report.figures.chart_kinds import Rows, Stacked
from fluxcharge.report.figures.drawing import marks
from fluxcharge.report.figures.drawing.lettering import axis_label, folded, typeset
from fluxcharge.report.figures.drawing.looks import FIT_LOOK, series_look
from fluxcharge.report.figures.drawing.marks import Look
from fluxcharge.stats.intervals import Estimate

_LEVEL: Look = {"color": "0.85", "linewidth": 0.6, "zorder": 0}

# For marks that stand side by side, as shares of the distance between two ticks.
_WIDEST_STEP = 0.2
_WIDEST_STEP_IN_ROWS = 0.4
_WIDEST_SPREAD = 0.8

_FEW_DECADES = 50  # the largest value over the smallest

# In inches.
_ROW_NAME = 1.8
_ROOM_FOR_THIRDS = 2.5  # for three numbers in each decade
_NARROWEST_UNSLANTED = 0.5  # the names of closer ticks are slanted
_NARROWEST_FOLD = 0.7  # or a name would break within its words
_DIGIT = 0.07  # of the number at a tick
_NUMBER_GAP = 0.05


def draw_curves(ax: Axes, panel: Chart, whole: Chart) -> None:
    """Draw the series against the horizontal axis."""
    _draw_background(ax, panel)
    _set_axes(ax, panel, whole)
    if panel.fit:
        marks.draw_band(ax, panel.fit, FIT_LOOK)
    for series in panel.shown:
        look = series_look(whole, ax, series.quantity, series.group)
        if whole.is_band(series.quantity):
            marks.draw_band(ax, series, look)
        else:
            marks.draw_line(ax, series, look)
    ax.autoscale_view()  # the limits decide which marks would overlap

    marked = whole.marked_in(panel)
    for series, places in zip(marked, _places(ax, panel, marked), strict=True):
        look = series_look(whole, ax, series.quantity, series.group)
        marks.draw_marks(ax, places, series.known()[1], look)


def draw_rows(ax: Axes, panel: Rows, whole: Chart) -> None:
    """Draw with W along the horizontal axis, and the first row at the top."""
    for level in panel.levels:
        ax.axvline(level, **_LEVEL)
    for row in range(0, len(panel.names), 2):
        ax.axhspan(row - 0.5, row + 0.5, color="0.5", alpha=0.08, linewidth=0, zorder=0)
    for series, places in zip(panel.shown, _beside_ticks(panel, panel.shown), strict=True):
        look = series_look(whole, ax, series.quantity, series.group)
        marks.draw_marks(ax, places, series.known()[1], look, sideways=True)
    names = [typeset(name) for name in row_names(panel)]
    ax.set_yticks(range(len(names)), names, fontsize="small")
    ax.tick_params(axis="y", length=0)
    ax.set(xlabel=axis_label(panel.y_label), ylim=(len(names) - 0.5, -0.5))
    ax.spines[["top", "right", "left"]].set_visible(False)


def draw_strip(ax: Axes, panel: Stacked, whole: Chart) -> None:
    """Draw the second quantity: as marks if it has intervals, and else as steps."""
    for series in panel.shown:
        look = series_look(whole, ax, series.quantity, series.group)
        estimates = [value for value in series.below if isinstance(value, Estimate)]
        if estimates:
            marks.draw_marks(ax, series.x, estimates, look)
        else:
            steps = [value for value in series.below if not isinstance(value, Estimate)]
            ax.plot(series.x, steps, drawstyle="steps-mid", **marks.unmarked(look))
    ax.axhline(0, **_LEVEL)
    ax.margins(y=0.15)
    ax.yaxis.set_major_locator(round_ticks(3))
    ax.set_ylabel(panel.strip_label)
    ax.spines[["top", "right"]].set_visible(False)


def row_names(chart: Rows) -> list[str]:
    """Return the names, broken into lines that fit the margin."""
    return [folded(name, _ROW_NAME) for name in chart.names]


def shifts_from_tick(panel: Chart) -> dict[tuple[str, str], float]:
    """Return how far each group and kind of quantity stands from its tick."""
    kinds = dict.fromkeys((series.group, series.kind) for series in panel.shown)
    widest = _WIDEST_STEP_IN_ROWS if isinstance(panel, Rows) else _WIDEST_STEP
    step = min(widest, _WIDEST_SPREAD / max(len(kinds), 1))
    return {kind: step * (place - (len(kinds) - 1) / 2) for place, kind in enumerate(kinds)}


def round_ticks(most_intervals: int, *, integer: bool = False) -> MaxNLocator:
    """Return ticks whose step is 1, 2 or 5 times a power of ten."""
    return MaxNLocator(most_intervals, integer=integer, steps=[1, 2, 5, 10])


def inches_across(ax: Axes) -> float:
    """Return the width of some axes."""
    return ax.bbox.width / ax.figure.dpi


def _places(ax: Axes, panel: Chart, marked: Sequence[Series]) -> list[list[float]]:
    """Return where the marks of each series go."""
    if panel.fit:
        return [series.known()[0] for series in marked]
    return _beside_ticks(panel, marked) if panel.ticks else marks.dodged(ax, marked)


def _beside_ticks(panel: Chart, marked: Sequence[Series]) -> list[list[float]]:
    shifts = shifts_from_tick(panel)
    return [[x + shifts[series.group, series.kind] for x in series.known()[0]] for series in marked]


def _draw_background(ax: Axes, panel: Chart) -> None:
    """Draw all that is not a series."""
    for level in panel.levels:
        ax.axhline(level, **_LEVEL)
        ax.update_datalim([(0, level)], updatex=False)
    own_groups = {"", *(series.group for series in panel.shown)}
    for guide in panel.guides:
        if guide.group in own_groups:
            ax.plot(guide.x, guide.y, "--", color="0.5", linewidth=0.7, zorder=1)
    if panel.mark:
        ax.axvspan(panel.mark.low, panel.mark.high, color="0.8", linewidth=0, zorder=0)
        ax.axvline(panel.mark.value, color="0.4", linewidth=0.6, zorder=0)
    if panel.note:
        _write_note(ax, panel)


def _set_axes(ax: Axes, panel: Chart, whole: Chart) -> None:
    x_label = axis_label(panel.x_label)
    if panel.ticks:
        _name_ticks(ax, panel.ticks)
    else:
        on_axis = whole.shown if panel.same_scale else panel.shown
        places = sorted({x for series in on_axis for x in series.x})
        _scale_axis(ax, places, logarithmic=panel.logarithmic)
        if panel.x_label in TIMES and places:
            x_label = f"{x_label} ({_number_in_a_unit_of_time(ax, places)})"
    ax.yaxis.set_major_locator(round_ticks(5))
    ax.set(xlabel=x_label, ylabel=axis_label(panel.y_label))
    ax.spines[["top", "right"]].set_visible(False)


def _number_in_a_unit_of_time(ax: Axes, seconds: Sequence[float]) -> str:
    """Number the ticks in the unit that suits the middle value, and return that unit."""
    scale, unit = time_unit(seconds[(len(seconds) - 1) // 2])
    ax.xaxis.set_major_formatter(lambda x, _: f"{x / scale:g}")
    return unit.replace("us", "\u00b5s")


def _write_note(ax: Axes, panel: Chart) -> None:
    """Write in the upper left corner if the curves rise, and else in the upper right."""
    _, values = panel.shown[0].known()
    x, side = (0.03, "left") if values[0].value < values[-1].value else (0.99, "right")
    ax.text(x, 0.93, typeset(panel.note), transform=ax.transAxes, ha=side, va="top", size=7.5)


def _name_ticks(ax: Axes, ticks: Sequence[str]) -> None:
    inches = inches_across(ax) / len(ticks)
    if inches < _NARROWEST_UNSLANTED:
        names = [typeset(name) for name in ticks]
        ax.set_xticks(range(len(names)), names, rotation=35, ha="right")
    else:
        names = [typeset(folded(name, max(inches, _NARROWEST_FOLD))) for name in ticks]
        ax.set_xticks(range(len(names)), names)
    ax.set_xlim(-0.5, len(names) - 0.5)


def _scale_axis(ax: Axes, places: Sequence[float], *, logarithmic: bool) -> None:
    """Give the horizontal axis its scale, and few enough ticks for its width."""
    if len(places) == 1:
        (only,) = places
        ax.set_xticks(places)
        ax.update_datalim([(only - 1, 0), (only + 1, 0)], updatey=False)
    elif logarithmic and places[0] > 0:
        ax.set_xscale("log")
        if places[-1] < _FEW_DECADES * places[0]:  # there would be one numbered tick, or none
            subs = (1, 2, 5) if inches_across(ax) > _ROOM_FOR_THIRDS else (1, 3)
            ax.xaxis.set_major_locator(LogLocator(subs=subs))
            ax.xaxis.set_major_formatter("{x:g}")
            ax.xaxis.set_minor_formatter(NullFormatter())
    elif logarithmic:
        first_decade = 10.0 ** math.floor(math.log10(places[1]))
        ax.set_xscale("symlog", linthresh=first_decade, linscale=0.8)
    else:
        whole_numbers = all(float(x).is_integer() for x in places)
        longest = max((len(f"{x:.2g}") for x in places), default=1)
        fitting = int(inches_across(ax) / (_DIGIT * longest + _NUMBER_GAP))
        ax.xaxis.set_major_locator(round_ticks(min(6, max(2, fitting)), integer=whole_numbers))
