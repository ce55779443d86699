"""Records as a CSV table, with a row for each shot or for each string and its count."""

import csv
import re
import unicodedata
from collections.abc import Iterator
from itertools import groupby
from typing import Any

from fluxcharge.errors import InputError
from fluxcharge.support.files.text import PathLike, open_text
from fluxcharge.support.quantities import THOUSANDS

_SINGULAR = {"input": "inputs", "outcome": "outcomes", "final": "finals", "count": "counts"}
_ALIASES = _SINGULAR | {"px": "p_x", "frequency": "counts", "frequencies": "counts"}
_BITS = ("inputs", "outcomes", "finals")
_NUMBERS = ("size", "beta", "coupling", "p_x")
_COUNTS = ("counts", "shots")
_OF_A_CIRCUIT = ("circuit", *_NUMBERS, "variant", "steps")
_LINES_TO_A_HEADER = 30
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|(DIV/0|NAME|NULL|NUM|REF|VALUE|WERT|BEZUG)[!?])")
_STRING_OF_BITS = re.compile(r"""[='"]*[01][01 ,]*"?""")


def is_table(path: PathLike) -> bool:
    """Tell whether a file opens with a header that names the steps."""
    with open_text(path) as stream:
        return _header(iter(lambda: stream.readline(10_000), "")) is not None


def _header(lines: Iterator[str]) -> tuple[int, str, list[str]] | None:
    """Return the header's line, delimiter and names. A title or comments may come before it."""
    for number, line in zip(range(1, _LINES_TO_A_HEADER), lines, strict=False):
        if line.lstrip().startswith(("{", "[")):
            return None
        for delimiter in ",;\t|" * (not line.lstrip().startswith(("#", "//"))):
            cells = next(csv.reader([line.replace("\0", "")], delimiter=delimiter), [])
            names = [
                "_".join(cell.lower().replace("-", " ").strip("\ufeff \"'").split())
                for cell in cells
            ]
            if "steps" in names and names[1:]:
                return number, delimiter, [_ALIASES.get(name, name) for name in names]
    return None


def table_circuits(path: PathLike) -> Iterator[tuple[int, dict[str, Any]]]:
    """Yield each circuit as a line of a records file, with the number of its first row."""
    for _, group in groupby(_rows(path), key=lambda row: [row[1].get(n) for n in _OF_A_CIRCUIT]):
        (number, first), *others = group
        rows = [first, *(row for _, row in others)]
        line: dict[str, Any] = {n: [row[n] for row in rows] for n in first if n != "shot"}
        line |= {name: first[name] or None for name in _OF_A_CIRCUIT if name in first}
        if not any(line.get("finals", ())):
            line.pop("finals", None)
        if "counts" in line and len(set(line.get("shots", ()))) == 1:
            line["shots"] = first["shots"] or None  # each row repeats the circuit's total
        yield number, line


def _rows(path: PathLike) -> Iterator[tuple[int, dict[str, str]]]:
    with open_text(path) as stream:
        found = _header(iter(stream.readline, ""))
        assert found
        top, delimiter, names = found
        if twice := [name for name in names if name and names.count(name) > 1]:
            raise InputError(f"{path}, line {top}: the column {twice[0]!r} comes twice. Keep one.")
        reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=True, strict=True)
        try:
            for cells in reader:
                cells = [cell.strip(" \t\n\x1a\0\ufeff\u00a0") for cell in cells]
                if any(cells) and not _is_comment(names, cells):
                    yield top + reader.line_num, _row(names, cells, delimiter)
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
    opens_with_label = names[0] not in (*_NUMBERS, *_BITS, *_COUNTS, "steps")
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


def _row(names: list[str], cells: list[str], delimiter: str) -> dict[str, str]:
    if any(cells[len(names) :]) or any(names[len(cells) :]):
        raise InputError(
            f"the row has {len(cells)} cells, but the header has {len(names)}. Is it cut short?"
        )
    row = {n: unicodedata.normalize("NFKC", c) for n, c in zip(names, cells, strict=False) if n}
    beta = row.get("beta", "")
    row |= {name: _count(row[name], beta, delimiter) for name in _COUNTS if name in row}
    row |= {name: row[name].replace(",", ".") for name in _NUMBERS if name in row}
    # Spreadsheets keep bits as text behind a mark, and otherwise turn them into numbers.
    row |= {name: row[name].lstrip("='").strip('"') for name in _BITS if name in row}
    short = row.get("size", "").isdecimal() and 0 < len(row.get("inputs", "")) < int(row["size"])
    if short or any("E+" in row.get(name, "").upper() for name in _BITS):
        raise InputError(
            "bits are missing. A spreadsheet drops leading zeros and rounds long numbers, so keep "
            "those columns as text, and save the table again from its source."
        )
    return row
