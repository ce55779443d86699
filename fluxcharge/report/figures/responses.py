"""The nine responses of a point, as a small grid."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from fluxcharge.analysis.results.headings import point_names
from fluxcharge.analysis.results.point import PointResult
from fluxcharge.analysis.wording.responses import HOW_TO_READ, uneven_rows
from fluxcharge.model.symmetry import NONTRIVIAL
from fluxcharge.report.figures.chart import Chart, Series, typeset

_LABELS = [element.name for element in NONTRIVIAL]
_DARK = 0.6  # a cell with a larger |W| needs white writing


@dataclass(frozen=True, kw_only=True)
class Grids(Chart):
    """A grid for each group, side by side. A series is a row, and each cell shows its value."""

    def draw(self, ax: Axes) -> Axes:
        """Draw on some axes. The numbers say all that the colours do."""
        side, stride = len(_LABELS), len(_LABELS) + 0.3
        columns: list[float] = []
        for number, group in enumerate(self.groups):
            rows = [series.y for series in self.series if series.group == group]
            values = np.array([[y.value if y else np.nan for y in row] for row in rows])
            left, edges = number * stride, np.arange(side + 1)
            ax.pcolormesh(left + edges, edges, values, cmap="RdBu_r", vmin=-1.2, vmax=1.2)
            for (row, column), value in np.ndenumerate(values):
                ax.text(
                    left + column + 0.5,
                    row + 0.5,
                    f"{value:+z.2f}".replace("-", "\N{MINUS SIGN}"),
                    color="white" if abs(value) > _DARK else "black",
                    fontsize="small",
                    ha="center",
                    va="center",
                )
            ax.text(
                left + side / 2, -0.1, typeset(group).replace(", ", "\n"), ha="center", va="bottom"
            )
            columns += [left + column + 0.5 for column in range(side)]
        ax.set_xticks(columns, _LABELS * len(self.groups))
        ax.set_yticks(np.arange(side) + 0.5, _LABELS)
        ax.set(xlabel=self.x_label, ylabel=self.y_label, ylim=(side, 0), aspect="equal")
        ax.tick_params(length=0)
        ax.spines[:].set_visible(False)
        return ax


def response_grids(points: Sequence[PointResult]) -> list[Chart]:
    """Return the chart of the nine responses, if they are known. Of a sweep it has the two ends."""
    named = [(name, p) for name, p in zip(point_names(points), points, strict=True) if p.responses]
    if not named:
        return []
    title = "The raw response of each charge to each flux."
    caption = " ".join([title, HOW_TO_READ, *uneven_rows(points)])
    if len(named) > 2:
        ranked = sorted(named, key=lambda entry: _off_diagonal(entry[1]))
        caption += f" Of {len(named)} points, these are the deepest in each phase."
        named = [ranked[0], ranked[-1]]
    series = []
    for name, point in named:
        for label in _LABELS:
            row = [each.response for each in point.responses or () if each.readout == label]
            series.append(Series(f"charge {label}", range(len(row)), row, name))
    chart = Grids(
        name="responses",
        caption=caption,
        series=series,
        groups=[name for name, _ in named],
        ticks=_LABELS,
        x_label="flux",
        y_label="charge read out",
    )
    return [chart]


def _off_diagonal(point: PointResult) -> float:
    return sum(each.response.value for each in point.responses or () if each.readout != each.flux)
