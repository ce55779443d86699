"""A figure as plain data, which can be drawn in lettered panels or written as CSV."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from string import ascii_lowercase
from typing import Any, ClassVar, Literal, NamedTuple, Self

from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from fluxcharge.analysis.results.result import estimate_columns
from fluxcharge.report.figures import marks
from fluxcharge.report.figures.lettering import (
    CHARACTERS_AN_INCH,
    axis_label,
    folded,
    give_fonts,
    length,
    typeset,
    warn_of_fonts,
)
from fluxcharge.report.figures.marks import COLOURS, NOISELESS, UNTRUSTED, Look, Series
from fluxcharge.stats.intervals import Estimate

__all__ = ["COLOURS", "Chart", "Guide", "Series"]

# In inches.
_LINE = 0.16  # of text
_NARROWEST_NAME = 0.5
_LEFT_MARGIN = 0.6
_BOTTOM_MARGIN = 0.5

_MOST_ACROSS = 4
_KEY_CHARACTERS = 6  # the width of a legend's symbol and gaps
_DODGE = "Marks that would overlap are moved apart sideways."


class Guide(NamedTuple):
    """A thin dashed line that leads the eye. It is not data. With no `group` it is in all."""

    x: Sequence[float]
    y: Sequence[float]
    group: str = ""


@dataclass(frozen=True, kw_only=True)
class Chart:
    """Series with 95% intervals.

    Attributes:
        name: The stem of its files.
        caption: What it shows, for a page that says the rest.
        source: What a caption must add about the records, such as that they are simulated.
        split: Whether each "group" or each "quantity" has a panel, or None for neither.
        ticks: Names for the places 0, 1, 2 and so on. The series then stand side by side.
        levels: Where a faint horizontal line is drawn. The axis reaches all of them.
        mark: An estimate on the horizontal axis, which is drawn as a band.
        fit: A fitted curve, which is drawn with its band. The marks then stay where they are.
        note: A few short lines, for the upper corner that the curves leave free.
        groups: Every group of a family of charts, so that all give it the same colour.
        same_scale: Whether the panels share their axes.
        logarithmic: Whether the horizontal axis is. It is linear near 0 if it must show 0.
    """

    name: str
    caption: str
    series: Sequence[Series]
    x_label: str
    y_label: str
    source: str = ""
    title: str = ""
    split: Literal["group", "quantity"] | None = None
    ticks: Sequence[str] = ()
    levels: Sequence[float] = (-1, 0, 1)
    joined: bool = True
    mark: Estimate | None = None
    fit: Series | None = None
    note: str = ""
    groups: Sequence[str] = ()
    guides: Sequence[Guide] = ()
    same_scale: bool = True
    logarithmic: bool = False

    narrowest_panel: ClassVar[float] = 1.6  # inches
    strip_share: ClassVar[float] = 0  # of a panel's height
    widest_step: ClassVar[float] = 0.2  # between the marks of one tick

    @property
    def shown(self) -> list[Series]:
        """The series that have a value."""
        return [series for series in self.series if any(series.y)]

    @property
    def labels(self) -> list[str]:
        """The texts that may hold a user's own words."""
        of_series = (text for series in self.shown for text in (series.group, series.panel))
        return [self.title, self.x_label, self.y_label, *self.ticks, *of_series]

    def rows(self) -> list[dict[str, Any]]:
        """Return the data, a row for each mark."""
        rows = []
        for series in self.series:
            for x, y in zip(*series.known(), strict=True):
                row = {
                    "quantity": series.quantity,
                    "group": series.group,
                    "line": series.line,
                    self.x_label or "point": self.ticks[int(x)] if self.ticks else x,
                    **estimate_columns({"y": y}),
                }
                if series.panel:
                    row["panel"] = series.panel
                rows.append(row)
        return rows

    @property
    def full_caption(self) -> str:
        """A caption for a paper, which needs nothing else to be understood."""
        heading, titles = self._titles()
        sentences = [self.caption]
        if heading:
            sentences.append(f"Shown: {heading}.".replace("\n", ", "))
        if len(titles) > 1:
            sentences.append(f"Panels: {'; '.join(titles)}.")
        sentences += self.how_to_read()
        return " ".join([*sentences, self.source]).strip()

    def how_to_read(self) -> list[str]:
        """Return the sentences of a caption that explain the marks."""
        sentences = ["Bars are 95% intervals, and some may be smaller than their marks."]
        quantities = {series.quantity for series in self.shown}
        if NOISELESS in quantities:
            sentences.append("Noiseless W is simulated from the same schedules.")
        if NOISELESS in quantities and self._banded:
            sentences.append("It is the grey line, and the band is its 95% interval.")
        if UNTRUSTED in quantities:
            sentences.append("A question mark is a denoised value that is not trusted.")
        if self.joined and not self.ticks:
            sentences.append("Lines between marks only guide the eye.")
        crowded = any(len(panel._marked) > 1 for panel in self.panels())
        if crowded and not (self.ticks or self.fit):
            sentences.append(_DODGE)
        return sentences

    def panels(self) -> list[Self]:
        """Return a chart for each panel, with its title."""
        parts = defaultdict(list)
        for series in self.shown:
            own = {"group": series.group, "quantity": _kind(series.quantity), None: ""}[self.split]
            parts[", ".join(filter(None, [series.panel, own]))].append(series)
        if len(parts) < 2:
            return [self]
        groups = () if self.split == "group" else self._groups
        return [
            replace(self, series=series, title=title, groups=groups)
            for title, series in parts.items()
        ]

    # The arrangement on the page.

    def grid(self, width: float) -> tuple[int, int]:
        """Return the rows and columns of panels that suit a width."""
        count = len(self.panels())
        most = max(1, min(int(width / self.narrowest_panel), _MOST_ACROSS))
        of_each = count // len({series.panel for series in self.shown} or {""})
        if count <= most:
            columns = count
        elif 1 < of_each <= most:
            columns = of_each  # a row for each value of the further setting
        elif count == 3:
            columns = 1  # or one would stand alone
        else:
            columns = math.ceil(count / math.ceil(count / most))
        return math.ceil(count / columns), columns

    def height(self, width: float) -> float:
        """Return the height in inches that the chart needs at a width."""
        rows, columns = self.grid(width)
        across = (width - _LEFT_MARGIN) / columns
        heading, titles = self._headings(width)
        labels = [label for label, _ in self.key_kinds()]
        _, key_lines = _legend_shape(labels, width)
        title_lines = max(_lines(title) for title in titles)
        of_panel = self.panel_height(across, rows) + _LINE * (title_lines + 0.5)
        return rows * of_panel + _LINE * (key_lines + _lines(heading)) + _BOTTOM_MARGIN

    def panel_height(self, across: float, rows: int) -> float:
        """Return the height of a panel's axes, given their width."""
        if rows > 1:
            return 1.15 if rows > 2 else 1.3
        return min(max(0.75 * across, 1.7), 3.2)

    def _titles(self) -> tuple[str, list[str]]:
        """Return what holds for all panels, and the lettered title of each."""
        panels = self.panels()
        if len(panels) == 1:
            return self.title, [""]
        parts = [panel.title.split(", ") for panel in panels]
        shared = [part for part in parts[0] if all(part in own for own in parts)]
        titles = [
            f"({_letter(number)}) {', '.join(part for part in own if part not in shared)}".strip()
            for number, own in enumerate(parts)
        ]
        return ", ".join(filter(None, [self.title, *shared])), titles

    def _headings(self, width: float) -> tuple[str, list[str]]:
        """Return the titles, broken into lines that fit."""
        heading, titles = self._titles()
        _, columns = self.grid(width)
        across = (width - _LEFT_MARGIN) / columns
        return folded(heading, width - _LEFT_MARGIN), [folded(title, across) for title in titles]

    def draw(self, ax: Axes) -> Axes:
        """Draw on some axes, with the legend above. Panels or strips take the whole figure."""
        warn_of_fonts(self.labels)
        if len(self.panels()) > 1 or self.strip_share:
            self._draw_figure(ax)
            give_fonts(ax.figure)
            return ax
        self.draw_panel(ax, whole=self)
        inches = ax.bbox.width / ax.figure.dpi
        title = typeset(folded(self.title, inches))
        if legend := self._legend(ax, inches):
            ax.legend(**legend, title=title or None, loc="lower center", bbox_to_anchor=(0.5, 1))
        else:
            ax.set_title(title, fontsize="medium")
        give_fonts(ax)
        return ax

    def _draw_figure(self, first: Axes) -> None:
        figure = first.figure
        width = figure.bbox.width / figure.dpi
        rows, columns = self.grid(width)
        heading, titles = self._headings(width)
        stacks = self._add_axes(first, rows, columns)
        for panel, (ax, *strips), title in zip(self.panels(), stacks, titles, strict=True):
            panel.draw_panel(ax, whole=self)
            for strip in strips:
                panel.draw_strip(strip, whole=self)
            ax.set_title(typeset(title), loc="left", fontsize=8, pad=4)
        self._label_outside(stacks, columns)
        if legend := self._legend(first, width):
            figure.legend(**legend, title=typeset(heading) or None, loc="outside upper center")
        elif heading:
            figure.suptitle(typeset(heading), fontsize="medium")

    def _add_axes(self, first: Axes, rows: int, columns: int) -> list[list[Axes]]:
        """Return the axes of each panel, and after them those of its strip if it has one."""
        figure = first.figure
        shares = [1 - self.strip_share, self.strip_share] if self.strip_share else [1]
        cells = figure.add_gridspec(rows * len(shares), columns, height_ratios=shares * rows)
        first.set_subplotspec(cells[0, 0])
        stacks: list[list[Axes]] = []
        for number in range(len(self.panels())):
            row, column = divmod(number, columns)
            top = row * len(shares)
            like = first if self.same_scale else None
            ax = first
            if number:
                ax = figure.add_subplot(cells[top, column], sharex=like, sharey=like)
            stacks.append([ax])
            if self.strip_share:
                like = stacks[0][1] if number else None
                stacks[-1].append(
                    figure.add_subplot(cells[top + 1, column], sharex=ax, sharey=like)
                )
        return stacks

    def _label_outside(self, stacks: Sequence[Sequence[Axes]], columns: int) -> None:
        """Keep the labels of the left and the lower edge, and the ticks of axes that differ."""
        first = stacks[0][0]
        x_label = first.get_xlabel()
        for number, stack in enumerate(stacks):
            is_lowest = number + columns >= len(stacks)
            for ax in stack:
                has_ticks = ax is stack[-1] and (is_lowest or not self.same_scale)
                ax.tick_params(labelbottom=has_ticks)
                ax.set_xlabel("")
                if number % columns:
                    ax.set_ylabel("")
                    ax.tick_params(labelleft=not self.same_scale)
        if columns == 1:
            stacks[-1][-1].set_xlabel(x_label)
        else:
            middle = 0.5 + _LEFT_MARGIN * first.figure.dpi / first.figure.bbox.width / 2
            first.figure.supxlabel(x_label, fontsize="medium", x=middle)
        first.figure.align_ylabels()

    # One panel.

    def draw_panel(self, ax: Axes, whole: "Chart") -> None:
        """Draw with no legend, in the looks of the `whole` chart that this is a panel of."""
        self._frame(ax, whole)
        if self.fit:
            marks.draw_band(ax, self.fit, _FIT)
        for series in self.shown:
            look = whole.look(ax, series.quantity, series.group)
            if whole._banded and series.quantity == NOISELESS:
                marks.draw_band(ax, series, look)
            else:
                marks.draw_line(ax, series, look)
        ax.autoscale_view()

        marked = [each for each in self.shown if each.quantity != NOISELESS or not whole._banded]
        for series, places in zip(marked, self._places(ax, marked), strict=True):
            look = whole.look(ax, series.quantity, series.group)
            marks.draw_marks(ax, places, series.known()[1], look)

    def draw_strip(self, ax: Axes, whole: "Chart") -> None:
        """Draw the strip below a panel, in a kind of chart that has one."""
        raise NotImplementedError

    def _places(self, ax: Axes, marked: Sequence[Series]) -> list[list[float]]:
        if self.fit:
            return [series.known()[0] for series in marked]
        return self.beside_ticks(marked) if self.ticks else marks.dodged(ax, marked)

    def beside_ticks(self, marked: Sequence[Series]) -> list[list[float]]:
        """Return where the marks of each series go, if all stand side by side."""
        shifts = self.side_by_side()
        return [
            [x + shifts[series.group, _kind(series.quantity)] for x in series.known()[0]]
            for series in marked
        ]

    def side_by_side(self) -> dict[tuple[str, str], float]:
        """Return how far each group and kind of quantity stands from its tick."""
        kinds = dict.fromkeys((series.group, _kind(series.quantity)) for series in self.shown)
        step = min(self.widest_step, 0.8 / max(len(kinds), 1))
        return {kind: step * (place - (len(kinds) - 1) / 2) for place, kind in enumerate(kinds)}

    def _frame(self, ax: Axes, whole: "Chart") -> None:
        for level in self.levels:
            ax.axhline(level, color="0.85", linewidth=0.6, zorder=0)
            ax.update_datalim([(0, level)], updatex=False)
        own_groups = {"", *(series.group for series in self.shown)}
        for guide in self.guides:
            if guide.group in own_groups:
                ax.plot(guide.x, guide.y, "--", color="0.5", linewidth=0.7, zorder=1)
        if self.mark:
            ax.axvspan(self.mark.low, self.mark.high, color="0.8", linewidth=0, zorder=0)
            ax.axvline(self.mark.value, color="0.4", linewidth=0.6, zorder=0)
        if self.note:
            self._write_note(ax)
        if self.ticks:
            self._name_ticks(ax)
        else:
            on_axis = whole.shown if self.same_scale else self.shown
            places = sorted({x for series in on_axis for x in series.x})
            _scale_axis(ax, places, logarithmic=self.logarithmic)
        ax.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        ax.set(xlabel=axis_label(self.x_label), ylabel=axis_label(self.y_label))
        ax.spines[["top", "right"]].set_visible(False)

    def _name_ticks(self, ax: Axes) -> None:
        inches = ax.bbox.width / ax.figure.dpi / len(self.ticks)
        if inches < _NARROWEST_NAME:
            names = [typeset(name) for name in self.ticks]
            ax.set_xticks(range(len(names)), names, rotation=35, ha="right")
        else:
            names = [typeset(folded(name, max(inches, 0.7))) for name in self.ticks]
            ax.set_xticks(range(len(names)), names)
        ax.set_xlim(-0.5, len(names) - 0.5)

    def _write_note(self, ax: Axes) -> None:
        """Write in the upper left corner if the curves rise, and else in the upper right."""
        _, values = self.shown[0].known()
        x, side = (0.03, "left") if values[0].value < values[-1].value else (0.99, "right")
        ax.text(x, 0.93, typeset(self.note), transform=ax.transAxes, ha=side, va="top", size=7.5)

    # Looks, and their legend.

    @property
    def _groups(self) -> list[str]:
        return list(self.groups or dict.fromkeys(series.group for series in self.shown))

    @property
    def _colours_groups(self) -> bool:
        """Whether colours tell the groups apart. Otherwise they are free for the quantities."""
        return len(self._groups) > 1 and self.split != "group"

    @property
    def _one_kind(self) -> bool:
        """Whether no panel has two kinds of quantity."""
        return self.split == "quantity" or len({_kind(each.quantity) for each in self.shown}) == 1

    @property
    def _banded(self) -> bool:
        """Whether noiseless W is a band, behind what is set against it."""
        curves = [series for series in self.shown if series.quantity == NOISELESS]
        long_enough = all(len(series.known()[0]) > 1 for series in curves)
        alone = self._colours_groups or self._one_kind
        return long_enough and self.joined and not (self.ticks or alone)

    @property
    def _marked(self) -> list[Series]:
        return [each for each in self.shown if each.quantity != NOISELESS or not self._banded]

    def look(self, ax: Axes, quantity: str, group: str) -> Look:
        """Return the look of a series."""
        if not self._colours_groups:
            look = marks.look_of(ax, quantity)
        elif self._one_kind and quantity != UNTRUSTED:
            look = marks.group_look(ax, self._groups.index(group))
        else:
            look = marks.look_of(ax, quantity, self._groups.index(group))
        if self.fit:
            look["markerfacecolor"] = "none"  # they are meant to coincide
        if self._banded and quantity == NOISELESS:
            look |= {"color": "0.45", "linestyle": "-", "linewidth": 0.7}
        lone_marks = {len(each.x) for each in self.shown if each.quantity == quantity} == {1}
        on_the_band = self._banded and quantity == "denoised W"
        if self.ticks or lone_marks or on_the_band or not self.joined:
            look["linestyle"] = "none"
        return look

    def key_kinds(self) -> list[tuple[str, str]]:
        """Return the entries of the legend: each label, and "group", "quantity" or "fit"."""
        keys: list[tuple[str, str]] = []
        if self._colours_groups:
            drawn = {series.group for series in self.shown}
            keys += [(group, "group") for group in self._groups if group in drawn]
        for quantity in dict.fromkeys(series.quantity for series in self.shown):
            if quantity == UNTRUSTED or not self._one_kind:
                keys.append((quantity, "quantity"))
        if self.fit:
            keys.append((self.fit.quantity, "fit"))
        return keys

    def _key(self, ax: Axes, label: str, kind: str) -> Any:
        if kind == "fit":
            return _band_key(_FIT)
        if kind == "group":
            return Line2D([], [], **self.look(ax, "", label))
        look = self.look(ax, label, self._groups[0])
        if label == NOISELESS and self._banded:
            return _band_key(look)
        if self._colours_groups:
            look["color"] = "0.35"
        return Line2D([], [], **look)

    def _legend(self, ax: Axes, inches: float) -> dict[str, Any]:
        """Return the keywords of a legend that fits a width, or none if there is no need of one."""
        keys = self.key_kinds()
        if not keys:
            return {}
        labels = [label for label, _ in keys]
        columns, _ = _legend_shape(labels, inches)
        return {
            "handles": [self._key(ax, label, kind) for label, kind in keys],
            "labels": [typeset(_key_label(label, inches)) for label in labels],
            "ncols": columns,
            "frameon": False,
            "fontsize": "small",
            "borderaxespad": 0.2,
            "columnspacing": 1.0,
            "handletextpad": 0.4,
            "handlelength": 2.2 if self.joined and not self.ticks else 1.2,
        }


