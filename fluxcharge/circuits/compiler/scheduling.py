"""When each operation runs, with every wait spelled out, so that the device adds none of its own.

`IdleScheduler` times the protocol, and protects the qubits that wait. `schedule_late` adds only
delays, for calibration circuits, whose gates must stay as they were given.
"""

import math
from bisect import bisect_right, insort
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import TypeAlias

from qiskit.circuit import Delay

from fluxcharge.circuits.cliffords import (
    HADAMARD,
    IDENTITY,
    INVERSES,
    PAULI_IMAGES,
    PRODUCTS,
    SQRT_X,
    X_PULSE,
)
from fluxcharge.circuits.compiler.compiled import Compiled
from fluxcharge.circuits.compiler.lowering import Lowering, Slot
from fluxcharge.circuits.device import Device
from fluxcharge.model.gates import Op
from fluxcharge.noise.pauli.program import PAULI_X, PAULI_Y, PAULI_Z

_SHORTEST_DECOUPLED = 12  # in X pulses; a shorter wait gains less than two pulses cost

# Returns the slots of a wait, from its qubit, its ticks and the name of the operation before it.
FillWait: TypeAlias = Callable[[int, int, str], Iterable[Slot]]


class Clock:
    """A device's grid of times.

    Attributes:
        tick: In seconds, the shortest time that meets all of the device's rules of alignment.
        has_delays: Whether waits can be spelled out at all.
    """

    def __init__(self, device: Device, lowering: Lowering) -> None:
        target = device.target
        self.device = device
        self.lowering = lowering
        self._dt_per_tick = math.lcm(
            target.granularity, target.pulse_alignment, target.acquire_alignment
        )
        self.tick = (target.dt or 1e-9) * self._dt_per_tick
        self.has_delays = bool(target.dt) and device.has("delay")
        self.delay = lru_cache(maxsize=50_000)(self._delay)

    def ticks(self, slot: Slot) -> int:
        """Return the length of a slot, rounded up to the grid."""
        return math.ceil(slot.seconds / self.tick - 1e-6)

    def has_room_for_pulses(self, qubit: int, ticks: int, after: str) -> bool:
        """Tell whether a wait is long enough to protect. A qubit just read or reset needs none.

        With no delays between them, a machine would run the pulses back to back, or merge them.
        """
        if after in ("measure", "reset") or not self.device.takes_delays:
            return False
        pulse = self.ticks(self.lowering.clifford(qubit, X_PULSE))
        return pulse > 0 and ticks >= _SHORTEST_DECOUPLED * pulse

    def plain_wait(self, qubit: int, ticks: int, after: str) -> list[Slot]:
        """Return one delay, or nothing for no time. After a reset, the qubit rests in |0>."""
        return [self.delay(qubit, ticks, resting=after == "reset")] if ticks else []

    def compiled(self, slots: Sequence[Slot], ticks: int) -> Compiled:
        """Return the circuit of slots that last `ticks` in all."""
        bits = 1 + max(slot.op.bit for slot in slots)
        return Compiled(list(slots), ticks * self.tick, self.device.width, bits)

    def padding(self, busy_until: Mapping[int, int], end: int) -> list[Slot]:
        """Return the delays that bring each qubit from its last operation to the circuit's end."""
        return [
            self.delay(qubit, end - time, resting=True)
            for qubit, time in busy_until.items()
            if time < end
        ]

    def _delay(self, qubit: int, ticks: int, *, resting: bool = False) -> Slot:
        seconds = ticks * self.tick
        error = 0.0 if resting else seconds * self.device.idle_rate(qubit)
        natives = ((Delay(ticks * self._dt_per_tick, self.device.delay_unit), (qubit,)),)
        return Slot(Op("delay", (qubit,), resting=resting), natives, seconds, error)


