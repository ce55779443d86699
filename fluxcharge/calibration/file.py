"""Calibration files. They are mthree's, with all that mthree does not know under one more key."""

import json
import unicodedata
from dataclasses import asdict, replace
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from fluxcharge.calibration.result import Calibration, Reading
from fluxcharge.errors import InputError
from fluxcharge.formats.counts import as_number
from fluxcharge.noise.channels import confusion_matrix
from fluxcharge.stats.intervals import Estimate, proportion
from fluxcharge.support.files.text import PathLike, parse_json, read_text

FORMAT = 1
_OURS = "fluxcharge"
_ROUNDING = 2e-3  # of matrices that were typed in


def format_calibration(calibration: Calibration) -> str:
    """Return a file that mthree can load, with each qubit's matrix for its job in the run."""
    readings = calibration.readings
    cals: list[Any] = [None] * (max(readings) + 1)
    for qubit, reading in readings.items():
        cals[qubit] = confusion_matrix(reading.p10.value, reading.p01.value).tolist()
    details = {"format": FORMAT} | asdict(calibration)
    shared = {name: details.pop(name) for name in ("timestamp", "backend", "shots")}
    return json.dumps(shared | {"cals": cals, _OURS: details}) + "\n"


def read_calibration(path: PathLike) -> Calibration:
    """Read a calibration file of fluxcharge's or of mthree's."""
    return parse_calibration(read_text(path, 20_000_000), str(path))


def parse_calibration(text: str, where: str) -> Calibration:
    """Read the text of a calibration file."""
    content = parse_json(text, where)
    try:
        return _calibration({"cals": content} if isinstance(content, list) else content)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def from_mitigator(mitigator: Any) -> Calibration:
    """Take the calibration that an `mthree.M3Mitigation` holds."""
    cals = [None if cal is None else cal.tolist() for cal in mitigator.single_qubit_cals or ()]
    about = {"timestamp": mitigator.cal_timestamp, "backend": mitigator.system_info.get("name")}
    return _calibration(about | {"shots": mitigator.cal_shots, "cals": cals})


def _calibration(content: Any) -> Calibration:
    content = content if isinstance(content, dict) else {}
    content = {key.strip().lower(): value for key, value in content.items()}
    cals, shots = content.get("cals"), content.get("shots")
    if not isinstance(cals, list) or not any(cals):
        raise InputError(
            'the calibration is incomplete: it needs "cals", a list with a 2 x 2 matrix or null '
            "for each qubit. Give a file from `fluxcharge calibrate` or from mthree."
        )
    if shots is not None and not 1 <= as_number(shots) < 1e15:
        raise InputError(f'"shots" is {shots!r:.40}, but must be a count or null.')
    shots = shots and int(as_number(shots))
    listed = {q: _reading(q, cal, shots) for q, cal in enumerate(cals) if cal is not None}
    about = {"timestamp": content.get("timestamp"), "shots": shots}
    about["backend"] = _backend_name(content.get("backend"))
    details = content.get(_OURS, {"format": FORMAT, "terminal": listed})
    if not isinstance(details, dict) or as_number(details.get("format")) != FORMAT:
        raise InputError(f'"{_OURS}" is not in format {FORMAT}. Upgrade fluxcharge to read it.')
    try:
        found = TypeAdapter(Calibration).validate_python(details | about)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"]))
        raise InputError(f"{place} is not valid: {first['msg']}. Calibrate again.") from None
    ours = found.readings
    if ours.keys() != listed.keys() or not np.allclose(_values(ours), _values(listed)):
        raise InputError(
            f'"cals" is incomplete or was changed: it disagrees with "{_OURS}". To use it as it '
            f'is, delete "{_OURS}".'
        )
    # A JSON object has no order, so that of the file must not reach a result.
    by_qubit = ("mid_circuit", "terminal", "reset", "crosstalk")
    tables: dict[str, Any] = {name: dict(sorted(getattr(found, name).items())) for name in by_qubit}
    return replace(found, strength=dict(sorted(found.strength.items(), reverse=True)), **tables)


def _backend_name(name: Any) -> Any:
    """Undo slips of typing, which would make a calibration seem to be for another device."""
    if not isinstance(name, str):
        return name
    name = unicodedata.normalize("NFKC", name).strip().removesuffix(".")
    return (name.lower() if name.lower() in ("aer", "native") else name) or None


def _values(readings: dict[int, Reading]) -> list[tuple[float, float]]:
    return [(reading.p10.value, reading.p01.value) for _, reading in sorted(readings.items())]


def _reading(qubit: int, cal: Any, shots: int | None) -> Reading:
    try:
        matrix = np.array(cal, float)
    except (TypeError, ValueError, OverflowError):
        matrix = np.empty(0)
    if matrix.shape != (2, 2) or not ((matrix >= 0) & (matrix <= 1 + 1e-6)).all():
        raise InputError(f"the entry of qubit {qubit} must be a 2 x 2 matrix of probabilities.")
    columns, rows = (np.abs(matrix.sum(axis) - 1).max() for axis in (0, 1))
    if rows < 1e-6 < columns or rows < _ROUNDING <= columns:
        raise InputError(
            f"the matrix of qubit {qubit} is transposed: its rows add up to 1, and its columns "
            "must. Write A[measured, prepared], the transpose of Aer's ReadoutError."
        )
    if columns >= _ROUNDING:
        raise InputError(f"each column of the matrix of qubit {qubit} must add up to 1.")
    errors = float(matrix[1, 0]), float(matrix[0, 1])
    if shots:
        counted = [proportion(p * shots, shots) for p in errors]
        return Reading(
            *(replace(e, value=p or e.value) for e, p in zip(counted, errors, strict=True))
        )
    return Reading(*(Estimate(p, 0.0, p, p) for p in errors))