_FIT: Look = {"color": "#000000", "linewidth": 0.7, "linestyle": "-"}


def _kind(quantity: str) -> str:
    """A denoised value shares its panel and its place with the others, trusted or not."""
    return "denoised W" if quantity == UNTRUSTED else quantity


def _letter(number: int) -> str:
    """Return the letter of a panel.

    >>> _letter(0), _letter(25), _letter(26)
    ('a', 'z', 'aa')
    """
    rounds, turn = divmod(number, len(ascii_lowercase))
    before = _letter(rounds - 1) if rounds else ""
    return before + ascii_lowercase[turn]


def _band_key(look: Look) -> tuple[Patch, Line2D]:
    return Patch(**marks.band_look(look)), Line2D([], [], **marks.unmarked(look))


def _lines(text: str) -> int:
    return len(text.splitlines())


def _key_label(label: str, inches: float) -> str:
    return folded(label, max(inches - 0.5, 1))


def _legend_shape(labels: Sequence[str], inches: float) -> tuple[int, int]:
    """Return the columns of a legend that fits a width, and its lines of text."""
    labels = [_key_label(label, inches) for label in labels]
    for rows in range(1, len(labels) + 1):
        columns = [labels[start : start + rows] for start in range(0, len(labels), rows)]
        characters = sum(max(map(length, column)) + _KEY_CHARACTERS for column in columns)
        if characters <= 1.2 * inches * CHARACTERS_AN_INCH or len(columns) == 1:
            return len(columns), max(sum(map(_lines, column)) for column in columns)
    return 0, 0


def _scale_axis(ax: Axes, places: Sequence[float], *, logarithmic: bool) -> None:
    """Give the horizontal axis its scale, and few enough ticks for its width."""
    if len(places) == 1:
        (only,) = places
        ax.set_xticks(places)
        ax.update_datalim([(only - 1, 0), (only + 1, 0)], updatey=False)
    elif logarithmic and places[0] > 0:
        ax.set_xscale("log")
    elif logarithmic:
        first_decade = 10.0 ** math.floor(math.log10(places[1]))
        ax.set_xscale("symlog", linthresh=first_decade, linscale=0.8)
    else:
        whole = all(float(x).is_integer() for x in places)
        inches = ax.bbox.width / ax.figure.dpi
        longest = max((len(f"{x:.2g}") for x in [*places[:1], *places[-1:]]), default=1)
        bins = min(6, max(2, int(inches / (0.07 * longest + 0.05))))
        ax.xaxis.set_major_locator(MaxNLocator(bins, integer=whole, steps=[1, 2, 5, 10]))