class IdleScheduler:
    """Reads each qubit as soon as it can, and turns a waiting qubit so that it loses least.

    A qubit may have a *harmless axis*: a Pauli whose errors hardly matter to W. A long wait is

        turn, half of the delay, X, the other half, closing gate.

    The turn brings the harmless axis to where the qubit's errors are commonest. The X is a spin
    echo, which cancels a slow detuning. The closing gate undoes both, and includes the one-qubit
    gate that the circuit had there.
    """

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._wait = lru_cache(maxsize=100_000)(self.wait)

    def schedule(
        self, slots: Sequence[Slot], harmless_axes: Mapping[int, int], *, decouple: bool
    ) -> Compiled:
        """Return the slots with delays, turns and echoes among them.

        Args:
            slots: As `Lowering` gives them, with each run of one-qubit Cliffords merged.
            harmless_axes: For the qubits that have one, the axis before their first gate.
            decouple: Whether long waits get an echo.
        """
        clock = self._clock
        lengths = [clock.ticks(slot) for slot in slots]
        starts, end = _early_starts(slots, lengths, clock.device.parallel_operations)
        if not clock.has_delays:
            return clock.compiled(slots, end)

        timeline: list[Slot] = []
        axes = dict(harmless_axes)
        pending: dict[int, int] = {}  # Cliffords, each to be placed with the wait that it ends
        busy_until: dict[int, int] = {}
        last_op: dict[int, str] = {}
        for slot, start, length in zip(slots, starts, lengths, strict=True):
            op = slot.op
            if op.name == "clifford":
                pending[op.qubits[0]] = op.clifford
                continue
            for qubit in op.qubits:
                gate = pending.pop(qubit, IDENTITY)
                ticks = start - busy_until.get(qubit, 0)
                axis = axes.get(qubit)
                if ticks or gate != IDENTITY:
                    after = last_op.get(qubit, "reset")
                    timeline += self._wait(qubit, ticks, gate, axis, after, decouple)
                if axis is not None:
                    # A site whose input was drawn by a reading starts anew from there.
                    is_read = op.name == "measure"
                    axes[qubit] = harmless_axes[qubit] if is_read else PAULI_IMAGES[gate][axis]
                busy_until[qubit] = start + length
                last_op[qubit] = slot.ending
            timeline.append(slot)
        return clock.compiled(timeline + clock.padding(busy_until, end), end)

    def wait(
        self, qubit: int, ticks: int, gate: int, axis: int | None, after: str, decouple: bool
    ) -> list[Slot]:
        """Return slots that last `ticks` and multiply to the Clifford `gate`.

        `axis` is the harmless one, and `after` names the qubit's operation before the wait.
        """
        clock = self._clock
        turn = echo = IDENTITY
        if clock.has_room_for_pulses(qubit, ticks, after):
            turn = self._best_turn(qubit, ticks * clock.tick, axis)
            if decouple:
                echo = X_PULSE
        undo = INVERSES[PRODUCTS[turn][echo]]

        opening = self._slots(qubit, turn)
        middle = self._slots(qubit, echo)
        closing = self._slots(qubit, PRODUCTS[undo][gate])
        idle = ticks - sum(map(clock.ticks, opening + middle + closing))
        before_echo = idle // 2 if middle else idle
        return [
            *opening,
            *clock.plain_wait(qubit, before_echo, after),
            *middle,
            *clock.plain_wait(qubit, idle - before_echo, after),
            *closing,
        ]

    def _slots(self, qubit: int, clifford: int) -> list[Slot]:
        return [] if clifford == IDENTITY else [self._clock.lowering.clifford(qubit, clifford)]

    def _best_turn(self, qubit: int, seconds: float, axis: int | None) -> int:
        """Return the Clifford that turns the harmless axis best, if it is worth one more pulse.

        In a time t, X and Y errors each have the chance t / (4 T1), and Z errors have
        t / (2 T2) - t / (4 T1). So to have the harmless axis along Z, and not across it, saves
        t (1 / T2 - 1 / T1) / 2. That is negative where T2 > T1, and the axis is then turned away.
        """
        t1, t2 = self._clock.device.coherence(qubit)
        saved_along_z = seconds * (1 / t2 - 1 / t1) / 2
        pulse_error = self._clock.lowering.clifford(qubit, SQRT_X).error
        if axis == PAULI_X and saved_along_z > pulse_error:
            return HADAMARD
        if axis == PAULI_Y and saved_along_z > pulse_error:
            return SQRT_X
        if axis == PAULI_Z and -saved_along_z > pulse_error:
            return HADAMARD
        return IDENTITY


