"""One circuit of a records file, checked: lenient about spelling, strict about meaning."""

import json
import math
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from fluxcharge.errors import InputError
from fluxcharge.formats.counts import COUNT_KEYS, as_number, looks_like_weight, shot_counts
from fluxcharge.model.records import PoolKey
from fluxcharge.model.schedule import MAX_BETA, MAX_MEASUREMENTS, Betas, check_size, parse_codes
from fluxcharge.model.wiring import NONE, Wiring
from fluxcharge.support.arrays import Integers

WIRING = ("qubits", "previous", "flips")
_REQUIRED = ("size", "beta", "steps", "inputs", "outcomes")
NUMBERS = ("size", "beta", "beta_x", "coupling", "p_x")
ALIASES = {"px": "p_x", "betax": "beta_x"}
_KNOWN = {*_REQUIRED, *NUMBERS, *WIRING, *COUNT_KEYS, "shots", "variant", "finals"}
_MOST_STEP_CHARACTERS = 16 * MAX_MEASUREMENTS
_TOO_LONG = f'"steps" is over the limit of {MAX_MEASUREMENTS:,} measurements.'
_LARGEST_QUBIT = 100_000
_A_BIT = (0, 1, "0", "1")


@dataclass(slots=True)
class ParsedLine:
    """A circuit, with the bits of all its shots joined as ASCII digits.

    Attributes:
        key: The point that it belongs to.
        codes: Its steps.
        shots: Their number, once any counts are written out.
        finals: Empty if the line has no final readout.
        wiring: None if the line gives none.
        unused_weights: The keys that were not used, though they look like weights.
    """

    key: PoolKey
    codes: Sequence[int]
    shots: int
    inputs: bytes
    outcomes: bytes
    finals: bytes
    wiring: Wiring | None
    unused_weights: Sequence[str]

    @classmethod
    def parse(cls, entry: Any) -> Self:
        """Check a parsed JSON value."""
        if not isinstance(entry, dict):
            raise InputError('a circuit must be a JSON object, such as {"size": 4, ...}.')
        keys = _spellings(tuple(entry))
        fields = entry
        if keys.spelled:
            fields = {name: entry[given] for name, given in keys.spelled.items()}
        counted = keys.counted and any(fields.get(name) is not None for name in COUNT_KEYS)
        key, codes = _point_and_steps(fields)
        size, measurements = key.size, key.measurements

        # A string of outcomes is one shot, or with counts it stands for several.
        listed = fields["outcomes"] if "outcomes" in fields else _tabled_outcomes(fields)
        outcomes = _digits(listed, "outcomes", measurements)
        strings = len(outcomes) // measurements
        inputs = fields["inputs"]
        if strings > 1:
            inputs = _for_each_string(inputs, size, strings, counted)
        inputs = _digits(inputs, "inputs", size, strings)
        finals = b""
        if fields.get("finals"):
            finals = _digits(fields["finals"], "finals", size, strings)

        shots = strings
        if counted:
            rows = np.frombuffer(outcomes, f"S{measurements}").astype(str).tolist()
            bits_per_shot = len(inputs + outcomes + finals) // strings
            counts = shot_counts(fields, rows, bits_per_shot)
            shots = int(counts.sum())
            inputs = _repeated(inputs, counts)
            outcomes = _repeated(outcomes, counts)
            finals = _repeated(finals, counts)

        wiring = _wiring(fields, key) if keys.wired else None
        weights = []
        for name in keys.unused:
            if looks_like_weight(name, entry[name], strings, shots):
                weights.append(name)
        return cls(key, codes, shots, inputs, outcomes, finals, wiring, tuple(weights))


def _point_and_steps(fields: dict[str, Any]) -> tuple[PoolKey, Sequence[int]]:
    try:
        size, betas, coupling, p_x = _settings(*map(fields.get, NUMBERS))
    except TypeError:  # the cache cannot hash a list or an object
        raise InputError(
            '"size", "beta", "beta_x", "coupling" and "p_x" must each be a number.'
        ) from None
    variant = str(fields.get("variant") or "")
    if variant:
        if "\ufffd" in variant or len(variant) > 1000:
            raise InputError('"variant" must be saved as UTF-8, and have at most 1,000 characters.')
        variant = unicodedata.normalize("NFC", variant.strip())
    codes, measurements = _steps(fields["steps"], size)
    return PoolKey(size, measurements, betas.of_k, coupling, p_x, variant, betas.beta_x), codes


