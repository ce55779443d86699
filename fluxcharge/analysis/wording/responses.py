"""The table of all responses, and the two controls, in words."""

from collections.abc import Sequence

from fluxcharge.analysis.results.headings import point_cells, point_table
from fluxcharge.analysis.results.point import PointResult
from fluxcharge.model.symmetry import NONTRIVIAL
from fluxcharge.support.tables import Table

HOW_TO_READ = (
    "The diagonal tends to +1 in both phases. The rest tend to -1 if topological, and to +1 if "
    "trivial."
)
_FAVOURED = ("A", "B")  # the aims that serve one charge at the cost of the other


def response_name(points: Sequence[PointResult]) -> str:
    """Return "W", or a name such as "W(B, A)" if the headline is not the usual pair."""
    pairs = {(point.readout, point.flux) for point in points}
    if len(pairs) != 1 or pairs == {("A", "B")}:
        return "W"
    ((readout, flux),) = pairs
    return f"W({readout}, {flux})"


def headline_notes(points: Sequence[PointResult]) -> list[str]:
    """Say which pair the headline is, unless it is the usual one, and if the compiler hurt it."""
    if not points:
        return []
    readout, flux, aim = points[0].readout, points[0].flux, points[0].compiled_for
    notes = []
    if response_name(points) != "W":
        notes.append(
            f"W is the response of the charge {readout} to the flux {flux}. The verdict is always "
            "that of the charge A and the flux B."
        )
    if aim in _FAVOURED and readout != aim:
        notes.append(
            f"{_compiled_for(aim)} So noise takes more from W, which is of the charge {readout}, "
            f"than it would in a run with --readout {readout}."
        )
    if aim == "B":
        notes.append(
            "The verdict rests on the charge A, and these circuits favour B. So it needs more "
            "circuits than in a run for A."
        )
    return notes


def _compiled_for(aim: str) -> str:
    goals = {
        "A": "the charge A",
        "B": "the charge B",
        "AB": "the charge AB, which serves A and B alike",
        "all-charges": "all charges alike",
    }
    goal = goals.get(aim, f"{aim}, which favours no charge")
    return f"The circuits were compiled for {goal}."


def compile_notes(points: Sequence[PointResult]) -> list[str]:
    """Say what the circuits were compiled for, where no table of all responses says it."""
    if not points or points[0].compiled_for is None or points[0].responses:
        return []
    return [_compiled_for(points[0].compiled_for)]


def uneven_rows(points: Sequence[PointResult]) -> list[str]:
    """Say why the rows of the nine differ under noise, or that the compiler is not the cause."""
    aim = points[0].compiled_for if points else None
    if aim is None:
        return []
    if aim not in _FAVOURED:
        return [_compiled_for(aim)]
    other = "B" if aim == "A" else "A"
    return [
        f"{_compiled_for(aim)} So noise takes more from the rows of {other} and AB, through no "
        "fault of the device. A run with --compile-for all-charges serves A and B alike."
    ]


def late_flips(points: Sequence[PointResult]) -> list[str]:
    """Say that flips are to be expected of circuits that favour a charge."""
    aim = points[0].compiled_for if points else None
    if aim not in _FAVOURED:
        return []
    return [
        f"These circuits put the charge {aim} on record early, and leave most of their errors "
        "until later. The charge has therefore often flipped by the end of a shot, which alone is "
        "no sign of a bad device. W0 shows how well it was recorded."
    ]


def responses_table(points: Sequence[PointResult]) -> Table:
    """Return the nine raw responses of each point, with a row for each readout."""
    rows: list[dict[str, str]] = []
    for name, point in zip(point_cells(points), points, strict=True):
        by_readout: dict[str, dict[str, str]] = {}
        for each in point.responses or ():
            cells = by_readout.setdefault(each.readout, name | {"charge": each.readout})
            w = each.response
            cells[f"flux {each.flux}"] = f"{w.value:+z.2f} [{w.low:+z.2f},{w.high:+z.2f}]"
        rows += by_readout.values()
    keys = len(rows[0]) - len(NONTRIVIAL) if rows else 0
    notes = [HOW_TO_READ, *uneven_rows(points)]
    return Table.of("The response of each charge to each flux [95%]", rows, notes, keys=keys)


def controls_table(points: Sequence[PointResult]) -> Table:
    """Return W with the wrong inputs, and what moving the seam did."""

    def row(point: PointResult) -> dict[str, str]:
        cells = {}
        if point.wrong_inputs:
            cells["W with the wrong inputs [95%]"] = point.wrong_inputs.compact
        if seam := point.moved_seam:
            cells["labels changed by moving the seam"] = f"{seam.changed} of {seam.shots}"
        return cells

    note = (
        "Both should be 0. The first sets each circuit's labels against the next circuit's inputs. "
        "One such interval in twenty misses 0 by chance, so only a miss at 99.99% gets a warning. "
        "The second decodes shots again with the flux put in at other sites."
    )
    return point_table("Two more controls", points, row, [note])
