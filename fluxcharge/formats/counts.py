"""How many shots each string of a records line stands for."""

import json
import math
import re
from collections import Counter
from functools import lru_cache
from typing import Any

import numpy as np

from fluxcharge.errors import InputError
from fluxcharge.support.arrays import Floats, Integers

COUNT_KEYS = ("counts", "frequencies")
MAX_SHOTS = 1_000_000  # of one line, once its counts are written out
MAX_BITS = 64_000_000  # likewise
_ROUNDING = 0.05  # in shots, of a fraction that was saved with few digits
_WEIGHT_WORD = re.compile(
    r"(weight|count|cnt|freq|frequenc(y|ie)|prob|probabilit(y|ie)|multiplicit(y|ie)|mult|"
    r"occurr?[ae]nce|repeat|repetition|rep|hist|histogram|quasi|dist|distribution|tall(y|ie)|"
    r"fraction|hit)s?|n?shots|n|w"
)


def shot_counts(entry: dict[str, Any], outcomes: list[str], bits_per_shot: int) -> Integers:
    """Return the shots behind each of `outcomes`, from a line's counts or frequencies."""
    name, *others = (key for key in COUNT_KEYS if entry.get(key) is not None)
    counts = _whole(_weights(entry[name], name, outcomes), name, entry.get("shots"))
    total = counts.sum()
    if not total:
        raise InputError(f'"{name}" adds up to 0 shots. Leave out a circuit that has none.')
    if total > MAX_SHOTS or total * bits_per_shot > MAX_BITS:
        raise InputError(
            f'"{name}" adds up to {total:,.0f} shots, over the limit of {MAX_SHOTS:,} shots or '
            f"{MAX_BITS:,} bits for one circuit. Keep a random part of its shots."
        )
    for other in others:
        weights = _weights(entry[other], other, outcomes)
        if not weights.any() or np.abs(weights / weights.sum() - counts / total).max() > 0.01:
            raise InputError(f'"{name}" and "{other}" disagree. Keep one.')
    return counts.astype(np.int64)


def _weights(given: Any, name: str, outcomes: list[str]) -> Floats:
    if isinstance(given, dict):
        given = _by_outcome(given, name, outcomes)
    if isinstance(given, str):
        given = given.split()
    listed = given if isinstance(given, list) else [given]
    if len(listed) != len(outcomes):
        raise InputError(
            f'"{name}" has {len(listed)} numbers, but "outcomes" has {len(outcomes)} strings. '
            "Give one count for each string."
        )
    weights = np.array([as_number(value) for value in listed])
    valid = (weights >= 0) & (weights < 1e100)  # NaN fails both
    wrong = np.flatnonzero(~valid)
    if len(wrong):
        raise InputError(
            f'"{name}" has {json.dumps(listed[wrong[0]])[:40]}, but must hold numbers of shots, '
            "from 0 up. Give the raw counts, before any mitigation."
        )
    return weights


def _by_outcome(table: dict[str, Any], name: str, outcomes: list[str]) -> list[Any]:
    """Read a table from strings to counts, beside outcomes that list each string or each shot."""
    counts = {"".join(bits.replace(",", " ").split()): count for bits, count in table.items()}
    listed = Counter(outcomes)
    if len(counts) == len(table) == len(outcomes) and counts.keys() == listed.keys():
        return [counts[bits] for bits in outcomes]
    if {bits: as_number(count) for bits, count in counts.items() if count} == listed:
        return [1] * len(outcomes)
    raise InputError(f'"{name}" is a table whose strings differ from "outcomes". Keep one.')


def _whole(weights: Floats, name: str, shots: Any) -> Floats:
    """Return whole counts. Fractions give them only with the line's total of shots."""
    whole = bool((weights == np.round(weights)).all())
    if shots is None:
        if whole:
            return weights
        raise InputError(
            f'"{name}" has fractions, which do not say how many shots were taken. Give whole '
            'counts, or add the total as "shots".'
        )
    total = as_number(shots)
    if not (1 <= total < 1e100 and total.is_integer()):
        raise InputError(f'"shots" is {json.dumps(shots)[:40]}, but must be a whole number.')
    for scaled in (weights, weights * total):
        counts = np.round(scaled)
        if counts.sum() == total and np.abs(scaled - counts).max() <= _ROUNDING:
            return counts
    if whole:
        raise InputError(
            f'"{name}" adds up to {weights.sum():.0f}, but "shots" is {total:.0f}. List every '
            'string that was seen, or correct "shots".'
        )
    raise InputError(
        f'"{name}" has fractions that are not whole numbers of shots out of {total:.0f}. Give the '
        "raw counts."
    )


def as_number(value: Any) -> float:
    """Return a JSON number, or one that was saved as text. Anything else gives NaN."""
    try:
        return math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def looks_like_weight(key: str, value: Any, strings: int, shots: int) -> bool:
    """Return whether an unused key may say how much each of a line's strings counts.

    >>> [looks_like_weight(key, 7, 2, 2) for key in ("numShots", "account", "seed")]
    [True, False, False]
    """
    one_each = isinstance(value, list) and len(value) == strings > 1
    named = _names_a_weight(key)
    if not (named or one_each):
        return False
    if isinstance(value, dict):
        value = list(value.values())
    values = value if isinstance(value, list) else [value]
    numbers = np.array([as_number(each) for each in values])
    if not len(numbers) or not (np.abs(numbers) < 1e100).all():
        return False
    if named:
        return numbers.tolist() != [shots]  # a total that agrees changes nothing
    # Whatever its name, a list may hold counts or probabilities. Bits and serial numbers do not.
    counts = (numbers % 1 == 0).all() and numbers.min() >= 1 and numbers.max() <= MAX_SHOTS
    serial = strings > 2 and (np.diff(numbers) == 1).all()
    fractions = 0 <= numbers.min() <= numbers.max() < 1 and abs(numbers.sum() - 1) < 0.01
    unequal = numbers.min() < numbers.max()
    return bool(unequal and ((counts and not serial) or fractions))


@lru_cache(maxsize=256)
def _names_a_weight(key: str) -> bool:
    words = [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", key[:100])]
    # A single letter is a weight only on its own: "n", but not "n_qubits".
    if len(words) > 1:
        words = [word for word in words if len(word) > 1]
    return any(_WEIGHT_WORD.fullmatch(word) for word in words)


def weight_warning(key: str) -> str:
    """Return what to tell a user about such a key."""
    return (
        f'The key "{key[:60]}" looks like a weight, but is not used. If it says how many shots '
        'gave each string, W is wrong: give those numbers as "counts".'
    )
