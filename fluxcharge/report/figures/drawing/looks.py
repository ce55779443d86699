"""Which look each series of a chart gets, and the legend that explains those looks."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from fluxcharge.report.figures.chart import DENOISED, NOISELESS, UNTRUSTED, Chart
from fluxcharge.report.figures.chart_kinds import Grids, Map
from fluxcharge.report.figures.drawing import marks
from fluxcharge.report.figures.drawing.lettering import (
    CHARACTERS_AN_INCH,
    folded,
    length,
    line_count,
    typeset,
)
from fluxcharge.report.figures.drawing.marks import Look

FIT_LOOK: Look = {"color": "#000000", "linewidth": 0.7, "linestyle": "-"}
_BAND_LOOK: Look = {"color": "0.45", "linestyle": "-", "linewidth": 0.7}
_ANY_GROUP_GREY = "0.35"  # for the symbol of a quantity, where each group has it in its own colour

# The width of a legend's symbol and its gaps.
_SYMBOL_CHARACTERS = 6
_SYMBOL_INCHES = 0.5
_NARROWEST_LABEL = 1  # inch
_TIGHT_FIT = 1.2  # a row of a legend holds this much more than CHARACTERS_AN_INCH allows a label


class _Entry(NamedTuple):
    """A line of a legend."""

    label: str
    explains: Literal["group", "quantity", "fit"]


def series_look(chart: Chart, ax: Axes, quantity: str, group: str) -> Look:
    """Return the look that a series has in every panel of a chart."""
    if not chart.colours_groups:
        look = marks.look_of(ax, quantity)
    elif chart.one_kind_a_panel and quantity != UNTRUSTED:
        look = marks.group_look(ax, chart.all_groups.index(group))
    else:
        look = marks.look_of(ax, quantity, chart.all_groups.index(group))
    if chart.fit:
        look["markerfacecolor"] = "none"  # they are meant to coincide
    if chart.is_band(quantity):
        look |= _BAND_LOOK
    lone_marks = {len(each.x) for each in chart.shown if each.quantity == quantity} == {1}
    on_the_band = quantity == DENOISED and chart.is_band(NOISELESS)
    if chart.ticks or lone_marks or on_the_band or not chart.joined:
        look["linestyle"] = "none"
    return look


def legend_keywords(chart: Chart, ax: Axes, inches: float) -> dict[str, Any]:
    """Return the keywords of a legend that fits a width, or none if there is no need of one."""
    entries = _entries(chart)
    if not entries:
        return {}
    labels = _labels(entries, inches)
    return {
        "handles": [_symbol(chart, ax, entry) for entry in entries],
        "labels": [typeset(label) for label in labels],
        "ncols": len(_columns(labels, inches)),
        "frameon": False,
        "fontsize": "small",
        "borderaxespad": 0.2,
        "columnspacing": 1.0,
        "handletextpad": 0.4,
        "handlelength": 2.2 if chart.joined and not chart.ticks else 1.2,  # dashes need room
    }


def legend_lines(chart: Chart, inches: float) -> int:
    """Return how many lines of text high the legend is at a width."""
    columns = _columns(_labels(_entries(chart), inches), inches)
    return max((sum(map(line_count, column)) for column in columns), default=0)


def _entries(chart: Chart) -> list[_Entry]:
    if isinstance(chart, Grids | Map):  # their numbers and colour bars say it all
        return []
    entries = []
    if chart.colours_groups:
        drawn = {series.group for series in chart.shown}
        entries += [_Entry(group, "group") for group in chart.all_groups if group in drawn]
    for quantity in dict.fromkeys(series.quantity for series in chart.shown):
        if quantity == UNTRUSTED or not chart.one_kind_a_panel:
            entries.append(_Entry(quantity, "quantity"))
    if chart.fit:
        entries.append(_Entry(chart.fit.quantity, "fit"))
    return entries


def _symbol(chart: Chart, ax: Axes, entry: _Entry) -> Line2D | tuple[Patch, Line2D]:
    if entry.explains == "fit":
        return _band_symbol(FIT_LOOK)
    if entry.explains == "group":
        return Line2D([], [], **series_look(chart, ax, "", entry.label))
    look = series_look(chart, ax, entry.label, chart.all_groups[0])
    if chart.is_band(entry.label):
        return _band_symbol(look)
    if chart.colours_groups:
        look["color"] = _ANY_GROUP_GREY
    return Line2D([], [], **look)


def _band_symbol(look: Look) -> tuple[Patch, Line2D]:
    return Patch(**marks.band_look(look)), Line2D([], [], **marks.unmarked(look))


def _labels(entries: Sequence[_Entry], inches: float) -> list[str]:
    room = max(inches - _SYMBOL_INCHES, _NARROWEST_LABEL)
    return [folded(entry.label, room) for entry in entries]


def _columns(labels: Sequence[str], inches: float) -> list[Sequence[str]]:
    """Return the labels in the shortest columns that fit a width, or else in one."""
    columns: list[Sequence[str]] = []
    for rows in range(1, len(labels) + 1):
        columns = [labels[start : start + rows] for start in range(0, len(labels), rows)]
        characters = sum(max(map(length, column)) + _SYMBOL_CHARACTERS for column in columns)
        if characters <= _TIGHT_FIT * inches * CHARACTERS_AN_INCH:
            break
    return columns