class _Keys(NamedTuple):
    """What the keys of a line say. Most lines of a file share them.

    Attributes:
        spelled: The line's own key for each known name. It is empty if all are spelled properly.
        unused: The keys that do not enter the record.
        counted: Whether there is a key for counts.
        wired: Whether there is a key for wiring.
    """

    spelled: dict[str, str]
    unused: tuple[str, ...]
    counted: bool
    wired: bool


@lru_cache(maxsize=64)
def _spellings(keys: tuple[str, ...]) -> _Keys:
    found: dict[str, str] = {}
    for key in keys:
        name = key.strip().lower().replace("-", "_").replace(" ", "_")
        name = ALIASES.get(name, name)
        if name in found:
            raise InputError(f'both "{found[name]}" and "{key}" are given. Keep one.')
        if name in _KNOWN:
            found[name] = key
    counted = any(name in found for name in COUNT_KEYS)
    for name in _REQUIRED:
        if name not in found and not (name == "outcomes" and counted):
            raise InputError(_missing(name))
    # "shots" only checks the counts, so a total that disagrees with the strings is a weight.
    used = {key for name, key in found.items() if name != "shots"}
    misspelt = any(name != key for name, key in found.items())
    return _Keys(
        spelled=found if misspelt else {},
        unused=tuple(key for key in keys if key not in used),
        counted=counted,
        wired=any(name in found for name in WIRING),
    )


def _missing(name: str) -> str:
    return f'"{name}" is missing. A circuit needs {", ".join(_REQUIRED)}.'


def _tabled_outcomes(entry: dict[str, Any]) -> list[str]:
    """Return the strings of counts that are a table, such as {"010": 7}."""
    for name in COUNT_KEYS:
        if isinstance(entry.get(name), dict):
            return list(entry[name])
    raise InputError(_missing("outcomes"))


def _for_each_string(inputs: Any, size: int, strings: int, counted: bool) -> Any:
    """Repeat an input that is given once. Without counts, a list of one may have been cut."""
    if isinstance(inputs, str):
        return [inputs] * strings
    if isinstance(inputs, list) and len(inputs) == 1 and counted:
        return inputs * strings
    if isinstance(inputs, list) and len(inputs) == size and inputs[0] in _A_BIT:
        return [inputs] * strings
    return inputs


def _repeated(digits: bytes, counts: Integers) -> bytes:
    rows = np.frombuffer(digits, np.uint8).reshape(len(counts), -1)
    return np.repeat(rows, counts, axis=0).tobytes()


@lru_cache(maxsize=1024, typed=True)
def _settings(
    size: Any, beta: Any, beta_x: Any, coupling: Any, p_x: Any
) -> tuple[int, Betas, float, float | None]:
    sites = _number(size, "size", -math.inf, math.inf)
    if sites != int(sites):
        raise InputError(f'"size" is {sites}, but must be a whole number of sites.')
    of_k = _strength(beta, "beta")
    of_x = of_k if beta_x is None else _strength(beta_x, "beta_x")
    return (
        check_size(int(sites)),
        Betas(of_x, of_k),
        0.0 if coupling is None else _number(coupling, "coupling", -1e6, 1e6),
        None if p_x is None else _number(p_x, "p_x", 0, 1),
    )


def _strength(value: Any, name: str) -> float:
    strength = _number(value, name, 0, MAX_BETA)
    if strength == 0:
        raise InputError(f'"{name}" is 0, which measures nothing. It must be positive.')
    return strength


def _number(value: Any, name: str, low: float, high: float) -> float:
    number = as_number(value)
    if not math.isfinite(number):
        raise InputError(f'"{name}" is {json.dumps(value)[:40]}, but must be a number.')
    if not low <= number <= high:
        raise InputError(f'"{name}" is {number:g}, but must be from {low:g} to {high:g}.')
    return number + 0.0  # turns -0.0 into 0.0


