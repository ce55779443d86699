"""The compiler of one experiment, which takes each circuit through the stages of this package."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from fluxcharge.circuits.compiler.compiled import Compiled, wiring_of
from fluxcharge.circuits.compiler.faults import FaultTranslator
from fluxcharge.circuits.compiler.lowering import with_measure_resets
from fluxcharge.circuits.compiler.parity_maps import ParityMaps
from fluxcharge.circuits.compiler.routing import route
from fluxcharge.circuits.compiler.scheduling import schedule_late
from fluxcharge.circuits.compiler.strategies import strategy_for
from fluxcharge.circuits.compiler.synthesis import previous_readings
from fluxcharge.circuits.device import Device
from fluxcharge.errors import InputError
from fluxcharge.experiments.experiment import Experiment
from fluxcharge.experiments.task import Samples, Task
from fluxcharge.model.gates import Compilation, Op, Recipe
from fluxcharge.model.parameters import Parameters
from fluxcharge.model.placement import Placement
from fluxcharge.noise.noisy_circuit import Trial
from fluxcharge.support.arrays import Bits


class Compiler:
    """Compiles an experiment's circuits. `placed_compiler` makes one that has its placements.

    Attributes:
        reported: The device as its vendor describes it.
        device: What the compiler believes, which differs if the experiment has learned rates.
        strategy: All that depends on the experiment's aim.
        placements: The qubits for each size of ring.
        reset_free: Whether ancillas are reused without a reset. None means that they are reset.
    """

    def __init__(self, device: Device, experiment: Experiment) -> None:
        self.reported = device
        self.device = device.with_rates(experiment.rates) if experiment.rates else device
        self.experiment = experiment
        self.strategy = strategy_for(experiment)(self.device, experiment.pair.readout)
        self.placements: dict[int, Placement] = {}
        self.reset_free = _reset_free(self.device, experiment)
        self._translator = FaultTranslator(self.reported, for_fit=True)
        self._maps: dict[Placement, ParityMaps] = {}

    def compile(self, task: Task, placement: Placement | None = None) -> list[Compiled]:
        """Compile the circuits of a task."""
        return [self.compile_probe(trial, task.point, placement) for trial in task.trials()]

    def compile_probe(
        self, probe: Sequence[Op] | Trial, point: Parameters, placement: Placement | None = None
    ) -> Compiled:
        """Compile one circuit of the protocol, or bare gates on physical qubits."""
        if not isinstance(probe, Trial):
            return self.lower(probe)
        placement = placement or self.placements[point.size]
        ops = self.synthesize(probe, point, placement)
        previous = previous_readings(ops, placement.ancillas)  # before swaps move the ancillas
        if placement.routed:
            ops = route(ops, placement, self.device)
        if placement.measure_reset:
            ops = list(with_measure_resets(ops, _measure_resets([placement])))
        decouple = self.experiment.decoupling
        compiled = self.strategy.schedule(ops, probe, placement, decouple=decouple)
        return replace(compiled, previous=previous)

    def synthesize(self, trial: Trial, point: Parameters, placement: Placement) -> list[Op]:
        """Return the ideal gates of a circuit, before any routing."""
        if placement not in self._maps:
            # The router will bring any two qubits together.
            all_to_all = dict.fromkeys(placement.qubits, placement.qubits)
            neighbours = all_to_all if placement.routed else self.device.neighbours
            self._maps[placement] = ParityMaps(placement, neighbours)
        return self.strategy.synthesize(trial, self._recipe(point), self._maps[placement])

    def lower(self, ops: Iterable[Op]) -> Compiled:
        """Translate and time bare gates that lie on couplers. Nothing but delays is added."""
        lowering = self.strategy.lowering
        ops = with_measure_resets(ops, _measure_resets(self.placements.values()))
        return schedule_late(lowering.slots(lowering.basic_ops(ops)), self.strategy.clock)

    def samples(self, task: Task, bits: Bits, compiled: Sequence[Compiled]) -> Samples:
        """Wrap the bits of a task's compiled circuits, with their wiring and their faults."""
        faults = self._translator.programs([each.slots for each in compiled], task).listed()
        return replace(task.samples(bits, wiring_of(compiled)), faults=faults)

    def snapshot(self) -> dict[str, Any]:
        """Return the device's own calibration as plain data, with its map and a short circuit."""
        task = Task(self.experiment, 0, range(1))
        slots = self.compile_probe(task.short_trial(), task.point).slots
        example = [(slot.op.name, slot.op.qubits) for slot in slots if slot.op.name != "delay"]
        return {
            **self.reported.snapshot(),
            "coordinates": self.device.coordinates,
            "example": example,
        }

    def compilation(self) -> Compilation:
        """Return what the settings came to on this device, for the run to record."""
        recipe = self._recipe(self.experiment.conditions[0].point)
        can_time_pulses = self.device.takes_delays and self.device.longest_seconds > 0
        return Compilation(
            gadget=recipe.gadget,
            reset_free=recipe.reset_free,
            fractional=recipe.fractional,
            decoupled=self.experiment.decoupling and can_time_pulses,
        )

    def _recipe(self, point: Parameters) -> Recipe:
        """Return how a point's steps are done on this device."""
        fractional = self.device.fractional is not None
        recipe = replace(self.experiment.recipe(point), fractional=fractional)
        # Only the paper's gadget works without a reset, and with an RZZ it is one gate too.
        if self.reset_free or (fractional and self.experiment.gadget == "auto"):
            return replace(recipe, gadget="paper", reset_free=bool(self.reset_free))
        return recipe


def _measure_resets(placements: Iterable[Placement]) -> dict[int, str]:
    """Return the ancillas that are read and reset by one instruction, and its name."""
    return {
        ancilla: placement.measure_reset
        for placement in placements
        for ancilla in placement.ancillas
        if placement.measure_reset
    }


def _reset_free(device: Device, experiment: Experiment) -> bool | None:
    """Return the experiment's `reset_free`, or True on a device that cannot reset."""
    if device.has("reset") or device.has("reset_2"):
        return experiment.reset_free
    if experiment.reset_free is False or experiment.gadget == "one-gate":
        raise InputError(
            f"{device.name} has no reset, so it needs the reset-free mode and the paper's "
            "gadget. Leave reset_free and gadget unset."
        )
    return True
