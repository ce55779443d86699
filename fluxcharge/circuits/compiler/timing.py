"""When each operation runs, with every wait spelled out as a delay."""

import math
from collections.abc import Collection, Iterator, Sequence
from functools import lru_cache

from qiskit.circuit import Delay

from fluxcharge.circuits.cliffords import FOLLOWED_BY
from fluxcharge.circuits.compiler.lowering import Lowering, Slot
from fluxcharge.circuits.device import Device
from fluxcharge.model.gates import Op

SHORTEST_DECOUPLED = 12  # in X pulses; a shorter wait gains less than two pulses cost


class Timer:
    """Schedules late, so that qubits rest in |0>, but reads each qubit as soon as it can."""

    def __init__(self, device: Device, lowering: Lowering) -> None:
        self.device, self._lowering, target = device, lowering, device.target
        grid = (target.granularity, target.pulse_alignment, target.acquire_alignment)
        self._grain = math.lcm(*grid)
        self.timed = bool(target.dt) and device.has("delay")
        self.delay = lru_cache(maxsize=50_000)(self._new_delay)
        self.tick = (target.dt or 1e-9) * self._grain

    def schedule(
        self, slots: Sequence[Slot], *, decouple: bool, bridges: Collection[int] = ()
    ) -> tuple[list[Slot], float]:
        """Return the slots with delays and decoupling pulses among them, and the total time."""
        lengths = [self.ticks(slot) for slot in slots]
        starts = _start_times(slots, lengths)
        total = max(start + length for start, length in zip(starts, lengths, strict=True))
        if not self.timed:
            return list(slots), total * self.tick
        reached: dict[int, int] = {}
        last: dict[int, str] = {}
        timeline: list[Slot] = []
        for slot, start, length in zip(slots, starts, lengths, strict=True):
            for qubit in slot.op.qubits:
                state = "reset" if qubit in bridges else last.get(qubit, "reset")
                timeline += self._wait(qubit, start - reached.get(qubit, 0), state, decouple)
                reached[qubit], last[qubit] = start + length, slot.op.name
            timeline.append(slot)
        for qubit, end in reached.items():
            timeline += self._wait(qubit, total - end, "reset", False)
        return timeline, total * self.tick

    def ticks(self, slot: Slot) -> int:
        """Return the length of a slot on the device's grid of times."""
        return math.ceil(slot.seconds / self.tick - 1e-6)

    def _wait(self, qubit: int, ticks: int, after: str, decouple: bool) -> Iterator[Slot]:
        if not ticks:
            return
        if decouple and after not in ("measure", "reset"):
            pulse = self._lowering.clifford(qubit, FOLLOWED_BY["x"][0])
            if ticks >= SHORTEST_DECOUPLED * self.ticks(pulse) > 0:
                spare = ticks - 2 * self.ticks(pulse)
                before, between = self.delay(qubit, spare // 4), self.delay(qubit, spare // 2)
                rest = self.delay(qubit, spare - spare // 4 - spare // 2)
                yield from (before, pulse, between, pulse, rest)
                return
        yield self.delay(qubit, ticks, resting=after == "reset")

    def _new_delay(self, qubit: int, ticks: int, *, resting: bool = False) -> Slot:
        seconds = ticks * self.tick
        return Slot(
            Op("delay", (qubit,), resting=resting),
            ((Delay(ticks * self._grain), (qubit,)),),
            seconds,
            0.0 if resting else seconds * self.device.idle_rate(qubit),
        )


def _start_times(slots: Sequence[Slot], lengths: Sequence[int]) -> list[int]:
    before: dict[int, int] = {}  # how long before the end each qubit is next needed
    leads, closing, pulled = [0] * len(slots), set(), [False] * len(slots)
    for index in reversed(range(len(slots))):
        op = slots[index].op
        leads[index] = max(before.get(qubit, 0) for qubit in op.qubits) + lengths[index]
        before.update(dict.fromkeys(op.qubits, leads[index]))
        if op.name == "measure":
            closing.add(op.qubits[0])
        elif len(op.qubits) > 1 or op.name == "reset":
            closing -= set(op.qubits)
        pulled[index] = op.qubits[0] in closing

    total, starts, entangled = max(leads), [], set[int]()
    ends: dict[int, int] = {}
    for slot, lead, length, early in zip(slots, leads, lengths, pulled, strict=True):
        qubits = slot.op.qubits
        starts.append(ends[qubits[0]] if early and qubits[0] in entangled else total - lead)
        ends.update(dict.fromkeys(qubits, starts[-1] + length))
        if len(qubits) > 1:
            entangled |= set(qubits)
        elif slot.op.name == "measure":
            entangled.discard(qubits[0])
    return starts
