"""The ways in which bits get out of order, and how a circuit with a known answer shows them."""

import hashlib
from collections.abc import Sequence
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import bdtr, bdtrc

from fluxcharge.analysis.results.delivery_findings import Slip, WrongAnswer
from fluxcharge.support.arrays import Bits, Floats, Integers, Mask

_PATTERNS_TRIED = 64
_CLEARLY = 0.75  # the share of readings that must agree, where coin flips give a half
_BY_CHANCE = 1e-4  # that coin flips fit a slip as well, or that a poor readout errs as often
_POOR_READOUT = 0.05


class Reading(NamedTuple):
    """A way to read a file that undoes `slip`. Bit j is given bit `order[j]`, XOR `flips[j]`."""

    slip: Slip
    order: Integers
    flips: Bits

    def of(self, given: Bits) -> Bits:
        """Return the true `bits[..., column]`."""
        return given[..., self.order] ^ self.flips


@lru_cache(maxsize=64)
def readings(width: int, unwritten: int) -> tuple[Reading, ...]:
    """Return the other ways to read a register whose first bits are `unwritten`.

    Some toolkits leave those bits out, so each slip may be of all bits or of the written ones.

    >>> [each.order.tolist() for each in readings(3, 1) if each.slip.reversed]
    [[2, 1, 0], [0, 2, 1]]
    """
    found: dict[tuple[int, ...], Slip] = {}
    for sorted_from, reversed_from in product((width, 0, unwritten), repeat=2):
        given = [*range(sorted_from), *sorted(range(sorted_from, width), key=str)]
        given[reversed_from:] = given[reversed_from:][::-1]
        slip = Slip(sorted_as_text=sorted_from < width, reversed=reversed_from < width)
        found.setdefault(tuple(given), slip)
    del found[tuple(range(width))]
    unflipped = np.zeros(width, np.uint8)
    reordered = [Reading(slip, np.argsort(given), unflipped) for given, slip in found.items()]
    written = (np.arange(width) >= unwritten).astype(np.uint8)
    return (*reordered, Reading(Slip(inverted=True), np.arange(width), written))


def readings_by_time(sequence: Sequence[int], width: int) -> tuple[Reading, ...]:
    """Return the ways to read a file that lists bits in the `sequence` of their measurement."""
    unwritten = [*range(width - len(sequence))]
    unflipped = np.zeros(width, np.uint8)
    forward = Slip(in_time_order=True)
    backward = Slip(in_time_order=True, reversed=True)
    return (
        Reading(forward, np.argsort([*unwritten, *sequence]), unflipped),
        Reading(backward, np.argsort([*unwritten, *sequence[::-1]]), unflipped),
        Reading(backward, np.argsort([*unwritten, *sequence][::-1]), unflipped),
    )


def telling_pattern(
    key: str, width: int, unwritten: int, ways: Sequence[Reading], unlike: Sequence[Bits] = ()
) -> Bits:
    """Return bits that each of those readings would change much, and that are unlike some others.

    They are the best of a few that are drawn from the key.

    >>> telling_pattern("any", 2, 0, readings(2, 0)).sum().item()
    1
    """
    drawn = hashlib.shake_256(key.encode()).digest(_PATTERNS_TRIED * width)
    patterns = np.frombuffer(drawn, np.uint8).reshape(-1, width) & np.uint8(1)
    patterns[:, :unwritten] = 0
    rivals = [*(way.of(patterns) for way in ways), *unlike]
    distances = np.min([(patterns != rival).sum(axis=1) for rival in rivals], axis=0)
    best: Bits = patterns[distances.argmax()]
    return best


def answer_fault(
    given: Bits, answer: Bits, ways: Sequence[Reading], others: Sequence[Bits] = ()
) -> Slip | WrongAnswer | None:
    """Tell how `given[shot, bit]` is clearly not the answer, where noise cannot explain that.

    `others` are the answers of circuits that it may have been swapped with. A qubit that is stuck
    is no such fault: it gets bits wrong in one direction only.
    """
    shots = len(given)
    ones = given.mean(axis=0)
    if slip := _best_slip(ones, shots, answer, ways):
        return slip
    usual = ones > 0.5
    is_clear = _is_clear(ones, shots)
    wrong = is_clear & (usual != answer)
    if is_clear.mean() < _CLEARLY or not wrong.any():
        return None
    both_ways = len(set(answer[wrong].tolist())) == 2
    is_other = any(np.array_equal(usual, other) for other in others)
    return WrongAnswer() if both_ways or is_other else None


def misses_answer(given: Bits, answer: Bits) -> bool:
    """Tell whether a bit is clearly wrong, or all together are little better than coin flips."""
    wrong = (given != answer).mean(axis=0)
    if (_is_clear(wrong, len(given)) & (wrong > 0.5)).any():
        return True
    errors = round(len(given) * wrong.sum())
    by_noise = bdtrc(errors - 1, given.size, _POOR_READOUT)
    return bool(wrong.mean() > 1 / 3 and by_noise < _BY_CHANCE)


def _is_clear(shares: Floats, shots: int) -> Mask:
    """Tell which bits are far from coin flips: by three standard errors, and by 0.2 at least."""
    return np.abs(shares - 0.5) >= max(0.2, 1.5 / shots**0.5)


def _best_slip(ones: Floats, shots: int, answer: Bits, ways: Sequence[Reading]) -> Slip | None:
    """Return the slip whose undoing leaves few errors, also among the bits that it changes."""
    best = None
    fewest = np.inf
    for way in ways:
        expected = np.empty_like(answer)
        expected[way.order] = answer ^ way.flips
        errors = np.abs(ones - expected)
        changed = expected != answer
        if not changed.any() or max(errors.mean(), errors[changed].mean()) > 1 - _CLEARLY:
            continue
        # A slip that leaves some bit clearly wrong is not the one that was made.
        if (_is_clear(errors, shots) & (errors > 0.5)).any():
            continue
        by_chance = bdtr(round(shots * errors.sum()), shots * len(answer), 0.5)
        if by_chance < _BY_CHANCE and errors.sum() < fewest:
            best, fewest = way.slip, errors.sum()
    return best
