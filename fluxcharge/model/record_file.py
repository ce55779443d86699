"""The records format: JSON Lines, one circuit a line."""

import json
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np

from fluxcharge.errors import InputError
from fluxcharge.model.arrays import Bits
from fluxcharge.model.records import Batch, PointKey, Record, Records, Trajectories
from fluxcharge.model.schedule import MAX_BETA, PAD, check_size, parse_codes
from fluxcharge.model.textfile import PathLike, open_text
from fluxcharge.model.wiring import Wiring

_REQUIRED = ("size", "beta", "steps", "inputs", "outcomes")
_WIRING = ("qubits", "previous", "flips")
_BITS_PER_READ = 1 << 21


def stream_records(path: PathLike) -> Iterator[Records]:
    """Read a records file in consecutive parts of a few megabytes."""
    groups: dict[tuple[PointKey, bool, bool], _Group] = {}
    held, number = 0, -1
    for number, (line, entry) in enumerate(_entries(path)):
        try:
            circuit = _Circuit.parse(entry)
        except InputError as error:
            raise InputError(f"{path}, line {line}: {error}") from None
        kind = circuit.key, bool(circuit.finals), circuit.wiring is None
        if (group := groups.get(kind)) is None:
            group = groups[kind] = _Group()
        group.numbers.append(number)
        group.circuits.append(circuit)
        held += len(circuit.outcomes) + len(circuit.inputs)
        if held >= _BITS_PER_READ:
            yield Records(group.batch() for group in groups.values())
            groups, held = {}, 0
    if number < 0:
        raise InputError(f"{path} has no records. It should hold one JSON object a line.")
    if groups:
        yield Records(group.batch() for group in groups.values())


def _entries(path: PathLike) -> Iterator[tuple[int, Any]]:
    with open_text(path) as stream:
        for line, text in enumerate(stream, 1):
            if text.isspace():
                continue
            try:
                yield line, json.loads(text)
            except json.JSONDecodeError as error:
                raise InputError(
                    f"{path}, line {line}: not valid JSON ({error.msg}, column {error.colno}). "
                    "Is the file cut short? Each line must hold one whole circuit."
                ) from None


@dataclass(slots=True)
class _Circuit:
    """A checked line, with the bits of all its shots joined as ASCII digits."""

    key: PointKey
    codes: list[int]
    shots: int
    inputs: bytes
    outcomes: bytes
    finals: bytes
    wiring: Wiring | None

    @classmethod
    def parse(cls, entry: Any) -> "_Circuit":
        if not isinstance(entry, dict):
            raise InputError('a circuit must be a JSON object, such as {"size": 4, ...}.')
        for name in _REQUIRED:
            if name not in entry:
                raise InputError(f'"{name}" is missing. A circuit needs {", ".join(_REQUIRED)}.')
        size = _number(entry, "size", -math.inf, math.inf)
        if size != int(size):
            raise InputError(f'"size" is {size}, but must be a whole number of sites.')
        size = check_size(int(size))
        steps = entry["steps"]
        if not isinstance(steps, str):
            raise InputError('"steps" must be a string, such as "K1 X3 J0 K0".')
        codes = parse_codes(steps, size)
        measurements = len(codes) - steps.count("J") - steps.count("j")
        if not measurements:
            raise InputError('"steps" has no measurement. It needs at least one X or K.')
        beta = _number(entry, "beta", 0, MAX_BETA)
        if beta == 0:
            raise InputError('"beta" is 0, which measures nothing. It must be positive.')
        key = PointKey(
            size,
            measurements,
            beta,
            0.0 if entry.get("coupling") is None else _number(entry, "coupling", -1e6, 1e6),
            None if entry.get("p_x") is None else _number(entry, "p_x", 0, 1),
            str(entry.get("variant") or ""),
        )
        outcomes = _digits(entry, "outcomes", measurements)
        shots = len(outcomes) // measurements
        inputs = _digits(entry, "inputs", size, shots)
        finals = b"" if entry.get("finals") is None else _digits(entry, "finals", size, shots)
        wired = not entry.keys().isdisjoint(_WIRING)
        return cls(
            key, codes, shots, inputs, outcomes, finals, _wiring(entry, key) if wired else None
        )


