"""Drawing a panel in which W is a colour: a grid of responses, or the map of a sweep."""

import numpy as np
from matplotlib.axes import Axes

from fluxcharge.report.figures.chart import UNTRUSTED
from fluxcharge.report.figures.chart_kinds import Grids, Map
from fluxcharge.report.figures.drawing.lettering import axis_label, typeset
from fluxcharge.report.figures.drawing.panels import round_ticks

_DARK = 0.7  # a cell with a larger |W| needs white writing
_DARKEST = 1.2  # the end of a grid's colours lies beyond |W| = 1, so that no cell is nearly black


def draw_grid(ax: Axes, panel: Grids) -> None:
    """Draw a square of cells, each with its value above its error."""
    values = [[y.value if y else np.nan for y in series.y] for series in panel.series]
    places = np.arange(len(panel.ticks))
    ax.pcolormesh(
        places,
        places,
        values,
        cmap="RdBu_r",
        vmin=-_DARKEST,
        vmax=_DARKEST,
        edgecolor="white",
        lw=1,
    )
    for row, series in enumerate(panel.series):
        for column, y in zip(*series.known(), strict=True):
            ink = "white" if abs(y.value) > _DARK else "black"
            value = f"{y.value:+z.2f}".replace("-", "\N{MINUS SIGN}")
            error = f"\N{PLUS-MINUS SIGN}{max(y.high - y.value, y.value - y.low):.2f}"
            ax.text(column, row + 0.04, value, color=ink, ha="center", va="baseline")
            ax.text(column, row + 0.12, error, color=ink, ha="center", va="top", size="small")
    ax.set_xticks(places, panel.ticks)
    ax.set_yticks(places, panel.ticks)
    ax.set(xlabel=panel.x_label, ylabel=panel.y_label, ylim=(len(panel.ticks) - 0.5, -0.5))
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)


def draw_map(ax: Axes, panel: Map) -> None:
    """Draw one quantity, with a colour bar beside it."""
    places = sorted({x for series in panel.series for x in series.x})
    heights = sorted(set(panel.heights.values()))
    grid = np.full((len(heights), len(places)), np.nan)
    for series in panel.shown:
        height = panel.heights[series.group]
        for x, y in zip(*series.known(), strict=True):
            grid[heights.index(height), places.index(x)] = y.value
            if series.quantity == UNTRUSTED:
                ax.text(x, height, "?", color="#D55E00", ha="center", va="center")
    mesh = ax.pcolormesh(
        places, heights, grid, cmap="cividis", vmin=-1, vmax=1, edgecolor="face", lw=0.2
    )
    label = typeset(panel.shown[0].kind)
    ax.figure.colorbar(mesh, ax=ax, label=label, ticks=[-1, 0, 1])
    for axis, values in ((ax.xaxis, places), (ax.yaxis, heights)):
        whole_numbers = all(float(value).is_integer() for value in values)
        axis.set_major_locator(round_ticks(5, integer=whole_numbers))
    ax.set(xlabel=axis_label(panel.x_label), ylabel=axis_label(panel.y_label))
