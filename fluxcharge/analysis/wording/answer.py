"""The short answer: a sentence, a table that fits a screen, and the warnings."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

from fluxcharge.analysis.results.headings import (
    differing,
    once_each,
    point_cells,
    point_names,
    point_table,
    settings_of,
    symbol,
)
from fluxcharge.analysis.results.point import PointResult, is_untrusted
from fluxcharge.analysis.wording.responses import response_name
from fluxcharge.stats.intervals import Estimate
from fluxcharge.support.tables import Table

_PHASES = {"spt": "topological", "trivial": "trivial", "inconclusive": "inconclusive"}
_MOST_ROWS = 24
_COARSE = 0.02  # with no narrower half-width, two decimals show all that is known
_NUMBER = re.compile(r"[+-]?\d[\d.,]*(e[+-]?\d+)?")


def response_answer(points: Sequence[PointResult]) -> str:
    """Return W and the phase of one or two points, or where the phases lie in a sweep."""
    if not points:
        return "Nothing has been measured yet."
    if len(points) > 2:
        return _sweep_answer(points)
    clauses = []
    for name, point in zip(point_names(points), points, strict=True):
        details = [f"{response_name(points)} = {point.response.value:+z.2f}"]
        if point.denoised:
            details.append(marked(f"denoised {point.denoised.value:+z.2f}", point))
        if point.warnings:
            details.append("with a warning")
        clauses.append(f"{_PHASES[point.verdict]} at {name} ({', '.join(details)})")
    return f"The result is {' and '.join(clauses)}."


def marked(denoised: str, point: PointResult) -> str:
    """Return the text of a denoised value, with a mark if it is not trusted."""
    return f"{denoised} UNTRUSTED" if is_untrusted(point) else denoised


def _sweep_answer(points: Sequence[PointResult]) -> str:
    name = response_name(points)
    raw = [point.response.value for point in points]
    denoised = [p.denoised.value for p in points if p.denoised and not is_untrusted(p)]
    form = "+z.2f"
    # With just one setting in each phase, the range from -W to +W would hide what the sweep shows.
    phase_settings = {(point.p_x, point.betas) for point in points}
    if len(phase_settings) == 2 and {point.verdict for point in points} == {"spt", "trivial"}:
        name, form = f"|{name}|", ".2f"
        raw, denoised = list(map(abs, raw)), list(map(abs, denoised))

    span = f"{name} runs from {min(raw):{form}} to {max(raw):{form}}"
    if len(denoised) == len(points):
        span += f" (denoised, from {min(denoised):{form}} to {max(denoised):{form}})"
    phases = _phases_along_an_axis(points) or _phase_counts(points)
    warned = sum(bool(point.warnings) for point in points)
    warnings = f", {warned} with a warning" if warned else ""
    return f"The result is {phases}. {span} over {len(points)} points{warnings}."


def _phases_along_an_axis(points: Sequence[PointResult]) -> str | None:
    """Say where each phase lies, if some setting has one at each of its ends."""
    rows = settings_of(points)
    for name in differing(rows):
        if not all(isinstance(row.get(name), int | float) for row in rows):
            continue
        verdicts = defaultdict[float, set[str]](set)
        for row, point in zip(rows, points, strict=True):
            verdicts[float(row[name])].add(point.verdict)
        values = sorted(verdicts)
        below, above = verdicts[values[0]], verdicts[values[-1]]
        if (below, above) not in (({"spt"}, {"trivial"}), ({"trivial"}, {"spt"})):
            continue
        end = _last_alike(values, verdicts)
        start = _last_alike(values[::-1], verdicts)
        lower = "at" if end == values[0] else "up to"
        upper = "at" if start == values[-1] else "from"
        rings = ", on every ring" if "size" in differing(rows) and name != "size" else ""
        return (
            f"{_PHASES[min(below)]} {lower} {symbol(name)} = {end:g} and "
            f"{_PHASES[min(above)]} {upper} {symbol(name)} = {start:g}{rings}"
        )
    return None


def _last_alike(values: Sequence[float], verdicts: dict[float, set[str]]) -> float:
    """Return the last of the values, from the first on, whose verdicts are those of the first."""
    last = values[0]
    for value in values:
        if verdicts[value] != verdicts[last]:
            break
        last = value
    return last


def _phase_counts(points: Sequence[PointResult]) -> str:
    counts = Counter(_PHASES[point.verdict] for point in points)
    if len(counts) == 1:
        (phase,) = counts
        return f"{phase} at every point"
    first, *others = [phase for phase in _PHASES.values() if counts[phase]]
    unit = "point" if counts[first] == 1 else "points"
    parts = [f"{first} at {counts[first]} {unit}"]
    parts += [f"{phase} at {counts[phase]}" for phase in others]
    return f"{', '.join(parts[:-1])} and {parts[-1]}"


def short_response_table(title: str, points: Sequence[PointResult]) -> Table:
    """Return W and the verdict of each point, and as much else as fits the terminal's width."""
    half_widths = [(point.response.high - point.response.low) / 2 for point in points]
    fewest_digits = 2 if min(half_widths, default=0) >= _COARSE else 3
    layouts: list[tuple[int, set[str]]] = [
        (3, set()),
        (fewest_digits, set()),
        (fewest_digits, {"noiseless"}),
        (fewest_digits, {"W0", "noiseless"}),
    ]
    for digits, left_out in layouts:
        table = short_table(title, points, _response_row(points, digits, left_out))
        if table.fits:
            break
    return table


