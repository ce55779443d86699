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


@dataclass(frozen=True, eq=False)
class Chip:
    """A placement on a device's `snapshot`. `factor` turns reported errors into learned ones."""

    snapshot: Mapping[str, Any]
    placement: Placement
    factor: Factor = lambda _kind, _qubits: 1.0

    def errors(self) -> dict[tuple[int, ...], float]:
        """Return the error of each qubit in use, and of each coupler between two of them."""
        used, found = set(self.placement.qubits), dict[tuple[int, ...], float]()
        for entry in self.snapshot["instructions"]:  # in order, so measure_2 replaces measure
            on = tuple(sorted(entry["qubits"]))
            if on[1:] and set(on) <= used:
                found.setdefault(on, entry["error"] * self.factor("gate", on))
            elif entry["name"].startswith("measure") and on[0] in self.placement.ancillas:
                found[on] = entry["error"] * self.factor("readout", on)
        for qubit in self.placement.data:
            t1, t2 = (self.snapshot["qubits"][qubit][name] or math.inf for name in ("t1", "t2"))
            flips = self.factor("bit_flip", (qubit,)) / (2 * t1)
            phases = self.factor("dephasing", (qubit,)) * (1 / (2 * t2) - 1 / (4 * t1))
            found[qubit,] = 1e-6 * (flips + phases)
        return found

    def draw(self, ax: Axes) -> None:
        """Draw the part of the chip that holds the ring."""
        places, errors, p = self._places(), self.errors(), self.placement
        ring = np.array([places[qubit] for qubit in p.qubits])
        low, high = ring.min(axis=0) - _MARGIN, ring.max(axis=0) + _MARGIN
        pairs = {tuple(sorted(e["qubits"])) for e in self.snapshot["instructions"]}
        pairs = {on for on in pairs if on[1:] and set(on) <= places.keys()}
        lines = [[places[qubit] for qubit in on] for on in sorted(pairs)]
        ax.add_collection(LineCollection(lines, colors="0.88", linewidths=1.2))
        ax.plot(*np.array(list(places.values())).T, "o", color="0.85", markersize=4)

        def colour(on: tuple[int, ...]) -> Any:
            return _COLOURS(_SCALE(errors[on])) if errors.get(on) else "white"

        for on in (on for on in errors if on[1:] and errors[on]):
            ax.plot(*np.array([places[qubit] for qubit in on]).T, color=colour(on), linewidth=3)
        size = min(15, 175 / max(high - low))
        for marker, qubits in (("D", p.bridges), ("s", p.ancillas), ("o", p.data)):
            for qubit in qubits:
                scale = {"D": 0.4, "s": 0.7, "o": 1}[marker]
                look = {"markerfacecolor": colour((qubit,)), "markeredgewidth": 0.6}
                ax.plot(*places[qubit], marker, color="0.2", markersize=scale * size, **look)
        for site, qubit in enumerate(p.data):
            dark = errors[qubit,] > 3e-3
            look = {"color": "white" if dark else "black", "fontsize": 0.55 * size}
            ax.text(*places[qubit], str(site), ha="center", va="center_baseline", **look)
        ax.set(xlim=(low[0], high[0]), ylim=(high[1], low[1]), aspect="equal")
        ax.set_axis_off()
        if any(errors.values()):
            ax.figure.colorbar(ScalarMappable(_SCALE, _COLOURS), ax=ax, label="error", shrink=0.8)

    def _places(self) -> dict[int, tuple[float, float]]:
        """A chip with no map is drawn as its ring, with the other qubits in use inside."""
        coordinates, p = self.snapshot.get("coordinates"), self.placement
        if coordinates and len(coordinates) > max(p.qubits):
            return {qubit: (x, y) for qubit, (x, y, *_) in enumerate(coordinates)}
        found, outer = {}, 1.5 + len(p.data) / 6
        for radius, qubits in ((outer, p.data), (outer / 2, p.ancillas + p.bridges)):
            for turn, qubit in enumerate(qubits):
                angle = 2 * math.pi * turn / len(qubits)
                found[qubit] = radius * math.sin(angle), -radius * math.cos(angle)
        return found
