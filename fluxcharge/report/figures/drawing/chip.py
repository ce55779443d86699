"""The ring on its chip, coloured by the errors of its qubits and couplers."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm

from fluxcharge.model.placement import Placement

Factor: TypeAlias = Callable[[str, tuple[int, ...]], float]
CAPTION = (
    "A numbered circle is a site, coloured by its error in a microsecond of waiting. A square is "
    "an ancilla, coloured by its readout error, and a diamond is a bridge. A line is a coupler, "
    "coloured by its gate error."
)
_SCALE = LogNorm(3e-4, 3e-2, clip=True)  # the same in every picture, so that they compare
_COLOURS = colormaps["viridis_r"]
_MARGIN = 1.2  # of the chip around the ring
_DARK = 3e-3  # an error above this has a colour so dark that it needs white text


@dataclass(frozen=True, eq=False)
class Chip:
    """A placement on a device's `snapshot`. `factor` turns reported errors into learned ones."""

    snapshot: Mapping[str, Any]
    placement: Placement
    factor: Factor = lambda _kind, _qubits: 1.0

    def errors(self) -> dict[tuple[int, ...], float]:
        """Return the error of each qubit in use, and of each coupler between two of them.

        A site's is its chance of a Pauli error in a time t of one microsecond: t / 2 T1 for X or
        Y, and t (1 / 2 T2 - 1 / 4 T1) for Z.
        """
        used = set(self.placement.qubits)
        found: dict[tuple[int, ...], float] = {}
        readings = ("measure", "measure_2", self.placement.measure_reset)
        for entry in self.snapshot["instructions"]:  # in order, so each replaces the one before
            qubits = tuple(sorted(entry["qubits"]))
            if len(qubits) > 1 and used.issuperset(qubits):
                found.setdefault(qubits, entry["error"] * self.factor("gate", qubits))
            elif entry["name"] in readings and qubits[0] in self.placement.ancillas:
                error = entry["error"] * self.factor("readout", qubits)
                found[qubits] = error or found.get(qubits, 0.0)
        for qubit in self.placement.data:
            t1 = self.snapshot["qubits"][qubit]["t1"] or math.inf
            t2 = self.snapshot["qubits"][qubit]["t2"] or math.inf
            flips = self.factor("bit_flip", (qubit,)) / (2 * t1)
            phases = self.factor("dephasing", (qubit,)) * (1 / (2 * t2) - 1 / (4 * t1))
            found[qubit,] = 1e-6 * (flips + phases)
        return found

    def draw(self, ax: Axes) -> None:
        """Draw the part of the chip that holds the ring."""
        placement = self.placement
        places = self._places()
        errors = self.errors()
        ring = np.array([places[qubit] for qubit in placement.qubits])
        left, top = ring.min(axis=0) - _MARGIN
        right, bottom = ring.max(axis=0) + _MARGIN
        size = min(15, 175 / max(right - left, bottom - top))

        def colour(qubits: tuple[int, ...]) -> Any:
            return _COLOURS(_SCALE(errors[qubits])) if errors.get(qubits) else "white"

        self._draw_background(ax, places)
        for qubits, error in errors.items():
            if len(qubits) > 1 and error:
                x, y = np.transpose([places[qubit] for qubit in qubits])
                ax.plot(x, y, color=colour(qubits), linewidth=3)
        roles = (
            (placement.bridges, "D", 0.4),
            (placement.ancillas, "s", 0.7),
            (placement.data, "o", 1),
        )
        for members, marker, scale in roles:
            for qubit in members:
                look = {"markerfacecolor": colour((qubit,)), "markeredgewidth": 0.6}
                ax.plot(*places[qubit], marker, color="0.2", markersize=scale * size, **look)
        for site, qubit in enumerate(placement.data):
            ink = "white" if errors[qubit,] > _DARK else "black"
            look = {"color": ink, "fontsize": 0.55 * size}
            ax.text(*places[qubit], str(site), ha="center", va="center_baseline", **look)
        ax.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
        ax.set_axis_off()
        if any(errors.values()):
            ax.figure.colorbar(ScalarMappable(_SCALE, _COLOURS), ax=ax, label="error", shrink=0.8)

    def _draw_background(self, ax: Axes, places: Mapping[int, tuple[float, float]]) -> None:
        """Draw every coupler and qubit in grey."""
        couplers = set()
        for entry in self.snapshot["instructions"]:
            qubits = tuple(sorted(entry["qubits"]))
            if len(qubits) > 1 and all(qubit in places for qubit in qubits):
                couplers.add(qubits)
        lines = [[places[qubit] for qubit in coupler] for coupler in sorted(couplers)]
        ax.add_collection(LineCollection(lines, colors="0.88", linewidths=1.2))
        x, y = np.transpose(list(places.values()))
        ax.plot(x, y, "o", color="0.85", markersize=4)

    def _places(self) -> dict[int, tuple[float, float]]:
        """A chip with no map is drawn as its ring, with the other qubits in use inside."""
        placement = self.placement
        coordinates = self.snapshot.get("coordinates")
        if coordinates and len(coordinates) > max(placement.qubits):
            return {qubit: (x, y) for qubit, (x, y, *_) in enumerate(coordinates)}
        outer = 1.5 + len(placement.data) / 6
        circles = {outer: placement.data, outer / 2: placement.ancillas + placement.bridges}
        found = {}
        for radius, qubits in circles.items():
            for turn, qubit in enumerate(qubits):
                angle = 2 * math.pi * turn / len(qubits)
                found[qubit] = radius * math.sin(angle), -radius * math.cos(angle)
        return found
