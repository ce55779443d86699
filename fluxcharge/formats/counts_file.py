"""A file with the counts of one circuit, as Qiskit's `get_counts` gives them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fluxcharge.errors import InputError
from fluxcharge.formats.counts import MAX_BITS, as_number
from fluxcharge.support.arrays import Bits
from fluxcharge.support.files.text import PathLike, parse_json, read_text


def read_counts(path: PathLike, width: int) -> Bits:
    """Return `bits[shot, bit]` of a file, with equal shots together and in a fixed order."""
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
    if isinstance(counts, list) and len(counts) == 1:
        (counts,) = counts
    if isinstance(counts, Mapping) and len(counts) == 1:
        counts = next((inner for inner in counts.values() if isinstance(inner, Mapping)), counts)
    if not isinstance(counts, Mapping) or not counts:
        raise InputError('it must hold the counts of one circuit, such as {"0101": 7, "1100": 3}.')
    tally: dict[str, int] = {}
    for key, given in counts.items():
        if not ((number := as_number(given)) >= 0 and number.is_integer()):
            raise InputError(
                f"{key!r:.40} has the count {given!r:.40}. Give whole numbers of shots, before any "
                "mitigation."
            )
        string = _string(key, width)
        tally[string] = tally.get(string, 0) + int(number)
    if not 0 < sum(tally.values()) * width <= MAX_BITS:
        raise InputError(f"it has {sum(tally.values()):.3g} shots. Is it the right file?")
    strings = sorted(tally)
    rows = np.frombuffer("".join(strings).encode(), np.uint8).reshape(-1, width)[:, ::-1] & 1
    return np.repeat(rows, [tally[string] for string in strings], axis=0).astype(np.uint8)


def _string(key: Any, width: int) -> str:
    text = "".join(key.lower().split()) if isinstance(key, str) else ""
    if text[2:] and text.startswith("0x") and not text[2:].strip("0123456789abcdef"):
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
