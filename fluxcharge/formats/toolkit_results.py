"""The results that each toolkit saves as JSON, reduced to the shots that they hold.

A result with a structure of its own says which bit is which, so no dialect is needed here.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from fluxcharge.errors import InputError
from fluxcharge.formats.ibm_arrays import bit_array_rows, check_size, executor_registers
from fluxcharge.support.arrays import Bits, Mask

Tally: TypeAlias = Iterable[tuple[Any, Any]]  # an outcome, and how many shots gave it

NO_COUNTS = 'it must hold the counts of one circuit, such as {"0101": 7, "1100": 3}.'
_WIDEST_REGISTER = 32  # that pytket loads
_NAMED_BITS = re.compile(r"(?P<register>bits\d*)(?:[_\[](?P<index>\d{1,9})\]?)?")


def short_registers(width: int) -> dict[str, range]:
    """Return the registers of the dialect qasm2, each named for the first of its bits.

    pytket sorts registers by name, so the names have equal lengths. There are always two or
    more: Qiskit then puts a space in its strings, which tells them from pytket's reversed ones.

    >>> short_registers(40)
    {'bits00': range(0, 32), 'bits32': range(32, 40)}
    """
    size = _WIDEST_REGISTER if width > _WIDEST_REGISTER else max(1, (width + 1) // 2)
    digits = len(str(width - 1))
    return {
        f"bits{first:0{digits}}": range(first, min(first + size, width))
        for first in range(0, width, size)
    }


def tally_of(content: Any, written: Mask) -> Tally:
    """Return the outcomes in some JSON, with their shots. An outcome is a string or a row."""
    try:
        return _tally(content, written)
    except InputError:
        raise
    except (AttributeError, LookupError, OverflowError, TypeError, ValueError) as error:
        raise InputError(
            f"it looks like a toolkit's result, but is damaged ({error!s:.80}). Save it again."
        ) from None


def _tally(content: Any, written: Mask) -> Tally:
    content = _unwrapped(content)
    match content:
        case {"__type__": "DataBin", "__value__": {"fields": registers}}:
            return _joined(registers, written)
        case {"__type__": "BitArray"} | {"samples": [*_]}:
            return _joined({"bits": content}, written)
        case {"schema_version": str(version), "data": [*circuits]}:  # IBM's executor
            compressed = not version.startswith(("v0.", "v1."))
            registers = executor_registers(_only(circuits)["results"], compressed=compressed)
            return _joined(registers, written)
        case {"results": [*circuits]} if all(isinstance(each, Mapping) for each in circuits):
            return _qiskit_data(_only(circuits), written)
        case {"qubits": _, "bits": [*_]}:
            return _pytket_result(content, written)
        case {"cirq_type": "ResultDict" | "Result"}:
            records = content.get("records") or content["measurements"]
            return _joined(records, written)
        case {"cirq_type": str(kind)}:
            raise InputError(f"it holds Cirq's {kind:.40}. Save what a sampler's run() gives.")
        case {"measurements": [_, *_] as rows}:  # Braket's
            return _listed(rows)
        case {"measurementProbabilities": _, "taskMetadata": _}:
            raise InputError("it is a Braket result with no measurements. Give whole counts.")
        case Mapping() if _names_bits(content):
            return _joined(content, written)
        case Mapping() if content:
            return content.items()
        case [Mapping() as first, *_] if _names_bits(first):  # a table, saved by rows
            if any(row.keys() != first.keys() for row in content):
                raise ValueError("its shots name different bits")
            return _joined({name: [row[name] for row in content] for name in first}, written)
        case [_, *_]:
            return _listed(content)
    raise InputError(NO_COUNTS)


def _unwrapped(content: Any) -> Any:
    """Return what is inside any list of one, table of one, or wrapper of IBM's."""
    while True:
        match content:
            case {"__type__": "PrimitiveResult", "__value__": {"pub_results": circuits}}:
                content = _only(circuits)
            case {"__type__": "SamplerPubResult" | "PubResult", "__value__": {"data": inner}}:
                content = inner
            case {"__type__": "Result", "__value__": inner}:
                content = inner
            case {"__type__": "DataBin" | "BitArray"} | {"results": [{"data": _}, *_]}:
                return content
            case {"__type__": str(kind)}:
                raise InputError(f"it holds IBM's {kind:.40}. Save the result of a Sampler.")
            case [Mapping() as inner] if not _names_bits(inner):
                content = inner
            case Mapping() if len(content) == 1 and not _names_bits(content):
                (inner,) = content.values()
                if not isinstance(inner, Mapping | list):
                    return content
                content = inner
            case _:
                return content


def _only(circuits: Sequence[Any]) -> Any:
    if len(circuits) != 1:
        raise InputError(
            f"it holds the results of {len(circuits)} circuits. Save each in a file of its own."
        )
    return circuits[0]


def _listed(entries: list[Any]) -> Tally:
    """Read a list of shots, or of pairs as from `list(counts.items())`."""
    match entries[0]:
        case Mapping():
            return _only(entries).items()
        case [list(), int() | float()]:
            return [(outcome, shots) for outcome, shots in entries]
        case [str(outcome), int() | float()] if len(outcome) > 1:
            return [(outcome, shots) for outcome, shots in entries]
    return [(outcome, 1) for outcome in entries]


def _qiskit_data(circuit: Mapping[str, Any], written: Mask) -> Tally:
    """Read one circuit of Qiskit's `Result.to_dict`, or of the REST answer of IBM's Sampler."""
    if "data" not in circuit:
        return circuit.items()
    data = circuit["data"]
    if "counts" not in data:
        return _joined(data, written)
    return [(_as_number(outcome), shots) for outcome, shots in data["counts"].items()]


