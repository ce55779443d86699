"""Candidate placements of a ring on a chip, found by beam search.

Closed loops grow by merging with a face of the lattice. That finds the ladder on a square
lattice and the hexagon, with its pendant ancillas, on heavy-hex. Open paths serve rings smaller
than any loop, and a compact region for Qiskit's router serves every other chip.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from functools import partial
from itertools import pairwise, starmap
from math import fsum
from statistics import median
from typing import TypeAlias

import numpy as np
from scipy.optimize import linear_sum_assignment

from fluxcharge.circuits.device import Device
from fluxcharge.circuits.graphs import Paths
from fluxcharge.model.placement import Placement

_Loop: TypeAlias = frozenset[tuple[int, int]]  # its edges, each with the smaller qubit first

_BEAM = 40
_GATE_FLOOR = 1e-4  # so that fewer gates win where no errors are reported
_READING = 0.3  # a wrong reading does less harm than an error on a data qubit
_GATES_OF_A_SITE = 4  # in a sweep, roughly
_FAR_WORSE = 3  # times the readout error of the best ancilla
_WORST_ANCILLA = 0.02  # above the typical one, before a site does better to share


class Embedder:
    """Rough errors a sweep, by which candidates are ranked before any is compiled.

    `idle_error(qubit, seconds)` is the chance of a harmful error in a wait.

    Attributes:
        near: The error of the gate between each qubit and each of its neighbours.
        reading: The cost of each qubit as an ancilla.
        idle: The cost of each qubit as a site, which waits for about three readings a sweep.
        sharing: The cost of reaching another site's ancilla, with four more gates.
    """

    def __init__(self, device: Device, idle_error: Callable[[int, float], float]) -> None:
        self.near = {
            a: {b: error + _GATE_FLOOR for b, error in links.items()}
            for a, links in device.neighbours.items()
        }
        measures = {q: device.mid_circuit("measure", q) for q in self.near}
        self.reading = {q: 2 * _READING * device.error(name, q) for q, name in measures.items()}
        sweep_seconds = 3 * median(device.seconds(name, q) for q, name in measures.items())
        self.idle = {q: idle_error(q, sweep_seconds) for q in self.near}
        for qubit in self.near:  # a spell of leakage counts as one error on a data qubit
            self.reading[qubit] += 2 * device.leak(qubit, "reading").rate
            self.idle[qubit] += _GATES_OF_A_SITE * device.leak(qubit, "gate").rate
        gate = median(error for links in self.near.values() for error in links.values())
        self.sharing = median(self.reading.values()) + 4 * gate
        self.all_coupled = all(len(links) == len(self.near) - 1 for links in self.near.values())
        self._turning = {
            q: max((device.error(name, q) for name in device.gates(1)), default=0)
            for q in (self.near if self.all_coupled else ())
        }

    def candidates(self, size: int, most: int) -> Iterator[Placement]:
        """Yield the `most` best of each kind."""
        if self.all_coupled:
            data = sorted(self.near, key=self.idle.__getitem__)[:size]
            yield Placement(tuple(data), self.ancillas(data, data))
            return
        loops = sorted(self._loops(size), key=self._cost)
        rings = [self._on_loop(loop, size) for loop in loops[: 4 * most]]
        yield from [ring for ring in rings if ring.ancillas][:most]
        if not any(len(loop) == size for loop in loops):
            for path in self._paths(size)[:most]:
                if ancillas := self.ancillas(path, path):
                    yield Placement(path, ancillas)
        if not any(ring.ancillas for ring in rings) or size <= 8:
            yield from self._regions(size, most)

    def coupled_rings(self, size: int) -> Iterator[Placement]:
        """Yield a ring of good sites and pairs, where every pair is coupled.

        It comes with all its ancillas, and again without those that read far worse than the best.
        """

        def cost(before: int, qubit: int) -> float:
            # A site is read only at the end, so the qubits that read best are spared for ancillas.
            own = self.idle[qubit] + _GATES_OF_A_SITE * self._turning[qubit] - self.reading[qubit]
            return own + 1.5 * self.near[before][qubit]

        rings = []
        for first in self.near:
            ring = [first]
            while len(ring) < size:
                free = [qubit for qubit in self.near if qubit not in ring]
                ring.append(min(free, key=partial(cost, ring[-1])))
            rings.append(ring)
        data = min(rings, key=lambda ring: fsum(starmap(cost, pairwise([*ring, ring[0]]))))

        ancillas = self.ancillas(data, data)
        yield Placement(tuple(data), ancillas)
        worst = _FAR_WORSE * min(self.reading[qubit] for qubit in ancillas)
        yield Placement(tuple(data), tuple(q for q in ancillas if self.reading[q] <= worst))

    def ancillas(self, sites: Sequence[int], taken: Collection[int]) -> tuple[int, ...]:
        """Give sites a free neighbour each, and then a second, up to as many as there are sites."""
        first = self._match(sites, taken)
        second = sorted(self._match(sites, [*taken, *first]), key=self.reading.__getitem__)
        return (*first, *second)[: len(sites)]

    def _match(self, sites: Sequence[int], taken: Iterable[int]) -> tuple[int, ...]:
        free = sorted({b for a in sites for b in self.near[a]} - set(taken))
        limit = self.sharing + _WORST_ANCILLA
        costs = np.array(
            [[min(self.near[a].get(b, 1) + self.reading[b], limit) for b in free] for a in sites]
        )
        pairs = zip(*linear_sum_assignment(costs), strict=True)
        return tuple(free[column] for row, column in pairs if costs[row, column] < limit)

    def _cost(self, qubits: Sequence[int], closed: bool = True) -> float:
        """Add up a ring's gates and waits, and each site's best free ancilla or a shared one."""
        taken = set(qubits)
        links = pairwise([*qubits, qubits[0]] if closed else qubits)
        total = sum(1.5 * self.near[a][b] for a, b in links)
        for a in qubits:
            free = [(e + self.reading[b], b) for b, e in self.near[a].items() if b not in taken]
            cost, ancilla = min(free, default=(1.0, a))
            total += self.idle[a] + min(cost, self.sharing + self.idle[a])
            taken.add(ancilla)
        return total

    def _faces(self) -> set[_Loop]:
        """Return the shortest loop through each corner: two couplers that meet."""
        faces = set()
        for corner, links in self.near.items():
            around = Paths(self.near, set(self.near) - {corner}, lambda *_: 1)
            for a in links:
                paths = [around.tree(a).get(b) for b in links if b > a]
                faces |= {_edges([corner, *path]) for path in paths if path}
        return faces

    def _loops(self, size: int) -> Iterator[tuple[int, ...]]:
        """Yield loops that hold the ring with at most a bridge for every second site."""
        longest = size + max(size // 2, 6)
        faces: dict[tuple[int, int], list[_Loop]] = {}
        found: dict[int, dict[_Loop, tuple[int, ...]]] = {n: {} for n in range(longest + 1)}

        def add(loop: _Loop) -> None:
            if len(loop) <= longest and loop not in found[len(loop)] and (order := _walk(loop)):
                found[len(loop)][loop] = order

        for face in sorted(self._faces(), key=sorted):
            add(face)
            for edge in face:
                faces.setdefault(edge, []).append(face)
        for length, loops in found.items():
            best = sorted(loops, key=lambda loop: self._cost(loops[loop]))[:_BEAM]
            if length >= size:
                yield from (loops[loop] for loop in best)
            if length == size and best:
                return
            for loop in best:
                for face in dict.fromkeys(f for edge in sorted(loop) for f in faces.get(edge, ())):
                    if len(loop ^ face) > length:
                        add(loop ^ face)

    def _on_loop(self, loop: tuple[int, ...], size: int) -> Placement:
        """Turn the spare qubits into bridges: apart, and where no ancilla is lost."""
        bridges: list[int] = []

        def merit(q: int) -> tuple[int, bool, float]:
            beside = sum(b in self.near[q] for b in bridges)
            return beside, not self.near[q].keys() <= set(loop), -self.idle[q]

        for _ in range(len(loop) - size):
            bridges.append(min((q for q in loop if q not in bridges), key=merit))
        data = tuple(q for q in loop if q not in bridges)
        return Placement(data, self.ancillas(data, loop), tuple(bridges))

    def _paths(self, size: int) -> list[tuple[int, ...]]:
        paths: list[tuple[int, ...]] = [(q,) for q in self.near]
        for _ in range(size - 1):
            grown = [(*p, q) for p in paths for q in self.near[p[-1]] if q not in p]
            paths = sorted(grown, key=lambda path: self._cost(path, closed=False))[: 5 * _BEAM]
        return list(dict.fromkeys(min(path, path[::-1]) for path in paths))

    def _regions(self, size: int, most: int) -> Iterator[Placement]:
        """Yield connected sets of good qubits, with up to an ancilla for every second site."""
        paths = Paths(self.near, self.near, lambda a, b: self.near[a][b] + self.idle[b])
        regions: dict[frozenset[int], tuple[float, list[int]]] = {}
        for centre in self.near:
            lengths = {
                q: sum(self.near[a][b] + self.idle[b] for a, b in pairwise(path))
                for q, path in paths.tree(centre).items()
            }
            region = sorted(lengths, key=lengths.__getitem__)[: size + size // 2]
            if len(region) > size:
                cost = sum(lengths[q] + self.reading[q] for q in region) / len(region)
                regions.setdefault(frozenset(region), (cost, region))
        for _, region in sorted(regions.values())[: max(1, most // 2)]:
            yield Placement(tuple(region[:size]), tuple(region[size:]), routed=True)


def _edges(order: Sequence[int]) -> _Loop:
    return frozenset((min(pair), max(pair)) for pair in pairwise([*order, order[0]]))


def _walk(loop: _Loop) -> tuple[int, ...]:
    """Return the qubits in order, or nothing if the edges are not one simple loop."""
    links: dict[int, list[int]] = {}
    for a, b in sorted(loop):
        links.setdefault(a, []).append(b)
        links.setdefault(b, []).append(a)
    if len(links) != len(loop) or any(len(ends) != 2 for ends in links.values()):
        return ()
    order = [min(links), links[min(links)][0]]
    while True:
        one, other = links[order[-1]]
        onward = other if one == order[-2] else one
        if onward == order[0]:
            break
        order.append(onward)
    return tuple(order) if len(order) == len(loop) else ()
