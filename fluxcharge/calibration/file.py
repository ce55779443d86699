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
    details = {"format": FORMAT, **asdict(calibration)}
    shared = {name: details.pop(name) for name in ("timestamp", "backend", "shots")}
    return json.dumps({**shared, "cals": cals, _OURS: details}) + "\n"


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
    content = {
        "timestamp": mitigator.cal_timestamp,
        "backend": mitigator.system_info.get("name"),
        "shots": mitigator.cal_shots,
        "cals": cals,
    }
    return _calibration(content)


def _calibration(content: Any) -> Calibration:
    """Check the parsed contents of a file."""
    content = content if isinstance(content, dict) else {}
    content = {key.strip().lower(): value for key, value in content.items()}
    cals = content.get("cals")
    if not isinstance(cals, list) or not any(cals):
        raise InputError(
            'the calibration is incomplete: it needs "cals", a list with a 2 x 2 matrix or null '
            "for each qubit. Give a file from `fluxcharge calibrate` or from mthree."
        )
    shots = _shots(content.get("shots"))
    listed = {
        qubit: _reading(qubit, cal, shots) for qubit, cal in enumerate(cals) if cal is not None
    }
    # A file of mthree's own has only the terminal measurement.
    details = content.get(_OURS, {"format": FORMAT, "terminal": listed})
    if not isinstance(details, dict) or as_number(details.get("format")) != FORMAT:
        raise InputError(f'"{_OURS}" is not in format {FORMAT}. Upgrade fluxcharge to read it.')
    fields = {
        **details,
        "timestamp": content.get("timestamp"),
        "backend": _backend_name(content.get("backend")),
        "shots": shots,
    }
    try:
        found = TypeAdapter(Calibration).validate_python(fields)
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
    return _in_order(found)


def _shots(given: Any) -> int | None:
    if given is None:
        return None
    if not 1 <= as_number(given) < 1e15:
        raise InputError(f'"shots" is {given!r:.40}, but must be a count or null.')
    return int(as_number(given))


def _in_order(found: Calibration) -> Calibration:
    """Sort each table. A JSON object has no order, so that of the file must not reach a result."""
    return replace(
        found,
        mid_circuit=dict(sorted(found.mid_circuit.items())),
        terminal=dict(sorted(found.terminal.items())),
        reset=dict(sorted(found.reset.items())),
        crosstalk=dict(sorted(found.crosstalk.items())),
        strength=dict(sorted(found.strength.items(), reverse=True)),  # X before K
    )


def _backend_name(name: Any) -> Any:
    """Undo slips of typing, which would make a calibration seem to be for another device."""
    if not isinstance(name, str):
        return name
    name = unicodedata.normalize("NFKC", name).strip().removesuffix(".")
    if name.lower() in ("aer", "native"):
        return name.lower()
    return name or None


def _values(readings: dict[int, Reading]) -> list[tuple[float, float]]:
    return [(reading.p10.value, reading.p01.value) for _, reading in sorted(readings.items())]


def _reading(qubit: int, cal: Any, shots: int | None) -> Reading:
    """Check one qubit's matrix, A[measured, prepared]."""
    try:
        matrix = np.array(cal, float)
    except (TypeError, ValueError, OverflowError):
        matrix = np.empty(0)
    if matrix.shape != (2, 2) or not ((matrix >= 0) & (matrix <= 1 + 1e-6)).all():
        raise InputError(f"the entry of qubit {qubit} must be a 2 x 2 matrix of probabilities.")
    column_miss = np.abs(matrix.sum(axis=0) - 1).max()
    row_miss = np.abs(matrix.sum(axis=1) - 1).max()
    if row_miss < 1e-6 < column_miss or row_miss < _ROUNDING <= column_miss:
        raise InputError(
            f"the matrix of qubit {qubit} is transposed: its rows add up to 1, and its columns "
            "must. Write A[measured, prepared], the transpose of Aer's ReadoutError."
        )
    if column_miss >= _ROUNDING:
        raise InputError(f"each column of the matrix of qubit {qubit} must add up to 1.")
    p10 = float(matrix[1, 0])
    p01 = float(matrix[0, 1])
    if shots is None:
        return Reading.exact(p10, p01)
    return Reading(_counted(p10, shots), _counted(p01, shots))


def _counted(chance: float, shots: int) -> Estimate:
    """Give a file's value its interval. Only a 0 is replaced, since no error is impossible."""
    estimate = proportion(chance * shots, shots)
    return replace(estimate, value=chance) if chance else estimate
