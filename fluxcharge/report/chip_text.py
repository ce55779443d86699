"""A picture of a placement on its chip."""

from fluxcharge.circuits.device import Device
from fluxcharge.model.placement import Placement

LEGEND = "Numbers are sites, a is an ancilla, b a bridge, x a dead qubit."


def _marks(device: Device, placement: Placement) -> dict[int, str]:
    marks = dict.fromkeys(range(device.width), "x") | dict.fromkeys(device.healthy, ".")
    marks |= dict.fromkeys(placement.ancillas, "a") | dict.fromkeys(placement.bridges, "b")
    return marks | {qubit: str(site) for site, qubit in enumerate(placement.data)}


def chip_text(device: Device, placement: Placement) -> str:
    """Return the chip as text, or nothing if it has no map."""
    if not device.coordinates or len(device.coordinates) != device.width:
        return ""
    places = [(2 * round(y), 4 * round(x)) for x, y, *_ in device.coordinates]
    cells = {places[qubit]: mark for qubit, mark in _marks(device, placement).items()}
    for a, b in device.couplers:
        (row, column), (below, right) = places[a], places[b]
        if (below - row, right - column) in ((0, 4), (2, 0)):
            cells[(row + below) // 2, (column + right) // 2] = "-" if row == below else "|"
    rows, columns = (range(min(axis), max(axis) + 1) for axis in zip(*cells, strict=True))
    lines = ["".join(f"{cells.get((r, c), ''):>2}" for c in columns[::2]) for r in rows]
    return "\n".join(line.rstrip() for line in lines)
