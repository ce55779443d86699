"""The noise under which a device's circuits are rehearsed: as reported, or as on a real day."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import NamedTuple, Self

import numpy as np

from fluxcharge.backends.interfaces import Compiling, Simulator
from fluxcharge.circuits.compiler.compiled import Compiled
from fluxcharge.circuits.compiler.faults import FaultTranslator
from fluxcharge.circuits.compiler.pipeline import Compiler
from fluxcharge.circuits.device import Device
from fluxcharge.experiments.task import Task
from fluxcharge.noise.devices.disturbances import disturbed
from fluxcharge.noise.pauli.masks import fault_masks, own_bits
from fluxcharge.noise.pauli.program import Source
from fluxcharge.noise.settings.hidden import HiddenNoise
from fluxcharge.noise.settings.learned import LearnedRates
from fluxcharge.support.arrays import Bits

_COUNTED_CIRCUITS = 8
_IDLE_SOURCES = [source for source in Source if source.traits.idle]
_IDLE_KINDS = {source.traits.kind for source in _IDLE_SOURCES}


class FaultCount(NamedTuple):
    """The mean faults in a shot where the run is noisiest, and the variance of a shot's level."""

    faults: float
    level_variance: float = 0.0


@dataclass(frozen=True)
class Scenario:
    """A device with its steady errors, and the hidden noise that acts besides."""

    device: Device
    hidden: HiddenNoise

    @classmethod
    def reported(cls, compiler: Compiler) -> Self:
        """Return the errors that the compiler believes: the reported ones, or the learned."""
        return cls(compiler.device, HiddenNoise())

    @classmethod
    def realistic(cls, source: Compiling) -> Self | None:
        """Return the experiment's own hidden noise, or else noise at the scale of real Herons.

        There is none for a simulator that has no noise but its own, for a device with no durations,
        or for a device file, which need not be anything like a Heron.
        """
        compiler = source.compiler
        device = compiler.reported
        if own := compiler.experiment.hidden_noise:
            return cls(replace(device, factor=own.factor), own)
        if source.described or (isinstance(source, Simulator) and not source.hides_noise):
            return None
        if not any(device.seconds("measure", qubit) for qubit in device.healthy):
            return None
        usual = HiddenNoise(preset="heron")
        if rates := compiler.experiment.rates:
            return cls._no_better_than(rates, usual, compiler)
        return cls(replace(device, factor=usual.factor), usual)

    @classmethod
    def _no_better_than(cls, rates: LearnedRates, usual: HiddenNoise, compiler: Compiler) -> Self:
        """Raise each error, and the ancillas' leakage, to the learned one where that is worse."""

        def factor(kind: str, qubits: tuple[int, ...]) -> float:
            # A learned rate is a mean over the run, so it holds the drift and the noisy shots.
            varying = 1 + usual.drift / 2
            if kind in _IDLE_KINDS:
                varying *= 1 + usual.noisy_shots * (usual.noisy_factor - 1)
            return max(usual.factor(kind, qubits), rates.factor(kind, qubits) / varying)

        ancillas = {qubit for each in compiler.placements.values() for qubit in each.ancillas}
        learned = fmean(rates.leak(qubit, "reading").rate for qubit in ancillas)
        hidden = usual.model_copy(update={"leakage": max(usual.leakage, learned)})
        return cls(replace(compiler.reported, factor=factor), hidden)

    def bits(self, task: Task, compiled: Sequence[Compiled], data: Sequence[int]) -> Bits:
        """Return the raw bits of a few circuits, whose sites are on the qubits `data`."""
        from fluxcharge.backends.simulators.native_device import predicted_bits

        # They stand for a whole run, so each gets a level of drift of its own.
        hidden = self.hidden.model_copy(update={"drift_circuits": 1})
        circuits = [disturbed(each, self.device, hidden, sorted(data)) for each in compiled]
        return predicted_bits(self.device, task, circuits, hidden)

    def count_faults(self, task: Task, compiled: Sequence[Compiled]) -> FaultCount:
        """Count the faults that change an input or an outcome, and the spells of leakage.

        A share p of the shots has k times the idle faults. So a shot's level has the variance
        p (1 - p) ((k - 1) idle / faults)^2.
        """
        hidden = self.hidden
        translator = FaultTranslator(self.device)
        pairs = list(zip(compiled, task.schedules(), strict=True))[:_COUNTED_CIRCUITS]
        steady, idle, spells = [], [], []
        for circuit, schedule in pairs:
            program = translator.program(circuit.slots, schedule).listed()
            (previous,) = circuit.wiring().previous
            before_finals = own_bits(circuit.bits, circuit.bits - schedule.size)
            _, rates, rows = fault_masks(program, previous, before_finals)
            steady.append(rates.sum())
            idle.append(rates[np.isin(program.rows["source"][rows], _IDLE_SOURCES)].sum())
            spells.append(self._spells(circuit))

        peak = 1 + hidden.drift
        share = hidden.noisy_shots
        in_a_noisy_shot = peak * (hidden.noisy_factor - 1) * fmean(idle)
        faults = peak * fmean(steady) + share * in_a_noisy_shot + fmean(spells)
        if not faults:
            return FaultCount(0.0)
        return FaultCount(faults, share * (1 - share) * (in_a_noisy_shot / faults) ** 2)

    def _spells(self, circuit: Compiled) -> float:
        ops = [slot.op for slot in circuit.slots if slot.op.name in ("measure", "reset")]
        return math.fsum(self.hidden.leakage_of(op.qubits[0]) for op in ops if not op.final)
