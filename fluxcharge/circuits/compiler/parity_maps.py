"""The Clifford gates that turn a step's Pauli string into Z on one qubit of a placement.

Bond i joins sites i and i + 1. While it is on, X on either site carries a Z on the other.
Hadamards turn what is left of the string into Zs, and CNOTs gather their parity on the root.
"""

from collections.abc import Mapping
from itertools import pairwise, product
from typing import NamedTuple

from fluxcharge.circuits.graphs import Neighbours, Paths
from fluxcharge.model.gates import Op
from fluxcharge.model.placement import Placement
from fluxcharge.model.schedule import Step

_NEAREST_ANCILLAS = 3


class ParityMap(NamedTuple):
    """Gates that turn a step's Pauli string into Z on the qubit `root`.

    Attributes:
        bonds: For each bond that matters to the string, whether it must be on.
        ancilla: The neighbour of the root that reads it, or None for an interaction.
        qubits: All that the step occupies.
        two_qubit_gates: In the map and its inverse together.
    """

    bonds: Mapping[int, bool]
    ops: tuple[Op, ...]
    root: int
    ancilla: int | None
    qubits: tuple[int, ...]
    two_qubit_gates: int


class BondSwitch(NamedTuple):
    """A CZ between the sites of a bond, which switches it on or off. All are two-qubit gates."""

    ops: tuple[Op, ...]
    qubits: tuple[int, ...]


class _Root(NamedTuple):
    """A qubit on which a parity can be gathered, and any ancilla that reads it there."""

    qubit: int
    ancilla: int | None = None


class ParityMaps:
    """The parity maps of one placement.

    Attributes:
        switches: The switch of each bond.
        shares_ancillas: Whether some site has no ancilla of its own.
    """

    def __init__(self, placement: Placement, neighbours: Neighbours) -> None:
        self.placement = placement
        self.size = len(placement.data)
        data = placement.data
        carriers = data + placement.bridges
        # A parity passes a bridge with one CNOT, and a data qubit with two.
        self._paths = Paths(neighbours, carriers, lambda _, entered: 2 if entered in data else 1)
        self._readable = [
            _Root(qubit, ancilla)
            for ancilla in placement.ancillas
            for qubit in carriers
            if qubit in neighbours[ancilla]
        ]
        all_readable = set(data) <= {root.qubit for root in self._readable}
        self.shares_ancillas = len(placement.ancillas) < self.size or not all_readable
        self.switches = [self._switch(a, b) for a, b in pairwise([*data, data[0]])]

    def of(self, step: Step) -> list[ParityMap]:
        """Return a map for each state of the step's bonds and each nearby root, cheapest first."""
        pauli = step.pauli(self.size)
        bonds: set[int] = set()
        for site, letter in pauli.items():
            if letter == "X":
                bonds |= {(site - 1) % self.size, site}

        roots = self._roots(step)
        maps = []
        for states in product((False, True), repeat=len(bonds)):
            needed = dict(zip(sorted(bonds), states, strict=True))
            maps += [self._map(pauli, needed, root) for root in roots]
        return sorted(maps, key=lambda each: each.two_qubit_gates)

    def _roots(self, step: Step) -> list[_Root]:
        """Return the three sites under an interaction, or the nearest that an ancilla can read."""
        data = self.placement.data
        if step.kind == "J":
            return [_Root(data[(step.site + shift) % self.size]) for shift in (1, 0, 2)]

        paths = self._paths.tree(data[step.site])
        ancillas = self.placement.ancillas
        own = step.site * len(ancillas) // self.size

        def distance(root: _Root) -> tuple[int, int]:
            # Where every ancilla is as near, each site takes its own share of them first.
            return len(paths[root.qubit]), (ancillas.index(root.ancilla) - own) % len(ancillas)

        return sorted(self._readable, key=distance)[:_NEAREST_ANCILLAS]

    def _map(self, pauli: Mapping[int, str], bonds: Mapping[int, bool], root: _Root) -> ParityMap:
        data = self.placement.data
        x_sites = [site for site, letter in pauli.items() if letter == "X"]
        support = set(pauli)
        for site in x_sites:  # each bond that is on adds a Z beside it, or cancels one
            left = (site - 1) % self.size
            if bonds[left]:
                support ^= {left}
            if bonds[site]:
                support ^= {(site + 1) % self.size}

        hadamards = [Op("h", (data[site],)) for site in x_sites]
        cnots = self._gather({data[site] for site in support}, root.qubit)
        ops = (*hadamards, *cnots)
        qubits = {root.qubit, *_qubits_of(ops)}
        if root.ancilla is not None:
            qubits.add(root.ancilla)
        return ParityMap(bonds, ops, root.qubit, root.ancilla, tuple(qubits), 2 * len(cnots))

    def _gather(self, support: set[int], root: int) -> list[Op]:
        """Return CNOTs that leave the Z parity of the qubits in `support` on `root`.

        They run along a tree of shortest paths, from its leaves inwards.
        """
        paths = self._paths.tree(root)
        parents = {}
        for qubit in sorted(support):
            for parent, child in pairwise(paths[qubit]):
                parents[child] = parent

        accounted_for = support | set(self.placement.bridges)  # a bridge holds 0
        cnots = []
        for child in sorted(parents, key=lambda qubit: -len(paths[qubit])):
            parent = parents[child]
            if parent not in accounted_for:  # its value is added twice, and so cancels
                cnots.append(Op("cx", (parent, child)))
                accounted_for.add(parent)
            cnots.append(Op("cx", (child, parent)))
        return cnots

    def _switch(self, a: int, b: int) -> BondSwitch:
        """If the two qubits are not coupled, a's value is first carried to a neighbour of b."""
        _, beside_b, *_ = self._paths.tree(b)[a]
        carry = self._gather({a}, beside_b)
        ops = (*carry, Op("cz", (beside_b, b)), *reversed(carry))
        return BondSwitch(ops, _qubits_of(ops))


def _qubits_of(ops: tuple[Op, ...]) -> tuple[int, ...]:
    return tuple({qubit for op in ops for qubit in op.qubits})
