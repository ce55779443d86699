"""What device models and job queues share: a device, and a compiler for it."""

from collections.abc import Mapping
from functools import cached_property

from qiskit.exceptions import QiskitError
from qiskit.providers import BackendV2

from fluxcharge.backends.interfaces import Compiling
from fluxcharge.circuits.compiler.pipeline import Compiler
from fluxcharge.circuits.compiler.strategies import with_defaults
from fluxcharge.circuits.compiler.strategies.base import Strategy
from fluxcharge.circuits.compiler.strategies.signal import SignalStrategy
from fluxcharge.circuits.described import described_device
from fluxcharge.circuits.device import Device
from fluxcharge.circuits.layout.choice import placed_compiler
from fluxcharge.errors import InputError
from fluxcharge.experiments.device_file import DeviceFile
from fluxcharge.experiments.experiment import Experiment
from fluxcharge.experiments.task import Task
from fluxcharge.model.placement import Placement
from fluxcharge.noise.bound import Deviations
from fluxcharge.noise.devices.deviations import device_deviations


class OnDevice(Compiling):
    """A Qiskit backend or a device file, and an experiment. A resumed run gives its placements."""

    usual_strategy: type[Strategy] = SignalStrategy  # for an experiment that names no aim

    def __init__(
        self,
        name: str,
        backend: BackendV2 | DeviceFile,
        experiment: Experiment,
        known: Mapping[int, Placement],
    ) -> None:
        self.name = name
        self._backend = backend
        self._experiment = with_defaults(experiment, self.usual_strategy)
        self._known = known
        self.described = isinstance(backend, DeviceFile)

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
        if isinstance(self._backend, DeviceFile):
            return described_device(self.name, self._backend, experiment)
        highest = max((*experiment.size, *experiment.ancillas, *(q + 1 for q in experiment.qubits)))
        device = Device.of(self.backend, self.name, experiment.without, needed=highest + 1)
        if experiment.rep_delay is not None:
            device = device.with_repetition_delay(experiment.rep_delay)
        return device

    @cached_property
    def compiler(self) -> Compiler:
        """Made on first use, since fetching a result must not depend on the device's health."""
        try:
            return placed_compiler(self.device, self._experiment, self._known)
        except QiskitError as error:
            if not self.described:
                raise
            raise InputError(
                f"The device's gates cannot make these circuits ({str(error)[:200]}). List gates "
                'that can make any one-qubit turn, and a two-qubit gate: ["rz", "sx", "cz"].'
            ) from None

    @property
    def reports_its_noise(self) -> bool:
        """A device file need not give any errors."""
        return not self.described or self.device.has_errors

    def deviations(self, task: Task) -> Deviations | None:
        """Return the deltas of the noise bound, from the errors that the device reports."""
        if self.described and not self.device.has_errors:
            return None
        return device_deviations(self.compiler, task)
