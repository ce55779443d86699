"""`native:NAME`: the native sampler, with the noise of each circuit as compiled for a device."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fluxcharge.backends.simulators.device_model import DeviceModel
from fluxcharge.backends.simulators.disturbances import DISTURBANCES
from fluxcharge.backends.simulators.native import most_turns, noisy_samples, sampling_seconds
from fluxcharge.circuits.cliffords import IMAGES
from fluxcharge.circuits.compiler.lowering import error_of
from fluxcharge.circuits.compiler.pipeline import Compiled, wiring_of
from fluxcharge.circuits.device import Device
from fluxcharge.experiments.task import Samples, Task
from fluxcharge.model.gates import Op
from fluxcharge.model.schedule import Schedule
from fluxcharge.noise.frames import Program
from fluxcharge.support.arrays import Bits, Floats

_SECONDS_TO_COMPILE = 1.5e-3  # a measurement


class NativeDevice(DeviceModel):
    """A device model without Aer's limit on size. Calibration circuits still run on Aer."""

    slow = False

    @property
    def caveats(self) -> tuple[str, ...]:
        """What a reader of the result must know."""
        return (*super().caveats, "This is a prediction, with relaxation Pauli-twirled.")

    def seconds_per_circuit(self, task: Task) -> float:
        """Return a rough time, or refuse a state that does not fit in memory."""
        return sampling_seconds(task) + _SECONDS_TO_COMPILE * task.point.measurements

    def sample(self, task: Task) -> Samples:
        """Compile the task's circuits, and sample them."""
        compiled = self.compiler.compile(task)
        bits = predicted_bits(self.actual, task, list(map(self.disturb, compiled)))
        return self.compiler.samples(task, bits, compiled)


def predicted_bits(device: Device, task: Task, compiled: Sequence[Compiled]) -> Bits:
    """Return the raw bits of compiled circuits under a device's noise."""
    program, known = Program(), dict[Any, Any]()
    confusion = [
        _add(program, each, schedule, device, known)
        for each, schedule in zip(compiled, task.schedules(), strict=True)
    ]
    pieces, seeds = np.arange(len(compiled))[:, None], task.draws.seeds("frames")
    shape = {"size": task.point.size, "bits": compiled[0].bits, "turns": most_turns(task)}
    frames = program.follow(pieces, seeds, task.experiment.shots, **shape)
    return noisy_samples(task, wiring_of(compiled), frames, np.array(confusion)).bits


def _add(
    program: Program, compiled: Compiled, schedule: Schedule, device: Device, known: dict[Any, Any]
) -> Floats:
    """Add a circuit as one piece, and return its bits' confusion. `known` has the slots so far."""
    turns = [index for index, step in enumerate(schedule.steps) if step.kind == "J"]
    numbers, confusion = {step: n for n, step in enumerate(turns)}, np.zeros((compiled.bits, 2))
    for op, natives, seconds, _ in compiled.slots:
        if op.name == "measure":
            confusion[op.bit] = device.readout(natives[0][0].name, op.qubits[0])
        if op.step is not None:  # its number differs from circuit to circuit
            _add_slot(program, op, natives, seconds, device, numbers[op.step])
        elif (rows := known.get((op, seconds))) is not None:
            program.rows += rows
        else:
            start = len(program.rows)
            _add_slot(program, op, natives, seconds, device, None)
            known[op, seconds] = program.rows[start:]
    program.end_piece()
    return confusion


def _add_slot(
    program: Program, op: Op, natives: Any, seconds: float, device: Device, turn: int | None
) -> None:
    qubit = op.qubits[0]
    if op.name in ("delay", "measure"):
        if op.name == "measure":
            program.measure(qubit, op.bit)
        if not op.resting:
            decayed, dephased = (-math.expm1(-seconds / t) for t in device.coherence(qubit))
            program.error(op.qubits, (decayed / 4, decayed / 4, dephased / 2 - decayed / 4))
    elif op.name == "detuning":
        program.detuning(qubit, op.angle)
    elif op.name in DISTURBANCES:  # all Z, which is the last of the Pauli strings
        chance = op.angle if op.name == "kick" else math.sin(op.angle / 2) ** 2
        program.error(op.qubits, (*[0] * (4 ** len(op.qubits) - 2), chance))
    elif op.name == "reset":
        program.reset(qubit)
        program.error(op.qubits, (error_of(natives, device), 0, 0))
    else:
        if op.name == "clifford":
            program.clifford(qubit, [x + 2 * z for x, z in IMAGES[op.clifford]])
        elif op.name == "cz":
            program.cz(*op.qubits)
        else:
            program.rotation(op.qubits, turn)
        strings = 4 ** len(op.qubits) - 1
        program.error(op.qubits, (error_of(natives, device) / strings,) * strings)