def _wiring(entry: dict[str, Any], key: PointKey) -> Wiring:
    plain = Wiring.plain(1, key.size, key.measurements, measured_inputs=False, reset_free=False)
    width, rows = plain.qubits.shape[1], []
    for name, low, high in zip(_WIRING, (-1, -1, 0), (100_000, width - 1, 1), strict=True):
        default, row = getattr(plain, name), entry.get(name)
        if row is not None and not (
            isinstance(row, list)
            and len(row) == width
            and all(type(value) is int and low <= value <= high for value in row)
        ):
            raise InputError(
                f'"{name}" must list {width} whole numbers from {low} to {high}: one for each '
                "input, outcome and final bit."
            )
        rows.append(default if row is None else np.array([row], default.dtype))
    if rows[0][0, key.size :].min() < 0:
        raise InputError('"qubits" may have -1 only for an input that was prepared.')
    return Wiring(*rows)


def _number(entry: dict[str, Any], name: str, low: float, high: float) -> float:
    value = entry[name]
    if type(value) not in (int, float) or not abs(value) < 1e300:
        raise InputError(f'"{name}" is {json.dumps(value)[:40]}, but must be a number.')
    if not low <= value <= high:
        raise InputError(f'"{name}" is {value}, but must be from {low:g} to {high:g}.')
    return float(value)


def _digits(entry: dict[str, Any], name: str, width: int, shots: int | None = None) -> bytes:
    rows = entry[name]
    if not isinstance(rows, list) or set(map(type, rows)) != {str}:
        raise InputError(f'"{name}" must be a list with a string of bits for each shot.')
    if shots is not None and len(rows) != shots:
        raise InputError(
            f'"{name}" has {len(rows)} shots, but "outcomes" has {shots}. Give one string a shot.'
        )
    if set(map(len, rows)) != {width}:
        shot = next(i for i, row in enumerate(rows) if len(row) != width)
        wanted = f'"steps" has {width} measurements' if shots is None else f'"size" is {width}'
        raise InputError(
            f"shot {shot} has {len(rows[shot])} {name}, but {wanted}. Is the file cut short?"
        )
    digits = "".join(rows).encode(errors="replace")
    if digits.translate(None, b"01"):
        shot = next(i for i, row in enumerate(rows) if row.strip("01"))
        stray = rows[shot].strip("01")[0]
        raise InputError(f'shot {shot} has {stray!r} in "{name}", where only 0 and 1 may stand.')
    return digits


@dataclass
class _Group:
    """Lines of one point, on their way to a batch."""

    numbers: list[int] = field(default_factory=list)
    circuits: list[_Circuit] = field(default_factory=list)

    def batch(self) -> Batch:
        circuits, key = self.circuits, self.circuits[0].key
        lengths = np.array([len(circuit.codes) for circuit in circuits])
        steps = np.full((len(circuits), lengths.max()), PAD, np.int16)
        codes = np.fromiter(chain.from_iterable(c.codes for c in circuits), np.int16)
        steps[np.arange(steps.shape[1]) < lengths[:, None]] = codes
        return Batch(
            trajectories=Trajectories(
                size=key.size,
                beta=key.beta,
                coupling=key.coupling,
                steps=steps,
                shots=np.array([circuit.shots for circuit in circuits]),
                outcomes=_bits((c.outcomes for c in circuits), key.measurements),
            ),
            numbers=np.array(self.numbers),
            inputs=_bits((c.inputs for c in circuits), key.size),
            finals=_bits((c.finals for c in circuits), key.size) if circuits[0].finals else None,
            wiring=circuits[0].wiring and Wiring.stack([c.wiring for c in circuits if c.wiring]),
            p_x=key.p_x,
            variant=key.variant,
        )


def _bits(digits: Iterable[bytes], width: int) -> Bits:
    return np.frombuffer(b"".join(digits), np.uint8).reshape(-1, width) & np.uint8(1)


def _strings(bits: Bits) -> list[str]:
    text, width = (bits + ord("0")).tobytes().decode(), bits.shape[1]
    return [text[start : start + width] for start in range(0, len(text), width)]


def format_record(record: Record) -> str:
    """Return a circuit as a line of a records file, without the line end."""
    key = record.key
    entry: dict[str, Any] = {"size": key.size, "beta": key.beta, "coupling": key.coupling}
    if key.p_x is not None:
        entry["p_x"] = key.p_x
    if key.variant:
        entry["variant"] = key.variant
    entry["steps"] = str(record.schedule)
    entry["inputs"] = _strings(record.inputs)
    entry["outcomes"] = _strings(record.outcomes)
    if record.finals is not None:
        entry["finals"] = _strings(record.finals)
    if wiring := record.batch.wiring:
        plain = Wiring.plain(1, key.size, key.measurements, measured_inputs=False, reset_free=False)
        for name in _WIRING:
            row = getattr(wiring, name)[record.row]
            if (row != getattr(plain, name)).any():
                entry[name] = row.tolist()
    return json.dumps(entry)
