"""The base of the simulators that run circuits compiled for a chip."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np
from qiskit import QuantumCircuit

from fluxcharge.backends.interfaces import Simulator
from fluxcharge.backends.on_device import OnDevice, wiring_of
from fluxcharge.circuits.compiler.checks import checked_circuit
from fluxcharge.experiments.task import Samples, Task
from fluxcharge.model.gates import Op
from fluxcharge.model.wiring import ProbeShots
from fluxcharge.noise.noisy_circuit import Trial
from fluxcharge.support.arrays import Bits


class DeviceSimulator(OnDevice, Simulator):
    """A simulator of compiled circuits."""

    @abstractmethod
    def execute(self, circuit: QuantumCircuit, shots: int, seed: int) -> Bits:
        """Return `bits[shot, bit]`."""

    def sample(self, task: Task) -> Samples:
        """Compile, check and run the task's circuits."""
        compiled, shots = self.compiler.compile(task), task.experiment.shots
        bits = [
            self.execute(checked_circuit(each, self.device), shots, seed)
            for each, seed in zip(compiled, task.draws.seeds().tolist(), strict=True)
        ]
        return task.samples(np.concatenate(bits), wiring_of(compiled))

    def probe(self, probe: Sequence[Op] | Trial, task: Task, shots: int, seed: int) -> ProbeShots:
        """Compile, check and run a calibration circuit."""
        compiled = self.compiler.compile_probe(probe, task.point)
        circuit = checked_circuit(compiled, self.device)
        return ProbeShots(self.execute(circuit, shots, seed), compiled.wiring())
