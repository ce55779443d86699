"""Circuits that keep as much of W as they can, by putting errors where they do least harm.

The steps that reveal the readout's charge run first. Every gate is twirled, and a waiting qubit
is turned so that its commonest error is a harmless one. A placement is scored by what each of its
faults would do to W, and its spells of leakage if those were learned. `charges` says which steps
and which errors those are.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fluxcharge.circuits.compiler.compiled import Compiled
from fluxcharge.circuits.compiler.faults import FaultTranslator
from fluxcharge.circuits.compiler.ordering import Prices
from fluxcharge.circuits.compiler.parity_maps import ParityMaps
from fluxcharge.circuits.compiler.scheduling import IdleScheduler
from fluxcharge.circuits.compiler.strategies.base import (
    CompileTypical,
    Strategy,
    TypicalCircuit,
    TypicalCircuits,
)
from fluxcharge.circuits.compiler.strategies.charges import (
    first_steps,
    harmless_axes,
    revealing_steps,
)
from fluxcharge.circuits.compiler.strategies.leakage import sample_spells
from fluxcharge.circuits.compiler.synthesis import Synthesizer
from fluxcharge.circuits.compiler.twirling import twirl
from fluxcharge.circuits.device import Device
from fluxcharge.model.gates import Op, Recipe
from fluxcharge.model.placement import Placement
from fluxcharge.model.symmetry import AB, A, Element, charge
from fluxcharge.noise.noisy_circuit import Trial
from fluxcharge.noise.pauli.masks import fault_masks, own_bits
from fluxcharge.noise.pauli.spells import spells_of

_LEAST_HARM = 0.04  # of a fault, even if it flips none of the outcomes that reveal the charge
_SHORTLIST = 3  # placements, which are scored again on more circuits
_SHORTLIST_REPEATS = 4
# Where operations take turns, a step gains nothing by starting on idle qubits. Only gates count.
SERIAL_PRICES = Prices(gate_time=0.4, gate=10.0, unshared_gate=10.0, urgency=0.5)


class SignalStrategy(Strategy):
    """Compiles for the most signal in the response of the readout. It is the default."""

    aim = "signal"
    prices = Prices(gate_time=0.06, gate=0.1, unshared_gate=0.1, urgency=0.5)
    worst_rzz = 2.5  # one RZZ takes the place of two other gates
    twirls_by_default = True
    chooses_resets = True
    finalists = 4
    compares_coupled_rings = True
    typical_p_x = (0.25, 0.75)
    typical_measurements = 48
    models_have_rzz = True
    models_recycle_qubits = True

    def __init__(self, device: Device, readout: Element = A) -> None:
        super().__init__(device, readout)
        self._scheduler = IdleScheduler(self.clock)
        self._translator = FaultTranslator(device)

    def synthesize(self, trial: Trial, recipe: Recipe, maps: ParityMaps) -> list[Op]:
        """Return the ideal gates. The twirl comes later, around the device's own gates."""
        prices = SERIAL_PRICES if self.device.parallel_operations == 1 else self.prices
        first = first_steps(trial.schedule, recipe.betas, self.readout)
        return list(Synthesizer(maps, recipe, prices, undo_early=True).gates(trial, first))

    def schedule(
        self, ops: Sequence[Op], trial: Trial, placement: Placement, *, decouple: bool
    ) -> Compiled:
        """Twirl the gates, with the trial's frames as the seed, and protect the waits."""
        basic = self.lowering.basic_ops(ops)
        inverted: list[int] = []
        if trial.frames is not None:
            basic, inverted = twirl(basic, trial.frames.tobytes(), trial.schedule.size)
        slots = self.lowering.slots(basic)
        axes = harmless_axes(placement, self.readout)
        compiled = self._scheduler.schedule(slots, axes, decouple=decouple)
        flips = np.zeros(compiled.bits, np.uint8)
        flips[inverted] = 1
        return replace(compiled, flips=flips)

    def idle_error(self, qubit: int, seconds: float) -> float:
        """A waiting qubit is turned, so the shorter of its T1 and T2 does little harm."""
        if not self.device.takes_delays:  # then it is not turned
            return seconds * self.device.idle_rate(qubit)
        return seconds * 0.5 / max(self.device.coherence(qubit))

    def best_placement(
        self, candidates: Sequence[Placement], compile_typical: CompileTypical
    ) -> Placement:
        """Score each candidate with either sublattice as A, and then the best few more closely."""
        # Errors on the readout's sites do most of the harm, so it matters which qubits they get.
        shifted = [
            replace(placement, data=(*placement.data[1:], placement.data[0]))
            for placement in candidates
            if not placement.routed
        ]
        ranked = sorted([*candidates, *shifted], key=lambda each: self.loss(compile_typical(each)))
        return min(
            ranked[:_SHORTLIST],
            key=lambda each: self.loss(compile_typical(each, _SHORTLIST_REPEATS)),
        )

    def loss(self, circuits: TypicalCircuits) -> float:
        """Return the sum over the circuits of about -log of the share of W that each keeps."""
        return sum(map(self._circuit_loss, circuits))

    def _circuit_loss(self, circuit: TypicalCircuit) -> float:
        """Return the sum over faults of rate * (1 - kept), to rank circuits and not to predict W.

        The charge is read from one kind of measurement on each site of the readout. A fault that
        flips n of a site's N such outcomes is taken to scale W by cos(pi n / N): all of them give
        the opposite charge, half of them a coin flip, and one of many hardly anything. `kept` is
        the product of these over the sites, negated if the fault flips the charge of the input.
        """
        compiled, schedule, betas = circuit
        size = schedule.size
        faults = self._translator.program(compiled.slots, schedule).listed()
        (previous,) = compiled.wiring().previous
        before_finals = own_bits(compiled.bits, compiled.bits - size)
        masks, rates, _ = fault_masks(faults, previous, before_finals)
        if self.device.leakage:
            spells = spells_of(faults, previous, before_finals)
            spell_masks, spell_rates = sample_spells(spells, self.device, compiled.seconds)
            masks = np.concatenate((masks, spell_masks))
            rates = np.concatenate((rates, spell_rates))
        # Many faults flip the same bits, so each distinct mask is weighed once.
        as_bytes = masks.view(f"V{masks.itemsize * masks.shape[1]}")
        distinct, mask_of_fault = np.unique(as_bytes, return_inverse=True)
        flips = np.unpackbits(distinct[:, None].view(np.uint8), axis=1, bitorder="little")

        measured = [step for step in schedule.steps if step.kind != "J"]
        input_flips = flips[:, :size]
        outcome_flips = flips[:, size : size + len(measured)]
        revealing = revealing_steps(schedule, betas, self.readout)
        belongs = np.array([[step == each for each in revealing] for step in measured])
        flipped_shares = outcome_flips @ (belongs / np.maximum(belongs.sum(axis=0), 1))  # n / N

        kept = charge(input_flips, self.readout) * np.cos(np.pi * flipped_shares).prod(axis=1)
        harm = np.maximum(1 - kept, _LEAST_HARM)
        return float(rates @ harm[mask_of_fault.ravel()])


class AllChargesStrategy(SignalStrategy):
    """Serves A and B alike, whatever the readout is. Those are the circuits that AB needs."""

    aim = "all-charges"

    def __init__(self, device: Device, readout: Element = A) -> None:
        super().__init__(device, AB)
