"""The records format: JSON Lines, one circuit a line.

A file takes the quickest way that fits it. Blocks of the plainest lines are read as columns
(plain_lines.py). From the first block that is not plain, each JSON object is checked alone
(record_line.py), and so is each circuit of a CSV table (record_table.py).
"""

import json
import struct
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from fluxcharge.errors import InputError
from fluxcharge.formats.counts import weight_warning
from fluxcharge.formats.plain_lines import plain_records
from fluxcharge.formats.record_line import WIRING, ParsedLine, plain_wiring
from fluxcharge.formats.record_table import is_table, table_circuits
from fluxcharge.model.records import Batch, Record, Records, Trajectories
from fluxcharge.model.schedule import PAD
from fluxcharge.model.wiring import Wiring
from fluxcharge.support.arrays import Bits, Integers
from fluxcharge.support.files.json_stream import json_objects
from fluxcharge.support.files.text import PathLike, open_text, parse_json

_BITS_PER_READ = 1 << 21
_MOST_WARNINGS = 10


def stream_records(path: PathLike) -> Iterator[Records]:
    """Read a records file in consecutive parts of a few megabytes."""
    part = None
    for part in _read(path):
        yield part
    if part is None:
        raise InputError(
            f"{path} has no records. It should hold one JSON object a line, or CSV rows."
        )


def _read(path: PathLike) -> Iterator[Records]:
    def where(line: int) -> str:
        return f"{path}, line {line}"

    # A pipe can be read only once, so only a file is looked at first.
    if Path(path).expanduser().is_file() and is_table(path):
        yield from _parts(table_circuits(path), where)
        return
    with open_text(path) as stream:
        lines = 0
        while block := stream.read(_BITS_PER_READ) + stream.readline(_BITS_PER_READ):
            if (part := plain_records(block, lines)) is None:
                yield from _parts(json_objects(path, stream, block, lines + 1), where, lines)
                return
            yield part
            lines += len(part)


def parse_records(lines: Iterable[object]) -> Iterator[Records]:
    """Read the lines of a records file from memory, each as a dictionary or as JSON text."""
    entries = ((index, _as_json(line, f"Record {index}")) for index, line in enumerate(lines))
    return _parts(entries, lambda index: f"Record {index}")


def _as_json(line: object, where: str) -> Any:
    if isinstance(line, str) and line.lstrip().startswith("{"):
        return parse_json(line, where)
    if not isinstance(line, Mapping):
        raise InputError(
            f"{where} is {line!r:.60}, but must be a dictionary with the keys of a records line. "
            "Give a list of those, a list of what `read_records` returns, or one path."
        )
    try:
        return json.loads(json.dumps(line, default=_plain))
    except (TypeError, ValueError, RecursionError) as error:
        raise InputError(f"{where} cannot be a records line ({error}). Use plain data.") from None


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return dict(value) if isinstance(value, Mapping) else str(value)


def _parts(
    entries: Iterable[tuple[int, Any]], where: Callable[[int], str], first: int = 0
) -> Iterator[Records]:
    """Check entries, each with its place in the source, and gather them into batches.

    `where` names a place for an error. The circuits are numbered from `first`.
    """
    groups: defaultdict[object, _Group] = defaultdict(_Group)
    held = 0
    for number, (place, entry) in enumerate(entries, first):
        try:
            circuit = ParsedLine.parse(entry)
        except InputError as error:
            raise InputError(f"{where(place)}: {error}") from None
        # A batch pads its schedules to the longest, so one of unusual length goes apart.
        length = (len(circuit.codes) // (4 * circuit.key.measurements)).bit_length()
        kind = circuit.key, bool(circuit.finals), circuit.wiring is None, length
        group = groups[kind]
        group.numbers.append(number)
        group.circuits.append(circuit)
        held += len(circuit.outcomes) + len(circuit.inputs) + len(circuit.codes)
        if held >= _BITS_PER_READ:
            yield Records(group.batch() for group in groups.values())
            groups.clear()
            held = 0
    if groups:
        yield Records(group.batch() for group in groups.values())


@dataclass
class _Group:
    """Lines of one point, on their way to a batch."""

    numbers: list[int] = field(default_factory=list)
    circuits: list[ParsedLine] = field(default_factory=list)

    def batch(self) -> Batch:
        circuits = self.circuits
        first = circuits[0]
        key = first.key
        wirings = [circuit.wiring for circuit in circuits if circuit.wiring]
        unused = list(dict.fromkeys(chain.from_iterable(c.unused_weights for c in circuits)))
        return Batch(
            trajectories=Trajectories(
                size=key.size,
                beta=key.beta,
                beta_x=key.beta_x,
                coupling=key.coupling,
                steps=_padded([circuit.codes for circuit in circuits]),
                shots=np.array([circuit.shots for circuit in circuits]),
                outcomes=_bits((c.outcomes for c in circuits), key.measurements),
            ),
            numbers=np.array(self.numbers),
            inputs=_bits((c.inputs for c in circuits), key.size),
            finals=_bits((c.finals for c in circuits), key.size) if first.finals else None,
            wiring=Wiring.stack(wirings) if wirings else None,
            p_x=key.p_x,
            variant=key.variant,
            warnings=tuple(map(weight_warning, unused[:_MOST_WARNINGS])),
        )


def _padded(schedules: Sequence[Sequence[int]]) -> Integers:
    """Return `steps[circuit, :]`, with PAD after the end of each schedule."""
    lengths = np.array([len(codes) for codes in schedules])
    steps = np.full((len(schedules), lengths.max()), PAD, np.int16)
    in_use = np.arange(steps.shape[1]) < lengths[:, None]
    # Packing is faster than having NumPy convert each code.
    packed = b"".join(struct.pack(f"{len(codes)}h", *codes) for codes in schedules)
    steps[in_use] = np.frombuffer(packed, np.int16)
    return steps


def _bits(digits: Iterable[bytes], width: int) -> Bits:
    return np.frombuffer(b"".join(digits), np.uint8).reshape(-1, width) - np.uint8(ord("0"))


def _strings(bits: Bits) -> list[str]:
    text = (bits + ord("0")).tobytes().decode()
    width = bits.shape[1]
    return [text[start : start + width] for start in range(0, len(text), width)]


def format_record(record: Record) -> str:
    """Return a circuit as a line of a records file, without the line end."""
    key = record.key
    entry: dict[str, Any] = {"size": key.size, "beta": key.beta, "coupling": key.coupling}
    if key.beta_x is not None:
        entry["beta_x"] = key.beta_x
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
        plain = plain_wiring(key)
        for name in WIRING:
            row = getattr(wiring, name)[record.row]
            if (row != getattr(plain, name)).any():
                entry[name] = row.tolist()
    return json.dumps(entry)
