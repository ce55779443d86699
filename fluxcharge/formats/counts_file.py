"""A file with the shots of one circuit, as any toolkit gives them.

Only a bare string does not say which end its first bit is at. The dialect says it.
"""

import re
from collections import Counter
from typing import Any

import numpy as np

from fluxcharge.errors import InputError
from fluxcharge.formats.counts import MAX_BITS, as_number
from fluxcharge.formats.toolkit_results import short_registers, tally_of
from fluxcharge.support.arrays import Bits, Mask
from fluxcharge.support.files.text import PathLike, parse_json, read_text

_HEXADECIMAL = re.compile(r"0x[0-9a-f]+")
_NUMPY_SCALAR = re.compile(r"np\.\w+\((\w+)\)")  # as NumPy 2 prints an entry of a tuple
_PRINTED = re.compile(r"\s*(Counter\(|\{\s*\(|array\(|\[\[[01] [01])")
_DIGITS = {0: "0", 1: "1", "0": "0", "1": "1"}


def read_counts(path: PathLike, written: Mask, *, dialect: str = "qiskit") -> Bits:
    """Return `bits[shot, bit]` of a file, with equal shots together and in a fixed order.

    `written` tells of each bit of the register whether the circuit writes it. A file may leave
    out all the others, which are then 0.
    """
    text = read_text(path, MAX_BITS)
    if _PRINTED.match(text):
        raise InputError(
            f"{path} is written as Python prints it. Save counts with json.dumps({{str(key): "
            "int(n) for key, n in counts.items()}), or an array with json.dumps(array.tolist())."
        )
    content = parse_json(text, str(path))
    try:
        return counts_to_bits(content, written, dialect)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def counts_to_bits(counts: Any, written: Mask, dialect: str = "qiskit") -> Bits:
    """Write out counts, a row for each shot.

    >>> written = np.array([False, True, True])
    >>> counts_to_bits({"0 10": 2, "0x6": 1}, written).tolist()
    [[0, 1, 0], [0, 1, 0], [0, 1, 1]]
    >>> counts_to_bits({"10": 1}, written, "braket").tolist()
    [[0, 1, 0]]
    """
    rows, shots = _distinct_rows(counts, written, dialect)
    if sum(shots) * len(written) > MAX_BITS:
        raise InputError(f"it has {sum(shots):.3g} shots. Is it the right file?")
    return np.repeat(rows, shots, axis=0)


def has_width(counts: Any, width: int) -> bool:
    """Tell whether some counts have strings of `width` characters that fit in as many bits."""
    keys = [_tidied(key) for key, _ in tally_of(counts, np.ones(width, bool))]
    too_large = any(_HEXADECIMAL.fullmatch(key) and int(key, 16) >= 2**width for key in keys)
    return not too_large and any(len(key.removeprefix("0b")) == width for key in keys)


def distinct_rows(counts: Any, width: int) -> tuple[Bits, list[int]]:
    """Return each string of Qiskit's that was seen as a row, in a fixed order, and its shots."""
    return _distinct_rows(counts, np.ones(width, bool), "qiskit")


def _distinct_rows(counts: Any, written: Mask, dialect: str) -> tuple[Bits, list[int]]:
    width = len(written)
    tally = Counter[str]()
    for outcome, given in tally_of(counts, written):
        shots = _whole_shots(outcome, given)
        tally[_first_bit_last(outcome, width, dialect)] += shots
    length = _common_length({len(string) for string in tally}, written)
    strings = sorted(string for string, shots in tally.items() if shots)
    if not strings:
        raise InputError("it has 0 shots. Is it the right file?")
    digits = np.frombuffer("".join(strings).encode(), np.uint8).reshape(-1, length)
    rows = np.zeros((len(strings), width), np.uint8)
    given_bits = slice(None) if length == width else written
    rows[:, given_bits] = digits[:, ::-1] == ord("1")
    return rows, [tally[string] for string in strings]


def _whole_shots(outcome: Any, given: Any) -> int:
    if isinstance(given, dict | list):
        raise InputError(
            f"it has several entries, such as {outcome!r:.40}, and is no result that fluxcharge "
            "knows. Save the counts or the shots of one circuit, and nothing beside them."
        )
    number = as_number(given)
    if not (number >= 0 and number.is_integer()):
        if not re.search("[01]", str(outcome)):
            raise _not_bits(outcome)
        raise InputError(
            f"{outcome!r:.40} has the count {given!r:.40}. Give whole numbers of shots, before any "
            "mitigation."
        )
    return int(number)


def _common_length(lengths: set[int], written: Mask) -> int:
    """Return the length of the outcomes: that of the register, or of its written bits."""
    width, fewest = len(written), int(written.sum())
    if lengths in ({width}, {fewest}, set()):
        return max(lengths, default=width)
    wrong = min(lengths - {width, fewest}, default=fewest)
    writes = f", of which it writes {fewest}" if fewest < width else ""
    raise InputError(
        f"a string has {wrong} bits, but the circuit's register has {width}{writes}. Give the same "
        "bits in every shot, with their leading zeros. Or is it another circuit's file?"
    )


def _tidied(outcome: Any) -> str:
    return "".join(outcome.lower().split()) if isinstance(outcome, str) else ""


def _first_bit_last(outcome: Any, width: int, dialect: str) -> str:
    """Return an outcome as Qiskit would write it."""
    text = _tidied(outcome)
    if isinstance(outcome, list | tuple):
        digits = "".join(_digit(entry) for entry in reversed(outcome))
    elif text.startswith(("(", "[")) or "," in text:  # a tuple or a row, as Python prints it
        digits = _printed_row(text)[::-1]
    elif _HEXADECIMAL.fullmatch(text):
        digits = f"{int(text, 16):0{width}b}"
    elif text.startswith("0b") or dialect == "qiskit" or _by_registers(outcome, width, dialect):
        digits = text.removeprefix("0b")
    else:
        digits = text[::-1]
    if not digits or digits.strip("01"):
        raise _not_bits(outcome)
    return digits


def _digit(entry: Any) -> str:
    return "?" if isinstance(entry, dict | list) else _DIGITS.get(entry, "?")


def _printed_row(text: str) -> str:
    """Return the digits of a printed row, such as "(np.uint8(1),np.uint8(0))" or "[true,false]"."""
    plain = _NUMPY_SCALAR.sub(r"\1", text)
    plain = re.sub(r"(np\.)?true_?", "1", plain)
    plain = re.sub(r"(np\.)?false_?", "0", plain)
    if "," in plain and re.search(r"\d\d", plain):
        return ""  # its entries are registers or numbers, whose bits have no known order
    return re.sub(r"[][(),]", "", plain)


def _by_registers(outcome: Any, width: int, dialect: str) -> bool:
    """Tell whether a string has the spaces that Qiskit puts between the registers of qasm2."""
    if dialect != "qasm2" or " " not in str(outcome).strip():
        return False
    sizes = [len(places) for places in short_registers(width).values()]
    return [len(group) for group in str(outcome).split()] == sizes[::-1]


def _not_bits(outcome: Any) -> InputError:
    return InputError(
        f'{outcome!r:.40} is not a string of bits. Write an outcome as "0101", as "(0, 1, 0, 1)" '
        "or as a list of 0 and 1, and save nothing beside the counts."
    )
