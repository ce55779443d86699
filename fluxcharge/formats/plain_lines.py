"""A quick way through the plainest records: many lines with the same keys, read as columns.

It refuses nothing. Whatever is not plain is left to record_line.py, which can say what is wrong.
"""

import json
from collections import defaultdict
from itertools import chain
from operator import itemgetter
from typing import Any

import numpy as np

from fluxcharge.errors import InputError
from fluxcharge.formats.record_line import ParsedLine
from fluxcharge.model.records import Batch, Records, Trajectories
from fluxcharge.model.schedule import PAD, J, K, X
from fluxcharge.support.arrays import Bits, Integers
from fluxcharge.support.jit import kernel

_SETTINGS = ("size", "beta", "coupling", "p_x", "variant")
_KEYS = {*_SETTINGS, "steps", "inputs", "outcomes", "finals"}
_FEWEST_LINES = 200  # fewer do not repay loading the kernel
_MOST_STEPS_A_MEASUREMENT = 4


def plain_records(text: str, first_number: int) -> Records | None:
    """Return the records of some whole lines, or None unless every one is plain."""
    lines = text.removesuffix("\n").split("\n")
    if len(lines) < _FEWEST_LINES:
        return None
    try:
        entries = json.loads(f"[{','.join(lines)}]")
        keys = set(entries[0])
        # A key that is given twice would leave a colon over.
        alike = len(entries) == len(lines) and text.count(":") == len(keys) * len(lines)
        if not (alike and keys <= _KEYS and set(map(len, entries)) == {len(keys)}):
            return None
        settings, points = itemgetter(*keys.intersection(_SETTINGS)), defaultdict(list)
        for number, entry in enumerate(entries):
            points[settings(entry), len(entry["outcomes"][0])].append(number)
        return Records(
            _batch([entries[n] for n in numbers], first_number + np.array(numbers))
            for numbers in points.values()
        )
    except (InputError, ValueError, TypeError, LookupError, RecursionError):
        return None


def _batch(entries: list[dict[str, Any]], numbers: Integers) -> Batch:
    key = ParsedLine.parse(entries[0]).key
    if any(bool in map(type, map(itemgetter(n), entries)) for n in _SETTINGS if n in entries[0]):
        raise TypeError  # true would pass for 1
    shots = list(map(len, map(itemgetter("outcomes"), entries)))

    def bits(name: str, width: int) -> Bits:
        column = list(map(itemgetter(name), entries))
        strings = list(chain.from_iterable(column))
        digits = np.frombuffer("".join(strings).encode("ascii"), np.uint8) - np.uint8(ord("0"))
        even = set(map(len, strings)) == {width} and list(map(len, column)) == shots
        if not even or set(map(type, column)) != {list} or digits.max() > 1:
            raise ValueError
        return digits.reshape(-1, width)

    text = ("\n".join(map(itemgetter("steps"), entries)) + "\n").encode("ascii")
    steps = np.full((len(entries), _MOST_STEPS_A_MEASUREMENT * key.measurements), PAD, np.int16)
    if not (
        longest := _read_steps(np.frombuffer(text, np.uint8), key.size, key.measurements, steps)
    ):
        raise ValueError
    return Batch(
        trajectories=Trajectories(
            size=key.size,
            beta=key.beta,
            coupling=key.coupling,
            steps=steps[:, :longest].copy(),
            shots=np.array(shots),
            outcomes=bits("outcomes", key.measurements),
        ),
        numbers=numbers,
        inputs=bits("inputs", key.size),
        finals=bits("finals", key.size) if "finals" in entries[0] else None,
        p_x=key.p_x,
        variant=key.variant,
    )


@kernel
def _read_steps(text: Bits, size: int, measurements: int, steps: Integers) -> int:
    """Fill a row of codes from each line. Return the longest row, or 0 if a line is not plain."""
    at = longest = 0
    for row in range(len(steps)):
        count = measured = 0
        while at < len(text):
            letter, site, start = text[at], 0, at + 1
            kind = X if letter == ord("X") else K if letter == ord("K") else J
            if (kind == J and letter != ord("J")) or count == steps.shape[1]:
                return 0
            at = start
            while ord("0") <= text[at] <= ord("9") and site < size:
                site, at = 10 * site + text[at] - ord("0"), at + 1
            if at == start or site >= size or (text[start] == ord("0") and at > start + 1):
                return 0
            steps[row, count] = 4 * site + kind
            count, measured, at = count + 1, measured + (kind != J), at + 1
            if text[at - 1] != ord(" "):
                break
        if measured != measurements or text[at - 1] != ord("\n"):
            return 0
        longest = max(longest, count)
    return longest * (at == len(text))
