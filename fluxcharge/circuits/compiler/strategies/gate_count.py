"""The circuits of release 0.1.0, which aim at few gates. Runs of that release extend with them.

Steps are scheduled late, with two X pulses in each long wait. A twirl puts random X gates on the
sites around each measurement. A placement is scored by the sum of its errors, wherever they fall.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from fluxcharge.circuits.cliffords import X_PULSE
from fluxcharge.circuits.compiler.compiled import Compiled
from fluxcharge.circuits.compiler.lowering import Slot
from fluxcharge.circuits.compiler.ordering import Prices
from fluxcharge.circuits.compiler.parity_maps import ParityMaps
from fluxcharge.circuits.compiler.scheduling import schedule_late
from fluxcharge.circuits.compiler.strategies.base import Strategy, TypicalCircuits
from fluxcharge.circuits.compiler.synthesis import Synthesizer
from fluxcharge.model.gates import Op, Recipe
from fluxcharge.model.placement import Placement
from fluxcharge.model.schedule import Step
from fluxcharge.noise.noisy_circuit import Trial, twirl_flips

# The rough harm to W of a wrong reading, where that of a gate's error is 1.
_WRONG_OUTCOME = 0.3
_WRONG_FINAL_READING = 0.1
_PERFECT_GATE = 1e-5  # so that fewer two-qubit gates win where no errors are reported


class GateCountStrategy(Strategy):
    """Compiles as release 0.1.0 did."""

    aim = "gate-count"
    prices = Prices(gate_time=0.03, gate=0.25, unshared_gate=1.3, urgency=0.5)
    worst_rzz = None
    twirls_by_default = False
    chooses_resets = False
    finalists = 6
    compares_coupled_rings = False
    typical_p_x = (0.5,)
    typical_measurements = 150
    models_have_rzz = False
    models_recycle_qubits = False

    def synthesize(self, trial: Trial, recipe: Recipe, maps: ParityMaps) -> list[Op]:
        """Return the ideal gates, with the X gates of the trial's twirl among them."""
        return list(_FrameSynthesizer(maps, recipe, self.prices).gates(trial))

    def schedule(
        self, ops: Sequence[Op], trial: Trial, placement: Placement, *, decouple: bool
    ) -> Compiled:
        """Schedule late, and decouple every qubit that holds a state."""
        bridges = () if placement.routed else placement.bridges

        def fill(qubit: int, ticks: int, after: str) -> list[Slot]:
            if qubit in bridges:  # it is taken to rest in |0>
                return self.clock.plain_wait(qubit, ticks, "reset")
            if decouple and self.clock.has_room_for_pulses(qubit, ticks, after):
                return self._two_pulses(qubit, ticks)
            return self.clock.plain_wait(qubit, ticks, after)

        slots = self.lowering.slots(self.lowering.basic_ops(ops))
        return replace(schedule_late(slots, self.clock, fill), flips=twirl_flips(trial))

    def _two_pulses(self, qubit: int, ticks: int) -> list[Slot]:
        """Return a wait with X pulses after a quarter and three quarters of it, as in CPMG."""
        pulse = self.lowering.clifford(qubit, X_PULSE)
        idle = ticks - 2 * self.clock.ticks(pulse)
        before = self.clock.delay(qubit, idle // 4)
        between = self.clock.delay(qubit, idle // 2)
        behind = self.clock.delay(qubit, idle - idle // 4 - idle // 2)
        return [before, pulse, between, pulse, behind]

    def idle_error(self, qubit: int, seconds: float) -> float:
        """Every Pauli error counts."""
        return seconds * self.device.idle_rate(qubit)

    def loss(self, circuits: TypicalCircuits) -> float:
        """Return the weighted sum of all errors."""
        slots = [slot for circuit in circuits for slot in circuit.compiled.slots]
        return sum(_harm(slot) + self._leaks(slot) for slot in slots)

    def _leaks(self, slot: Slot) -> float:
        """Return the chance that a reading or a reset begins a spell of leakage."""
        if slot.op.name in ("measure", "reset") and not slot.op.final:
            return self.device.leak(slot.op.qubits[0], "reading").rate
        return 0.0


def _harm(slot: Slot) -> float:
    if slot.op.name == "measure":
        return slot.error * (_WRONG_FINAL_READING if slot.op.final else _WRONG_OUTCOME)
    if len(slot.op.qubits) == 2:
        return slot.error + _PERFECT_GATE
    return slot.error


class _FrameSynthesizer(Synthesizer):
    """Before each measurement, puts its sites under X or not, as `Trial.frames` says."""

    def __init__(self, maps: ParityMaps, recipe: Recipe, prices: Prices) -> None:
        super().__init__(maps, recipe, prices)
        self._frame = [0] * maps.size

    def _before_measurement(self, trial: Trial, step: Step, outcome: int) -> Iterator[Op]:
        if trial.frames is None:
            return
        size = self._maps.size
        data = self._maps.placement.data
        for site in step.pauli(size):
            wanted = int(trial.frames[outcome, site])
            if self._frame[site] == wanted:
                continue
            self._frame[site] = wanted
            yield Op("x", (data[site],))
            # Across a bond that is on, the X carries a Z.
            if self._bond_is_on[site - 1]:
                yield Op("z", (data[site - 1],))
            if self._bond_is_on[site]:
                yield Op("z", (data[(site + 1) % size],))
