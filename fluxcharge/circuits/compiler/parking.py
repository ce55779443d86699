"""Timing for signal: steps run as soon as they can, and a waiting qubit is turned to wait well.

Each data qubit has an axis along which errors hardly matter to W: X on sublattice A, and Z on B.
An idle qubit's Z errors grow as 1 / T2, and its X and Y errors as 1 / T1. So where T2 is short,
it pays to turn the harmless axis to Z for the length of a wait.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache

from fluxcharge.circuits.cliffords import FOLLOWED_BY, INVERSES, PRODUCTS, TURNS
from fluxcharge.circuits.compiler.lowering import Lowering, Slot
from fluxcharge.circuits.compiler.timing import SHORTEST_DECOUPLED, Timer
from fluxcharge.model.placement import Placement

_X, _Z, _Y = 1, 2, 3
_PULSE, _H, _SX = (FOLLOWED_BY[name][0] for name in ("x", "h", "sx"))
_TO_Z = {_X: _H, _Y: _SX}


def harmless_axes(placement: Placement) -> dict[int, int]:
    """Return each qubit's harmless axis before its first gate, which for a site is a Hadamard."""
    if placement.routed:  # swaps move the sites about
        return {}
    sites = {qubit: _X if site % 2 else _Z for site, qubit in enumerate(placement.data)}
    return sites | dict.fromkeys(placement.bridges, _Z)


class Parker:
    """Times the circuits of one device."""

    def __init__(self, timer: Timer, lowering: Lowering) -> None:
        self._timer, self._lowering = timer, lowering
        self._gap = lru_cache(maxsize=100_000)(self._fill)

    def schedule(
        self, slots: Sequence[Slot], axes: Mapping[int, int], *, decouple: bool
    ) -> tuple[list[Slot], float]:
        """Return the slots with delays, turns and echoes among them, and the total time."""
        timer = self._timer
        lengths = list(map(timer.ticks, slots))
        starts, total = _start_times(slots, lengths)
        if not timer.timed:
            return list(slots), total * timer.tick
        timeline: list[Slot] = []
        axis, held, reached, last = dict(axes), dict[int, int](), dict[int, int](), dict[int, str]()
        for slot, start, length in zip(slots, starts, lengths, strict=True):
            op = slot.op
            if op.name == "clifford":  # it is placed with the wait that it ends
                held[op.qubits[0]] = op.clifford
                continue
            for qubit in op.qubits:
                turn, after = held.pop(qubit, 0), last.get(qubit, "reset")
                if (ticks := start - reached.get(qubit, 0)) or turn:
                    timeline += self._gap(qubit, ticks, turn, axis.get(qubit, 0), after, decouple)
                if qubit in axis:
                    axis[qubit] = axes[qubit] if op.bit >= 0 else TURNS[turn][axis[qubit]]
                reached[qubit], last[qubit] = start + length, op.name
            timeline.append(slot)
        ends = {qubit: total - end for qubit, end in reached.items() if end < total}
        timeline += [timer.delay(qubit, ticks, resting=True) for qubit, ticks in ends.items()]
        return timeline, total * timer.tick

    def _fill(
        self, qubit: int, ticks: int, turn: int, axis: int, after: str, decouple: bool
    ) -> list[Slot]:
        """Return slots that last `ticks`, and come to the Clifford gate `turn`."""
        timer, pulse = self._timer, self._lowering.clifford(qubit, _PULSE)
        park = echo = 0
        if (
            after not in ("measure", "reset")
            and ticks >= SHORTEST_DECOUPLED * timer.ticks(pulse) > 0
        ):
            park, echo = self._best_turn(qubit, ticks * timer.tick, axis), _PULSE * decouple
        rest = PRODUCTS[INVERSES[PRODUCTS[park][echo]]][turn]
        first, middle, last = (
            [self._lowering.clifford(qubit, number)] if number else []
            for number in (park, echo, rest)
        )
        spare = ticks - sum(map(timer.ticks, first + middle + last))
        before, behind = (
            [timer.delay(qubit, part, resting=after == "reset")] if part else []
            for part in ((spare // 2, spare - spare // 2) if echo else (spare, 0))
        )
        return first + before + middle + behind + last

    def _best_turn(self, qubit: int, seconds: float, axis: int) -> int:
        """Return the gate that parks a qubit best, or 0 if none is worth its own error."""
        t1, t2 = self._timer.device.coherence(qubit)
        gain = seconds * (1 / t2 - 1 / t1) / 2  # of Z over the other axes
        turn = _H if axis == _Z else _TO_Z.get(axis, 0)
        worth = (-gain if axis == _Z else gain) > self._lowering.clifford(qubit, _SX).error
        return turn if worth else 0


def _start_times(slots: Sequence[Slot], lengths: Sequence[int]) -> tuple[list[int], int]:
    """Readings and `early` gates come as soon as they can, and the rest just before them."""
    starts, ends = [], dict[int, int]()
    for slot, length in zip(slots, lengths, strict=True):
        first, last = slot.op.qubits[0], slot.op.qubits[-1]
        starts.append(max(ends.get(first, 0), ends.get(last, 0)))
        ends[first] = ends[last] = starts[-1] + length
    total, needed = max(ends.values()), ends
    for index in reversed(range(len(slots))):
        op = slots[index].op
        first, last = op.qubits[0], op.qubits[-1]
        if not op.early and op.name != "measure":
            starts[index] = min(needed[first], needed[last]) - lengths[index]
        needed[first] = needed[last] = starts[index]
    return starts, total
