"""A figure as a file."""

import io
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from matplotlib import rc_context, rcdefaults, rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fluxcharge.report.figures.chart import Chart
from fluxcharge.report.figures.drawing.figure import draw_chart
from fluxcharge.report.figures.drawing.layout import chart_height
from fluxcharge.report.figures.drawing.lettering import warn_of_fonts
from fluxcharge.support.tables import csv_text

FORMATS = ("pdf", "svg", "png")
COLUMN = 3.4  # inches: one column of a two-column journal
_NO_DATE = {"pdf": {"CreationDate": None}, "svg": {"Date": None, "Creator": None, "Type": None}}
_STYLE: Any = {
    "font.size": 8.5,  # "small" is then just over 7 points
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "legend.title_fontsize": 8,
    "axes.linewidth": 0.7,
    "pdf.fonttype": 42,  # journals ask for TrueType fonts
    "svg.hashsalt": "fluxcharge",  # the same figure then gives the same bytes
}
_PIXELS_AN_INCH = 125  # of a screen, so that text is about 14 pixels high
_SCREEN_WIDTHS = (3.8, 6.0, 7.6)  # inches, for one panel, for two, and for more


class Screen(NamedTuple):
    """A chart as SVG, with the size in CSS pixels at which to show it."""

    svg: bytes
    width: int
    height: int


def rendered(
    plot: Callable[[Axes], object], formats: Iterable[str], width: float, shape: float = 0.8
) -> dict[str, bytes]:
    """Draw on fresh axes, leaving pyplot alone. The file is exactly `width` inches wide.

    The user's Matplotlib settings are set aside, so that a figure is the same on every computer.
    """
    with rc_context():
        rcdefaults()
        rcParams.update(_STYLE)
        figure = Figure((width, shape * width), layout="constrained")
        plot(figure.add_subplot())
        found = {}
        for kind in formats:
            content = io.BytesIO()
            figure.savefig(content, format=kind, dpi=600, metadata=_NO_DATE.get(kind))
            found[kind] = content.getvalue()
            figure.set_layout_engine(None)  # once is enough, and all formats then agree
    return found


def rendered_chart(chart: Chart, formats: Iterable[str], width: float) -> dict[str, bytes]:
    """Draw a chart at a width in inches, as high as it needs to be."""
    return rendered(partial(draw_chart, chart), formats, width, chart_height(chart, width) / width)


def chart_files(
    charts: Sequence[Chart], formats: Sequence[str] = FORMATS, width: float = COLUMN
) -> dict[str, bytes]:
    """Return each chart in each format, its data as CSV and its caption, by their file names."""
    warn_of_fonts(label for chart in charts for label in chart.labels)  # one warning for all
    files: dict[str, bytes] = {}
    for chart in charts:
        found = rendered_chart(chart, formats, width)
        found["csv"] = csv_text(chart.rows()).encode()
        found["txt"] = f"{chart.full_caption}\n".encode()
        files |= {f"{chart.name}.{kind}": content for kind, content in found.items()}
        if chart.fit:
            curve = replace(chart, series=[chart.fit])
            files[f"{chart.name}-fit.csv"] = csv_text(curve.rows()).encode()
    return files


def for_screen(chart: Chart, *, narrow: bool = False) -> Screen:
    """Draw a chart for a page: with its panels side by side, or else as `narrow` as a column."""
    width = COLUMN if narrow else _SCREEN_WIDTHS[min(len(chart.panels()), 3) - 1]
    svg = rendered_chart(chart, ["svg"], width)["svg"]
    height = chart_height(chart, width)
    return Screen(svg, round(width * _PIXELS_AN_INCH), round(height * _PIXELS_AN_INCH))
