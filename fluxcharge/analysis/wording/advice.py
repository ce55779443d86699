"""The advice of a whole result: each piece once, and the one that would gain most first."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from fluxcharge.analysis.results.headings import point_names
from fluxcharge.analysis.results.point import Improvement, PointResult
from fluxcharge.analysis.scaling.sweeps import FEWEST_VALUES, count_values, swept_axis
from fluxcharge.analysis.wording.fault_tables import bad_places

ADVICE_TITLE = "What would help, the largest gain first"
_MOST_PLACES = 3  # beside the worst
_WORTH_SAYING = 0.02  # of |W|


class _Piece(NamedTuple):
    gain: float
    text: str


class _AtPoint(NamedTuple):
    improvement: Improvement
    point: PointResult
    name: str


def ranked_advice(points: Sequence[PointResult]) -> list[str]:
    """Return a sentence for each thing that takes clearly from |W|, with what to do about it."""
    by_part = defaultdict(list)
    for name, point in zip(point_names(points), points, strict=True):
        for improvement in point.gap.improvements if point.gap else ():
            by_part[improvement.part].append(_AtPoint(improvement, point, name))
    if "depth" in by_part:
        by_part["depth"] = _best_of_each_phase(by_part["depth"])

    pieces = list(_on_bad_places(points))
    for candidates in by_part.values():
        chosen = max(candidates, key=_gain)
        where = f" at {chosen.name}" if len(points) > 1 else ""
        pieces.append(_Piece(_gain(chosen), _sentence(chosen, where)))
    return [piece.text for piece in sorted(pieces, reverse=True) if piece.gain >= _WORTH_SAYING]


def next_step(points: Sequence[PointResult], source: str) -> list[str]:
    """Return the command that locates the transition, if the points sweep across it."""
    axis = swept_axis(points)
    if axis is None or count_values(points, axis) < FEWEST_VALUES:
        return []
    return [f"To locate the transition: fluxcharge scaling {source}"]


def _gain(candidate: _AtPoint) -> float:
    return candidate.improvement.gain


def _best_of_each_phase(candidates: Sequence[_AtPoint]) -> list[_AtPoint]:
    """A sweep has shallow points on purpose. It lacks depth only if its best points do."""
    by_verdict = defaultdict(list)
    for candidate in candidates:
        by_verdict[candidate.point.verdict].append(candidate)
    if len(by_verdict) > 1:
        by_verdict.pop("inconclusive", None)
    return [min(group, key=_gain) for group in by_verdict.values()]


def _sentence(chosen: _AtPoint, where: str) -> str:
    improvement = chosen.improvement
    if improvement.part == "sampling":
        return (
            f"The interval is +-{2 * improvement.gain:.2f}{where}: four times the circuits would "
            "about halve it."
        )
    cause = improvement.cause
    if cause.startswith("depth"):
        cause = f"finite {cause}"
    loss = f"{cause[0].upper()}{cause[1:]} takes {improvement.gain:.2f} from |W|"
    return f"{loss}{where}: {improvement.remedy}."


def _on_bad_places(points: Sequence[PointResult]) -> Iterator[_Piece]:
    """Yield one piece for all the sites, qubits and couplers that are singled out."""
    places = bad_places(points)
    if not places:
        return
    worst, *others = places
    text = f"Errors on {worst.name} take {worst.cost:.2f} from |W|"
    if others:
        names = " and ".join(place.name for place in others[:_MOST_PLACES])
        text += f", and those on {names} stand out too"
    remedy = "give this run to the next as --rates, to avoid bad qubits"
    if not worst.was_compiled:  # only such a run saves its rates
        remedy = "put the ring on other qubits, if you can"
    yield _Piece(worst.cost, f"{text}: {remedy}.")
