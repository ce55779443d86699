"""Tables, for a terminal and for HTML, and the cells that name a point."""

import html
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

from fluxcharge.analysis.result import PointLabel

_SYMBOLS = {"size": "L", "sweeps": "T", "p_x": "p_X"}


@dataclass(frozen=True)
class Table:
    """Rows of text under a header, with notes below."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()

    @classmethod
    def of(cls, title: str, rows: Sequence[dict[str, str]], notes: Sequence[str] = ()) -> "Table":
        """Build a table from rows of cells by heading. A column with no entry is left out."""
        header = list(dict.fromkeys(name for row in rows for name in row if row[name]))
        return cls(
            title, header, [[row.get(name) or "-" for name in header] for row in rows], notes
        )

    def __str__(self) -> str:
        widths = [max(map(len, column)) for column in zip(self.header, *self.rows, strict=True)]
        cells = [self.header, ["-" * width for width in widths], *self.rows]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells if widths]
        notes = [wrapped(note) for note in self.notes]
        return "\n".join(filter(None, [self.title, *lines, *notes]))

    def _repr_html_(self) -> str:
        def line(tag: str, cells: Sequence[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(c)}</{tag}>" for c in cells) + "</tr>"

        rows = line("th", self.header) + "".join(line("td", row) for row in self.rows)
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self.notes)
        return f"<table><caption>{html.escape(self.title)}</caption>{rows}</table>{notes}"


def wrapped(text: str) -> str:
    """Fold a note to the width of a terminal."""
    return textwrap.fill(text, 100, subsequent_indent="  ", break_long_words=False)


def symbol(parameter: str) -> str:
    """Return the paper's symbol for a parameter."""
    return _SYMBOLS.get(parameter, parameter)


def varying(points: Sequence[PointLabel]) -> list[str]:
    """Return the parameters in which the points differ."""
    settings = [point.parameters for point in points]
    names = dict.fromkeys(name for setting in settings for name in setting)
    return [name for name in names if len({setting.get(name) for setting in settings}) > 1]


def point_cells(points: Sequence[PointLabel]) -> list[dict[str, str]]:
    """Return the cells that name each point: L, T, p_X and whatever else varies."""
    names = dict.fromkeys([*_SYMBOLS, *varying(points)])
    cells = [{symbol(n): _number(p.parameters.get(n)) for n in names} for p in points]
    if len({tuple(row.values()) for row in cells}) < len(points):
        return [row | {"variant": p.variant} for row, p in zip(cells, points, strict=True)]
    return cells


def point_names(points: Sequence[PointLabel]) -> list[str]:
    """Return a short name for each point, such as "p_X = 0.25"."""
    names = varying(points) or ["size", "sweeps"]
    return [
        ", ".join(f"{symbol(n)} = {_number(p.parameters.get(n))}" for n in names) for p in points
    ]


def _number(value: float | None) -> str:
    return "" if value is None else f"{value:g}"
