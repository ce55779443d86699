"""A calibration in words: its opening sentence, and its table."""

from collections.abc import Sequence
from dataclasses import replace

from fluxcharge.analysis.results.flip_rate import FlipRate, flip_rate
from fluxcharge.analysis.results.point import PointResult
from fluxcharge.analysis.wording.answer import response_answer, short_table
from fluxcharge.analysis.wording.fault_tables import (
    bad_places,
    flip_causes,
    flipping_places,
    leakage_in_brief,
)
from fluxcharge.analysis.wording.point_tables import flips_row
from fluxcharge.calibration.result import Calibration
from fluxcharge.model.schedule import MAX_BETA
from fluxcharge.stats.intervals import Estimate, unsigned
from fluxcharge.support.tables import Table


def flips_answer(
    points: Sequence[PointResult], rate: FlipRate | None, calibration: Calibration
) -> str:
    """Return how often the charges flip, and through which qubits."""
    deepest = max(points, key=lambda point: point.sweeps)
    flips = rate or deepest.leakage
    if flips is None:
        return response_answer(points)
    unit = "per sweep" if rate else f"by sweep {deepest.sweeps:g}"
    text = (
        f"The charge flips {unit} are {_percent(flips.flip_a)} on A and "
        f"{_percent(flips.flip_b)} on B."
    )
    places = flipping_places(points)
    flips_are_seen = flips.flip_a.low > 0 or flips.flip_b.low > 0
    leaky = [bad.name for bad in bad_places(points) if bad.suspect.kind == "leakage"]
    findings = []
    if flips_are_seen and places:
        lead = "The largest sources are" if len(places) > 1 else "The largest source is"
        findings.append(f"{lead} {', '.join(places)}.")
    if leaky:
        findings.append(f"Leakage out of a qubit's two levels stands out on {' and '.join(leaky)}.")
    if findings:
        return " ".join([text, *findings])
    errors = {
        qubit: (reading.p10.value + reading.p01.value) / 2
        for qubit, reading in calibration.readings.items()
    }
    worst = max(errors, key=lambda qubit: errors[qubit])
    if not errors[worst]:
        return text
    return (
        f"{text} No qubit stands out as a cause; qubit {worst} reads worst, at {errors[worst]:.2%}."
    )


def flip_rate_notes(points: Sequence[PointResult]) -> list[str]:
    """Return the rate of charge flips and how it is fitted, if the points differ in depth alone."""
    rate = flip_rate(points)
    if rate is None:
        return []
    return [
        "The probability f levels off at one half, and a fit of 1 - 2f to an exponential decay "
        f"gives {_percent(rate.flip_a)} flips per sweep for A and {_percent(rate.flip_b)} for B."
    ]


def _percent(rate: Estimate) -> str:
    if rate.low <= 0:
        return f"below {100 * rate.high:.2g}%"
    return f"{100 * rate.value:.3g}% [{100 * rate.low:.3g}, {100 * rate.high:.3g}]"


def short_flips_table(title: str, points: Sequence[PointResult], calibration: Calibration) -> Table:
    """Return the charge flips of each point, with their causes and what the gadgets do."""
    table = short_table(title, points, flips_row).without({"kept", "W if kept"})
    notes = [
        *flip_causes(points, name_the_worst=False),
        *leakage_in_brief(points),
        *dict.fromkeys(note for point in points for note in point.notes),
        *_gadget_notes(calibration),
    ]
    return replace(table, notes=[*table.notes, *notes])


def calibration_tables(calibration: Calibration) -> list[Table]:
    """Return a calibration's readings, and what it found of the gadgets."""
    rows = []
    kinds = {"mid-circuit": calibration.mid_circuit, "final": calibration.terminal}
    for kind, readings in kinds.items():
        for qubit, reading in readings.items():
            row = {
                "qubit": str(qubit),
                "reading": kind,
                "P10 [95%]": unsigned(reading.p10, 4),
                "P01 [95%]": unsigned(reading.p01, 4),
            }
            if kind == "mid-circuit":
                row["reset [95%]"] = unsigned(calibration.reset.get(qubit), 4)
                row["crosstalk [95%]"] = unsigned(calibration.crosstalk.get(qubit), 4)
            rows.append(row)
    title = f"Calibration, {calibration.shots} shots a circuit"
    return [Table.of(title, rows, _gadget_notes(calibration))]


def _gadget_notes(calibration: Calibration) -> list[str]:
    """Return the strength of each gadget, and its symmetry violation eps_sym."""
    strengths = [
        f"{kind} has at least {beta.low:.3f}"
        if beta.high >= MAX_BETA
        else f"{kind} has {unsigned(beta)}"
        for kind, beta in calibration.strength.items()
    ]
    notes = [f"Realised beta: {' and '.join(strengths)}."] if strengths else []
    if measured := calibration.symmetry_proxy:
        seen = "No coherent violation is detected."
        if measured.low > 0:
            seen = "A coherent violation is detected, at 95% confidence."
        notes.append(
            f"Lower bound on the symmetry violation eps_sym: {unsigned(measured, 4)}. {seen}"
        )
    exact = calibration.symmetry_leakage
    if exact is not None:
        notes.append(f"Exact eps_sym of the noise file, at L = 4, T = 2: {exact:.4f}.")
    return notes
