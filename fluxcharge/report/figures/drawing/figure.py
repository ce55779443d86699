"""Drawing a whole chart: the axes of its panels, their titles and labels, and the legend."""

from collections.abc import Sequence

from matplotlib.axes import Axes

from fluxcharge.report.figures.chart import Chart
from fluxcharge.report.figures.chart_kinds import Grids, Map, Rows, Stacked
from fluxcharge.report.figures.drawing.cells import draw_grid, draw_map
from fluxcharge.report.figures.drawing.layout import LEFT_MARGIN, folded_titles, panel_grid
from fluxcharge.report.figures.drawing.lettering import folded, give_fonts, typeset, warn_of_fonts
from fluxcharge.report.figures.drawing.looks import legend_keywords
from fluxcharge.report.figures.drawing.panels import (
    draw_curves,
    draw_rows,
    draw_strip,
    inches_across,
)

_STRIP_SHARE = 0.36  # of the height of a panel with its strip


def draw_chart(chart: Chart, ax: Axes) -> Axes:
    """Draw on some axes, with the legend above. Panels or strips take the whole figure."""
    warn_of_fonts(chart.labels)
    if len(chart.panels()) > 1 or isinstance(chart, Stacked):
        _draw_on_figure(chart, ax)
        give_fonts(ax.figure)
    else:
        _draw_on_axes(chart, ax)
        give_fonts(ax)
    return ax


def _draw_on_axes(chart: Chart, ax: Axes) -> None:
    _draw_panel([ax], chart, whole=chart)
    inches = inches_across(ax)
    title = typeset(folded(chart.title, inches))
    if legend := legend_keywords(chart, ax, inches):
        ax.legend(**legend, title=title or None, loc="lower center", bbox_to_anchor=(0.5, 1))
    else:
        ax.set_title(title, fontsize="medium")


def _draw_on_figure(chart: Chart, first: Axes) -> None:
    figure = first.figure
    width = figure.bbox.width / figure.dpi
    rows, columns = panel_grid(chart, width)
    heading, titles = folded_titles(chart, width)
    stacks = _add_axes(chart, first, rows, columns)
    for panel, stack, title in zip(chart.panels(), stacks, titles, strict=True):
        _draw_panel(stack, panel, whole=chart)
        stack[0].set_title(typeset(title), loc="left", fontsize=8, pad=4)
    _label_outside(stacks, columns, same_scale=chart.same_scale)
    if legend := legend_keywords(chart, first, width):
        figure.legend(**legend, title=typeset(heading) or None, loc="outside upper center")
    elif heading:
        figure.suptitle(typeset(heading), fontsize="medium")


def _draw_panel(stack: Sequence[Axes], panel: Chart, whole: Chart) -> None:
    """Draw with no legend, in the looks of the `whole` chart that this is a panel of."""
    ax = stack[0]
    match panel:
        case Grids():
            draw_grid(ax, panel)
        case Map():
            draw_map(ax, panel)
        case Rows():
            draw_rows(ax, panel, whole)
        case Stacked():
            draw_curves(ax, panel, whole)
            draw_strip(stack[1], panel, whole)
        case _:
            draw_curves(ax, panel, whole)


def _add_axes(chart: Chart, first: Axes, rows: int, columns: int) -> list[list[Axes]]:
    """Return a stack for each panel: its axes, and below them those of its strip if it has one."""
    figure = first.figure
    has_strips = isinstance(chart, Stacked)
    shares = [1 - _STRIP_SHARE, _STRIP_SHARE] if has_strips else [1]
    cells = figure.add_gridspec(rows * len(shares), columns, height_ratios=shares * rows)
    first.set_subplotspec(cells[0, 0])
    like = first if chart.same_scale else None
    stacks: list[list[Axes]] = []
    for number in range(len(chart.panels())):
        row, column = divmod(number, columns)
        top = row * len(shares)
        ax = figure.add_subplot(cells[top, column], sharex=like, sharey=like) if number else first
        stack = [ax]
        if has_strips:
            first_strip = stacks[0][1] if number else None
            stack.append(figure.add_subplot(cells[top + 1, column], sharex=ax, sharey=first_strip))
        stacks.append(stack)
    return stacks


def _label_outside(stacks: Sequence[Sequence[Axes]], columns: int, *, same_scale: bool) -> None:
    """Keep the labels of the left and the lower edge, and the ticks of axes that differ."""
    first = stacks[0][0]
    x_label = first.get_xlabel()
    for number, stack in enumerate(stacks):
        is_lowest = number + columns >= len(stacks)
        for ax in stack:
            has_ticks = ax is stack[-1] and (is_lowest or not same_scale)
            ax.tick_params(labelbottom=has_ticks)
            ax.set_xlabel("")
            if number % columns:
                ax.set_ylabel("")
                ax.tick_params(labelleft=not same_scale)
    if columns == 1:
        stacks[-1][-1].set_xlabel(x_label)
    else:
        middle = 0.5 + LEFT_MARGIN * first.figure.dpi / first.figure.bbox.width / 2
        first.figure.supxlabel(x_label, fontsize="medium", x=middle)
    first.figure.align_ylabels()
