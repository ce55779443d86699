"""Tables, for a terminal and for HTML."""

import csv
import html
import io
import os
import shutil
import sys
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from itertools import zip_longest
from typing import Any, cast

from fluxcharge.errors import InputError

_NARROWEST, _LONGEST_NUMBER = 24, 30  # a longer last column is text, and may be folded


@dataclass(frozen=True)
class Table:
    """Rows of text under a header, with notes below. The first `keys` columns name a row."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()
    keys: int = 1

    @classmethod
    def of(
        cls, title: str, rows: Sequence[dict[str, str]], notes: Sequence[str] = (), keys: int = 1
    ) -> "Table":
        """Build a table from rows of cells by heading. A column with no entry is left out."""
        names = list(dict.fromkeys(name for row in rows for name in row))
        header = [name for name in names if any(row.get(name) for row in rows)]
        cells = [[row.get(name) or "-" for name in header] for row in rows]
        return cls(title, header, cells, notes, len(set(names[:keys]) & set(header)))

    def __str__(self) -> str:
        blocks = ["\n".join(self._lines(widths)) for widths in self._blocks(terminal_width())]
        parts = [wrapped(self.title), "\n\n".join(blocks), *map(wrapped, self.notes)]
        return "\n".join(filter(None, parts))

    def _blocks(self, room: int) -> list[dict[int, int]]:
        """Return the width of each column of each block. Each block repeats the keys."""
        widths = [max(map(len, column)) for column in zip(self.header, *self.rows, strict=True)]
        keys = {column: min(width, room // 2) for column, width in enumerate(widths[: self.keys])}
        if _span(keys) > room - _NARROWEST:
            keys = {}
        blocks = [dict(keys)] * bool(widths)
        for column in range(len(keys), len(widths)):
            left = room - _span(blocks[-1]) - 2
            is_text = column == len(widths) - 1 and widths[column] > _LONGEST_NUMBER
            if len(blocks[-1]) > len(keys) and left < (_NARROWEST if is_text else widths[column]):
                blocks.append(dict(keys))
            blocks[-1][column] = min(widths[column], room - _span(blocks[-1]) - 2)
        return blocks

    def _lines(self, widths: dict[int, int]) -> Iterator[str]:
        rules = {column: "-" * width for column, width in widths.items()}
        for row in (dict(enumerate(self.header)), rules, *(dict(enumerate(r)) for r in self.rows)):
            folded = [textwrap.wrap(row[column], width) for column, width in widths.items()]
            for cells in zip_longest(*folded, fillvalue=""):
                yield "  ".join(map(str.ljust, cells, widths.values())).rstrip()

    def _repr_html_(self) -> str:
        def line(tag: str, cells: Sequence[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(c)}</{tag}>" for c in cells) + "</tr>"

        rows = line("th", self.header) * bool(self.header) + "".join(
            line("td", row) for row in self.rows
        )
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self.notes)
        return f"<table><caption>{html.escape(self.title)}</caption>{rows}</table>{notes}"


class Tabular(ABC):
    """Something that shows as tables, in a terminal and in a notebook."""

    @abstractmethod
    def _tables(self) -> list[Table]: ...

    def _repr_pretty_(self, printer: Any, _cycle: bool) -> None:
        printer.text(str(self._tables()[0]))

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints."""
        return asdict(cast(Any, self))

    def __str__(self) -> str:
        return "\n\n".join(map(str, self._tables()))

    def _repr_html_(self) -> str:
        first, *others = (table._repr_html_() for table in self._tables())
        folded = f"<details><summary>More</summary>{''.join(others)}</details>"
        return first + folded * bool(others)


def terminal_width() -> int:
    """Return COLUMNS, or else the terminal's width, within what can be read."""
    return max(40, min(shutil.get_terminal_size((100, 24)).columns, 120))


def wrapped(text: str) -> str:
    """Fold a note to the width of the terminal. Only a word longer than a line is broken."""
    width = min(terminal_width(), 100)
    return textwrap.fill(text, width, subsequent_indent="  ", break_on_hyphens=False)


def fitted(message: str) -> str:
    """Fold a message for a terminal. In a log, where the width is unknown, it stays one line."""
    return wrapped(message) if "COLUMNS" in os.environ or sys.stderr.isatty() else message


def _span(widths: dict[int, int]) -> int:
    return sum(widths.values()) + 2 * (len(widths) - 1)


def csv_text(rows: Sequence[Mapping[str, Any]]) -> str:
    """Return rows of cells by heading as CSV."""
    names = list(dict.fromkeys(name for row in rows for name in row))
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_inert, names))
    writer.writerows([_inert(row.get(name)) for name in names] for row in rows)
    return text.getvalue()


def _inert(cell: Any) -> Any:
    """Keep a spreadsheet from running a user's text as a formula."""
    if isinstance(cell, str):
        cell = " ".join(cell.splitlines())
        if cell.lstrip().startswith(("=", "+", "-", "@")):
            return "'" + cell
    return cell


def data_frame(data: Any) -> Any:
    """Return rows, or columns by name, as a pandas DataFrame."""
    try:
        import pandas
    except ImportError:
        raise InputError('This needs pandas: pip install "fluxcharge[notebook]"') from None
    return pandas.DataFrame(data)


def duration(seconds: float) -> str:
    """Return a time in a fitting unit.

    >>> duration(45), duration(9000)
    ('45 s', '2.5 hours')
    """
    for unit, length in (("years", 3.15e7), ("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.3g} {unit}"
    return f"{seconds:.3g} s"
