"""Backends that run circuits compiled for a device: the bases of simulators and of job queues."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2

from fluxcharge.analysis.bound import Deviations
from fluxcharge.backends.base import Compiling, Simulator
from fluxcharge.backends.deviations import device_deviations
from fluxcharge.circuits.checks import checked_circuit
from fluxcharge.circuits.compiler import Compiled, Compiler
from fluxcharge.circuits.device import Device
from fluxcharge.circuits.placing import placed_compiler
from fluxcharge.model.arrays import Bits
from fluxcharge.model.experiment import Experiment
from fluxcharge.model.gadgets import Op
from fluxcharge.model.placement import Placement
from fluxcharge.model.protocol import Trial
from fluxcharge.model.task import Samples, Task
from fluxcharge.model.wiring import Shots, Wiring


class OnDevice(Compiling):
    """A Qiskit backend and an experiment. A resumed run gives the placements that it has."""

    def __init__(
        self, name: str, backend: BackendV2, experiment: Experiment, known: Mapping[int, Placement]
    ) -> None:
        self.name, self._backend, self._experiment, self._known = name, backend, experiment, known

    @property
    def backend(self) -> BackendV2:
        """The Qiskit backend."""
        return self._backend

    @cached_property
    def device(self) -> Device:
        """The device as it is calibrated now."""
        return self._read_device()

    def _read_device(self) -> Device:
        experiment = self._experiment
        highest = max((*experiment.size, *experiment.ancillas, *(q + 1 for q in experiment.qubits)))
        return Device.of(self.backend, self.name, experiment.without, needed=highest + 1)

    @cached_property
    def compiler(self) -> Compiler:
        """Made on first use, since fetching a result must not depend on the device's health."""
        return placed_compiler(self.device, self._experiment, self._known)

    def deviations(self, task: Task) -> Deviations | None:
        """Return the deltas of the noise bound, from the errors that the device reports."""
        return device_deviations(self.compiler, task)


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

    def probe(self, probe: Sequence[Op] | Trial, task: Task, shots: int, seed: int) -> Shots:
        """Compile, check and run a calibration circuit."""
        compiled = self.compiler.compile_probe(probe, task.point)
        circuit = checked_circuit(compiled, self.device)
        return Shots(self.execute(circuit, shots, seed), compiled.wiring())


def wiring_of(compiled: Sequence[Compiled]) -> Wiring:
    """Return the wiring of several circuits."""
    return Wiring.stack([each.wiring() for each in compiled])


class JobState(NamedTuple):
    """How a job stands at its service."""

    stage: Literal["done", "running", "queued", "failed"]
    reason: str = ""

    @classmethod
    def of(cls, status: str) -> "JobState":
        """Read a status by the name that Qiskit gives it."""
        if status in ("ERROR", "CANCELLED"):
            return cls("failed", "it was cancelled" if status == "CANCELLED" else "it failed")
        return cls("done" if status == "DONE" else "running" if status == "RUNNING" else "queued")


class Queue(OnDevice, ABC):
    """A device that takes jobs, charges for them and answers later. Errors are `RunError`s."""

    simulated: bool | None = None
    tags_jobs = False  # whether `find` sees every job that was ever sent

    @contextmanager
    def batch(self) -> Iterator[None]:
        """Group the jobs that are submitted within."""
        yield

    def check_online(self) -> None:
        """Refuse a device that is known to take no jobs."""

    def find(self, tag: str) -> list[str]:
        """Return the ids of the jobs with this tag, oldest first."""
        return []

    def seconds(self, job: str) -> float | None:
        """Return the QPU time that a finished job was charged, if it is known."""
        return None

    @abstractmethod
    def submit(self, circuits: list[QuantumCircuit], shots: int, tag: str, limit: int) -> str:
        """Send a job that may use `limit` seconds, and return its id."""

    @abstractmethod
    def state(self, job: str) -> JobState:
        """Ask how a job stands."""

    @abstractmethod
    def fetch(self, job: str) -> list[Bits]:
        """Return `bits[shot, bit]` for each circuit of a job that is done."""

    @abstractmethod
    def cancel(self, job: str) -> None:
        """Cancel a job, unless it has ended."""
