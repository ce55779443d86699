"""Tables, for a terminal and for HTML."""

import html
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, cast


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


class Tabular(ABC):
    """Something that shows as tables, in a terminal and in a notebook."""

    @abstractmethod
    def _tables(self) -> list[Table]: ...

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints."""
        return asdict(cast(Any, self))

    def __str__(self) -> str:
        return "\n\n".join(map(str, self._tables()))

    def _repr_html_(self) -> str:
        return "".join(table._repr_html_() for table in self._tables())


def wrapped(text: str) -> str:
    """Fold a note to the width of a terminal."""
    return textwrap.fill(
        text, 100, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )


def duration(seconds: float) -> str:
    """Return a time in a fitting unit.

    >>> duration(45), duration(9000)
    ('45 s', '2.5 hours')
    """
    for unit, length in (("years", 3.15e7), ("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.3g} {unit}"
    return f"{seconds:.3g} s"
