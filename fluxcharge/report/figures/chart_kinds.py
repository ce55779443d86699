"""The charts that are more than marks against a horizontal axis."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from fluxcharge.analysis.results.result import estimate_columns
from fluxcharge.report.figures.chart import QUESTION_MARK, UNTRUSTED, Chart
from fluxcharge.stats.intervals import Estimate


@dataclass(frozen=True, kw_only=True)
class Rows(Chart):
    """A row for each of the places 0, 1, 2 and so on, whose `names` have room to be read."""

    names: Sequence[str]

    @property
    def labels(self) -> list[str]:
        """The texts that may hold a user's own words."""
        return [*super().labels, *self.names]

    def how_to_read(self) -> list[str]:
        """Explain the marks, which have their places whatever the ticks."""
        return Chart.how_to_read(replace(self, ticks=self.names))


def in_rows(chart: Chart, names: Sequence[str]) -> Rows:
    """Return a chart turned on its side, for names that would not fit under its marks."""
    return Rows(**vars(replace(chart, joined=False)), names=names)


@dataclass(frozen=True, kw_only=True)
class Stacked(Chart):
    """A chart with a strip below each panel, for what its series have as `below`.

    Attributes:
        below_label: The name of that quantity in the CSV, and `strip_label` on its axis.
    """

    below_label: str
    strip_label: str

    def rows(self) -> list[dict[str, Any]]:
        """Return the data, a row for each mark, with the second quantity last."""
        rows = super().rows()
        values = [value for series in self.series for value in series.below]
        for row, value in zip(rows, values, strict=True):
            if isinstance(value, Estimate):
                row.update(estimate_columns({self.below_label: value}))
            else:
                row[self.below_label] = value
        return rows


@dataclass(frozen=True, kw_only=True)
class Grids(Chart):
    """A grid for each group. A series is a row, and each cell shows its value."""

    def how_to_read(self) -> list[str]:
        """Say what the numbers are."""
        return ["Under each value is the larger half of its 95% interval."]


@dataclass(frozen=True, kw_only=True)
class Map(Chart):
    """A row of cells for each group, at its height. It stands in for too many curves."""

    heights: Mapping[str, float]

    def how_to_read(self) -> list[str]:
        """Say what the cells are."""
        sentences = ["Each cell is a point, and a white one has no value. No intervals are shown."]
        if any(series.quantity == UNTRUSTED for series in self.shown):
            sentences.append(QUESTION_MARK)
        return sentences
