"""A figure as plain data: its series, its panels, its CSV and its caption."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from string import ascii_lowercase
from typing import Any, Literal, NamedTuple, Self

from fluxcharge.analysis.results.result import estimate_columns
from fluxcharge.stats.intervals import Estimate

# The quantities that are drawn in ways of their own.
NOISELESS = "noiseless W"
DENOISED = "denoised W"
UNTRUSTED = "untrusted denoised W"

QUESTION_MARK = "A question mark is a denoised value that is not trusted."


class Series(NamedTuple):
    """Estimates of one quantity along the horizontal axis.

    Attributes:
        group: The setting that has a colour or a panel of its own, such as "L = 8".
        line: What tells apart the series of one group and quantity.
        panel: A further setting, whose series never share a panel with another's.
        below: A second quantity at each mark, for a chart that has a strip below it.
    """

    quantity: str
    x: Sequence[float]
    y: Sequence[Estimate | None]
    group: str = ""
    line: str = ""
    panel: str = ""
    below: Sequence[Estimate] | Sequence[float] = ()

    def known(self) -> tuple[list[float], list[Estimate]]:
        """Return the places that have a value, and those values."""
        places = [x for x, y in zip(self.x, self.y, strict=True) if y]
        return places, [y for y in self.y if y]

    @property
    def kind(self) -> str:
        """The quantity. Denoised values, trusted or not, share their panel and their place."""
        return DENOISED if self.quantity == UNTRUSTED else self.quantity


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

    @property
    def shown(self) -> list[Series]:
        """The series that have a value."""
        return [series for series in self.series if any(series.y)]

    @property
    def labels(self) -> list[str]:
        """The texts that may hold a user's own words."""
        of_series = (text for series in self.shown for text in (series.group, series.panel))
        return [self.title, self.x_label, self.y_label, *self.ticks, *of_series]

    @property
    def all_groups(self) -> list[str]:
        """The groups, in the order of their colours."""
        return list(self.groups or dict.fromkeys(series.group for series in self.shown))

    @property
    def colours_groups(self) -> bool:
        """Whether colours tell the groups apart. Otherwise they are free for the quantities."""
        return len(self.all_groups) > 1 and self.split != "group"

    @property
    def one_kind_a_panel(self) -> bool:
        """Whether no panel has two kinds of quantity."""
        return self.split == "quantity" or len({series.kind for series in self.shown}) == 1

    def is_band(self, quantity: str) -> bool:
        """Tell whether a quantity is a band. Noiseless W is, behind curves set against it."""
        if quantity != NOISELESS or self.ticks or not self.joined:
            return False
        if self.colours_groups or self.one_kind_a_panel:
            return False
        curves = [series for series in self.shown if series.quantity == NOISELESS]
        return all(len(series.known()[0]) > 1 for series in curves)

    def marked_in(self, panel: "Chart") -> list[Series]:
        """Return the series that have marks in one of this chart's panels."""
        return [series for series in panel.shown if not self.is_band(series.quantity)]

    def panels(self) -> list[Self]:
        """Return a chart for each panel, with its title."""
        parts = defaultdict(list)
        for series in self.shown:
            own = {"group": series.group, "quantity": series.kind, None: ""}[self.split]
            parts[", ".join(filter(None, [series.panel, own]))].append(series)
        if len(parts) < 2:
            return [self]
        groups = () if self.split == "group" else self.all_groups
        return [
            replace(self, series=series, title=title, groups=groups)
            for title, series in parts.items()
        ]

    def titles(self) -> tuple[str, list[str]]:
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
        heading, titles = self.titles()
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
            sentences.append("Noiseless W is simulated from the same circuits.")
        if NOISELESS in quantities and self.is_band(NOISELESS):
            sentences.append("It is the grey line, and the band is its 95% interval.")
        if UNTRUSTED in quantities:
            sentences.append(QUESTION_MARK)
        if self.joined and not self.ticks:
            sentences.append("Lines between marks only guide the eye.")
        crowded = any(len(self.marked_in(panel)) > 1 for panel in self.panels())
        if crowded and not (self.ticks or self.fit):
            sentences.append("Marks that would overlap are moved apart sideways.")
        return sentences


def _letter(number: int) -> str:
    """Return the letter of a panel.

    >>> _letter(0), _letter(25), _letter(26)
    ('a', 'z', 'aa')
    """
    rounds, turn = divmod(number, len(ascii_lowercase))
    before = _letter(rounds - 1) if rounds else ""
    return before + ascii_lowercase[turn]