def _response_row(
    points: Sequence[PointResult], digits: int, left_out: set[str]
) -> Callable[[PointResult], dict[str, str]]:
    form = f"+z.{digits}f"
    is_denoised = any(point.denoised for point in points)

    def interval(w: Estimate | None) -> str:
        return f"{w.value:{form}} [{w.low:{form}},{w.high:{form}}]" if w else ""

    def row(point: PointResult) -> dict[str, str]:
        cells = {
            "W [95%]": interval(point.response),
            "denoised W [95%]": marked(interval(point.denoised), point),
            "mitigated W [95%]": "" if is_denoised else interval(point.mitigated),
            "noiseless": f"{point.ideal.response.value:{form}}" if point.ideal else "",
            "W0": f"{point.control.value:{form}}",
            "verdict": point.verdict,
        }
        return {heading: text for heading, text in cells.items() if heading not in left_out}

    return row


def short_table(
    title: str, points: Sequence[PointResult], row: Callable[[PointResult], dict[str, str] | None]
) -> Table:
    """Return a row for each point, with what all share above them. A long one loses its middle."""
    names = point_cells(points)
    varied = differing(names)
    shared = {key: text for key, text in (names or [{}])[0].items() if text and key not in varied}
    table = point_table(title, points, row).without(shared)

    settings = [f"{key} = {text}" for key, text in shared.items()]
    amounts = {(point.circuits, point.shots) for point in points}
    if len(amounts) == 1:
        ((circuits, shots),) = amounts
        each = " at each point" if len(points) > 1 else ""
        settings.append(f"{circuits:,} circuits and {shots:,} shots{each}")
    table = replace(table, subtitle=", ".join(settings))

    hidden = len(table.rows) - _MOST_ROWS
    if hidden <= 1:
        return table
    half = _MOST_ROWS // 2
    rows = [*table.rows[:half], ["..."] * len(table.header), *table.rows[-half:]]
    return replace(table, rows=rows, notes=[f"{hidden} more points are left out here."])


def warnings_of(
    points: Sequence[PointResult], of_result: Sequence[str], *, brief: bool = False
) -> list[str]:
    """Return each warning once, with the points that it holds for.

    If `brief`, one warning stands for all that differ from it in their numbers alone.
    """

    def of_point(point: PointResult) -> list[tuple[str, str]]:
        return [("Warning", text) for text in point.warnings if text != point.withheld]

    reasons = {point.withheld for point in points}
    general = [f"Warning: {text}" for text in of_result if text not in reasons]
    return general + once_each(points, of_point, kind=_without_numbers if brief else str)


def remarks(points: Sequence[PointResult], *, brief: bool = False) -> list[str]:
    """Return the notes and the reasons for a missing answer, as `warnings_of` does warnings."""

    def of_point(point: PointResult) -> list[tuple[str, str]]:
        found = []
        if point.withheld:
            found.append(("No verdict", point.withheld))
        if point.not_denoised and point.not_denoised != point.withheld:
            found.append(("Not denoised", point.not_denoised))
        return found + [("Note", text) for text in point.notes]

    return once_each(points, of_point, kind=_without_numbers if brief else str)


def _without_numbers(text: str) -> str:
    return _NUMBER.sub("#", text)
