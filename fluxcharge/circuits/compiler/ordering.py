"""The order of a circuit's steps, and the parity map of each, by greedy list scheduling.

A step is *ready* when every earlier step that anticommutes with it is done, so the new order
leaves the law of the outcomes as it is. Of all the ready steps and all their maps, the next is
the one with the least

    cost = start + gate price * two-qubit gates - urgency * height.

`start` is when its qubits are free, and the gates include those that switch its bonds. `height`
is the length of the longest path of steps that wait for this one. A tie goes to the step that
first appears earliest in the schedule, and then to the map with fewer gates of its own.

Times are rough, and in units of one use of an ancilla. `scheduling` finds the real ones.
"""

import math
from collections.abc import Collection, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fluxcharge.circuits.compiler.parity_maps import ParityMap, ParityMaps
from fluxcharge.model.schedule import Schedule, Step
from fluxcharge.support.arrays import Floats, Integers
from fluxcharge.support.jit import helper, kernel

_NONE = -1  # no ancilla, or the padding at the end of a row
_ANTICOMMUTING_GAP = 0.3  # what a step adds to the height of one that it anticommutes with
_REACH = 3  # sites; steps that are further apart share no qubit


class Prices(NamedTuple):
    """The weights in the cost of a step. They change the signal that is kept, but no ideal result.

    Attributes:
        gate_time: The duration of a two-qubit gate.
        gate: The wait that is worth one more two-qubit gate, where sites share ancillas.
        unshared_gate: The same, where each site has an ancilla of its own.
        urgency: The wait that is worth one more unit of height.
    """

    gate_time: float
    gate: float
    unshared_gate: float
    urgency: float


def order_steps(
    maps: ParityMaps, schedule: Schedule, prices: Prices, first: Collection[Step] = ()
) -> list[tuple[int, ParityMap]]:
    """Return the index of each step of the schedule, in the new order, with its map.

    While any step that is among `first` is ready, no other is taken.
    """
    numbers = _step_numbers(schedule.size)
    steps = np.array([numbers[step] for step in schedule.steps], np.int64)
    preferred = np.array([step in first for step in schedule.steps], np.int64)

    gate_price = prices.gate if maps.shares_ancillas else prices.unshared_gate
    listed, tables = _tabulate(maps)
    chosen = _list_schedule(steps, preferred, tables, gate_price, prices.gate_time, prices.urgency)
    return [(index, listed[row]) for index, row in chosen.tolist()]


@lru_cache(maxsize=32)
def _step_numbers(size: int) -> dict[Step, int]:
    """Number the 3 L distinct steps of a ring."""
    steps = [Step(kind, site) for site in range(size) for kind in "XKJ"]
    return {step: number for number, step in enumerate(steps)}


class _Tables(NamedTuple):
    """A placement's steps, maps and switches, as arrays for the kernel.

    Attributes:
        is_measurement: By step number, 1 or 0.
        anticommuting: By step number, the numbers of the steps that anticommute with it.
        first_map: By step number, the row of its first map. Its maps end where the next begin.
        bonds: By map, the bonds that matter to it. `states` has 1 for each that must be on.
        switch_qubits: By bond. So is `switch_gates`, and the rest are by map.
    """

    is_measurement: Integers
    anticommuting: Integers
    first_map: Integers
    qubits: Integers
    gates: Integers
    ancilla: Integers
    bonds: Integers
    states: Integers
    switch_qubits: Integers
    switch_gates: Integers


@lru_cache(maxsize=32)
def _tabulate(maps: ParityMaps) -> tuple[list[ParityMap], _Tables]:
    """Return the maps of all the steps in one list, and the tables whose rows follow it."""
    steps = _step_numbers(maps.size)
    listed: list[ParityMap] = []
    first_map = [0]
    for step in steps:
        listed += maps.of(step)
        first_map.append(len(listed))

    return listed, _Tables(
        is_measurement=np.array([step.kind != "J" for step in steps], np.int64),
        anticommuting=_anticommuting(maps.size),
        first_map=np.array(first_map),
        qubits=_padded([each.qubits for each in listed]),
        gates=np.array([each.two_qubit_gates for each in listed]),
        ancilla=np.array([_NONE if each.ancilla is None else each.ancilla for each in listed]),
        bonds=_padded([list(each.bonds) for each in listed]),
        states=_padded([list(each.bonds.values()) for each in listed]),
        switch_qubits=_padded([switch.qubits for switch in maps.switches]),
        switch_gates=np.array([len(switch.ops) for switch in maps.switches]),
    )


@lru_cache(maxsize=32)
def _anticommuting(size: int) -> Integers:
    numbers = _step_numbers(size)
    rows = []
    for step in numbers:
        sites = {(step.site + shift) % size for shift in range(-_REACH, _REACH + 1)}
        nearby = [Step(kind, site) for site in sites for kind in "XKJ"]
        rows.append([numbers[other] for other in nearby if _anticommute(step, other, size)])
    return _padded(rows)


def _anticommute(one: Step, other: Step, size: int) -> bool:
    """Two Pauli strings anticommute if their letters differ on an odd number of shared sites."""
    first, second = one.pauli(size), other.pauli(size)
    differences = sum(first[site] != second[site] for site in first.keys() & second.keys())
    return differences % 2 == 1