def _as_number(string: str) -> str:
    """Mark a string of Qiskit's as a number, whose first bit is on the right in every dialect."""
    return string if string.startswith(("0x", "0b")) else f"0b{string}"


def _pytket_result(result: Mapping[str, Any], written: Mask) -> Tally:
    """Read `BackendResult.to_dict`, which packs the bits of a shot in the order of "bits"."""
    if result.get("ppcirc"):
        raise InputError("its bits still need pytket's postprocessing. Save result.get_counts().")
    if "shots" in result:
        packed = result["shots"]["array"]
        shots = [1] * len(packed)
    elif "counts" in result:
        packed = [entry["outcome"]["array"][0] for entry in result["counts"]]
        shots = [entry["count"] for entry in result["counts"]]
    else:
        raise InputError("it is a pytket result with no shots. Run the circuit with n_shots.")
    rows = np.unpackbits(np.array(packed, np.uint8), axis=1)
    names = [f"{register}[{index}]" for register, (index,) in result["bits"]]
    columns = {name: rows[:, [place]] for place, name in enumerate(names)}
    outcomes = (outcome for outcome, _ in _joined(columns, written))
    return list(zip(outcomes, shots, strict=True))


def _names_bits(table: Mapping[Any, Any]) -> bool:
    """Tell whether the keys name bits or registers. One register alone is only a wrapper."""
    names = [_NAMED_BITS.fullmatch(str(key)) for key in table]
    if len(names) == 1:
        (value,) = table.values()
        return bool(names[0] and names[0]["index"] and not isinstance(value, Mapping))
    return any(names)


def _joined(parts: Mapping[str, Any], written: Mask) -> Tally:
    """Put together the shots of registers, or of single bits, each in the place that it names."""
    width = len(written)
    registers = {"bits": range(width)} | short_registers(width)
    columns: dict[int, Bits] = {}
    for name, given in parts.items():
        if len(parts) == 1 and not _NAMED_BITS.fullmatch(name):
            places = range(width)  # a provider may rename the only register
        else:
            places = _places(name, registers)
        rows = _rows(given, len(places))
        check_size(len(rows) * width)
        if rows.shape[1] != len(places):
            raise InputError(
                f"{name!r:.40} has {rows.shape[1]} bits, but the circuit's has {len(places)}. Is "
                "it another circuit's file?"
            )
        if twice := columns.keys() & places:
            raise InputError(f"it gives bit {min(twice)} twice. Keep one.")
        columns.update(zip(places, rows.T, strict=True))

    if missing := set(np.flatnonzero(written).tolist()) - columns.keys():
        raise InputError(
            f"it lacks bit {min(missing)}, which the circuit writes. Save every bit. Or is it "
            "another circuit's file?"
        )
    totals = {len(column) for column in columns.values()}
    if len(totals) > 1:
        raise InputError(f"its bits have {min(totals)} to {max(totals)} shots. Save it again.")
    bits = np.zeros((totals.pop(), width), np.uint8)
    for place, column in columns.items():
        bits[:, place] = column
    digits = bits[:, ::-1] + ord("0")
    return [(f"0b{row.tobytes().decode()}", 1) for row in digits]


def _places(name: str, registers: Mapping[str, range]) -> range:
    """Return the bits that a name such as bits32, bits_4 or bits32[4] stands for."""
    named = _NAMED_BITS.fullmatch(name)
    places = registers.get(named["register"], range(0)) if named else range(0)
    if named and named["index"]:
        index = int(named["index"])
        places = places[index : index + 1]
    if not places:
        raise InputError(
            f"it has {name!r:.40}, which is no bit or register of the circuit. Save only the "
            "circuit's own bits. Or is it another circuit's file?"
        )
    return places


def _rows(given: Any, width: int) -> Bits:
    """Return `rows[shot, bit]` of one register, or of one bit."""
    match given:
        case np.ndarray():
            return given
        case {"__type__": "BitArray", "__value__": {"array": array, "num_bits": size}}:
            return bit_array_rows(array["__value__"], size)
        case {"samples": samples}:
            size = given.get("num_bits", width)
            if size != width:
                return np.zeros((0, size), np.uint8)  # the caller names both widths
            return _rows(samples, width)
        case {"packed_digits": digits, "binary": True, "shape": [shots, *_] as shape}:  # Cirq's
            bits = np.unpackbits(np.frombuffer(bytes.fromhex(digits), np.uint8))
            return bits[: np.prod(shape)].reshape(shape).reshape(shots, -1)
        case Mapping() if list(given) == [str(shot) for shot in range(len(given))] and width == 1:
            return _rows(list(given.values()), width)  # a column of a pandas table
        case [str(), *_]:
            check_size(len(given) * width)
            given = [_register_string(string, width) for string in given]
        case Mapping():
            raise InputError(
                "it counts each register or bit apart, which loses what the same shot gave in the "
                "others. Save the counts of all bits together, or the list of shots."
            )
    rows = np.array(given, ndmin=1)
    allowed = ("0", "1") if rows.dtype.kind == "U" else (0, 1)
    if not np.isin(rows, allowed).all():
        raise InputError("it has a value other than 0 or 1 for a bit. Save the bits as measured.")
    if not rows.size:
        raise InputError("it has 0 shots. Is it the right file?")
    return rows.astype(np.uint8).reshape(len(rows), -1)


def _register_string(string: str, width: int) -> list[int]:
    """A string that is given for a register by name has its first bit on the right."""
    if string.lower().startswith("0x"):
        string = f"{int(string, 16):0{width}b}"
    return [int(digit) for digit in reversed(string)]
