"""Records from what is already in memory: NumPy arrays, or Qiskit's counts."""

from collections.abc import Iterable, Mapping, Sequence, Sized
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fluxcharge.errors import InputError
from fluxcharge.formats.counts import as_number
from fluxcharge.formats.counts_file import distinct_rows, has_width
from fluxcharge.formats.record_file import parse_records
from fluxcharge.model.records import Records
from fluxcharge.model.schedule import Schedule, check_size
from fluxcharge.support.arrays import Bits


def records_from_arrays(
    steps: Sequence[str | Schedule],
    inputs: ArrayLike,
    outcomes: ArrayLike,
    *,
    beta: float,
    coupling: float = 0.0,
    p_x: float | None = None,
    finals: ArrayLike | None = None,
    beta_x: float | None = None,
) -> Records:
    """Make the records of one point from arrays of bits. Bit 0 stands for +1.

    Args:
        steps: Each circuit's schedule, such as "K1 X3 J0 K0".
        inputs: Shape (circuits, L), or (circuits, shots, L) if each shot has its own.
        outcomes: Shape (circuits, shots, M), with the measurements in time order.
        beta: The strength of a measurement.
        beta_x: That of a measurement of X, if it is not `beta`.
        coupling: The angle of an interaction.
        p_x: The probability of measuring X, as a label.
        finals: The final X readout, of shape (circuits, shots, L). Denoising needs it.

    Returns:
        Records for `analyze`, `decode` and `export`.

    Example:
        >>> records_from_arrays(["K0 K2"], [[0, 1, 1, 0]], [[[0, 1], [0, 0]]], beta=2)
        <Records: 1 circuits, 2 shots>
    """
    _check_listed(steps)
    given = {"inputs": inputs, "outcomes": outcomes, "finals": finals}
    arrays = {
        name: _by_circuit(name, bits, steps) for name, bits in given.items() if bits is not None
    }
    for name in ("inputs", "outcomes"):
        if name not in arrays:
            raise InputError(f"{name} is None, but must have an array of bits for each circuit.")
    if any(each.ndim != 2 for each in arrays["outcomes"]):
        raise InputError("outcomes must have three axes: circuit, shot and measurement.")
    point = {"beta": beta, "beta_x": beta_x, "coupling": coupling, "p_x": p_x}

    def line(row: int, schedule: str | Schedule) -> dict[str, Any]:
        bits = {name: each[row] for name, each in arrays.items()}
        return {"size": bits["inputs"].shape[-1], "steps": str(schedule), **point, **bits}

    return _records(line(row, schedule) for row, schedule in enumerate(steps))


def records_from_counts(
    steps: Sequence[str | Schedule],
    counts: Sequence[Mapping[str, int]],
    inputs: ArrayLike | None,
    *,
    size: int,
    beta: float,
    coupling: float = 0.0,
    p_x: float | None = None,
    beta_x: float | None = None,
) -> Records:
    """Make the records of one point from Qiskit's counts of circuits like `protocol_circuit`'s.

    A string has L + M + L bits, with the first on the right: input, outcomes and final readout.
    With prepared inputs it may also have the M outcomes alone. A circuit may have up to 1,000,000
    shots, and 64 million bits.

    Args:
        steps: Each circuit's schedule, such as "K1 X3 J0 K0".
        counts: What `get_counts()` gave for each circuit.
        inputs: The prepared inputs, of shape (circuits, L), or None if each shot measured its own.
        size: The number of sites L.
        beta: The strength of a measurement.
        beta_x: That of a measurement of X, if it is not `beta`.
        coupling: The angle of an interaction.
        p_x: The probability of measuring X, as a label.

    Returns:
        Records for `analyze`, `decode` and `export`.

    Example:
        >>> records_from_counts(["K0 K2"], [{"10": 3, "00": 1}], [[0, 1, 1, 0]], size=4, beta=2)
        <Records: 1 circuits, 4 shots>
    """
    counts = [counts] if isinstance(counts, Mapping) else counts
    if not isinstance(counts, Sized):
        raise InputError("counts must be a list, with what get_counts() gave for each circuit.")
    _check_listed(steps)
    if len(counts) != len(steps):
        raise InputError(f"steps has {len(steps)} circuits, but counts has {len(counts)}.")
    sites = as_number(size)
    if not sites.is_integer():
        raise InputError(f"size is {size!r:.40}, but must be a whole number of sites.")
    size = check_size(int(sites))
    prepared = [None] * len(steps) if inputs is None else _by_circuit("inputs", inputs, steps)
    point = {"size": size, "beta": beta, "beta_x": beta_x, "coupling": coupling, "p_x": p_x}
    lines = []
    for row, (schedule, table, bits) in enumerate(zip(steps, counts, prepared, strict=True)):
        try:
            lines.append(point | _counted_circuit(str(schedule), table, bits, size))
        except InputError as error:
            raise InputError(f"The counts of circuit {row}: {error}") from None
    return _records(lines)


def _counted_circuit(steps: str, table: Any, prepared: Bits | None, size: int) -> dict[str, Any]:
    """Return a records line with counts. Its reader checks the limits before it writes them out."""
    measurements = Schedule.parse(steps, size=size).measurements
    if prepared is not None and has_width(table, measurements):
        outcomes, shots = distinct_rows(table, measurements)
        return {"steps": steps, "counts": shots, "inputs": _one(prepared), "outcomes": outcomes}

    rows, shots = distinct_rows(table, measurements + 2 * size)
    inputs, outcomes, finals = np.hsplit(rows, [size, size + measurements])
    if prepared is not None:
        if inputs.any():
            raise InputError(
                f"they have a 1 among the first {size} bits, which a circuit with a prepared input "
                "never writes. Check their order, or give None."
            )
        inputs = _one(prepared)
    return {
        "steps": steps,
        "counts": shots,
        "inputs": inputs,
        "outcomes": outcomes,
        "finals": finals,
    }


def _one(prepared: Bits) -> Bits:
    """Return a circuit's prepared input, which may be given again for each shot."""
    rows = np.unique(np.atleast_2d(prepared), axis=0)
    if len(rows) != 1:
        raise InputError(
            "counts do not say which shot had which input. Give one input for the circuit, or "
            "use records_from_arrays."
        )
    return rows


def _check_listed(steps: object) -> None:
    if isinstance(steps, str) or not isinstance(steps, Sized):
        raise InputError("steps must be a list, with a schedule for each circuit.")


def _by_circuit(name: str, given: Any, steps: Sequence[object]) -> list[Any]:
    try:
        rows = [np.asarray(each) for each in given]
    except (TypeError, ValueError):
        rows = []
    numeric = all(row.ndim > 0 and row.dtype.kind in "biuf" for row in rows)
    if len(rows) != len(steps) or not numeric:
        raise InputError(f"{name} must have an array of bits for each of {len(steps)} circuits.")
    if not all(np.isin(row, (0, 1)).all() for row in rows):
        raise InputError(f"{name} must hold only 0 and 1. For values r = +1, -1, give (1 - r) / 2.")
    return [row.astype(np.uint8) for row in rows]


def _records(lines: Iterable[Mapping[str, Any]]) -> Records:
    return Records(batch for part in parse_records(lines) for batch in part.batches)
