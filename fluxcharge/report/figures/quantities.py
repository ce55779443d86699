"""The quantities that can be drawn: their values, a user's names for them, and their labels."""

import re
from collections.abc import Callable, Sequence

from fluxcharge.analysis.results.point import PointResult, is_untrusted
from fluxcharge.analysis.wording.responses import response_name
from fluxcharge.errors import InputError, suggestion
from fluxcharge.report.figures.chart import Series
from fluxcharge.stats.intervals import Estimate

QUANTITIES: dict[str, Callable[[PointResult], Estimate | None]] = {
    "raw W": lambda p: p.response,
    "denoised W": lambda p: None if is_untrusted(p) else p.denoised,
    "untrusted denoised W": lambda p: p.denoised if is_untrusted(p) else None,
    "noiseless W": lambda p: p.ideal.response if p.ideal else None,
    "mitigated W": lambda p: p.mitigated,
    "W / W0": lambda p: p.ratio,
    "control W0": lambda p: p.control,
    "charge of A": lambda p: p.leakage.flip_a if p.leakage else None,
    "charge of B": lambda p: p.leakage.flip_b if p.leakage else None,
}
RESPONSES = ("raw W", "denoised W", "untrusted denoised W", "noiseless W")
FLIPS = ("charge of A", "charge of B")

# What a user may ask for, and the series that each name stands for.
_CHOICES = {
    "response": ("raw W",),
    "denoised": ("denoised W", "untrusted denoised W"),
    "noiseless": ("noiseless W",),
    "mitigated": ("mitigated W",),
    "ratio": ("W / W0",),
    "control": ("control W0",),
    "flips": FLIPS,
}
_WHY_MISSING = {
    "denoised": "It takes noisy records, analysed with --denoise.",
    "noiseless": "It is simulated only where that is quick, from the schedules of the records.",
    "mitigated": "It takes known readout errors, from a calibration or --readout-error.",
    "ratio": "It takes a control W0 that is clearly above 0.",
    "flips": "It takes a final readout of the data qubits.",
}


def chosen_quantities(points: Sequence[PointResult], quantity: str | Sequence[str]) -> list[str]:
    """Return the series that a user's list of names stands for. Some point must have each."""
    listed = quantity.replace(",", " ").split() if isinstance(quantity, str) else quantity
    names = [str(name).strip().lower() for name in listed]
    names = ["response" if name == "raw" else name for name in names]
    if not names:
        raise InputError(f"quantity is empty. Give any of {', '.join(_CHOICES)}.")
    at_hand = [
        name
        for name, series in _CHOICES.items()
        if any(QUANTITIES[each](point) for each in series for point in points)
    ]
    chosen: list[str] = []
    for name in dict.fromkeys(names):
        if name not in _CHOICES:
            raise InputError(f"{name!r:.40} cannot be drawn. {suggestion(name, _CHOICES)}")
        if name not in at_hand:
            raise InputError(
                f"No point has a value for the quantity {name}. {_WHY_MISSING[name]} "
                f"This result has {', '.join(at_hand)}."
            )
        chosen += _CHOICES[name]
    return chosen


def subject(points: Sequence[PointResult], series: Sequence[Series]) -> str:
    """Return the opening of a caption, such as "Raw W and denoised W"."""
    *others, last = _drawn(series) or ["W"]
    if last in FLIPS:
        return "The chance that each charge has flipped by the end,"
    listed = f"{', '.join(others)} and {last}" if others else last
    listed = re.sub(r"\bW\b", response_name(points), listed)
    return listed[0].upper() + listed[1:]


def y_label(points: Sequence[PointResult], series: Sequence[Series]) -> str:
    """Name a quantity that stands alone, unless it is raw W, since no legend then does."""
    drawn = _drawn(series)
    if drawn and drawn[0] in FLIPS:
        return "probability of a charge flip"
    if len(drawn) == 1 and drawn != ["raw W"]:
        return re.sub(r"\bW\b", response_name(points), drawn[0])
    return f"response {response_name(points)}"


def _drawn(series: Sequence[Series]) -> list[str]:
    """Return the quantities that have a value. A denoised one counts once, trusted or not."""
    names = (each.kind for each in series if any(each.y))
    return list(dict.fromkeys(names))
