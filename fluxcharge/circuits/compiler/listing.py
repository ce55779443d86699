"""The fault list of a compiled circuit, from the errors that its device reports."""

import math
from collections.abc import Iterator, Sequence
from typing import TypeAlias

import numpy as np

from fluxcharge.circuits.cliffords import IMAGES
from fluxcharge.circuits.compiler.lowering import Slot, error_of
from fluxcharge.circuits.device import Device
from fluxcharge.model import fault_list as f
from fluxcharge.model.gates import Op

_Row: TypeAlias = tuple[float, ...]  # the seven numbers of a row, and then its two rates

# A fit cannot learn a rate that starts at 0, so none starts below these.
_LEAST = {f.GATE_1Q: 2e-5, f.GATE_2Q: 5e-4, f.READOUT: 1e-3, f.FINAL_READOUT: 1e-3}
_LEAST |= {f.FAILED_RESET: 1e-3}
_LEAST_A_SECOND = 200.0
_LEAST_UNTIMED = 2e-4  # at each two-qubit gate of a device that has no durations
_IDLE = ((f.DEPHASING, f.ONLY_Z), (f.BIT_FLIP, f.ONLY_X | f.ONLY_Y))


class Lister:
    """Lists the faults of one device's circuits."""

    def __init__(self, device: Device) -> None:
        self._device = device
        self._rows: dict[tuple[Op, float], list[_Row]] = {}

    def fault_list(self, slots: Sequence[Slot]) -> f.FaultList:
        """Return the list of one circuit."""
        rows: list[_Row] = []
        for slot in slots:
            if (key := (slot.op, slot.seconds)) not in self._rows:
                self._rows[key] = list(self._of_slot(slot))
            rows += self._rows[key]
        table = np.array(rows)
        rates = table[:, 7:].astype(np.float32)
        return f.FaultList(table[:, :7].astype(np.int32), rates, np.array([len(rows)]))

    def _of_slot(self, slot: Slot) -> Iterator[_Row]:
        op, (a, b) = slot.op, (*slot.op.qubits, -1)[:2]
        if op.name == "delay":
            yield from () if op.resting else self._idle(a, slot.seconds)
            return
        error = error_of(slot.natives, self._device)
        if op.name == "measure":
            yield _step(f.MEASURE, a, 0, op.bit)
            yield _fault(f.MISREAD, op, op.bit, f.FINAL_READOUT if op.final else f.READOUT, error)
            yield from () if op.final else self._idle(a, slot.seconds)
            return
        if op.name == "reset":
            yield from (_step(f.RESET, a), _fault(f.FAULT, op, f.ONLY_X, f.FAILED_RESET, error))
            return
        if op.name == "clifford":
            yield _step(f.CLIFFORD, a, *(x + 2 * z for x, z in IMAGES[op.clifford]))
        elif op.name == "cz":
            yield _step(f.CZ, a, b)
        elif op.step is None:  # an interaction lets a Pauli through unchanged
            yield _step(f.ROTATION, a, b)
        if b >= 0:
            yield _fault(f.FAULT, op, f.ANY_PAIR, f.GATE_2Q, error)
            if not slot.seconds:
                for q in op.qubits:
                    yield from ((f.FAULT, q, -1, c, s, q, -1, _LEAST_UNTIMED, 0) for s, c in _IDLE)
        elif any(gate.name != "rz" for gate, _ in slot.natives) or error:
            yield _fault(f.FAULT, op, f.ANY_PAULI, f.GATE_1Q, error)

    def _idle(self, qubit: int, seconds: float) -> Iterator[_Row]:
        t1, t2 = self._device.coherence(qubit)
        for (source, paulis), rate in zip(_IDLE, (0.5 / t2 - 0.25 / t1, 0.5 / t1), strict=True):
            if seconds:
                rates = seconds * max(rate, _LEAST_A_SECOND), seconds * rate
                yield f.FAULT, qubit, -1, paulis, source, qubit, -1, *rates


def _step(op: int, a: int, b: int = -1, c: int = 0) -> _Row:
    return op, a, b, c, -1, -1, -1, 0, 0


def _fault(kind: int, op: Op, c: int, source: int, chance: float) -> _Row:
    """A channel with n equally likely Paulis is n independent faults, with this rate in all."""
    share = f.SOURCES[source].paulis / (f.SOURCES[source].paulis + 1)
    rate = -share * math.log1p(-min(chance / share, 0.99))
    qubits, place = (*op.qubits, -1)[:2], (*sorted(op.qubits), -1)[:2]
    return kind, *qubits, c, source, *place, max(rate, _LEAST[source]), rate
