"""From a schedule to gates on a placement, with a lazy cluster frame and steps reordered."""

import math
from bisect import insort
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from fluxcharge.circuits.compiler.folding import Folder, Way
from fluxcharge.model.gates import Op, Recipe, ancilla_angle, coupling_ops, final_ops, input_ops
from fluxcharge.model.schedule import Schedule, Step
from fluxcharge.noise.noisy_circuit import Trial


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


@lru_cache(maxsize=8192)
def _rivals(step: Step, size: int) -> tuple[Step, ...]:
    """Return the steps that do not commute with `step`."""
    own = step.pauli(size)
    near = {Step(kind, (step.site + shift) % size) for kind in "XKJ" for shift in range(-3, 4)}
    return tuple(
        other
        for other in sorted(near)
        if sum(own.get(site, letter) != letter for site, letter in other.pauli(size).items()) % 2
    )


def telling_kind(schedule: Schedule) -> str:
    """Return the commoner kind of measurement. On sublattice A, it is what reveals the charge."""
    kinds = [step.kind for step in schedule.steps]
    return "X" if kinds.count("X") > kinds.count("K") else "K"


def _chain(step: Step) -> int:
    """Steps of different chains commute. One holds X on A and K on B, and the other the rest."""
    return (step.site + (step.kind == "K")) % 2


class _Agenda:
    """The steps not yet placed. One is ready when no earlier step that is left opposes it."""

    def __init__(self, schedule: Schedule) -> None:
        steps, size = schedule.steps, schedule.size
        self._followers: list[list[int]] = [[] for _ in steps]
        self._blockers, latest = [0] * len(steps), dict[Step, int]()
        for index, step in enumerate(steps):
            for rival in (step, *_rivals(step, size)):
                if rival in latest:
                    self._followers[latest[rival]].append(index)
                    self._blockers[index] += 1
            latest[step] = index
        ranks = {step: rank for rank, step in enumerate(latest)}
        self._rank = [ranks[step] for step in steps]
        self.ready = [index for index, count in enumerate(self._blockers) if not count]
        self.height, heights = [0.0] * len(steps), defaultdict[Step, float](float)
        for index, step in reversed(list(enumerate(steps))):
            after = max([heights[rival] for rival in _rivals(step, size)], default=0)
            heights[step] = max(heights[step] + (step.kind != "J"), after + 0.3)
            self.height[index] = heights[step]

    def take(self, index: int) -> None:
        self.ready.remove(index)
        for follower in self._followers[index]:
            self._blockers[follower] -= 1
            if not self._blockers[follower]:
                insort(self.ready, follower, key=self._rank.__getitem__)


@lru_cache(maxsize=8192)
def _unfolded(fold: tuple[Op, ...], early: bool) -> list[Op]:
    return [op._replace(early=early and op.name == "cx") for op in reversed(fold)]


