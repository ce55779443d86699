"""A quick way through the plainest records: many lines with the same keys, read as columns.

It refuses nothing. Whatever is not plain is left to record_line.py, which can say what is wrong.
"""

import json
from collections import defaultdict
from collections.abc import Iterator
from itertools import chain
from operator import itemgetter
from typing import Any

import numpy as np

from fluxcharge.errors import InputError
from fluxcharge.formats.record_line import NUMBERS, ParsedLine
from fluxcharge.model.records import Batch, PoolKey, Records, Trajectories
from fluxcharge.model.schedule import PAD, J, K, X
from fluxcharge.support.arrays import Bits, Integers
from fluxcharge.support.jit import kernel

_SETTINGS = (*NUMBERS, "variant")
_KEYS = {*_SETTINGS, "steps", "inputs", "outcomes", "finals"}
_FEWEST_LINES = 200  # fewer do not repay loading the kernel
_MOST_STEPS_A_MEASUREMENT = 4


class _NotPlain(Exception):
    """Some line needs the full reader."""


def plain_records(text: str, first_number: int) -> Records | None:
    """Return the records of some whole lines, or None unless every one is plain."""
    lines = text.removesuffix("\n").split("\n")
    if len(lines) < _FEWEST_LINES:
        return None
    try:
        return Records(_batches(text, lines, first_number))
    except (_NotPlain, InputError, ValueError, TypeError, LookupError, RecursionError):
        return None


def _batches(text: str, lines: list[str], first_number: int) -> Iterator[Batch]:
    """Yield a batch for each point."""
    entries = json.loads(f"[{','.join(lines)}]")
    keys = set(entries[0])
    if len(entries) != len(lines) or not keys <= _KEYS or set(map(len, entries)) != {len(keys)}:
        raise _NotPlain
    if text.count(":") != len(keys) * len(lines):  # a key that is given twice leaves a colon over
        raise _NotPlain
    settings_of = itemgetter(*keys.intersection(_SETTINGS))
    lines_of_point = defaultdict(list)
    for number, entry in enumerate(entries):
        measurements = len(entry["outcomes"][0])
        lines_of_point[settings_of(entry), measurements].append(number)
    for numbers in lines_of_point.values():
        yield _batch([entries[number] for number in numbers], first_number + np.array(numbers))


def _batch(entries: list[dict[str, Any]], numbers: Integers) -> Batch:
    """Return the lines of one point. The first is checked in full, and so vouches for its key."""
    first = entries[0]
    key = ParsedLine.parse(first).key

    def column(name: str) -> list[Any]:
        return list(map(itemgetter(name), entries))

    for name in _SETTINGS:
        if name in first and bool in map(type, column(name)):  # true would pass for 1
            raise _NotPlain
    shots = list(map(len, column("outcomes")))
    return Batch(
        trajectories=Trajectories(
            size=key.size,
            beta=key.beta,
            beta_x=key.beta_x,
            coupling=key.coupling,
            steps=_steps(column("steps"), key),
            shots=np.array(shots),
            outcomes=_bits(column("outcomes"), shots, key.measurements),
        ),
        numbers=numbers,
        inputs=_bits(column("inputs"), shots, key.size),
        finals=_bits(column("finals"), shots, key.size) if "finals" in first else None,
        p_x=key.p_x,
        variant=key.variant,
    )


def _bits(column: list[Any], shots: list[int], width: int) -> Bits:
    """Return `bits[shot, bit]`, if each line has a list with a string of bits for each shot."""
    if set(map(type, column)) != {list} or list(map(len, column)) != shots:
        raise _NotPlain
    strings = list(chain.from_iterable(column))
    digits = np.frombuffer("".join(strings).encode("ascii"), np.uint8) - np.uint8(ord("0"))
    if set(map(len, strings)) != {width} or digits.max() > 1:
        raise _NotPlain
    return digits.reshape(-1, width)


def _steps(column: list[str], key: PoolKey) -> Integers:
    """Return `steps[circuit, :]`, if each schedule is written as `format_record` writes one."""
    text = ("\n".join(column) + "\n").encode("ascii")
    steps = np.full((len(column), _MOST_STEPS_A_MEASUREMENT * key.measurements), PAD, np.int16)
    longest = _read_steps(np.frombuffer(text, np.uint8), key.size, key.measurements, steps)
    if longest == 0:
        raise _NotPlain
    return steps[:, :longest].copy()


@kernel
def _read_steps(text: Bits, size: int, measurements: int, steps: Integers) -> int:
    """Fill a row of codes from each line. Return the longest row, or 0 if a line is not plain."""
    at = longest = 0
    for row in range(len(steps)):
        count = measured = 0
        while at < len(text):
            letter = text[at]
            kind = X if letter == ord("X") else K if letter == ord("K") else J
            if (kind == J and letter != ord("J")) or count == steps.shape[1]:
                return 0
            at += 1

            start = at
            site = 0
            while ord("0") <= text[at] <= ord("9") and site < size:
                site = 10 * site + text[at] - ord("0")
                at += 1
            if at == start or site >= size or (text[start] == ord("0") and at > start + 1):
                return 0

            steps[row, count] = 4 * site + kind
            count += 1
            measured += kind != J
            at += 1  # past the space or the line end
            if text[at - 1] != ord(" "):
                break
        if measured != measurements or text[at - 1] != ord("\n"):
            return 0
        longest = max(longest, count)
    return longest if at == len(text) else 0
