"""table.tex: W at each point, or for a calibration its charge flips, readout errors and leakage."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence

from fluxcharge.analysis.results.headings import differing, point_cells
from fluxcharge.analysis.results.point import PointResult, is_untrusted
from fluxcharge.analysis.results.result import Result, is_calibration
from fluxcharge.analysis.wording.fault_tables import leaking_qubits
from fluxcharge.calibration.result import Calibration
from fluxcharge.report.methods.latex import FORMULAS, Row, escaped, floats, printed_length
from fluxcharge.report.methods.prose import extent
from fluxcharge.stats.intervals import Estimate

_ROOM_FOR_SETTINGS = 24  # in digits, beside the widest results, on the page of a plain article
_VERDICTS = {"spt": "SPT", "trivial": "trivial", "inconclusive": "none"}
_NOTHING = "--"
_INTERVALS = r"Subscripts and superscripts reach to the ends of the 95\% confidence interval."


def table_text(result: Result) -> str:
    """Return the main table of a result, to be input in a paper."""
    if result.calibration and is_calibration(result):
        tables = [
            *_flip_table(result),
            *_readout_table(result, result.calibration),
            *_leakage_table(result),
        ]
    else:
        tables = list(_response_table(result))
    return "\n\n".join(tables) + "\n"


def _estimate(
    estimate: Estimate | None, *, scale: float = 1, digits: int = 3, sign: str = "+"
) -> str:
    """Return a value with the distances to the ends of its interval, which add up as printed."""
    if estimate is None:
        return _NOTHING
    value, low, high = (
        round(scale * each, digits) for each in (estimate.value, estimate.low, estimate.high)
    )
    above, below = f"{high - value:+z.{digits}f}", f"{-(value - low):+.{digits}f}"
    return f"${value:{sign}z.{digits}f}^{{{above}}}_{{{below}}}$"


def _setting(text: str) -> str:
    """Return the value of a setting: a number as a formula, and anything else as text."""
    try:
        is_number = text.isascii() and "_" not in text and math.isfinite(float(text))
    except ValueError:
        is_number = False
    if re.fullmatch(r"[\d.]+ us", text):
        return text.replace(" us", r"~$\mu$s")
    if not is_number:
        return escaped(text) or _NOTHING
    mantissa, _, exponent = text.partition("e")
    return rf"${mantissa}\times10^{{{int(exponent)}}}$" if exponent else f"${text}$"


def _name(setting: str) -> str:
    return f"${FORMULAS[setting]}$" if setting in FORMULAS else escaped(setting)


def _named_values(cells: Mapping[str, str], names: Sequence[str]) -> str:
    return ", ".join(f"{_name(name)}~=~{_setting(cells[name])}" for name in names if cells[name])


def _point_table(
    result: Result, name: str, caption: str, row: Callable[[PointResult], dict[str, str]]
) -> Iterator[str]:
    """Yield a table with a row for each point.

    The settings get columns while there is room. The rest stand as headings over their rows.
    """
    settings = point_cells(result.points)
    varied = differing(settings)
    shared = [each for each in settings[0] if each not in varied]
    columns = []
    room = _ROOM_FOR_SETTINGS
    for setting in varied:
        width = _width(setting, [cells[setting] for cells in settings])
        if width <= room:
            columns.append(setting)
            room -= width
    in_headings = [setting for setting in varied if setting not in columns]

    groups: dict[tuple[str, ...], list[Row]] = {}
    for cells, point in zip(settings, result.points, strict=True):
        texts = tuple(cells[each] for each in in_headings)
        groups.setdefault(texts, []).append(
            Row(
                cells=[*(_setting(cells[each]) for each in columns), *row(point).values()],
                heading=_named_values(cells, in_headings),
                heading_length=printed_length(" = ".join((*in_headings, *texts))),
            )
        )
    if same := _named_values(settings[0], shared):
        caption += f" Throughout, {same}."
    header = [*map(_name, columns), *row(result.points[0])]
    return floats(name, caption, header, [each for group in groups.values() for each in group])


def _width(setting: str, texts: Sequence[str]) -> int:
    """Return that of a column in digits, with its gap. A capital letter can be two digits wide."""
    heading = 2 if setting in FORMULAS else _text_width(setting)
    return 1 + max(heading, *map(_text_width, texts))


def _text_width(text: str) -> int:
    wide = sum(
        not letter.isascii() or letter.isupper() or letter in "mw%&#@<>=+-" for letter in text
    )
    return printed_length(text) + wide


def _opening(result: Result, subject: str) -> str:
    """Return a caption's first sentences: what is shown, and whether it is simulated."""
    backend = escaped(result.backend or "")
    if result.simulated:
        text = f"Simulated {subject} (backend {backend})."
    else:
        origin = f", measured on {backend}" if result.simulated is False else ""
        text = f"{subject[0].upper()}{subject[1:]}{origin}."
    if result.label:
        text += f" The run is labelled ``{{}}{escaped(result.label)}{{}}''."
    if result.partial:
        text += " The run is not complete."
    return text


def _amount(points: Sequence[PointResult]) -> str:
    circuits = extent(point.circuits for point in points)
    shots = extent(point.shots for point in points)
    return f"Each row has {shots} shots of {circuits} circuits."


