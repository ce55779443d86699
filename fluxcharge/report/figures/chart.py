"""A figure as plain data, which can be drawn on any axes or written as CSV.

A group has a colour and a marker of its own, and a quantity has a fill and a line of its own. So
nothing rests on colour alone.
"""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from fluxcharge.analysis.results.result import estimate_columns
from fluxcharge.stats.intervals import Estimate

# Okabe and Ito's palette for colour-blind readers, less the yellow that vanishes on white.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9")
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
_OPEN = ("denoised W", "charge of B")  # their markers are filled with the background
_STYLES: dict[str, dict[str, Any]] = {
    "denoised W": {"linestyle": "--"},
    "untrusted denoised W": {"linestyle": "none", "marker": "$?$", "markersize": 8},
    "noiseless W": {"linestyle": ":", "marker": "_", "markersize": 9, "markeredgewidth": 1.4},
    "mitigated W": {"linestyle": "-.", "fillstyle": "left"},
    "control W0": {"linestyle": (0, (4, 2)), "marker": "x", "alpha": 0.55},
    "charge of B": {"linestyle": "--"},
}
_LEGEND_CHARACTERS_AN_INCH = 18
_SYMBOLS = {"p_X": "$p_X$", "p_c": "$p_c$", "W0": "$W_0$", "L^(1/nu)": r"$L^{1/\nu}$"}


class Series(NamedTuple):
    """Estimates of one quantity along the horizontal axis. `line` tells apart those of a group."""

    quantity: str
    x: Sequence[float]
    y: Sequence[Estimate | None]
    group: str = ""
    line: str = ""


class Guide(NamedTuple):
    """A thin dashed line that leads the eye. It is not data."""

    x: Sequence[float]
    y: Sequence[float]


@dataclass(frozen=True, kw_only=True)
class Chart:
    """Series with 95% intervals.

    Attributes:
        name: The stem of its files.
        ticks: Names for the places 0, 1, 2 and so on. The series then stand side by side.
        levels: Where a faint horizontal line is drawn. The axis reaches all of them.
        mark: An estimate on the horizontal axis, which is drawn as a band.
        groups: Every group of a family of charts, so that all give it the same colour.
        needs_caption: Whether it cannot be read without its caption, which then gets a file too.
    """

    name: str
    caption: str
    series: Sequence[Series]
    x_label: str
    y_label: str
    title: str = ""
    ticks: Sequence[str] = ()
    levels: Sequence[float] = (-1, 0, 1)
    joined: bool = True
    mark: Estimate | None = None
    groups: Sequence[str] = ()
    guides: Sequence[Guide] = ()
    needs_caption: bool = False

    def rows(self) -> list[dict[str, Any]]:
        """Return the data, a row for each mark."""
        return [
            {
                "quantity": series.quantity,
                "group": series.group,
                "line": series.line,
                self.x_label or "point": self.ticks[int(x)] if self.ticks else x,
                **estimate_columns({"y": y}),
            }
            for series in self.series
            for x, y in zip(series.x, series.y, strict=True)
            if y
        ]

    def draw(self, ax: Axes) -> Axes:
        """Draw on some axes, with the legend above them."""
        shown = [series for series in self.series if any(series.y)]
        groups = list(self.groups or dict.fromkeys(series.group for series in shown))
        quantities = list(dict.fromkeys(series.quantity for series in shown))
        kinds = list(dict.fromkeys((series.group, series.quantity) for series in shown))
        by_group = len(groups) > 1  # else the colours are free to tell the quantities apart

        def style(group: str, quantity: str) -> dict[str, Any]:
            number = groups.index(group) if by_group else quantities.index(quantity)
            return self._style(ax, number, quantity)

        for series in shown:
            shift = 0.0
            if self.ticks:
                place = kinds.index((series.group, series.quantity)) - (len(kinds) - 1) / 2
                shift = place * min(0.16, 0.7 / len(kinds))
            _error_bars(ax, series, shift, style(series.group, series.quantity))

        keys = []
        if by_group:
            for group in groups:
                if any(series.group == group for series in shown):
                    keys.append(Line2D([], [], label=typeset(group), **style(group, "")))
        if len(quantities) > 1:
            for quantity in quantities:
                look = style(groups[0], quantity)
                if by_group:
                    look["color"] = "0.35"
                keys.append(Line2D([], [], label=typeset(quantity), **look))
        self._frame(ax, shown)
        _legend(ax, keys, self.title)
        return ax

    def _style(self, ax: Axes, number: int, quantity: str) -> dict[str, Any]:
        """Return the look of a series. Each time the colours run out, the markers move on by 1."""
        background, colours = _palette(ax)
        rounds, turn = divmod(number, len(colours))
        style = {
            "color": colours[turn],
            "marker": MARKERS[(turn + rounds) % len(MARKERS)],
            "markersize": 4.5,
            "linewidth": 1.2,
        }
        if quantity in _OPEN:
            style["markerfacecolor"] = background
        style.update(_STYLES.get(quantity, {}))
        if self.ticks or not self.joined:
            style["linestyle"] = "none"
        return style

    def _frame(self, ax: Axes, shown: Sequence[Series]) -> None:
        for level in self.levels:
            ax.axhline(level, color="0.85", linewidth=0.8, zorder=0)
        for guide in self.guides:
            ax.plot(guide.x, guide.y, "--", color="0.5", linewidth=0.8, zorder=1)
        if self.mark:
            ax.axvspan(self.mark.low, self.mark.high, color="0.8", linewidth=0, zorder=0)
        if self.ticks:
            slant: Any = {"rotation": 35, "ha": "right"} if len(self.ticks) > 3 else {}
            breaks = ", " if slant else "\n"
            names = [typeset(name).replace(", ", breaks) for name in self.ticks]
            ax.set_xticks(range(len(names)), names, **slant)
            ax.set_xlim(-0.5, len(names) - 0.5)
        else:
            whole = all(float(x).is_integer() for series in shown for x in series.x)
            ax.xaxis.set_major_locator(MaxNLocator(5, integer=whole, steps=[1, 2, 5, 10]))
        ax.set(xlabel=typeset(self.x_label), ylabel=typeset(self.y_label))
        ax.spines[["top", "right"]].set_visible(False)


