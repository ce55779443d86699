"""The axis along which points were swept, and the families of curves that they form."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from fluxcharge.analysis.results.headings import (
    PointHeading,
    PointSettings,
    curve_settings,
    differing,
    grouped,
    separating,
    two_strengths,
)
from fluxcharge.model.parameters import Parameters

# The sign of the slope of W along each axis. More or stronger X leads to the trivial phase.
SLOPES = {"p_x": 1, "beta_x": 1, "beta": -1}
FEWEST_VALUES = 4  # along the axis


class Sweep(NamedTuple):
    """Points that differ only in size and along the axis, and share a depth rule.

    Attributes:
        settings: The swept settings that tell these points from the others.
        members: The place of each in the list that was given.
        mixed: Any other settings that change with the size or the axis.
    """

    settings: PointSettings
    members: list[int]
    mixed: tuple[str, ...]


def position(point: PointHeading | Parameters, axis: str) -> float | None:
    """Return where a point lies along an axis."""
    return {"p_x": point.p_x, "beta_x": point.betas.of_x, "beta": point.beta}[axis]


def count_values(points: Sequence[PointHeading], axis: str) -> int:
    """Return how many values the points take along an axis."""
    return len({position(point, axis) for point in points} - {None})


def possible_axes(points: Sequence[PointHeading]) -> list[str]:
    """Return those that can lead from one phase to the other. One common strength cannot."""
    axes = ["p_x"] if count_values(points, "p_x") else []
    if two_strengths(points):
        axes += ["beta_x", "beta"]
    return axes


def swept_axis(points: Sequence[PointHeading]) -> str | None:
    """Return p_x if it has values enough for a fit, and else the axis that has the most."""
    if count_values(points, "p_x") >= FEWEST_VALUES:
        return "p_x"
    return max(possible_axes(points), key=lambda axis: count_values(points, axis), default=None)


def sweeps_along(points: Sequence[PointHeading], axis: str) -> Iterator[Sweep]:
    """Yield each family of curves. A point with no position along the axis is in none."""
    places = [place for place, point in enumerate(points) if position(point, axis) is not None]
    rows = curve_settings([points[place] for place in places])
    axes = ("size", axis)
    swept = [name for name in differing(rows) if name not in axes]
    names = separating(rows, axes, swept)
    for members in grouped(rows, names):
        own = [rows[member] for member in members]
        yield Sweep(
            settings={name: own[0][name] for name in names if name in own[0]},
            members=[places[member] for member in members],
            mixed=tuple(name for name in differing(own) if name in swept),
        )
