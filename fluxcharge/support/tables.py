"""Tables, for a terminal and for HTML."""

import csv
import html
import io
import os
import re
import shutil
import sys
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, cast

import rich.table
from rich.cells import cell_len
from rich.console import Console
from rich.rule import Rule
from rich.text import Text

from fluxcharge.errors import InputError

_GAP = 2  # between columns
_LONGEST_NUMBER = 30  # a last column that is wider holds text, which may be folded
_NARROWEST_TEXT = 24


@dataclass(frozen=True)
class Table:
    """Rows of text under a header, with notes below. The first `keys` columns name a row."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()
    keys: int = 1
    subtitle: str = ""

    @classmethod
    def of(
        cls, title: str, rows: Sequence[dict[str, str]], notes: Sequence[str] = (), keys: int = 1
    ) -> "Table":
        """Build a table from rows of cells by heading. A column with no entry is left out."""
        headings = _headings(rows)
        header = [name for name in headings if any(row.get(name) for row in rows)]
        cells = [[row.get(name) or "-" for name in header] for row in rows]
        keys_left = sum(name in header for name in headings[:keys])
        return cls(title, header, cells, notes, keys_left)

    def without(self, headings: Container[str]) -> "Table":
        """Return the table with some columns left out."""
        kept = [place for place, heading in enumerate(self.header) if heading not in headings]
        return replace(
            self,
            header=[self.header[place] for place in kept],
            rows=[[row[place] for place in kept] for row in self.rows],
            keys=sum(place < self.keys for place in kept),
        )

    @property
    def fits(self) -> bool:
        """Whether all its columns can stand side by side in the terminal."""
        return _span(self._columns()) <= terminal_width()

    def _columns(self) -> list["_Column"]:
        return [_Column.of(cells) for cells in zip(self.header, *self.rows, strict=True)]

    def __str__(self) -> str:
        room = terminal_width()
        blocks = [_drawn(block, room) for block in _blocks(self._columns(), self.keys, room)]
        parts = [wrapped(self.title), wrapped(self.subtitle), "\n\n".join(blocks)]
        parts += map(wrapped, self.notes)
        return "\n".join(part for part in parts if part)

    def _repr_html_(self) -> str:
        lines = [_html_row("th", self.header)] if self.header else []
        lines += [_html_row("td", row) for row in self.rows]
        titles = "<br>".join(html.escape(text) for text in (self.title, self.subtitle) if text)
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self.notes)
        return f"<table><caption>{titles}</caption>{''.join(lines)}</table>{notes}"


def _headings(rows: Iterable[Mapping[str, Any]]) -> list[str]:
    """Return every heading that some row has, in the order that they first come."""
    return list(dict.fromkeys(name for row in rows for name in row))


def _html_row(tag: str, cells: Sequence[str]) -> str:
    marked = "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells)
    return f"<tr>{marked}</tr>"


@dataclass(frozen=True)
class _Column:
    """A heading and the cells under it, with the least width that they may be given."""

    heading: str
    cells: list[str]
    width: int

    @classmethod
    def of(cls, texts: Sequence[str]) -> "_Column":
        lines = [re.sub(r"\s", " ", text) for text in texts]  # a label may hold a tab or line end
        heading, *cells = lines
        return cls(heading, cells, width=max(map(cell_len, lines)))


def _blocks(columns: list[_Column], key_count: int, room: int) -> list[list[_Column]]:
    """Split a table that is too wide into blocks, each of which repeats the key columns.

    Left to itself, rich would squeeze every column, and so cut or fold the numbers.
    """
    keys = [replace(key, width=min(key.width, room // 2)) for key in columns[:key_count]]
    if _span(keys) > room - _NARROWEST_TEXT:
        keys = []  # they are too wide to repeat
    others = columns[len(keys) :]
    if not others:
        return [keys] if keys else []
    if others[-1].width > _LONGEST_NUMBER:
        others[-1] = replace(others[-1], width=_NARROWEST_TEXT)

    first, *later = others
    blocks = [[*keys, first]]
    for column in later:
        if _span([*blocks[-1], column]) > room:
            blocks.append(list(keys))
        blocks[-1].append(column)
    return blocks


def _span(columns: Sequence[_Column]) -> int:
    return sum(column.width for column in columns) + _GAP * (len(columns) - 1)


def _drawn(columns: Sequence[_Column], room: int) -> str:
    """Return a block as plain text. Its last column takes the room that the others leave."""
    table = rich.table.Table(box=None, padding=(0, _GAP, 0, 0), pad_edge=False)
    for column in columns:
        width = None if column is columns[-1] else column.width
        # As `Text`, an interval or a user's label in brackets is not taken for markup.
        table.add_column(Text(column.heading), width=width, overflow="fold")
    table.add_row(*(Rule(characters="-") for _ in columns))
    for row in zip(*(column.cells for column in columns), strict=True):
        table.add_row(*map(Text, row))

    console = Console(file=io.StringIO(), force_jupyter=False)
    lines = console.render_lines(table, console.options.update_width(room), pad=False)
    return "\n".join("".join(part.text for part in line).rstrip() for line in lines)


class Tabular(ABC):
    """Something that shows as tables, in a terminal and in a notebook."""

    @abstractmethod
    def _tables(self) -> list[Table]:
        """Return the tables, with the main one first."""

    def _repr_pretty_(self, printer: Any, _cycle: bool) -> None:
        printer.text(str(self._tables()[0]))

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints."""
        return asdict(cast(Any, self))

    def __str__(self) -> str:
        return "\n\n".join(map(str, self._tables()))

    def _repr_html_(self) -> str:
        first, *others = (table._repr_html_() for table in self._tables())
        if not others:
            return first
        return f"{first}<details><summary>More</summary>{''.join(others)}</details>"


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


def csv_text(rows: Sequence[Mapping[str, Any]]) -> str:
    """Return rows of cells by heading as CSV."""
    names = _headings(rows)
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
