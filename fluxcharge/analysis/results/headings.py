"""What names a point, in results and in tables."""

from collections.abc import Sequence
from dataclasses import dataclass

_SYMBOLS = {"size": "L", "sweeps": "T", "p_x": "p_X"}


@dataclass(frozen=True, kw_only=True)
class PointHeading:
    """What names a point, and how much data it has.

    Attributes:
        size: The number of sites L.
        sweeps: The depth T.
        p_x: The probability of measuring X, if the records say.
        beta: The strength of a measurement.
        coupling: The angle of an interaction.
        circuits: The number of circuits, which are the independent samples.
        variant: The swept settings that tell this point from others, as in "rate=0.1".
        shots: The total over all circuits.
    """

    size: int
    sweeps: float
    p_x: float | None
    beta: float
    coupling: float
    variant: str
    circuits: int
    shots: int

    @property
    def parameters(self) -> dict[str, float | None]:
        """The settings of the point by name, those of `variant` included."""
        found = {
            name: getattr(self, name) for name in ("size", "sweeps", "p_x", "beta", "coupling")
        }
        for name, _, text in (word.partition("=") for word in self.variant.split()):
            try:
                found.setdefault(name, float(text))
            except ValueError:
                continue  # a records file may hold any text here
        return found


def symbol(parameter: str) -> str:
    """Return the paper's symbol for a parameter."""
    return _SYMBOLS.get(parameter, parameter)


def varying(points: Sequence[PointHeading]) -> list[str]:
    """Return the parameters in which the points differ."""
    settings = [point.parameters for point in points]
    names = dict.fromkeys(name for setting in settings for name in setting)
    return [name for name in names if len({setting.get(name) for setting in settings}) > 1]


def point_cells(points: Sequence[PointHeading]) -> list[dict[str, str]]:
    """Return the cells that name each point: L, T, p_X and whatever else varies."""
    names = dict.fromkeys([*_SYMBOLS, *varying(points)])
    cells = [{symbol(n): _number(p.parameters.get(n)) for n in names} for p in points]
    if len({tuple(row.values()) for row in cells}) < len(points):
        return [row | {"variant": p.variant} for row, p in zip(cells, points, strict=True)]
    return cells


def point_names(points: Sequence[PointHeading]) -> list[str]:
    """Return a short name for each point, such as "p_X = 0.25"."""
    names = varying(points) or ["size", "sweeps"]
    return [
        ", ".join(f"{symbol(n)} = {_number(p.parameters.get(n))}" for n in names) for p in points
    ]


def _number(value: float | None) -> str:
    return "" if value is None else f"{value:g}"
