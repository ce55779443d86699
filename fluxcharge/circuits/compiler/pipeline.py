"""From schedules to circuits for one device."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister

from fluxcharge.circuits.builder import REGISTER, append_instructions
from fluxcharge.circuits.compiler.faults import FaultTranslator
from fluxcharge.circuits.compiler.folding import Folder
from fluxcharge.circuits.compiler.lowering import Lowering, Slot
from fluxcharge.circuits.compiler.ordering import FOR_GATE_COUNT, FOR_SIGNAL
from fluxcharge.circuits.compiler.parking import Parker, harmless_axes
from fluxcharge.circuits.compiler.routing import route
from fluxcharge.circuits.compiler.synthesis import Synthesis
from fluxcharge.circuits.compiler.timing import Timer
from fluxcharge.circuits.compiler.twirling import Twirl
from fluxcharge.circuits.device import Device
from fluxcharge.errors import InputError
from fluxcharge.experiments.experiment import Experiment
from fluxcharge.experiments.task import Samples, Task
from fluxcharge.model.gates import Op, Recipe
from fluxcharge.model.parameters import Parameters
from fluxcharge.model.placement import Placement
from fluxcharge.model.wiring import NONE, Wiring
from fluxcharge.noise.noisy_circuit import Trial, twirl_flips
from fluxcharge.support.arrays import Bits


@dataclass(frozen=True, eq=False)
class Compiled:
    """A scheduled circuit for a device of `width` qubits, which writes a register of `bits`."""

    slots: list[Slot]
    seconds: float
    width: int
    bits: int
    previous: Mapping[int, int] = field(default_factory=dict)
    flips: Bits | None = None

    @property
    def two_qubit_gates(self) -> int:
        """The number of entangling instructions."""
        return sum(len(qubits) > 1 for slot in self.slots for _, qubits in slot.natives)

    def circuit(self) -> QuantumCircuit:
        """Return the circuit that is sent."""
        registers = QuantumRegister(self.width, "q"), ClassicalRegister(self.bits, REGISTER)
        steps = ((what, on, slot.op.bit) for slot in self.slots for what, on in slot.natives)
        return append_instructions(QuantumCircuit(*registers, name="fluxcharge"), steps)

    def wiring(self) -> Wiring:
        """Return where each bit comes from."""
        qubits, previous = np.full((2, 1, self.bits), NONE, np.int32)
        for slot in self.slots:
            if slot.op.bit >= 0:
                qubits[0, slot.op.bit] = slot.op.qubits[0]
        previous[0, list(self.previous)] = list(self.previous.values())
        flips = np.zeros(self.bits, np.uint8) if self.flips is None else self.flips
        return Wiring(qubits, previous, flips[None])


class Compiler:
    """Compiles an experiment's circuits, with one placement for each size of ring.

    `reported` is the device as its vendor describes it. `device` is what the compiler believes,
    which differs if the experiment has learned rates.
    """

    def __init__(self, device: Device, experiment: Experiment) -> None:
        self.reported, self._translator = device, FaultTranslator(device)
        if experiment.rates:
            device = replace(device, factor=experiment.rates.factor)
        self.device, self.experiment = device, experiment
        self.placements: dict[int, Placement] = {}
        self.for_signal = experiment.compile_for == "signal"
        self._lowering = Lowering(device, weigh_rzz=self.for_signal)
        self._timer = Timer(device, self._lowering)
        self._parker = Parker(self._timer, self._lowering)
        self._folders: dict[Placement, Folder] = {}
        self.reset_free = experiment.reset_free
        if not device.has("reset") and not device.has("reset_2"):
            if self.reset_free is False or experiment.gadget == "one-gate":
                raise InputError(
                    f"{device.name} has no reset, so it needs the reset-free mode and the paper's "
                    "gadget. Leave reset_free and gadget unset."
                )
            self.reset_free = True

    def recipe(self, point: Parameters) -> Recipe:
        """Return how a point's steps are done here."""
        fractional = self.device.has("rzz")
        recipe = replace(self.experiment.recipe(point), fractional=fractional)
        if self.reset_free or (fractional and self.experiment.gadget == "auto"):
            return replace(recipe, gadget="paper", reset_free=bool(self.reset_free))
        return recipe

    def compile(self, task: Task, placement: Placement | None = None) -> list[Compiled]:
        """Compile the circuits of a task."""
        return [self.compile_probe(trial, task.point, placement) for trial in task.trials()]

    def samples(self, task: Task, bits: Bits, compiled: Sequence[Compiled]) -> Samples:
        """Wrap the bits of a task's compiled circuits, with their wiring and their faults."""
        faults = self._translator.programs([each.slots for each in compiled], task).listed()
        return replace(task.samples(bits, wiring_of(compiled)), faults=faults)

    def compile_probe(
        self, probe: Sequence[Op] | Trial, point: Parameters, placement: Placement | None = None
    ) -> Compiled:
        """Compile one circuit of the protocol, or bare gates on physical qubits."""
        if not isinstance(probe, Trial):
            return self.lower(probe)
        placement = placement or self.placements[point.size]
        made, size = self.synthesize(probe, self.recipe(point), placement), probe.schedule.size
        ops = route(made.ops, placement, self.device) if placement.routed else made.ops
        decouple = self.experiment.decoupling
        if not self.for_signal:
            bridges = () if placement.routed else placement.bridges
            compiled = self.lower(ops, decouple=decouple, bridges=bridges)
            return replace(compiled, previous=made.previous, flips=twirl_flips(probe))
        twirl = None if probe.frames is None else Twirl(probe.frames, size)
        slots, axes = self._lowering.lower(ops, twirl), harmless_axes(placement)
        timeline, seconds = self._parker.schedule(slots, axes, decouple=decouple)
        flips = np.zeros(probe.schedule.measurements + 2 * size, np.uint8)
        flips[twirl.flipped if twirl else []] = 1
        return Compiled(timeline, seconds, self.device.width, len(flips), made.previous, flips)

    def snapshot(self) -> dict[str, Any]:
        """Return the device's own calibration as plain data, with its map and a short circuit."""
        task = Task(self.experiment, 0, range(1))
        slots = self.compile_probe(task.short_trial(), task.point).slots
        example = [(slot.op.name, slot.op.qubits) for slot in slots if slot.op.name != "delay"]
        return self.reported.snapshot() | {
            "coordinates": self.device.coordinates,
            "example": example,
        }

    def synthesize(self, trial: Trial, recipe: Recipe, placement: Placement) -> Synthesis:
        """Return the gates of a circuit before any routing."""
        if placement not in self._folders:
            everywhere = dict.fromkeys(placement.qubits, placement.qubits)
            links = everywhere if placement.routed else self.device.neighbours
            self._folders[placement] = Folder(placement, links)
        folder = self._folders[placement]
        if self.for_signal:  # its twirl comes later, gate by gate
            return Synthesis(folder, trial._replace(frames=None), recipe, FOR_SIGNAL)
        return Synthesis(folder, trial, recipe, FOR_GATE_COUNT)

    def lower(
        self, ops: Iterable[Op], *, decouple: bool = False, bridges: Sequence[int] = ()
    ) -> Compiled:
        """Translate and schedule gates that already lie on couplers."""
        slots = self._lowering.lower(ops)
        timeline, seconds = self._timer.schedule(slots, decouple=decouple, bridges=bridges)
        bits = 1 + max(slot.op.bit for slot in slots)
        return Compiled(timeline, seconds, self.device.width, bits)


def wiring_of(compiled: Sequence[Compiled]) -> Wiring:
    """Return the wiring of several circuits."""
    return Wiring.stack([each.wiring() for each in compiled])
