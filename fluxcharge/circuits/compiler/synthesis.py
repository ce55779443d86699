"""From a schedule to gates on a placement, with a lazy cluster frame and steps reordered."""

from functools import lru_cache

from fluxcharge.circuits.compiler.folding import Folder, Way
from fluxcharge.circuits.compiler.ordering import Prices, order_steps
from fluxcharge.model.gates import Op, Recipe, ancilla_angle, coupling_ops, final_ops, input_ops
from fluxcharge.noise.noisy_circuit import Trial


@lru_cache(maxsize=8192)
def _unfolded(fold: tuple[Op, ...], early: bool) -> list[Op]:
    return [op._replace(early=early and op.name == "cx") for op in reversed(fold)]


class Synthesis:
    """The gates of one circuit, in `ops`. Each outcome keeps the bit of its place in time."""

    def __init__(self, folder: Folder, trial: Trial, recipe: Recipe, prices: Prices) -> None:
        schedule, inputs, frames = trial
        self._folder, self._recipe, self._data = folder, recipe, folder.placement.data
        self._bonds, self._twirl = [0] * schedule.size, [0] * schedule.size
        self._unfold_early = prices.telling_first
        self._last_reading: dict[int, int] = {}
        self.ops: list[Op] = []
        self.previous: dict[int, int] = {}

        for site, qubit in enumerate(self._data):
            self.ops += input_ops(qubit, None if inputs is None else inputs[site], site)
        measured = [index for index, step in enumerate(schedule.steps) if step.kind != "J"]
        bits = {index: schedule.size + place for place, index in enumerate(measured)}
        for index, way in order_steps(folder, schedule, prices):
            if frames is not None and index in bits:
                for site in schedule.steps[index].pauli(schedule.size):
                    self._set_twirl(site, int(frames[bits[index] - schedule.size, site]))
            self._place(way, index, bits.get(index, -1))
        for bond in sorted(range(schedule.size), key=lambda bond: bond % 2):
            self._set(bond, 0)
        for site, qubit in enumerate(self._data):
            self.ops += final_ops(qubit, schedule.size + len(measured) + site)

    def _set(self, bond: int, state: int) -> None:
        if self._bonds[bond] != state:
            self._bonds[bond] = state
            self.ops += self._folder.toggles[bond].ops

    def _set_twirl(self, site: int, state: int) -> None:
        if self._twirl[site] != state:
            self._twirl[site], data = state, self._data
            sides = ((site - 1, site - 1), (site, (site + 1) % len(data)))
            self.ops.append(Op("x", (data[site],)))
            self.ops += [Op("z", (data[other],)) for bond, other in sides if self._bonds[bond]]

    def _place(self, way: Way, index: int, bit: int) -> None:
        for bond, state in way.states:
            self._set(bond, state)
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
        if recipe.gadget == "paper" and recipe.fractional:
            rotation = Op("rzz", (ancilla, root), 2 * ancilla_angle(recipe.beta))
            ops += [Op("sx", (ancilla,)), rotation, Op("sxdg", (ancilla,)), Op("h", (ancilla,))]
        else:
            ops += coupling_ops({root: "Z"}, ancilla, recipe.beta, recipe.gadget)
        return [*ops, Op("measure", (ancilla,), bit=bit)]
