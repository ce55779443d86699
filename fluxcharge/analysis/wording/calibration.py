"""A calibration in words: its opening sentence, and its table."""

from collections.abc import Sequence

from fluxcharge.analysis.results.flip_rate import FlipRate
from fluxcharge.analysis.results.point import PointResult
from fluxcharge.analysis.wording.fault_tables import flipping_places
from fluxcharge.analysis.wording.point_tables import response_answer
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
    if flips_are_seen and places:
        return f"{text} The worst places are {', '.join(places)}."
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


def _percent(rate: Estimate) -> str:
    if rate.low <= 0:
        return f"below {100 * rate.high:.2g}%"
    return f"{100 * rate.value:.3g}% [{100 * rate.low:.3g}, {100 * rate.high:.3g}]"


def calibration_tables(calibration: Calibration) -> list[Table]:
    """Return a calibration's readings, and what it found of the gadgets."""
    rows = []
    kinds = {"mid-circuit": calibration.mid_circuit, "terminal": calibration.terminal}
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
    notes = []
    for kind, beta in calibration.strength.items():
        strength = f"at least {beta.low:.3f}" if beta.high >= MAX_BETA else unsigned(beta)
        notes.append(f"Realised beta of the {kind} gadget: {strength}.")
    measured = calibration.symmetry_proxy
    if measured:
        seen = "A coherent violation is detected." if measured.low > 0 else "None is detected."
        notes.append(f"Measured lower bound on eps_sym: {unsigned(measured, 4)}. {seen}")
    exact = calibration.symmetry_leakage
    if exact is not None:
        notes.append(f"Exact eps_sym of the noise file, at L = 4, T = 2: {exact:.4f}.")
    return notes