@dataclass(frozen=True, kw_only=True)
class Map(Chart):
    """W as a colour, with a row for each series. It stands in for curves too many to tell apart."""

    heights: Sequence[float] = ()

    def draw(self, ax: Axes) -> Axes:
        """Draw on some axes, with a colour bar beside them."""
        places = sorted({x for series in self.series for x in series.x})
        grid = np.full((len(self.series), len(places)), np.nan)
        for row, series in enumerate(self.series):
            for x, y in zip(series.x, series.y, strict=True):
                grid[row, places.index(x)] = y.value if y else np.nan
        mesh = ax.pcolormesh(places, self.heights, grid, cmap="cividis", vmin=-1, vmax=1)
        ax.figure.colorbar(mesh, ax=ax, label=self.series[0].quantity)
        ax.set(xlabel=typeset(self.x_label), ylabel=typeset(self.y_label))
        ax.set_title(typeset(self.title), fontsize="medium")
        return ax


@dataclass(frozen=True, kw_only=True)
class Stacked(Chart):
    """A chart with a strip below it, for a second quantity.

    Attributes:
        below: For each series, the second quantity at each of its marks, with or without intervals.
    """

    below: Sequence[Sequence[Estimate]] | Sequence[Sequence[float]]
    below_label: str

    def rows(self) -> list[dict[str, Any]]:
        """Return the data, a row for each mark, with the second quantity last."""
        rows = super().rows()
        values = [value for of_series in self.below for value in of_series]
        for row, value in zip(rows, values, strict=True):
            if isinstance(value, Estimate):
                row.update(estimate_columns({self.below_label: value}))
            else:
                row[self.below_label] = value
        return rows

    def draw(self, ax: Axes) -> Axes:
        """Draw on the upper part of some axes' place, and put the strip in the rest."""
        place = ax.get_subplotspec() or ax.figure.add_gridspec()[0]
        parts = place.subgridspec(2, 1, height_ratios=(2, 1))
        ax.set_subplotspec(parts[0])
        strip = ax.figure.add_subplot(parts[1], sharex=ax)
        super().draw(ax)
        for number, (series, values) in enumerate(zip(self.series, self.below, strict=True)):
            style = self._style(ax, number, series.quantity)
            estimates = [value for value in values if isinstance(value, Estimate)]
            if estimates:
                _error_bars(strip, series._replace(y=estimates), 0, style)
            else:
                strip.plot(series.x, np.array(values), drawstyle="steps-mid", **style)
        strip.axhline(0, color="0.85", linewidth=0.8, zorder=0)
        strip.margins(y=0.15)
        strip.set(xlabel=ax.get_xlabel(), ylabel=textwrap.fill(self.below_label, 10))
        strip.spines[["top", "right"]].set_visible(False)
        ax.set_xlabel("")
        ax.tick_params(labelbottom=False)
        return ax


def typeset(text: str) -> str:
    """Typeset our symbols, and keep Matplotlib from reading a user's text as mathematics."""
    if "$" in text:
        return text.replace("$", r"\$")
    for symbol, formula in _SYMBOLS.items():
        text = text.replace(symbol, formula)
    return text


def _palette(ax: Axes) -> tuple[str, Sequence[str]]:
    """Return the background of some axes, and colours that show on it. A caller's may be dark."""
    *levels, opacity = to_rgba(ax.get_facecolor())
    if opacity and max(levels) < 0.5:
        return "black", ["#FFFFFF" if colour == "#000000" else colour for colour in COLOURS]
    return "white", COLOURS


def _error_bars(ax: Axes, series: Series, shift: float, style: dict[str, Any]) -> None:
    known = [(x + shift, y) for x, y in zip(series.x, series.y, strict=True) if y]
    places, found = zip(*known, strict=True)
    values = [estimate.value for estimate in found]
    below = [max(estimate.value - estimate.low, 0) for estimate in found]
    above = [max(estimate.high - estimate.value, 0) for estimate in found]
    ax.errorbar(places, values, [below, above], elinewidth=0.8, **style)


def _legend(ax: Axes, keys: list[Line2D], title: str) -> None:
    if not keys:
        ax.set_title(typeset(title), fontsize="medium")
        return
    inches = ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi
    widest = max(len(str(key.get_label())) for key in keys) + 6
    most_columns = max(1, int(inches * _LEGEND_CHARACTERS_AN_INCH / widest))
    rows = math.ceil(len(keys) / most_columns)
    ax.legend(
        handles=keys,
        title=typeset(title) or None,
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=math.ceil(len(keys) / rows),
        frameon=False,
        fontsize="small",
        borderaxespad=0.2,
        columnspacing=1.1,
        handletextpad=0.4,
    )
