"""How a sweep is laid out: which setting is the axis, and which make the curves and panels."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

from fluxcharge.analysis.results.headings import (
    PointSettings,
    curve_settings,
    differing,
    labels_of,
    separating,
    settings_of,
    symbol,
)
from fluxcharge.analysis.results.point import PointResult
from fluxcharge.errors import InputError, suggestion

# The numbers of the points along each curve of a panel, by the labels of its group and its line.
Curves: TypeAlias = dict[tuple[str, str], list[int]]


@dataclass(frozen=True, kw_only=True)
class SweepLayout:
    """The points that have a place on the axis, and the part that each swept setting plays.

    Attributes:
        rows: The settings of each point.
        against: The setting on the horizontal axis.
        known: Every setting of the sweep, with those of the points that are left out.
        panels: The settings that tell the panels apart.
        groups: Those that tell apart the groups of a panel.
        lines: Those that tell apart the lines of a group.
        order: Those that sort the points, before the axis does.
    """

    points: Sequence[PointResult]
    rows: Sequence[PointSettings]
    against: str
    known: set[str]
    panels: Sequence[str] = ()
    groups: Sequence[str]
    lines: Sequence[str] = ()
    order: Sequence[str]

    def curves(self) -> dict[str, Curves]:
        """Return the curves of each panel, by its title."""
        rows = self.rows
        titles = labels_of(rows, self.panels)
        groups = labels_of(rows, self.groups)
        lines = labels_of(rows, self.lines)
        order = [*self.order, self.against]
        found: dict[str, Curves] = defaultdict(dict)
        for place in sorted(range(len(rows)), key=lambda place: _sort_key(rows[place], order)):
            panel = found[titles[place]]
            panel.setdefault((groups[place], lines[place]), []).append(place)
        return found

    def map_axis(self) -> str | None:
        """Return the vertical axis of a colour map, if a single number tells the curves apart."""
        if self.lines or len(self.groups) != 1:
            return None
        (name,) = self.groups
        return None if _has_text(self.rows, name) else name


def lay_out(
    points: Sequence[PointResult],
    against: str | None,
    by: str | None,
    *,
    panels: bool,
    signed: bool,
) -> SweepLayout:
    """Give each swept setting its part.

    Args:
        points: The points of the sweep.
        against: The user's name for the axis. The default is the setting that suits best.
        by: The user's name for the setting that makes the groups.
        panels: Whether there may be several. Otherwise every curve is a group of its own.
        signed: Whether what is drawn has the two phases on either side of zero.
    """
    rows = settings_of(points)
    against = against and _parameter(rows, against)
    by = by and _parameter(rows, by)
    if by and by == against:
        raise InputError(f"{by} cannot be both the axis and the grouping. Change one.")
    texts = {name for row in rows for name, value in row.items() if isinstance(value, str)}
    if against in texts:
        raise InputError(f"{against} is not a number, so it cannot be the axis. Use --by for it.")

    # Depths that grow with the size go by their rule, unless the depth itself was asked for.
    ruled = rows if "sweeps" in (against, by) else curve_settings(points)
    swept = [name for name in _ranked(ruled) if name != by]
    if not against:
        against = next((name for name in swept if not _has_text(ruled, name)), "sweeps")
    if against != "sweeps":
        rows = ruled
    known = {name for row in rows for name in row}
    points = [point for point, row in zip(points, rows, strict=True) if against in row]
    rows = [row for row in rows if against in row]

    if by:
        swept.insert(0, by)
    others = separating(rows, [against], [name for name in swept if name != against])
    layout = SweepLayout(
        points=points, rows=rows, against=against, known=known, groups=others, order=others
    )
    return _in_panels(layout, texts, signed=signed and by != "p_x") if panels else layout


def _in_panels(layout: SweepLayout, texts: set[str], *, signed: bool) -> SweepLayout:
    """Let the first setting and those that are text make the groups, and the others the panels.

    A `signed` quantity has the two phases on either side of zero. So one p_x of each phase can
    share a panel and a colour, unless p_x comes first and makes the groups.
    """
    names = layout.order
    p_x = axis_values(layout.rows, "p_x")
    one_of_each_phase = len(p_x) == 2 and min(p_x) < 0.5 < max(p_x)
    lines = []
    if signed and one_of_each_phase and "p_x" in names and names[0] != "p_x":
        lines = ["p_x"]
    order = [name for name in names if name not in lines]
    groups = [name for name in order if name == order[0] or name in texts]
    panels = [name for name in order if name not in groups]
    return replace(layout, panels=panels, groups=groups, lines=lines, order=order)


def _sort_key(row: PointSettings, names: Sequence[str]) -> list[tuple[bool, float | str]]:
    """Numbers come before text."""
    values = (row.get(name, 0) for name in names)
    return [(isinstance(value, str), value) for value in values]


def _has_text(rows: Sequence[PointSettings], name: str) -> bool:
    return any(isinstance(row.get(name), str) for row in rows)


def axis_values(rows: Sequence[PointSettings], name: str) -> list[float]:
    """Return the values of a setting that can be an axis, and none of one that cannot."""
    if _has_text(rows, name):
        return []
    return sorted({float(row[name]) for row in rows if name in row})


def _ranked(rows: Sequence[PointSettings]) -> list[str]:
    """Return the swept settings, with the best for an axis first.

    That is one that sets the phase, if it has more than two values, and else the setting with the
    most values.
    """
    sets_phase = ["p_x"] if axis_values(rows, "p_x") else ["beta", "beta_x"]

    def merit(name: str) -> tuple[bool, int, bool]:
        count = len(axis_values(rows, name))
        return name in sets_phase and count > 2, count, name not in sets_phase

    return sorted(differing(rows), key=merit, reverse=True)


def _parameter(rows: Sequence[PointSettings], given: str) -> str:
    """Return a setting that is given by its name or by its symbol."""
    known = list(dict.fromkeys(name for row in rows for name in row))
    if given in known:
        return given
    names = {name.lower(): name for name in known} | {symbol(name).lower(): name for name in known}
    spelled = given.strip().lower().replace("-", "_")
    if spelled not in names:
        spelled = {"px": "p_x", "readout_error": "readout_p10"}.get(spelled, spelled)
    if spelled not in names:
        raise InputError(f"No point has a value of {given!r}. {suggestion(given, known)}")
    return names[spelled]