def _padded(rows: Sequence[Sequence[int]]) -> Integers:
    table = np.full((len(rows), max(map(len, rows))), _NONE, np.int64)
    for index, row in enumerate(rows):
        table[index, : len(row)] = row
    return table


@kernel
def _list_schedule(
    steps: Integers,
    preferred: Integers,
    tables: _Tables,
    gate_price: float,
    gate_time: float,
    urgency: float,
) -> Integers:
    """Apply the module's rule to a row of step numbers. Return rows of (index, row of its map).

    While a `preferred` step is ready, no other is considered.
    """
    count = len(steps)
    heights = _heights(steps, tables)
    waiting, following = _queues(steps, len(tables.is_measurement))
    distinct = steps[np.sort(waiting[waiting < count])]  # in the order of first appearance
    free_at = np.zeros(max(tables.qubits.max(), tables.switch_qubits.max()) + 1)
    bond_states = np.zeros(len(tables.switch_gates), np.int64)

    chosen = np.empty((count, 2), np.int64)
    for turn in range(count):
        ready = _ready(distinct, waiting, tables.anticommuting, count)
        if preferred[ready].any():
            ready = ready[preferred[ready] == 1]

        least = math.inf
        best_index = best_row = 0
        for index in ready:
            row, cost = _cheapest_map(steps[index], tables, free_at, bond_states, gate_price)
            bonus = urgency * heights[index]
            if cost < least + bonus:
                least = cost - bonus
                best_index, best_row = index, row

        chosen[turn] = best_index, best_row
        waiting[steps[best_index]] = following[best_index]
        _perform(best_row, tables, free_at, bond_states, gate_time)
    return chosen


@helper
def _heights(steps: Integers, tables: _Tables) -> Floats:
    """Return each step's height. A repeat of a measurement adds 1, as it needs the ancilla."""
    heights = np.empty(len(steps))
    of_next = np.zeros(len(tables.is_measurement))  # by number, the height of its next occurrence
    for index in range(len(steps) - 1, -1, -1):
        step = steps[index]
        by_repeat = of_next[step] + tables.is_measurement[step]
        by_others = _largest(of_next, tables.anticommuting, step) + _ANTICOMMUTING_GAP
        heights[index] = of_next[step] = max(by_repeat, by_others)
    return heights


@helper
def _queues(steps: Integers, numbers: int) -> tuple[Integers, Integers]:
    """Return the first index of each step number, and for each index that of its next repeat.

    Where there is none, the index is `len(steps)`.
    """
    first = np.full(numbers, len(steps))
    following = np.empty(len(steps), np.int64)
    for index in range(len(steps) - 1, -1, -1):
        following[index] = first[steps[index]]
        first[steps[index]] = index
    return first, following


@helper
def _ready(distinct: Integers, waiting: Integers, anticommuting: Integers, count: int) -> Integers:
    """Return the indices of the ready steps. `waiting` has each number's first that is not done."""
    ready = np.empty(len(distinct), np.int64)
    found = 0
    for step in distinct:
        blocked = waiting[step] == count
        for column in range(anticommuting.shape[1]):
            other = anticommuting[step, column]
            blocked |= other != _NONE and waiting[other] < waiting[step]
        if not blocked:
            ready[found] = waiting[step]
            found += 1
    return ready[:found]


@helper
def _cheapest_map(
    step: int, tables: _Tables, free_at: Floats, bond_states: Integers, gate_price: float
) -> tuple[int, float]:
    """Return the row of the step's map with the least start + gate price * gates, and that sum."""
    least = math.inf
    best_row = 0
    for row in range(tables.first_map[step], tables.first_map[step + 1]):
        start = _largest(free_at, tables.qubits, row)
        gates = tables.gates[row]
        for column in range(tables.bonds.shape[1]):
            bond = tables.bonds[row, column]
            if bond != _NONE and bond_states[bond] != tables.states[row, column]:
                start = max(start, _largest(free_at, tables.switch_qubits, bond))
                gates += tables.switch_gates[bond]
        cost = start + gate_price * gates
        if cost < least:
            best_row, least = row, cost
    return best_row, least


@helper
def _perform(
    row: int, tables: _Tables, free_at: Floats, bond_states: Integers, gate_time: float
) -> None:
    """Switch the bonds that a map needs, and keep its qubits busy for the step."""
    for column in range(tables.bonds.shape[1]):
        bond = tables.bonds[row, column]
        if bond != _NONE and bond_states[bond] != tables.states[row, column]:
            bond_states[bond] = tables.states[row, column]
            _occupy(free_at, tables.switch_qubits, bond, gate_time * tables.switch_gates[bond])
    _occupy(free_at, tables.qubits, row, gate_time * (tables.gates[row] + 1))
    if tables.ancilla[row] != _NONE:
        free_at[tables.ancilla[row]] += 1


@helper
def _largest(values: Floats, table: Integers, row: int) -> float:
    """Return the largest of the values that a row of a padded table points to, or 0."""
    largest = 0.0
    for column in range(table.shape[1]):
        if table[row, column] == _NONE:
            break
        largest = max(largest, values[table[row, column]])
    return largest


@helper
def _occupy(free_at: Floats, qubits: Integers, row: int, duration: float) -> None:
    end = _largest(free_at, qubits, row) + duration
    for qubit in qubits[row]:
        if qubit != _NONE:
            free_at[qubit] = end
