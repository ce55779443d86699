"""Shortest paths on a chip, given as a mapping from each qubit to its neighbours."""

from collections.abc import Callable, Collection, Iterable, Mapping
from typing import TypeAlias

import rustworkx as rx

Neighbours: TypeAlias = Mapping[int, Collection[int]]


class Paths:
    """Cheapest paths among `qubits`, where entering qubit b from a costs `cost(a, b)`."""

    def __init__(
        self, neighbours: Neighbours, qubits: Iterable[int], cost: Callable[[int, int], float]
    ) -> None:
        allowed = set(qubits)
        self._graph: rx.PyDiGraph[None, float] = rx.PyDiGraph()
        self._graph.add_nodes_from([None] * (max(neighbours) + 1))
        self._graph.add_edges_from(
            [(a, b, cost(a, b)) for a in sorted(allowed) for b in neighbours[a] if b in allowed]
        )
        self._trees: dict[int, dict[int, list[int]]] = {}

    def tree(self, source: int) -> dict[int, list[int]]:
        """Return the path from `source` to each qubit that it can reach, both ends included."""
        if source not in self._trees:
            found = rx.digraph_dijkstra_shortest_paths(self._graph, source, None, weight_fn=float)
            self._trees[source] = {source: [source]} | {q: list(found[q]) for q in sorted(found)}
        return self._trees[source]
