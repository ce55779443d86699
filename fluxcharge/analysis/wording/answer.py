"""The sentence that a result opens with."""

from collections import Counter
from collections.abc import Sequence

from fluxcharge.analysis.results.flip_rate import FlipRate
from fluxcharge.analysis.results.headings import point_names
from fluxcharge.analysis.results.point import PointResult
from fluxcharge.analysis.wording.fault_tables import flipping_places
from fluxcharge.calibration.result import Calibration
from fluxcharge.stats.intervals import Estimate

_PHASES = {"spt": "topological", "trivial": "trivial", "inconclusive": "inconclusive"}


def response_answer(points: Sequence[PointResult]) -> str:
    """Return W and the phase of one or two points, or a count of the phases of more."""
    if not points:
        return "Nothing has been measured yet."
    if len(points) > 2:
        counts = Counter(_PHASES[point.verdict] for point in points)
        *others, last = (f"{counts[name]} {name}" for name in _PHASES.values() if counts[name])
        listed = f"{', '.join(others)} and {last}" if others else f"all {last.split()[1]}"
        values = [point.response.value for point in points]
        span = f"W runs from {min(values):+z.2f} to {max(values):+z.2f}"
        return f"{span} over {len(points)} points: {listed}."
    clauses = [
        f"{_PHASES[p.verdict]} at {name} (W = {p.response.value:+z.2f}"
        + (f", denoised {p.denoised.value:+z.2f}" if p.denoised else "")
        + (", with a warning)" if p.warnings else ")")
        for name, p in zip(point_names(points), points, strict=True)
    ]
    return f"The result is {' and '.join(clauses)}."


def flips_answer(
    points: Sequence[PointResult], rate: FlipRate | None, calibration: Calibration
) -> str:
    """Return how fast the charges leak, and through which qubits."""
    deepest = max(points, key=lambda point: point.sweeps)
    if rate:
        unit, flips = "per sweep", (rate.flip_a, rate.flip_b)
    elif deepest.leakage:
        unit = f"by sweep {deepest.sweeps:g}"
        flips = deepest.leakage.flip_a, deepest.leakage.flip_b
    else:
        return response_answer(points)
    text = f"The charge flips {unit} are {_percent(flips[0])} on A and {_percent(flips[1])} on B."
    worst = flipping_places(points) if max(each.low for each in flips) > 0 else []
    if worst:
        return f"{text} The worst places are {', '.join(worst)}."
    errors = {qubit: (r.p10.value + r.p01.value) / 2 for qubit, r in calibration.readings.items()}
    qubit, error = max(errors.items(), key=lambda pair: pair[1])
    if not error:
        return text
    return f"{text} No qubit stands out as a cause; qubit {qubit} reads worst, at {error:.2%}."


def _percent(rate: Estimate) -> str:
    if rate.low <= 0:
        return f"below {100 * rate.high:.2g}%"
    return f"{100 * rate.value:.3g}% [{100 * rate.low:.3g}, {100 * rate.high:.3g}]"
