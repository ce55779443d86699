"""From a schedule to gates on a placement, with a lazy cluster frame and steps reordered."""

import math
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from functools import lru_cache

from fluxcharge.circuits.compiler.folding import Folder, Way
from fluxcharge.model.gates import Op, Recipe, ancilla_angle, coupling_ops, final_ops, input_ops
from fluxcharge.model.schedule import Schedule, Step
from fluxcharge.noise.noisy_circuit import Trial

# Times are in units of one measurement and reset.
_GATE_TIME = 0.03
# The wait that is worth one more two-qubit gate. Where each site has an ancilla, it is too high
# for a site to borrow a neighbour's, which keeps the gates near their minimum.
_GATE_PRICE, _GATE_PRICE_UNSHARED = 0.25, 1.3
_URGENCY = 0.5  # the wait that is worth one more dependent step behind this one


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


class _Agenda:
    """The steps not yet placed. One is ready when no earlier step that is left opposes it."""

    def __init__(self, schedule: Schedule) -> None:
        self._size, self._queues = schedule.size, defaultdict[Step, deque[int]](deque)
        for index, step in enumerate(schedule.steps):
            self._queues[step].append(index)
        self.height, heights = [0.0] * len(schedule.steps), defaultdict[Step, float](float)
        for index, step in reversed(list(enumerate(schedule.steps))):
            after = max([heights[rival] for rival in _rivals(step, self._size)], default=0)
            heights[step] = max(heights[step] + (step.kind != "J"), after + 0.3)
            self.height[index] = heights[step]

    def ready(self) -> Iterator[tuple[int, Step]]:
        heads = {step: queue[0] for step, queue in self._queues.items() if queue}
        for step, index in heads.items():
            if all(heads.get(rival, index) >= index for rival in _rivals(step, self._size)):
                yield index, step

    def take(self, step: Step) -> None:
        self._queues[step].popleft()


class Synthesis:
    """The gates of one circuit, in `ops`. Each outcome keeps the bit of its place in time."""

    def __init__(self, folder: Folder, trial: Trial, recipe: Recipe) -> None:
        schedule, inputs, frames = trial
        self._folder, self._recipe, self._data = folder, recipe, folder.placement.data
        self._bonds, self._twirl = [0] * schedule.size, [0] * schedule.size
        self._price = _GATE_PRICE if folder.shares_ancillas else _GATE_PRICE_UNSHARED
        self._free = dict.fromkeys(folder.placement.qubits, 0.0)
        self._last_reading: dict[int, int] = {}
        self.ops: list[Op] = []
        self.previous: dict[int, int] = {}

        for site, qubit in enumerate(self._data):
            self.ops += input_ops(qubit, None if inputs is None else inputs[site], site)
        measured = [index for index, step in enumerate(schedule.steps) if step.kind != "J"]
        bits = {index: schedule.size + place for place, index in enumerate(measured)}
        agenda = _Agenda(schedule)
        for _ in schedule.steps:
            least = math.inf
            for number, each in agenda.ready():
                bonus = _URGENCY * agenda.height[number]
                if found := self._cheapest(each, least + bonus):
                    least, index, step, way = found[0] - bonus, number, each, found[1]
            agenda.take(step)
            if frames is not None and index in bits:
                for site in step.pauli(schedule.size):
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
        end = max(self._free[qubit] for qubit in qubits) + _GATE_TIME * gates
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
        self.ops += [*fold, *core, *reversed(fold)]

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
