"""W as a colour: the nine responses of a point, and the map of a sweep of two settings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from fluxcharge.analysis.results.headings import point_names
from fluxcharge.analysis.results.point import PointResult
from fluxcharge.analysis.wording.responses import HOW_TO_READ
from fluxcharge.model.symmetry import NONTRIVIAL
from fluxcharge.report.figures.chart import Chart, Series
from fluxcharge.report.figures.lettering import axis_label, typeset
from fluxcharge.report.figures.marks import UNTRUSTED

_LABELS = [element.name for element in NONTRIVIAL]
_DARK = 0.7  # a cell with a larger |W| needs white writing


@dataclass(frozen=True, kw_only=True)
class Grids(Chart):
    """A grid for each group. A series is a row, and each cell shows its value."""

    def how_to_read(self) -> list[str]:
        """Say what the numbers are."""
        return ["Under each value is the larger half of its 95% interval."]

    def key_kinds(self) -> list[tuple[str, str]]:
        """Return no legend: the numbers say all that the colours do."""
        return []

    def panel_height(self, across: float, rows: int) -> float:
        """Return the height of a grid, whose cells have two lines each."""
        return min(max(0.8 * across, 1.35), 1.9)

    def draw_panel(self, ax: Axes, whole: Chart) -> None:
        """Draw one grid."""
        values = [[y.value if y else np.nan for y in series.y] for series in self.series]
        places = np.arange(len(_LABELS))
        ax.pcolormesh(
            places, places, values, cmap="RdBu_r", vmin=-1.2, vmax=1.2, edgecolor="white", lw=1
        )
        for row, series in enumerate(self.series):
            for column, y in zip(*series.known(), strict=True):
                ink = "white" if abs(y.value) > _DARK else "black"
                value = f"{y.value:+z.2f}".replace("-", "\N{MINUS SIGN}")
                error = f"\N{PLUS-MINUS SIGN}{max(y.high - y.value, y.value - y.low):.2f}"
                ax.text(column, row + 0.04, value, color=ink, ha="center", va="baseline")
                ax.text(column, row + 0.12, error, color=ink, ha="center", va="top", size="small")
        ax.set_xticks(places, _LABELS)
        ax.set_yticks(places, _LABELS)
        ax.set(xlabel=self.x_label, ylabel=self.y_label, ylim=(len(_LABELS) - 0.5, -0.5))
        ax.tick_params(length=0)
        ax.spines[:].set_visible(False)


@dataclass(frozen=True, kw_only=True)
class Map(Chart):
    """A row of cells for each group, at its height. It stands in for too many curves."""

    heights: Mapping[str, float]

    narrowest_panel: ClassVar[float] = 2.5

    def how_to_read(self) -> list[str]:
        """Say what the cells are."""
        sentences = ["Each cell is a point, and a white one has no value. No intervals are shown."]
        if any(series.quantity == UNTRUSTED for series in self.shown):
            sentences.append("A question mark is a denoised value that is not trusted.")
        return sentences

    def key_kinds(self) -> list[tuple[str, str]]:
        """Return no legend: each panel has a colour bar."""
        return []

    def draw_panel(self, ax: Axes, whole: Chart) -> None:
        """Draw one quantity, with a colour bar beside it."""
        places = sorted({x for series in self.series for x in series.x})
        heights = sorted(set(self.heights.values()))
        grid = np.full((len(heights), len(places)), np.nan)
        for series in self.shown:
            height = self.heights[series.group]
            for x, y in zip(*series.known(), strict=True):
                grid[heights.index(height), places.index(x)] = y.value
                if series.quantity == UNTRUSTED:
                    ax.text(x, height, "?", color="#D55E00", ha="center", va="center")
        mesh = ax.pcolormesh(
            places, heights, grid, cmap="cividis", vmin=-1, vmax=1, edgecolor="face", lw=0.2
        )
        label = typeset(self.shown[0].quantity.removeprefix("untrusted "))
        ax.figure.colorbar(mesh, ax=ax, label=label, ticks=[-1, 0, 1])
        for axis, values in ((ax.xaxis, places), (ax.yaxis, heights)):
            whole_numbers = all(float(value).is_integer() for value in values)
            axis.set_major_locator(MaxNLocator(5, integer=whole_numbers, steps=[1, 2, 5, 10]))
        ax.set(xlabel=axis_label(self.x_label), ylabel=axis_label(self.y_label))


def response_grids(points: Sequence[PointResult]) -> list[Chart]:
    """Return the chart of the nine responses, if they are known. Of a sweep it has the two ends."""
    named = [(name, p) for name, p in zip(point_names(points), points, strict=True) if p.responses]
    if not named:
        return []
    caption = f"The raw response of each charge to each flux. {HOW_TO_READ}"
    if points[0].compiled_for in ("A", "B"):
        caption += " Noise takes more from the charges that the circuits were not compiled for."
    if len(named) > 2:
        ranked = sorted(named, key=lambda entry: _off_diagonal(entry[1]))
        caption += (
            f" Of {len(named)} points, these have the lowest and the highest responses off the "
            "diagonal."
        )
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
        title=named[0][0] if len(named) == 1 else "",
        split="group",
        ticks=_LABELS,
        x_label="flux",
        y_label="charge read out",
    )
    return [chart]


def _off_diagonal(point: PointResult) -> float:
    return sum(each.response.value for each in point.responses or () if each.readout != each.flux)