def _response_table(result: Result) -> Iterator[str]:
    points = result.points
    first = points[0]
    has_denoised = any(point.denoised for point in points)
    has_mitigated = not has_denoised and any(point.mitigated for point in points)
    has_noiseless = any(point.ideal for point in points)

    def row(point: PointResult) -> dict[str, str]:
        cells = {"$W$": _estimate(point.response), "$W_0$": _estimate(point.control)}
        if has_denoised:
            mark = r"\rlap{\,$\dagger$}" if is_untrusted(point) else ""
            cells["Denoised $W$"] = _estimate(point.denoised) + mark
        if has_mitigated:
            cells["Mitigated $W$"] = _estimate(point.mitigated)
        if has_noiseless:
            ideal = point.ideal
            cells["Noiseless $W$"] = f"${ideal.response.value:+z.3f}$" if ideal else _NOTHING
        cells["Phase"] = _VERDICTS[point.verdict]
        return cells

    subject = f"response $W$ of the charge {first.readout} to the flux {first.flux}"
    caption = [_opening(result, subject), "$W_0$ is the control with no flux.", _INTERVALS]
    if has_mitigated:
        caption.append("The mitigated $W$ is corrected for readout errors.")
    if has_denoised:
        caption.append("The denoised $W$ has the learned noise removed.")
    if any(map(is_untrusted, points)):
        caption.append(r"A dagger ($\dagger$) marks an untrusted value, whose noise model misfits.")
    if has_noiseless:
        caption.append("The noiseless $W$ is from a simulation of the same circuits.")
    is_usual = (first.readout, first.flux) == ("A", "B")
    basis = "the raw values" if is_usual else "the raw values for the charge A and the flux B"
    caption.append(f"The phase rests on {basis}, and is ``none'' where they do not decide it.")
    caption.append(_amount(points))
    return _point_table(result, "response", " ".join(caption), row)


def _flip_table(result: Result) -> Iterator[str]:
    points = result.points

    def row(point: PointResult) -> dict[str, str]:
        flips = point.leakage
        return {
            r"Flips of A (\%)": _percent(flips.flip_a if flips else None),
            r"Flips of B (\%)": _percent(flips.flip_b if flips else None),
            "$W$": _estimate(point.response),
            "$W_0$": _estimate(point.control),
        }

    caption = [_opening(result, "probability that a sublattice's charge flips within a circuit")]
    if all(point.leakage and point.leakage.corrected for point in points):
        caption.append("The flips are corrected for readout errors.")
    if rate := result.leakage_rate:
        caption.append(
            rf"The fitted flips per sweep are {_percent(rate.flip_a)}\% for A and "
            rf"{_percent(rate.flip_b)}\% for B."
        )
    caption += ["$W$ is the raw response, and $W_0$ its control.", _INTERVALS, _amount(points)]
    return _point_table(result, "charge-flips", " ".join(caption), row)


def _percent(estimate: Estimate | None, digits: int = 2) -> str:
    return _estimate(estimate, scale=100, digits=digits, sign="")


def _readout_table(result: Result, calibration: Calibration) -> Iterator[str]:
    header = ["Qubit", "Reading", r"$P(1|0)$ (\%)", r"$P(0|1)$ (\%)"]
    others = {r"Reset error (\%)": calibration.reset, r"Crosstalk (\%)": calibration.crosstalk}
    others = {title: chances for title, chances in others.items() if chances}
    rows = []
    kinds = {"mid-circuit": calibration.mid_circuit, "final": calibration.terminal}
    for kind, readings in kinds.items():
        for qubit, reading in readings.items():
            cells = [str(qubit), kind, _percent(reading.p10), _percent(reading.p01)]
            for chances in others.values():
                cells.append(_percent(chances.get(qubit) if kind == "mid-circuit" else None))
            rows.append(Row(cells))
    caption = [
        _opening(result, "calibration of each qubit"),
        "$P(1|0)$ is the probability to read 1 from the state 0.",
        "Crosstalk is the probability that an ancilla flips when the data qubits are in state 1.",
        _INTERVALS,
    ]
    return floats("calibration", " ".join(caption), [*header, *others], rows)


def _leakage_table(result: Result) -> Iterator[str]:
    """Yield the leakage of each qubit, the leakiest first."""
    found = leaking_qubits(result.points)
    if found is None:
        return
    (name, point, _), faults = found
    rows = []
    for fault in faults:
        rate, lifetime = f"$<{100 * fault.rate.high:.3f}$", _NOTHING
        if fault.rate.low > 0:  # otherwise the lifetime is only the prior of the fit
            rate = _percent(fault.rate)
            lifetime = _estimate(fault.lifetime, scale=1e6, digits=0, sign="")
        rows.append(Row([fault.place, rate, lifetime]))
    caption = [
        _opening(result, "leakage out of each qubit's two levels"),
        f"The rates are fitted to the parity checks at {escaped(name)}.",
        "A rate is for each reading of an ancilla, or each two-qubit gate of another qubit.",
        "Only an upper limit is given where the checks do not show that qubit's leakage.",
        _INTERVALS,
    ]
    if is_untrusted(point):
        caption.append("The noise model misfits at this point, so these values are untrusted.")
    header = ["Place", r"Rate (\%)", r"Lifetime ($\mu$s)"]
    yield from floats("leakage", " ".join(caption), header, rows)