class Synthesis:
    """The gates of one circuit, in `ops`. Each outcome keeps the bit of its place in time."""

    def __init__(self, folder: Folder, trial: Trial, recipe: Recipe, prices: Prices) -> None:
        schedule, inputs, frames = trial
        self._folder, self._recipe, self._data = folder, recipe, folder.placement.data
        self._bonds, self._twirl = [0] * schedule.size, [0] * schedule.size
        self._price = prices.gate if folder.shares_ancillas else prices.unshared_gate
        self._gate_time, self._unfold_early = prices.gate_time, prices.telling_first
        self._free = dict.fromkeys(folder.placement.qubits, 0.0)
        self._last_reading: dict[int, int] = {}
        self.ops: list[Op] = []
        self.previous: dict[int, int] = {}

        for site, qubit in enumerate(self._data):
            self.ops += input_ops(qubit, None if inputs is None else inputs[site], site)
        measured = [index for index, step in enumerate(schedule.steps) if step.kind != "J"]
        bits = {index: schedule.size + place for place, index in enumerate(measured)}
        agenda = _Agenda(schedule)
        telling = _chain(Step(telling_kind(schedule), 0))
        first = [prices.telling_first and _chain(step) == telling for step in schedule.steps]
        for _ in schedule.steps:
            least = math.inf
            for number in [each for each in agenda.ready if first[each]] or agenda.ready:
                bonus = prices.urgency * agenda.height[number]
                if found := self._cheapest(schedule.steps[number], least + bonus):
                    least, index, way = found[0] - bonus, number, found[1]
            agenda.take(index)
            if frames is not None and index in bits:
                for site in schedule.steps[index].pauli(schedule.size):
                    self._set_twirl(site, int(frames[bits[index] - schedule.size, site]))
            self._place(way, index, bits.get(index, -1))
        for bond in sorted(range(schedule.size), key=lambda bond: bond % 2):
            self._set(bond, 0)
        for site, qubit in enumerate(self._data):
            self.ops += final_ops(qubit, schedule.size + len(measured) + site)

    def _cheapest(self, step: Step, limit: float) -> tuple[float, Way] | None:
        """Return the best way to do a step now, if it costs less than `limit`."""
        soonest, found = self._free[self._data[step.site]], None
        for way in self._folder.ways(step):
            if soonest + self._price * way.gates >= limit:
                break
            if (cost := self._cost(way)) < limit:
                limit, found = cost, (cost, way)
        return found

    def _cost(self, way: Way) -> float:
        free, gates = self._free, way.gates
        start = max([free[qubit] for qubit in way.qubits])
        for bond, state in way.states:
            if self._bonds[bond] != state:
                toggle = self._folder.toggles[bond]
                gates += toggle.gates
                start = max(start, *[free[qubit] for qubit in toggle.qubits])
        return start + self._price * gates

    def _occupy(self, qubits: Sequence[int], gates: int) -> None:
        end = max(self._free[qubit] for qubit in qubits) + self._gate_time * gates
        self._free.update(dict.fromkeys(qubits, end))

    def _set(self, bond: int, state: int) -> None:
        if self._bonds[bond] != state:
            self._bonds[bond] = state
            toggle = self._folder.toggles[bond]
            self.ops += toggle.ops
            self._occupy(toggle.qubits, toggle.gates)

    def _set_twirl(self, site: int, state: int) -> None:
        if self._twirl[site] != state:
            self._twirl[site], data = state, self._data
            sides = ((site - 1, site - 1), (site, (site + 1) % len(data)))
            self.ops.append(Op("x", (data[site],)))
            self.ops += [Op("z", (data[other],)) for bond, other in sides if self._bonds[bond]]

    def _place(self, way: Way, index: int, bit: int) -> None:
        for bond, state in way.states:
            self._set(bond, state)
        self._occupy(way.qubits, way.gates + 1)
        fold, angle = way.fold, 2 * self._recipe.coupling
        if way.ancilla is not None:
            core = self._measure(way.ancilla, way.root, bit)
        elif self._recipe.fractional:  # the last CNOT and its inverse merge with the rotation
            fold, core = fold[:-1], [Op("rzz", fold[-1].qubits, angle, step=index)]
        else:
            core = [Op("rz", (way.root,), angle, step=index)]
        self.ops += [*fold, *core, *_unfolded(fold, self._unfold_early)]

    def _measure(self, ancilla: int, root: int, bit: int) -> list[Op]:
        recipe, ops = self._recipe, []
        if ancilla in self._last_reading and recipe.reset_free:
            self.previous[bit] = self._last_reading[ancilla]
        elif ancilla in self._last_reading:
            ops.append(Op("reset", (ancilla,)))
        self._last_reading[ancilla] = bit
        self._free[ancilla] += 1
        if recipe.gadget == "paper" and recipe.fractional:
            rotation = Op("rzz", (ancilla, root), 2 * ancilla_angle(recipe.beta))
            ops += [Op("sx", (ancilla,)), rotation, Op("sxdg", (ancilla,)), Op("h", (ancilla,))]
        else:
            ops += coupling_ops({root: "Z"}, ancilla, recipe.beta, recipe.gadget)
        return [*ops, Op("measure", (ancilla,), bit=bit)]
