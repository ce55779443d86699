"""The records format: JSON Lines, one circuit a line."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np

from fluxcharge.errors import InputError
from fluxcharge.model.arrays import Bits
from fluxcharge.model.json_stream import json_objects
from fluxcharge.model.record_line import WIRING, Line, plain_wiring
from fluxcharge.model.records import Batch, Record, Records, Trajectories
from fluxcharge.model.schedule import PAD
from fluxcharge.model.textfile import PathLike
from fluxcharge.model.wiring import Wiring

_BITS_PER_READ = 1 << 21


def stream_records(path: PathLike) -> Iterator[Records]:
    """Read a records file in consecutive parts of a few megabytes."""
    groups: dict[object, _Group] = {}
    held, number = 0, -1
    for number, (line, entry) in enumerate(json_objects(path)):
        try:
            circuit = Line.parse(entry)
        except InputError as error:
            raise InputError(f"{path}, line {line}: {error}") from None
        # A batch pads its schedules to the longest, so one of unusual length goes apart.
        length = (len(circuit.codes) // (4 * circuit.key.measurements)).bit_length()
        kind = circuit.key, bool(circuit.finals), circuit.wiring is None, length
        if (group := groups.get(kind)) is None:
            group = groups[kind] = _Group()
        group.numbers.append(number)
        group.circuits.append(circuit)
        held += len(circuit.outcomes) + len(circuit.inputs) + len(circuit.codes)
        if held >= _BITS_PER_READ:
            yield Records(group.batch() for group in groups.values())
            groups, held = {}, 0
    if number < 0:
        raise InputError(f"{path} has no records. It should hold one JSON object a line.")
    if groups:
        yield Records(group.batch() for group in groups.values())


@dataclass
class _Group:
    """Lines of one point, on their way to a batch."""

    numbers: list[int] = field(default_factory=list)
    circuits: list[Line] = field(default_factory=list)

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
        plain = plain_wiring(key)
        for name in WIRING:
            row = getattr(wiring, name)[record.row]
            if (row != getattr(plain, name)).any():
                entry[name] = row.tolist()
    return json.dumps(entry)
