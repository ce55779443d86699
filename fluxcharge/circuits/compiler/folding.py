"""The ways to reach each step's Pauli string from one qubit of a placement.

With CZ left on a bond, X on either site gains a Z on the other. So with both bonds on, K_i is a
bare X_i. Whatever is left of a string is folded onto one qubit by CNOTs, and unfolded afterwards.
"""

from collections.abc import Mapping
from itertools import pairwise, product
from typing import NamedTuple

from fluxcharge.circuits.graphs import Neighbours, Paths
from fluxcharge.model.gates import Op
from fluxcharge.model.placement import Placement
from fluxcharge.model.schedule import Step

_NEAREST_ANCILLAS = 3


class Way(NamedTuple):
    """With each bond in its state, `fold` turns the step's string into Z on `root`."""

    states: tuple[tuple[int, int], ...]
    fold: tuple[Op, ...]
    root: int
    ancilla: int | None
    qubits: tuple[int, ...]
    gates: int


class Toggle(NamedTuple):
    """The gates that switch the CZ of a bond on or off."""

    ops: tuple[Op, ...]
    qubits: tuple[int, ...]
    gates: int


class Folder:
    """The folds of one placement. Bond i joins sites i and i + 1."""

    def __init__(self, placement: Placement, neighbours: Neighbours) -> None:
        self.placement, self._data = placement, placement.data
        self._paths = Paths(
            neighbours, self._data + placement.bridges, lambda _, b: 2 if b in self._data else 1
        )
        self._taps = [
            (ancilla, root)
            for ancilla in placement.ancillas
            for root in self._data + placement.bridges
            if root in neighbours[ancilla]
        ]
        self.shares_ancillas = len(placement.ancillas) < len(self._data) or any(
            qubit not in {root for _, root in self._taps} for qubit in self._data
        )
        self.toggles = [self._toggle(*pair) for pair in pairwise(self._data + self._data[:1])]
        self._ways: dict[Step, list[Way]] = {}

    def ways(self, step: Step) -> list[Way]:
        """Return a way for each state of the step's bonds and each nearby root, cheapest first."""
        if step not in self._ways:
            size, pauli = len(self._data), step.pauli(len(self._data))
            turned = [site for site, letter in pauli.items() if letter == "X"]
            bonds = sorted({(site - side) % size for site in turned for side in (0, 1)})
            self._ways[step] = [
                self._way(pauli, tuple(zip(bonds, states, strict=True)), *tap)
                for states in product((0, 1), repeat=len(bonds))
                for tap in self._roots(step)
            ]
            self._ways[step].sort(key=lambda way: way.gates)
        return self._ways[step]

    def _roots(self, step: Step) -> list[tuple[int | None, int]]:
        size, site = len(self._data), step.site
        if step.kind == "J":
            return [(None, self._data[(site + shift) % size]) for shift in (1, 0, 2)]
        paths, ancillas = self._paths.tree(self._data[site]), self.placement.ancillas

        def distance(tap: tuple[int, int]) -> tuple[int, int]:
            # Where every ancilla is as near, each site takes its own share of them first.
            own = site * len(ancillas) // size
            return len(paths[tap[1]]), (ancillas.index(tap[0]) - own) % len(ancillas)

        return [*sorted(self._taps, key=distance)[:_NEAREST_ANCILLAS]]

    def _way(
        self,
        pauli: Mapping[int, str],
        states: tuple[tuple[int, int], ...],
        ancilla: int | None,
        root: int,
    ) -> Way:
        size, support = len(self._data), set(pauli)
        for bond, state in states:
            for site, other in ((bond, (bond + 1) % size), ((bond + 1) % size, bond)):
                if state and pauli.get(site) == "X":
                    support ^= {other}
        turns = [Op("h", (self._data[site],)) for site in pauli if pauli[site] == "X"]
        parity = self._gather({self._data[site] for site in support}, root)
        qubits = {root, *(q for op in turns + parity for q in op.qubits)}
        qubits |= set() if ancilla is None else {ancilla}
        return Way(states, (*turns, *parity), root, ancilla, tuple(qubits), 2 * len(parity))

    def _gather(self, support: set[int], root: int) -> list[Op]:
        """Return CNOTs that leave the Z parity of `support` on `root`."""
        paths = self._paths.tree(root)
        parents = {b: a for qubit in sorted(support) for a, b in pairwise(paths[qubit])}
        counted, ops = support | set(self.placement.bridges), []
        for child in sorted(parents, key=lambda qubit: -len(paths[qubit])):
            parent = parents[child]
            if parent not in counted:  # its own value must cancel
                ops.append(Op("cx", (parent, child)))
                counted.add(parent)
            ops.append(Op("cx", (child, parent)))
        return ops

    def _toggle(self, a: int, b: int) -> Toggle:
        beside = self._paths.tree(b)[a][1]
        parity = self._gather({a}, beside)
        ops = (*parity, Op("cz", (beside, b)), *reversed(parity))
        return Toggle(ops, tuple({q for op in ops for q in op.qubits}), len(ops))
