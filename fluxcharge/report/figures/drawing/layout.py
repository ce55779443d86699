"""The arrangement of a chart's panels on the page. All lengths are in inches."""

import math

from fluxcharge.report.figures.chart import Chart
from fluxcharge.report.figures.chart_kinds import Grids, Map, Rows, Stacked
from fluxcharge.report.figures.drawing.lettering import folded, line_count
from fluxcharge.report.figures.drawing.looks import legend_lines
from fluxcharge.report.figures.drawing.panels import row_names, shifts_from_tick

LEFT_MARGIN = 0.6
_BOTTOM_MARGIN = 0.5
_LINE = 0.16  # of text

_MOST_ACROSS = 4  # panels
_NARROWEST_PANEL = 1.6
_NARROWEST_WITH_MARGIN = 2.5  # for a panel that has names or a colour bar beside it

# Panels in several rows are lower, so that the figure still fits a page.
_HEIGHT_IN_TWO_ROWS = 1.3
_HEIGHT_IN_MORE_ROWS = 1.15
_STRIP_HEIGHT = 0.7

# In a chart of named rows.
_MARK_HEIGHT = 0.07
_ROW_GAP = 0.05
_NAME_LINE = 0.15
_LOWEST_ROWS = 1.2


def panel_grid(chart: Chart, width: float) -> tuple[int, int]:
    """Return the rows and columns of panels that suit a width."""
    count = len(chart.panels())
    narrowest = _NARROWEST_WITH_MARGIN if isinstance(chart, Rows | Map) else _NARROWEST_PANEL
    most = max(1, min(int(width / narrowest), _MOST_ACROSS))
    of_each = count // len({series.panel for series in chart.shown} or {""})
    if count <= most:
        columns = count
    elif 1 < of_each <= most:
        columns = of_each  # a row for each value of the further setting
    elif count == 3:
        columns = 1  # or one would stand alone
    else:
        columns = math.ceil(count / math.ceil(count / most))
    return math.ceil(count / columns), columns


def folded_titles(chart: Chart, width: float) -> tuple[str, list[str]]:
    """Return the heading and the title of each panel, broken into lines that fit."""
    heading, titles = chart.titles()
    across = _panel_width(chart, width)
    return folded(heading, width - LEFT_MARGIN), [folded(title, across) for title in titles]


def chart_height(chart: Chart, width: float) -> float:
    """Return the height that a chart needs at a width."""
    rows, _ = panel_grid(chart, width)
    heading, titles = folded_titles(chart, width)
    lines_above_each = max(map(line_count, titles)) + 0.5  # half a line parts the rows
    lines_above_all = legend_lines(chart, width) + line_count(heading)
    of_row = _panel_height(chart, _panel_width(chart, width), rows) + _LINE * lines_above_each
    return rows * of_row + _LINE * lines_above_all + _BOTTOM_MARGIN


def _panel_width(chart: Chart, width: float) -> float:
    _, columns = panel_grid(chart, width)
    return (width - LEFT_MARGIN) / columns


def _panel_height(chart: Chart, across: float, rows: int) -> float:
    """Return the height of a panel's axes, given their width and the rows of panels."""
    match chart:
        case Rows():
            return _height_of_named_rows(chart)
        case Grids():  # the least leaves room for two lines in each cell
            return _clamped(0.8 * across, least=1.35, most=1.9)
        case Stacked():
            return _height_of_curves(across, rows) + _STRIP_HEIGHT
        case _:
            return _height_of_curves(across, rows)


def _height_of_curves(across: float, rows: int) -> float:
    if rows == 1:  # 4 by 3, unless that is too flat to read or too high for a page
        return _clamped(0.75 * across, least=1.7, most=3.2)
    return _HEIGHT_IN_TWO_ROWS if rows == 2 else _HEIGHT_IN_MORE_ROWS


def _height_of_named_rows(chart: Rows) -> float:
    """Each row must hold its marks and its name."""
    marks_in_a_row = max(len(shifts_from_tick(panel)) for panel in chart.panels())
    lines = max(map(line_count, row_names(chart)))
    of_row = max(_MARK_HEIGHT * marks_in_a_row + _ROW_GAP, _NAME_LINE * lines)
    return max(len(chart.names) * of_row, _LOWEST_ROWS)


def _clamped(value: float, *, least: float, most: float) -> float:
    return min(max(value, least), most)
