"""Joining results that are parts of one study, as when a cluster ran one job for each size."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from fluxcharge.analysis.results.headings import differing, settings_of
from fluxcharge.analysis.results.point import PointResult
from fluxcharge.analysis.results.result import Result
from fluxcharge.analysis.results.scaling_findings import (
    JoinedUnchecked,
    JoinFinding,
    NamedResults,
    SharedPoints,
    UnlikeResults,
)
from fluxcharge.analysis.scaling.sweeps import (
    FEWEST_VALUES,
    count_values,
    position,
    swept_axis,
)


class Studies(NamedTuple):
    """The points of each study by its name, and what a reader must know of the joining."""

    points: dict[str, list[PointResult]]
    findings: list[JoinFinding]


def kept_apart(results: Mapping[str, Result]) -> Studies:
    """Return a study for each result."""
    findings: list[JoinFinding] = []
    if len(results) > 1 and not any(enough_to_fit(result) for result in results.values()):
        findings.append(NamedResults())
    points = {name: list(result.points) for name, result in results.items()}
    return Studies(points, findings)


def joined(results: Mapping[str, Result], along: str | None = None) -> Studies:
    """Join results that are alike and share no point, unless each has enough for a fit alone.

    Results that stay apart keep the order that they were given in, before the joined ones.
    """
    everything = [point for result in results.values() for point in result.points]
    axis = along or swept_axis(everything) or "p_x"
    conditions = {name: _conditions(result, axis) for name, result in results.items()}
    apart = {name: list(result.points) for name, result in results.items()}
    together: dict[str, list[PointResult]] = {}
    findings: list[JoinFinding] = []
    for names in _alike(conditions):
        parts = [results[name] for name in names]
        if len(results) == 1 or all(enough_to_fit(part) for part in parts):
            continue
        if len(names) == 1:
            findings.append(_nearest_unlike(names[0], conditions))
        elif _share_a_point(parts, axis):
            findings.append(SharedPoints(tuple(names)))
        else:
            together[" + ".join(names)] = [point for part in parts for point in part.points]
            for name in names:
                del apart[name]
            if any(part.provenance.experiment is None for part in parts):
                findings.append(JoinedUnchecked(tuple(names)))
    return Studies(apart | together, findings)


def enough_to_fit(result: Result) -> bool:
    """Tell whether a result has the sizes and the values along an axis that a fit needs."""
    sizes = {point.size for point in result.points}
    axis = swept_axis(result.points) or "p_x"
    return len(sizes) > 1 and count_values(result.points, axis) >= FEWEST_VALUES


def _conditions(result: Result, axis: str) -> dict[str, Any]:
    """Return all that must be alike. A depth that is a number may be chosen for each size."""
    conditions = dict(result.provenance.conditions)
    conditions["backend"] = result.backend
    conditions["--decoder"] = result.decoder
    rows = [point.settings for point in result.points]
    if axis == "p_x":  # beta_x is then no setting of its own where it merely follows beta
        rows = settings_of(result.points)
    names = dict.fromkeys(name for row in rows for name in row if name not in ("size", axis))
    for name in names:
        conditions[name] = {row.get(name) for row in rows}
    conditions["sweeps"] = {point.depth_rule for point in result.points}
    return conditions


def _alike(conditions: Mapping[str, dict[str, Any]]) -> list[list[str]]:
    """Return the names of the results, in groups whose conditions agree."""
    groups: list[list[str]] = []
    for name, own in conditions.items():
        for group in groups:
            if not differing([conditions[group[0]], own]):
                group.append(name)
                break
        else:
            groups.append([name])
    return groups


def _nearest_unlike(name: str, conditions: Mapping[str, dict[str, Any]]) -> UnlikeResults:
    """Return the other result that differs from this one in the fewest settings."""
    contrasts = {
        other: differing([conditions[name], conditions[other]])
        for other in conditions
        if other != name
    }
    nearest = min(contrasts, key=lambda other: len(contrasts[other]))
    return UnlikeResults(result=name, nearest=nearest, settings=tuple(contrasts[nearest]))


def _share_a_point(results: Sequence[Result], axis: str) -> bool:
    seen: set[tuple[int, float | None]] = set()
    for result in results:
        own = {(point.size, position(point, axis)) for point in result.points}
        if own & seen:
            return True
        seen |= own
    return False
