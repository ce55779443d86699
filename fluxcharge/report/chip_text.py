"""A picture of a placement on its chip."""

from fluxcharge.circuits.device import Device
from fluxcharge.model.placement import Placement

LEGEND = "Numbers are sites, a is an ancilla, b a bridge, x a dead qubit."


def _marks(device: Device, placement: Placement) -> dict[int, str]:
    marks = dict.fromkeys(range(device.width), "x")
    marks.update(dict.fromkeys(device.healthy, "."))
    marks.update(dict.fromkeys(placement.ancillas, "a"))
    marks.update(dict.fromkeys(placement.bridges, "b"))
    for site, qubit in enumerate(placement.data):
        marks[qubit] = str(site)
    return marks


def chip_text(device: Device, placement: Placement) -> str:
    """Return the chip as text, or nothing if it has no map."""
    if not device.coordinates or len(device.coordinates) != device.width:
        return ""
    # Qubits take the even rows and columns, which leaves room for the couplers between them.
    places = [(2 * round(y), 2 * round(x)) for x, y, *_ in device.coordinates]
    cells = {places[qubit]: mark for qubit, mark in _marks(device, placement).items()}
    for first, second in device.couplers:
        row, column = places[first]
        if places[second] == (row, column + 2):
            cells[row, column + 1] = "-"
        elif places[second] == (row + 2, column):
            cells[row + 1, column] = "|"
    rows = [row for row, _ in cells]
    columns = [column for _, column in cells]
    lines = []
    for row in range(min(rows), max(rows) + 1):
        marks = [cells.get((row, column), "") for column in range(min(columns), max(columns) + 1)]
        lines.append("".join(mark.rjust(2) for mark in marks).rstrip())
    return "\n".join(lines)
