"""The base of the simulators that run circuits compiled for a chip."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np
from qiskit import QuantumCircuit

from fluxcharge.backends.interfaces import Simulator
from fluxcharge.backends.on_device import OnDevice
from fluxcharge.circuits.compiler.compiled import Compiled
from fluxcharge.circuits.sending import checked_circuit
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

    def run_compiled(self, compiled: Compiled, shots: int, seed: int) -> Bits:
        """Check and run one circuit."""
        return self.execute(checked_circuit(compiled, self.device), shots, seed)

    def raw_bits(self, task: Task, compiled: Sequence[Compiled]) -> Bits:
        """Return the shots of a task's compiled circuits, one circuit after another."""
        bits = [
            self.run_compiled(each, task.experiment.shots, seed)
            for each, seed in zip(compiled, task.draws.seeds().tolist(), strict=True)
        ]
        return np.concatenate(bits)

    def probe_bits(self, compiled: Compiled, shots: int, seed: int) -> Bits:
        """Return the shots of a compiled calibration circuit."""
        return self.run_compiled(compiled, shots, seed)

    def sample(self, task: Task) -> Samples:
        """Compile, check and run the task's circuits."""
        compiled = self.compiler.compile(task)
        return self.compiler.samples(task, self.raw_bits(task, compiled), compiled)

    def probe(self, probe: Sequence[Op] | Trial, task: Task, shots: int, seed: int) -> ProbeShots:
        """Compile, check and run a calibration circuit."""
        compiled = self.compiler.compile_probe(probe, task.point)
        return ProbeShots(self.probe_bits(compiled, shots, seed), compiled.wiring())
