"""The hidden noise that is not a larger error: detuning, static ZZ, and dephasing by readout."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

import numpy as np
from qiskit.circuit import Instruction

from fluxcharge.circuits.cliffords import MATRICES
from fluxcharge.circuits.compiler.compiled import Compiled, in_time_order
from fluxcharge.circuits.compiler.lowering import Slot
from fluxcharge.circuits.device import Device
from fluxcharge.model.gates import Op
from fluxcharge.noise.settings.hidden import HiddenNoise

# "detuning" is an RZ by its angle times a normal number that is drawn for each qubit and shot.
# "static_zz" is an RZZ. "kick" is a Z, and its angle is the probability.
DISTURBANCES = ("detuning", "static_zz", "kick")
# How each Clifford maps Z: to itself (1), to minus itself (-1), or elsewhere (0).
_Z_SIGNS = [round(float(np.abs(m[0, 0]) ** 2 - np.abs(m[0, 1]) ** 2)) for m in MATRICES]


def disturbed(
    compiled: Compiled, device: Device, hidden: HiddenNoise | None, data: Collection[int]
) -> Compiled:
    """Return a circuit with a slot for each disturbance of the qubits in `data`."""
    if not hidden or not (hidden.detuning or hidden.static_zz or hidden.measurement_dephasing):
        return compiled
    speeds: dict[tuple[int, ...], float] = {(q,): math.tau * hidden.detuning for q in data}
    coupled = [(a, b) for a in data for b in device.neighbours[a] if a < b and b in data]
    speeds |= dict.fromkeys(coupled, math.pi * hidden.static_zz)
    phases, slots = _Phases({on: speed for on, speed in speeds.items() if speed}), list[Slot]()
    for start, slot in in_time_order(compiled.slots):
        op, qubit = slot.op, slot.op.qubits[0]
        if op.name == "clifford":
            slots += phases.meet(qubit, start, _Z_SIGNS[op.clifford])
        elif op.name == "measure" and not op.final and (chance := hidden.measurement_dephasing):
            slots += [_slot("kick", (q,), chance) for q in device.neighbours[qubit] if q in data]
        slots.append(slot)
    return replace(compiled, slots=slots)


class _Phases:
    """Z and ZZ phases, which add up until a gate turns Z elsewhere. An X pulse reverses them."""

    def __init__(self, speeds: Mapping[tuple[int, ...], float]) -> None:
        self._speeds = speeds
        self._angles, self._since = dict.fromkeys(speeds, 0.0), dict.fromkeys(speeds, 0.0)

    def meet(self, qubit: int, time: float, sign: int) -> Iterator[Slot]:
        for on in (on for on in self._speeds if qubit in on):
            angle = self._angles[on] + self._speeds[on] * (time - self._since[on])
            self._angles[on], self._since[on] = sign * angle, time
            if angle and not sign:
                yield _slot("static_zz" if on[1:] else "detuning", on, angle)


def _slot(name: str, qubits: tuple[int, ...], angle: float) -> Slot:
    natives = ((Instruction(name, len(qubits), 0, [angle]), qubits),)
    return Slot(Op(name, qubits, angle), natives, 0.0, 0.0)