def _early_starts(
    slots: Sequence[Slot], lengths: Sequence[int], parallel: int | None
) -> tuple[list[int], int]:
    """Return the start of each slot, and the end of the circuit.

    Readings and `early` gates come as soon as they can, and the rest just before they are needed.
    If only so many slow operations can be `parallel`, each takes a zone in its turn, and keeps it.
    """
    starts = []
    zones = [0] * min(parallel or 0, len(slots))  # when each is free, in rising order
    free_at: dict[int, int] = {}
    for slot, length in zip(slots, lengths, strict=True):
        first, last = slot.op.qubits[0], slot.op.qubits[-1]  # the same, for one qubit
        start = max(free_at.get(first, 0), free_at.get(last, 0))
        if zones and _takes_a_zone(slot.op):
            # The last zone to come free in time leaves the earlier ones for other qubits.
            start = max(start, zones.pop(max(bisect_right(zones, start) - 1, 0)))
            insort(zones, start + length)
        starts.append(start)
        free_at[first] = free_at[last] = start + length

    needed_at = dict(free_at)
    for index in reversed(range(len(slots))):
        op = slots[index].op
        first, last = op.qubits[0], op.qubits[-1]
        if not (op.early or op.name == "measure" or (zones and _takes_a_zone(op))):
            starts[index] = min(needed_at[first], needed_at[last]) - lengths[index]
        needed_at[first] = needed_at[last] = starts[index]
    return starts, max(free_at.values())


def _takes_a_zone(op: Op) -> bool:
    return len(op.qubits) == 2 or op.name in ("measure", "reset")


def schedule_late(slots: Sequence[Slot], clock: Clock, fill: FillWait | None = None) -> Compiled:
    """Run each slot as late as it can, but read a qubit as soon as its two-qubit gates are done.

    A qubit is thus prepared just before it is used, and has less time to decay. Each wait is a
    plain delay, unless `fill` is given.
    """
    lengths = [clock.ticks(slot) for slot in slots]
    if parallel := clock.device.parallel_operations:
        starts, _ = _early_starts(slots, lengths, parallel)
    else:
        starts = _late_starts(slots, lengths)
    end = max(start + length for start, length in zip(starts, lengths, strict=True))
    if not clock.has_delays:
        return clock.compiled(slots, end)

    fill = fill or clock.plain_wait
    timeline: list[Slot] = []
    busy_until: dict[int, int] = {}
    last_op: dict[int, str] = {}
    for slot, start, length in zip(slots, starts, lengths, strict=True):
        for qubit in slot.op.qubits:
            if ticks := start - busy_until.get(qubit, 0):
                timeline += fill(qubit, ticks, last_op.get(qubit, "reset"))
            busy_until[qubit] = start + length
            last_op[qubit] = slot.ending
        timeline.append(slot)
    return clock.compiled(timeline + clock.padding(busy_until, end), end)


def _late_starts(slots: Sequence[Slot], lengths: Sequence[int]) -> list[int]:
    # Backwards: how long before the end each slot must start, and whether it is a reading or one
    # of the one-qubit gates that lead up to one.
    leads = [0] * len(slots)
    leads_to_reading = [False] * len(slots)
    lead_of_qubit: dict[int, int] = {}
    about_to_be_read: set[int] = set()
    for index in reversed(range(len(slots))):
        op = slots[index].op
        first, last = op.qubits[0], op.qubits[-1]
        lead = max(lead_of_qubit.get(first, 0), lead_of_qubit.get(last, 0)) + lengths[index]
        leads[index] = lead_of_qubit[first] = lead_of_qubit[last] = lead
        if op.name == "measure":
            about_to_be_read.add(first)
        elif first != last or op.name == "reset":
            about_to_be_read -= {first, last}
        leads_to_reading[index] = first in about_to_be_read

    # Forwards: on a qubit that has met another since it was last read, those follow at once.
    end = max(leads)
    starts = []
    free_at: dict[int, int] = {}
    entangled: set[int] = set()
    for index, slot in enumerate(slots):
        first, last = slot.op.qubits[0], slot.op.qubits[-1]
        follows_at_once = leads_to_reading[index] and first in entangled
        start = free_at[first] if follows_at_once else end - leads[index]
        starts.append(start)
        free_at[first] = free_at[last] = start + lengths[index]
        if first != last:
            entangled |= {first, last}
        elif slot.op.name == "measure":
            entangled.discard(first)
    return starts
