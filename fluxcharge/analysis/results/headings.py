"""What names a point, in results and in tables."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from fluxcharge.support.tables import Table

P = TypeVar("P", bound="PointHeading")
_MOST_NAMED = 4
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


def independent(points: Sequence[PointHeading], names: Sequence[str]) -> list[str]:
    """Return the first name, and each later one whose value those before it do not fix."""
    settings = [point.parameters for point in points]

    def combinations(chosen: Sequence[str]) -> int:
        return len({tuple(setting.get(name) for name in chosen) for setting in settings})

    kept = list(names[:1])
    for name in names[1:]:
        if combinations([*kept, name]) > combinations(kept):
            kept.append(name)
    return kept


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


def point_table(
    title: str,
    points: Sequence[P],
    row: Callable[[P], dict[str, str] | None],
    notes: Sequence[str] = (),
) -> Table:
    """Return a table with the cells that name a point, and then its `row`, if it has one."""
    names = point_cells(points)
    rows = [name | own for name, point in zip(names, points, strict=True) if (own := row(point))]
    return Table.of(title, rows, list(dict.fromkeys(notes)), len(names[0]) if names else 0)


def once_each(points: Sequence[P], remarks: Callable[[P], Iterable[tuple[str, str]]]) -> list[str]:
    """Return each (lead, text) once, with the points that it holds for unless that is all."""
    places: dict[tuple[str, str], list[str]] = {}
    for name, point in zip(point_names(points), points, strict=True):
        for remark in remarks(point):
            places.setdefault(remark, []).append(name)

    def where(names: list[str]) -> str:
        if len(names) == len(points):
            return ""
        if len(names) > _MOST_NAMED:
            return f" at {len(names)} of {len(points)} points (such as {names[0]})"
        return " at " + "; ".join(names)

    return [f"{lead}{where(names)}: {text}" for (lead, text), names in places.items()]
