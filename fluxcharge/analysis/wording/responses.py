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


def response_name(points: Sequence[PointResult]) -> str:
    """Return "W", or a name such as "W(B, A)" if the headline is not the usual pair."""
    pairs = {(point.readout, point.flux) for point in points}
    if len(pairs) != 1 or pairs == {("A", "B")}:
        return "W"
    ((readout, flux),) = pairs
    return f"W({readout}, {flux})"


def headline_notes(points: Sequence[PointResult]) -> list[str]:
    """Say which pair the headline is, unless it is the usual one."""
    if response_name(points) == "W":
        return []
    return [
        f"W is the response of the charge {points[0].readout} to the flux {points[0].flux}. The "
        "verdict is always that of the charge A and the flux B."
    ]


def responses_table(points: Sequence[PointResult]) -> Table:
    """Return the nine raw responses of each point, with a row for each readout."""
    rows: list[dict[str, str]] = []
    for name, point in zip(point_cells(points), points, strict=True):
        by_readout: dict[str, dict[str, str]] = {}
        for each in point.responses or ():
            cells = by_readout.setdefault(each.readout, name | {"charge": each.readout})
            estimate = each.response
            half_width = (estimate.high - estimate.low) / 2
            cells[f"flux {each.flux}"] = f"{estimate.value:+z.2f} +- {half_width:.2f}"
        rows += by_readout.values()
    keys = len(rows[0]) - len(NONTRIVIAL) if rows else 0
    return Table.of(
        "The response of each charge to each flux [95%]", rows, [HOW_TO_READ], keys=keys
    )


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
        "Both must be 0. The first sets each circuit's labels against the next circuit's inputs. "
        "The second decodes shots again with the flux put in at other sites."
    )
    return point_table("Two more controls", points, row, [note])
