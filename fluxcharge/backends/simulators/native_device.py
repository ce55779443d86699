"""`native:NAME`, or `native` with a device file: the native sampler, with a device's noise."""

from collections.abc import Sequence

import numpy as np

from fluxcharge.backends.simulators.device_model import DeviceModel
from fluxcharge.backends.simulators.native import (
    hidden_frames,
    noisy_samples,
    sampling_seconds,
    task_frames,
)
from fluxcharge.circuits.compiler.compiled import Compiled, wiring_of
from fluxcharge.circuits.compiler.faults import FaultTranslator
from fluxcharge.circuits.device import Device
from fluxcharge.experiments.task import Task
from fluxcharge.noise.settings.hidden import HiddenNoise
from fluxcharge.support.arrays import Bits, Floats

_SECONDS_TO_COMPILE = 1.5e-3  # a measurement


class NativeDevice(DeviceModel):
    """A device model without Aer's limit on size. Calibration circuits still run on Aer."""

    slow = False
    reverses_interactions = True

    def seconds_per_circuit(self, task: Task) -> float:
        """Return a rough time, or refuse a state that does not fit in memory."""
        return sampling_seconds(task) + _SECONDS_TO_COMPILE * task.point.measurements

    def raw_bits(self, task: Task, compiled: Sequence[Compiled]) -> Bits:
        """Sample a task's compiled circuits."""
        disturbed = [self.disturb(each) for each in compiled]
        return predicted_bits(self.actual, task, disturbed, task.experiment.hidden_noise)


def predicted_bits(
    device: Device, task: Task, compiled: Sequence[Compiled], hidden: HiddenNoise | None = None
) -> Bits:
    """Return the raw bits of compiled circuits under a device's noise, and any that varies."""
    program = FaultTranslator(device).programs([each.slots for each in compiled], task)
    frames = task_frames(task, program, pieces=np.arange(len(compiled))[:, None])
    confusion = np.array([_confusion(each, device) for each in compiled])
    if not hidden or not hidden.varies:
        return noisy_samples(task, wiring_of(compiled), frames, confusion).bits
    varying = hidden_frames(task, program, hidden)
    frames = frames._replace(reversed=frames.reversed ^ varying.reversed)
    return varying.laid_on(noisy_samples(task, wiring_of(compiled), frames, confusion).bits)


def _confusion(compiled: Compiled, device: Device) -> Floats:
    """Return the (P10, P01) of each bit."""
    confusion = np.zeros((compiled.bits, 2))
    for slot in compiled.slots:
        if slot.op.name == "measure":
            ((instruction, (qubit,)),) = slot.natives
            confusion[slot.op.bit] = device.readout(instruction.name, qubit)
    return confusion