def _steps(steps: Any, size: int) -> tuple[Sequence[int], int]:
    """Return the codes of a schedule, and its number of measurements."""
    if isinstance(steps, list) and all(isinstance(step, str) for step in steps):
        steps = " ".join(steps)
    if not isinstance(steps, str):
        raise InputError('"steps" must be a string, such as "K1 X3 J0 K0".')
    if len(steps) > _MOST_STEP_CHARACTERS:
        raise InputError(_TOO_LONG)
    codes = parse_codes(steps, size)
    measurements = len(codes) - steps.count("J") - steps.count("j")
    if measurements > MAX_MEASUREMENTS:
        raise InputError(_TOO_LONG)
    if not measurements:
        raise InputError('"steps" has no measurement. It needs at least one X or K.')
    return codes, measurements


def _digits(rows: Any, name: str, width: int, shots: int | None = None) -> bytes:
    """Return the bits of all shots as ASCII digits. `shots` is None for the outcomes."""
    try:  # the usual form, a list of plain strings, is checked all at once
        digits = "".join(rows).encode()
        usual = type(rows) is list and len(rows) == (shots or len(rows))
        if usual and set(map(len, rows)) == {width} and not digits.translate(None, b"01"):
            return digits
    except (TypeError, UnicodeError):
        pass
    rows = _as_strings(rows, name, width)
    if shots is not None and len(rows) != shots:
        raise InputError(
            f'"{name}" has {len(rows)} shots, but "outcomes" has {shots}. Give one string a shot.'
        )
    for shot, row in enumerate(rows):
        if stray := row.strip("01")[:1]:
            raise InputError(
                f'shot {shot} has {stray!r} in "{name}", where only 0 and 1 may stand.'
            )
        if len(row) != width:
            wanted = f'"steps" has {width} measurements' if shots is None else f'"size" is {width}'
            raise InputError(
                f"shot {shot} has {len(row)} {name}, but {wanted}. Is the file cut short?"
            )
    return "".join(rows).encode()


def _as_strings(rows: Any, name: str, width: int) -> list[str]:
    """Read shots that are lists of bits or have spaces, and a lone shot with no list around it."""

    def text(row: Any) -> str | None:
        if isinstance(row, str):
            return "".join(row.replace(",", " ").split())
        if isinstance(row, list) and all(bit in _A_BIT for bit in row):
            return "".join(str(int(bit)) for bit in row)
        return None

    lone = text(rows)
    if lone and (isinstance(rows, str) or len(lone) == width):
        return [lone]
    found = list(map(text, rows)) if isinstance(rows, list) else []
    if not found or None in found:
        raise InputError(
            f'"{name}" must be a list with each shot\'s bits, as "010" or [0, 1, 0]. Bit 0 stands '
            "for +1; a number such as 10 or -1 would be ambiguous."
        )
    return [row or "" for row in found]


def plain_wiring(key: PoolKey) -> Wiring:
    """Return the wiring of a line that gives none."""
    return Wiring.plain(1, key.size, key.measurements, measured_inputs=False, reset_free=False)


def _wiring(entry: dict[str, Any], key: PoolKey) -> Wiring:
    """Return a line's wiring. A part that it leaves out is the plain one."""
    plain = plain_wiring(key)
    last_column = key.measurements + 2 * key.size - 1
    qubits = _wiring_row(entry, "qubits", plain.qubits, NONE, _LARGEST_QUBIT)
    previous = _wiring_row(entry, "previous", plain.previous, NONE, last_column)
    flips = _wiring_row(entry, "flips", plain.flips, 0, 1)
    if (qubits[:, key.size :] == NONE).any():
        raise InputError('"qubits" may have -1 only for an input that was prepared.')
    return Wiring(qubits, previous, flips)


def _wiring_row(
    entry: dict[str, Any], name: str, default: NDArray[Any], low: int, high: int
) -> NDArray[Any]:
    row = entry.get(name)
    if row is None:
        return default
    width = default.shape[1]
    if isinstance(row, list) and len(row) == width:
        if set(map(type, row)) != {int}:  # as text, or as 4.0
            numbers = map(as_number, row)
            row = [int(number) for number in numbers if number.is_integer()]
        if len(row) == width and low <= min(row) and max(row) <= high:
            return np.array([row], default.dtype)
    raise InputError(
        f'"{name}" must list {width} whole numbers from {low} to {high}: one for each '
        "input, outcome and final bit."
    )
