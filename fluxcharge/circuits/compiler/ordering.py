"""The order of a circuit's steps, and the way to do each: always the cheapest that is ready."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fluxcharge.circuits.compiler.folding import Folder, Way
from fluxcharge.model.schedule import J, Schedule, Step
from fluxcharge.support.arrays import Floats, Integers
from fluxcharge.support.jit import helper, kernel

_KINDS = "XKJ"


class Prices(NamedTuple):
    """What the order of steps is chosen by. Times are in units of one use of an ancilla.

    Attributes:
        gate_time: Of a two-qubit gate.
        gate: The wait that is worth one more two-qubit gate. `unshared_gate` holds where each site
            has an ancilla of its own.
        urgency: The wait that is worth one more dependent step behind this one.
        telling_first: Whether the chain that reveals the charge is finished before the other
            begins. An error that comes after the charge is on record does little harm.
    """

    gate_time: float
    gate: float
    unshared_gate: float
    urgency: float
    telling_first: bool


FOR_GATE_COUNT = Prices(0.03, 0.25, 1.3, 0.5, telling_first=False)
FOR_SIGNAL = Prices(0.06, 0.1, 0.1, 0.5, telling_first=True)


def telling_kind(schedule: Schedule) -> str:
    """Return the commoner kind of measurement. On sublattice A, it is what reveals the charge."""
    kinds = [step.kind for step in schedule.steps]
    return "X" if kinds.count("X") > kinds.count("K") else "K"


def _chain(step: Step) -> int:
    """Steps of different chains commute. One holds X on A and K on B, and the other the rest."""
    return (step.site + (step.kind == "K")) % 2


def order_steps(folder: Folder, schedule: Schedule, prices: Prices) -> list[tuple[int, Way]]:
    """Return the index of each step in its new order, with its way."""
    menu, telling = _menu(folder), _chain(Step(telling_kind(schedule), 0))
    codes = np.array([3 * site + _KINDS.index(kind) for kind, site in schedule.steps], np.int64)
    first = np.array([prices.telling_first and _chain(s) == telling for s in schedule.steps], bool)
    price = prices.gate if folder.shares_ancillas else prices.unshared_gate
    costs = price, prices.gate_time, prices.urgency
    chosen = _greedy(codes, first, _rivals(schedule.size), *menu[1:], *costs)
    return [(index, menu.ways[way]) for index, way in chosen.tolist()]


class _Menu(NamedTuple):
    """The ways of every step, as arrays. A step's code is 3 site + kind, and -1 pads a row.

    Attributes:
        starts: The first way of each code.
        gates: Of each way, and after them of each bond's toggle. `qubits` has the same rows.
        states: For each way, 2 bond + state of each bond that it needs.
    """

    ways: list[Way]
    starts: Integers
    gates: Integers
    qubits: Integers
    states: Integers
    ancillas: Integers


def _padded(rows: list[list[int]]) -> Integers:
    width = max(map(len, rows)) + 1
    return np.array([row + [-1] * (width - len(row)) for row in rows], np.int64)


@lru_cache(maxsize=32)
def _menu(folder: Folder) -> _Menu:
    each = [folder.ways(Step(kind, site)) for site in range(len(folder.toggles)) for kind in _KINDS]
    ways = [way for listed in each for way in listed]
    return _Menu(
        ways,
        np.cumsum([0, *map(len, each)]),
        np.array([way.gates for way in ways] + [toggle.gates for toggle in folder.toggles]),
        _padded([list(way.qubits) for way in ways] + [list(t.qubits) for t in folder.toggles]),
        _padded([[2 * bond + state for bond, state in way.states] for way in ways]),
        np.array([-1 if way.ancilla is None else way.ancilla for way in ways]),
    )


@lru_cache(maxsize=32)
def _rivals(size: int) -> Integers:
    """Return, for each code, those of the steps that do not commute with it."""
    strings = [Step(kind, site).pauli(size) for site in range(size) for kind in _KINDS]

    def clash(one: dict[int, str], other: dict[int, str]) -> bool:
        return sum(one.get(site, letter) != letter for site, letter in other.items()) % 2 == 1

    near = ({(code + shift) % (3 * size) for shift in range(-12, 13)} for code in range(3 * size))
    return _padded(
        [
            [c for c in codes if clash(own, strings[c])]
            for own, codes in zip(strings, near, strict=True)
        ]
    )


@helper
def _latest(times: Floats, qubits: Integers, row: int) -> float:
    latest, at = 0.0, 0
    while qubits[row, at] >= 0:
        latest, at = max(latest, times[qubits[row, at]]), at + 1
    return latest


@helper
def _occupy(free: Floats, qubits: Integers, row: int, duration: float) -> None:
    end = _latest(free, qubits, row) + duration
    for at in range(qubits.shape[1]):
        if qubits[row, at] >= 0:
            free[qubits[row, at]] = end


@kernel
def _greedy(
    codes: Integers,
    first: Integers,
    rivals: Integers,
    starts: Integers,
    gates: Integers,
    qubits: Integers,
    states: Integers,
    ancillas: Integers,
    price: float,
    gate_time: float,
    urgency: float,
) -> Integers:
    """A step is ready when no earlier one opposes it. Ties go to the code that is seen first."""
    count, toggles = len(codes), len(states)
    heights, height = np.zeros(len(rivals)), np.empty(count)  # the work that waits behind a step
    heads, following = np.full(len(rivals), count), np.empty(count, np.int64)
    for index in range(count - 1, -1, -1):
        code = codes[index]
        heights[code] = max(heights[code] + (code % 3 != J), _latest(heights, rivals, code) + 0.3)
        height[index], following[index], heads[code] = heights[code], heads[code], index
    seen = [codes[index] for index in range(count) if heads[codes[index]] == index]
    free, bonds = np.zeros(qubits.max() + 1), np.zeros(len(gates) - toggles, np.int64)
    chosen = np.empty((count, 2), np.int64)
    for turn in range(count):
        least, best, best_way, early = math.inf, 0, 0, False
        for code in seen:
            index, ready = heads[code], heads[code] < count
            for at in range(rivals.shape[1]):
                ready &= rivals[code, at] < 0 or heads[rivals[code, at]] > index
            if not ready or (early and not first[index]):
                continue
            if first[index] and not early:
                least, early = math.inf, True
            bonus = urgency * height[index]
            limit = least + bonus
            for way in range(starts[code], starts[code + 1]):
                start, total = _latest(free, qubits, way), gates[way]
                for at in range(states.shape[1]):
                    bond = states[way, at] >> 1
                    if bond >= 0 and bonds[bond] != states[way, at] & 1:
                        total += gates[toggles + bond]
                        start = max(start, _latest(free, qubits, toggles + bond))
                if start + price * total < limit:
                    limit = start + price * total
                    least, best, best_way = limit - bonus, index, way
        chosen[turn, 0], chosen[turn, 1], heads[codes[best]] = best, best_way, following[best]
        for at in range(states.shape[1]):
            bond = states[best_way, at] >> 1
            if bond >= 0 and bonds[bond] != states[best_way, at] & 1:
                bonds[bond] ^= 1
                _occupy(free, qubits, toggles + bond, gate_time * gates[toggles + bond])
        _occupy(free, qubits, best_way, gate_time * (gates[best_way] + 1))
        if ancillas[best_way] >= 0:
            free[ancillas[best_way]] += 1
    return chosen
