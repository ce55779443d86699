"""Joining results that are parts of one study, as when a cluster ran one job for each size."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from fluxcharge.analysis.results.headings import differing, symbol
from fluxcharge.analysis.results.point import PointResult
from fluxcharge.analysis.results.result import Result
from fluxcharge.analysis.scaling.crossings import AXES, FEWEST_VALUES


class Studies(NamedTuple):
    """The points of each study by its name, and what a reader must know of the joining."""

    points: dict[str, list[PointResult]]
    warnings: list[str]


def kept_apart(results: Mapping[str, Result]) -> Studies:
    """Return a study for each result."""
    warnings = []
    if len(results) > 1 and not any(_stands_alone(result) for result in results.values()):
        warnings.append("Results with names are never joined. To join them, give them one by one.")
    return Studies({name: list(result.points) for name, result in results.items()}, warnings)


def joined(results: Mapping[str, Result]) -> Studies:
    """Join results that are alike and share no point, unless each has enough for a fit alone."""
    conditions = {name: _conditions(result) for name, result in results.items()}
    kinds: list[list[str]] = []
    for name in results:
        for kind in kinds:
            if not differing([conditions[kind[0]], conditions[name]]):
                kind.append(name)
                break
        else:
            kinds.append([name])
    found = Studies({}, [])
    for kind in kinds:
        parts, listed = [results[name] for name in kind], " and ".join(kind)
        points = [point for part in parts for point in part.points]
        lacking = not all(map(_stands_alone, parts))
        if len(kind) > 1 and lacking and not _overlap(parts):
            found.points[" + ".join(kind)] = points
            if any(part.provenance.experiment is None for part in parts):
                found.warnings.append(
                    f"{listed} are joined. They do not say their noise, order or rate, so check "
                    "that those are the same."
                )
            continue
        found.points.update({name: list(results[name].points) for name in kind})
        if len(kind) > 1 and lacking:
            found.warnings.append(
                f"{listed} are not joined, since some hold the same point. Pool runs of the same "
                "points with `merge` first."
            )
        elif lacking and len(kinds) > 1:
            (name,) = kind
            contrasts = {
                other: differing([conditions[name], conditions[other]])
                for other in results
                if other != name
            }
            nearest = min(contrasts, key=lambda other: len(contrasts[other]))
            found.warnings.append(
                f"{name} is not joined with {nearest}: they differ in "
                f"{', '.join(map(symbol, contrasts[nearest]))}."
            )
    in_order = sorted(found.points, key=lambda study: _place(study, list(results)))
    return Studies({study: found.points[study] for study in in_order}, found.warnings)


def _place(study: str, names: list[str]) -> int:
    """Results that stand alone keep the order that they were given in, before the joined ones."""
    return names.index(study) if study in names else len(names)


def _stands_alone(result: Result) -> bool:
    sizes = {point.size for point in result.points}
    return len(sizes) > 1 and len({point.p_x for point in result.points}) >= FEWEST_VALUES


def _conditions(result: Result) -> dict[str, Any]:
    """Return all that must be alike. A depth that is a number may be chosen for each size."""
    rows = [point.settings for point in result.points]
    names = dict.fromkeys(name for row in rows for name in row if name not in AXES)
    values = {name: {row.get(name) for row in rows} for name in names}
    values["sweeps"] = {point.depth_rule for point in result.points}
    made = {"backend": result.backend, "--decoder": result.decoder}
    return result.provenance.conditions | made | values


def _overlap(results: Sequence[Result]) -> bool:
    places = [{(point.size, point.p_x) for point in result.points} for result in results]
    return len(set().union(*places)) < sum(map(len, places))
