"""A file with the counts of one circuit, as Qiskit's `get_counts` gives them."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fluxcharge.errors import InputError
from fluxcharge.formats.counts import MAX_BITS, as_number
from fluxcharge.support.arrays import Bits
from fluxcharge.support.files.text import PathLike, parse_json, read_text

_HEXADECIMAL = re.compile(r"0x[0-9a-f]+")


def read_counts(
    path: PathLike, written: NDArray[np.bool_] | Bits | int, *, dialect: str = "qiskit"
) -> Bits:
    """Return `bits[shot, bit]` of a file, with equal shots together and in a fixed order.

    `written` tells of each bit of the register whether the circuit writes it.
    """
    if dialect != "qiskit":
        raise InputError(f"{path}: counts cannot be read in the dialect {dialect} yet.")
    width = written if isinstance(written, int) else len(written)
    content = parse_json(read_text(path, MAX_BITS), str(path))
    try:
        return counts_to_bits(content, width)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def counts_to_bits(counts: Any, width: int) -> Bits:
    """Write out counts, whose strings have the first bit on the right.

    >>> counts_to_bits({"0 01": 2, "0x6": 1}, 3).tolist()
    [[1, 0, 0], [1, 0, 0], [0, 1, 1]]
    """
    rows, shots = distinct_rows(counts, width)
    if sum(shots) * width > MAX_BITS:
        raise InputError(f"it has {sum(shots):.3g} shots. Is it the right file?")
    return np.repeat(rows, shots, axis=0)


def has_width(counts: Any, width: int) -> bool:
    """Tell whether some counts have strings of `width` characters that fit in as many bits."""
    keys = [_tidied(key) for key in _table(counts)]
    too_large = any(_HEXADECIMAL.fullmatch(key) and int(key, 16) >= 2**width for key in keys)
    return not too_large and any(len(key.removeprefix("0b")) == width for key in keys)


def _table(counts: Any) -> Mapping[Any, Any]:
    """Return the counts of one circuit, from inside any list or table of one."""
    if isinstance(counts, list) and len(counts) == 1:
        (counts,) = counts
    if isinstance(counts, Mapping) and len(counts) == 1:
        counts = next((inner for inner in counts.values() if isinstance(inner, Mapping)), counts)
    if not isinstance(counts, Mapping) or not counts:
        raise InputError('it must hold the counts of one circuit, such as {"0101": 7, "1100": 3}.')
    return counts


def distinct_rows(counts: Any, width: int) -> tuple[Bits, list[int]]:
    """Return each string that was seen as a row of bits, in a fixed order, and its shots."""
    tally: dict[str, int] = {}
    for key, given in _table(counts).items():
        number = as_number(given)
        if not (number >= 0 and number.is_integer()):
            raise InputError(
                f"{key!r:.40} has the count {given!r:.40}. Give whole numbers of shots, before any "
                "mitigation."
            )
        string = _string(key, width)
        tally[string] = tally.get(string, 0) + int(number)
    strings = sorted(string for string, shots in tally.items() if shots)
    if not strings:
        raise InputError("it has 0 shots. Is it the right file?")
    digits = np.frombuffer("".join(strings).encode(), np.uint8).reshape(-1, width)
    rows = digits[:, ::-1] == ord("1")  # Qiskit puts the first bit on the right
    return rows.astype(np.uint8), [tally[string] for string in strings]


def _tidied(key: Any) -> str:
    return "".join(key.lower().split()) if isinstance(key, str) else ""


def _string(key: Any, width: int) -> str:
    text = _tidied(key)
    if _HEXADECIMAL.fullmatch(text):
        text = f"{int(text, 16):0{width}b}"
    text = text.removeprefix("0b")
    if not text or text.strip("01"):
        raise InputError(f"{key!r:.40} is not a string of bits. Save what get_counts() gives.")
    if len(text) != width:
        raise InputError(
            f"a string has {len(text)} bits, but the circuit's register has {width}. Keep every "
            "bit, also those that are never written. Or is it another circuit's file?"
        )
    return text
