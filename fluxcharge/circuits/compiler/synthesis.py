"""From a schedule to ideal gates on a placement: for each step a parity map, a core, the inverse.

The steps are reordered, but each outcome keeps the bit of its place in the schedule. The register
holds L inputs, M outcomes and L final readings.
"""

from collections.abc import Collection, Iterable, Iterator
from functools import lru_cache

from fluxcharge.circuits.compiler.ordering import Prices, order_steps
from fluxcharge.circuits.compiler.parity_maps import ParityMap, ParityMaps
from fluxcharge.model.gates import Op, Recipe, ancilla_angle, coupling_ops, final_ops, input_ops
from fluxcharge.model.schedule import Step
from fluxcharge.noise.noisy_circuit import Trial


class Synthesizer:
    """Writes the gates of one circuit, and tracks which bonds are on and which ancillas are used.

    With `undo_early`, the CNOTs that undo a parity map are marked to run as soon as they can.
    """

    def __init__(
        self, maps: ParityMaps, recipe: Recipe, prices: Prices, *, undo_early: bool = False
    ) -> None:
        self._maps = maps
        self._recipe = recipe
        self._prices = prices
        self._undo_early = undo_early
        self._bond_is_on = [False] * maps.size
        self._used_ancillas: set[int] = set()

    def gates(self, trial: Trial, first: Collection[Step] = ()) -> Iterator[Op]:
        """Yield the gates, from the inputs to the final readings. Steps in `first` go early."""
        schedule = trial.schedule
        size = schedule.size
        data = self._maps.placement.data
        for site, qubit in enumerate(data):
            value = None if trial.inputs is None else trial.inputs[site]
            yield from input_ops(qubit, value, bit=site)

        measured = [index for index, step in enumerate(schedule.steps) if step.kind != "J"]
        outcomes = {index: outcome for outcome, index in enumerate(measured)}
        for index, parity_map in order_steps(self._maps, schedule, self._prices, first):
            step = schedule.steps[index]
            if index in outcomes:
                yield from self._before_measurement(trial, step, outcomes[index])
            for bond, on in parity_map.bonds.items():
                yield from self._set_bond(bond, on)
            if index in outcomes:
                yield from self._measurement(parity_map, step.kind, bit=size + outcomes[index])
            else:
                yield from self._interaction(parity_map, index)

        # The even bonds share no site, so they can go off together, and then the odd ones.
        for bond in (*range(0, size, 2), *range(1, size, 2)):
            yield from self._set_bond(bond, False)
        for site, qubit in enumerate(data):
            yield from final_ops(qubit, bit=size + len(measured) + site)

    def _before_measurement(self, trial: Trial, step: Step, outcome: int) -> Iterable[Op]:
        """Return the gates that a subclass puts before the measurement of an outcome."""
        return ()

    def _set_bond(self, bond: int, on: bool) -> tuple[Op, ...]:
        if self._bond_is_on[bond] == on:
            return ()
        self._bond_is_on[bond] = on
        return self._maps.switches[bond].ops

    def _measurement(self, parity_map: ParityMap, kind: str, bit: int) -> list[Op]:
        """Return a weak measurement, which the map turns into one of Z on its root."""
        recipe = self._recipe
        beta = recipe.betas.of_kind(kind)
        ancilla = parity_map.ancilla
        assert ancilla is not None
        core = []
        if ancilla in self._used_ancillas and not recipe.reset_free:
            core.append(Op("reset", (ancilla,)))
        self._used_ancillas.add(ancilla)

        if recipe.gadget == "paper" and recipe.fractional:
            # exp(-i theta Y Z) is one RZZ, between gates that turn the ancilla's Y into Z.
            rotation = Op("rzz", (ancilla, parity_map.root), 2 * ancilla_angle(beta))
            core += [Op("sx", (ancilla,)), rotation, Op("sxdg", (ancilla,)), Op("h", (ancilla,))]
        else:
            core += coupling_ops({parity_map.root: "Z"}, ancilla, beta, recipe.gadget)
        core.append(Op("measure", (ancilla,), bit=bit))
        return [*parity_map.ops, *core, *_inverse(parity_map.ops, self._undo_early)]

    def _interaction(self, parity_map: ParityMap, index: int) -> list[Op]:
        """Return an interaction, which the map turns into a rotation of its root about Z."""
        ops = parity_map.ops
        angle = 2 * self._recipe.coupling
        if self._recipe.fractional:  # the last CNOT, the RZ and that CNOT again are one RZZ
            rotation = Op("rzz", ops[-1].qubits, angle, step=index)
            ops = ops[:-1]
        else:
            rotation = Op("rz", (parity_map.root,), angle, step=index)
        return [*ops, rotation, *_inverse(ops, self._undo_early)]


@lru_cache(maxsize=8192)
def _inverse(ops: tuple[Op, ...], early: bool) -> list[Op]:
    """Each gate of a parity map is its own inverse."""
    return [op._replace(early=early and op.name == "cx") for op in reversed(ops)]


def previous_readings(ops: Iterable[Op], ancillas: Collection[int]) -> dict[int, int]:
    """Return, for each bit that is read from an ancilla that was not reset, its bit before.

    The outcome is then the XOR of the two.
    """
    last_bits: dict[int, int] = {}
    previous = {}
    for op in ops:
        if op.name == "reset":
            last_bits.pop(op.qubits[0], None)
        elif op.name == "measure" and op.qubits[0] in ancillas:
            (ancilla,) = op.qubits
            if ancilla in last_bits:
                previous[op.bit] = last_bits[ancilla]
            last_bits[ancilla] = op.bit
    return previous
