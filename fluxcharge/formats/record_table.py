"""Records as a CSV table, with a row for each shot or for each string and its count."""

import csv
import re
import unicodedata
from collections.abc import Iterator
from itertools import groupby
from typing import Any, NamedTuple

from fluxcharge.errors import InputError
from fluxcharge.formats.record_line import ALIASES, NUMBERS
from fluxcharge.support.files.text import PathLike, open_text
from fluxcharge.support.quantities import THOUSANDS

_ALIASES = {
    "input": "inputs",
    "outcome": "outcomes",
    "final": "finals",
    "count": "counts",
    "frequency": "counts",
    "frequencies": "counts",
    **ALIASES,
}
_DELIMITERS = ",;\t|"
_BITS = ("inputs", "outcomes", "finals")
_COUNTS = ("counts", "shots")
_OF_A_CIRCUIT = ("circuit", *NUMBERS, "variant", "steps")
_LINES_TO_A_HEADER = 30
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|(DIV/0|NAME|NULL|NUM|REF|VALUE|WERT|BEZUG)[!?])")
_STRING_OF_BITS = re.compile(r"""[='"]*[01][01 ,]*"?""")


class _Header(NamedTuple):
    line: int
    delimiter: str
    names: list[str]


class _Row(NamedTuple):
    line: int
    cells: dict[str, str]

    def circuit(self) -> list[str | None]:
        """Return the cells that all rows of one circuit share."""
        return [self.cells.get(name) for name in _OF_A_CIRCUIT]


def is_table(path: PathLike) -> bool:
    """Tell whether a file opens with a header that names the steps."""
    with open_text(path) as stream:
        return _header(iter(lambda: stream.readline(10_000), "")) is not None


def _header(lines: Iterator[str]) -> _Header | None:
    """Find the header. A title or comments may come before it."""
    for number, line in zip(range(1, _LINES_TO_A_HEADER), lines, strict=False):
        if line.lstrip().startswith(("{", "[")):
            return None
        if line.lstrip().startswith(("#", "//")):
            continue
        for delimiter in _DELIMITERS:
            cells = next(csv.reader([line.replace("\0", "")], delimiter=delimiter), [])
            names = [_column_name(cell) for cell in cells]
            if "steps" in names and len(names) > 1:
                return _Header(number, delimiter, names)
    return None


def _column_name(cell: str) -> str:
    words = cell.lower().replace("-", " ").strip("\ufeff \"'").split()
    name = "_".join(words)
    return _ALIASES.get(name, name)


def table_circuits(path: PathLike) -> Iterator[tuple[int, dict[str, Any]]]:
    """Yield each circuit as a line of a records file, with the number of its first row."""
    for _, group in groupby(_rows(path), key=_Row.circuit):
        rows = list(group)
        first = rows[0]
        entry: dict[str, Any] = {}
        for name, cell in first.cells.items():
            if name in _OF_A_CIRCUIT:
                entry[name] = cell or None
            elif name != "shot":
                entry[name] = [row.cells[name] for row in rows]
        if not any(entry.get("finals", ())):
            entry.pop("finals", None)
        if "counts" in entry and len(set(entry.get("shots", ()))) == 1:
            entry["shots"] = first.cells["shots"] or None  # each row repeats the circuit's total
        yield first.line, entry


def _rows(path: PathLike) -> Iterator[_Row]:
    with open_text(path) as stream:
        header = _header(iter(stream.readline, ""))
        assert header
        top, delimiter, names = header
        for name in names:
            if name and names.count(name) > 1:
                raise InputError(f"{path}, line {top}: the column {name!r} comes twice. Keep one.")
        reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=True, strict=True)
        try:
            for cells in reader:
                cells = [cell.strip(" \t\n\x1a\0\ufeff\u00a0") for cell in cells]
                if any(cells) and not _is_comment(names, cells):
                    yield _Row(top + reader.line_num, _cleaned(names, cells, delimiter))
        except (csv.Error, InputError) as error:
            raise InputError(f"{path}, line {top + reader.line_num}: {error}") from None


def _is_comment(names: list[str], cells: list[str]) -> bool:
    """Tell whether a row is to be skipped. Refuse one that could as well be data."""
    first = cells[0]
    if not first.startswith("#"):
        return first.startswith("```")
    row = dict(zip(names, cells, strict=False))
    has_bits = any(_STRING_OF_BITS.fullmatch(row.get(name, "")) for name in _BITS)
    like_data = has_bits or _SPREADSHEET_ERROR.fullmatch(first)
    # A label may open with # itself, but a size, a schedule or a string of bits cannot.
    opens_with_label = names[0] not in (*NUMBERS, *_BITS, *_COUNTS, "steps")
    struck_out = not opens_with_label and re.match(r"""#+['"=]*[XKJxkj]?\d""", first)
    if not like_data or struck_out or re.match(r"#+\s", first):
        return True
    raise InputError(
        f"the row opens with {first[:20]!r}, so it could be data or a comment. To use it, give "
        "that cell its value, with no #. To leave it out, put # and a space before the row."
    )


def _count(cell: str, beta: str, delimiter: str) -> str:
    """Return a count with a decimal point, unless its mark could separate thousands."""
    if THOUSANDS.fullmatch(cell):
        mark = cell[-4]
        padded_like_beta = beta[-4:-3] == mark
        has_decimal_points = delimiter == "," and "," not in beta
        if not (padded_like_beta or (mark == "." and has_decimal_points)):
            raise InputError(
                f"the count {cell} could have decimals or a thousands separator. Write counts with "
                "digits alone, as in 1000, and save the table again."
            )
    return cell.replace(",", ".")


def _cleaned(names: list[str], cells: list[str], delimiter: str) -> dict[str, str]:
    """Return a row's cells by name, with what spreadsheets do to them undone."""
    if any(cells[len(names) :]) or any(names[len(cells) :]):
        raise InputError(
            f"the row has {len(cells)} cells, but the header has {len(names)}. Is it cut short?"
        )
    row = {
        name: unicodedata.normalize("NFKC", cell)
        for name, cell in zip(names, cells, strict=False)
        if name
    }
    beta = row.get("beta", "")
    for name, cell in row.items():
        if name in _COUNTS:
            row[name] = _count(cell, beta, delimiter)
        elif name in NUMBERS:
            row[name] = cell.replace(",", ".")
        elif name in _BITS:
            # Spreadsheets keep bits as text behind a mark, and otherwise turn them into numbers.
            row[name] = cell.lstrip("='").strip('"')
    size = row.get("size", "")
    lost_zeros = size.isdecimal() and 0 < len(row.get("inputs", "")) < int(size)
    if lost_zeros or any("E+" in row.get(name, "").upper() for name in _BITS):
        raise InputError(
            "bits are missing. A spreadsheet drops leading zeros and rounds long numbers, so keep "
            "those columns as text, and save the table again from its source."
        )
    return row
