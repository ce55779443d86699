"""A figure as a file."""

import io
from collections.abc import Callable, Iterable, Sequence

from matplotlib import rc_context, rcdefaults, rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fluxcharge.report.figures.chart import Chart, Stacked
from fluxcharge.report.figures.responses import Grids
from fluxcharge.support.tables import csv_text

FORMATS = ("pdf", "svg", "png")
COLUMN = 3.4  # inches: one column of a two-column journal
_NO_DATE = {"pdf": {"CreationDate": None}, "svg": {"Date": None, "Creator": None, "Type": None}}


def rendered(
    plot: Callable[[Axes], object], formats: Iterable[str], width: float, shape: float = 0.8
) -> dict[str, bytes]:
    """Draw on fresh axes, leaving pyplot alone. The file is exactly `width` inches wide.

    The user's Matplotlib settings are set aside, so that a figure is the same on every computer.
    """
    with rc_context():
        rcdefaults()
        # Journals ask for TrueType fonts. The salt makes the same figure give the same bytes.
        rcParams.update({"font.size": 9, "pdf.fonttype": 42, "svg.hashsalt": "fluxcharge"})
        figure = Figure((width, shape * width), layout="constrained")
        plot(figure.add_subplot())
        found = {}
        for kind in formats:
            content = io.BytesIO()
            figure.savefig(content, format=kind, dpi=600, metadata=_NO_DATE.get(kind))
            found[kind] = content.getvalue()
    return found


def chart_files(
    charts: Iterable[Chart], formats: Sequence[str] = FORMATS, width: float = COLUMN
) -> dict[str, bytes]:
    """Return each chart in each format, and its data as CSV, by the names of their files."""
    files: dict[str, bytes] = {}
    for chart in charts:
        found = rendered(chart.draw, formats, width, shape_of(chart, width))
        found["csv"] = csv_text(chart.rows()).encode()
        if chart.needs_caption:
            found["txt"] = f"{chart.caption}\n".encode()
        files |= {f"{chart.name}.{kind}": content for kind, content in found.items()}
    return files


def shape_of(chart: Chart, width: float) -> float:
    """Return the height over the width, with room for a long legend."""
    if isinstance(chart, Grids):
        return 0.7
    groups = {series.group for series in chart.series}
    quantities = {series.quantity for series in chart.series}
    keys = len(groups) + len(quantities)
    of_axes = 0.95 if isinstance(chart, Stacked) else 0.7
    return of_axes + min(keys, 12) * 0.25 / width**2
