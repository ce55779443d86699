"""`fake:NAME`: compiled circuits on Aer, with the noise of a stored device calibration."""

import warnings
from functools import cache, cached_property

from qiskit import QuantumCircuit
from qiskit.providers import BackendV2

from fluxcharge.backends.identity import Identity, calibration_digest
from fluxcharge.backends.simulators.emulation import Emulator
from fluxcharge.backends.simulators.on_chip import DeviceSimulator
from fluxcharge.errors import InputError, suggestion
from fluxcharge.experiments.experiment import Experiment
from fluxcharge.experiments.task import Task
from fluxcharge.support.arrays import Bits
from fluxcharge.support.machine import memory_limit, thread_count
from fluxcharge.support.tables import duration

_LONGEST_POINT = 3600  # seconds


def model_name(name: str) -> str:
    """Return a device's short name.

    >>> model_name("FakeManilaV2"), model_name("ibm_boston")
    ('manila', 'boston')
    """
    short = name.lower().replace("_", "").replace("-", "").removeprefix("fake").removeprefix("ibm")
    return short.removesuffix("v2").removesuffix("backend")


@cache
def stored_backend(name: str) -> BackendV2:
    """Return one of the device snapshots that come with qiskit-ibm-runtime."""
    from qiskit_ibm_runtime import fake_provider

    kinds = {
        model_name(key): kind
        for key, kind in vars(fake_provider).items()
        if isinstance(kind, type) and getattr(kind, "backend_name", None)
    }
    if name not in kinds:
        raise InputError(f"There is no device model {name!r}. {suggestion(name, sorted(kinds))}")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Properties of fake_")  # the result repeats it
        return kinds[name]()


class DeviceModel(DeviceSimulator):
    """Aer with a device's gate errors, idle relaxation, readout errors and reset errors."""

    slow = True

    @property
    def caveats(self) -> tuple[str, ...]:
        """What a reader of the result must know."""
        untypical = "IBM says that this model's errors are not typical of a Nighthawk device."
        unused = (
            f"The noise is built from the calibration of {self.name}, and its noise_model option "
            "has no effect. To use that model, put it in an AerSimulator."
        )
        has_model = self.backend.options.get("noise_model") is not None
        return (untypical,) * ("nighthawk" in self.name) + (unused,) * has_model

    @property
    def noisy(self) -> bool:
        """It has the device's noise."""
        return True

    def identity(self, experiment: Experiment) -> Identity:
        """Return what identifies the device's calibration."""
        return Identity(
            description=f"the device errors of {self.device.calibrated or 'an unknown date'}",
            digest=calibration_digest(self.device.snapshot()),
        )

    @cached_property
    def _emulator(self) -> Emulator:
        return Emulator(self.device)

    def execute(self, circuit: QuantumCircuit, shots: int, seed: int) -> Bits:
        """Run one compiled circuit."""
        return self._emulator.emulate(circuit).run(shots, seed)

    def seconds_per_circuit(self, task: Task) -> float:
        """Return a rough time, or refuse a point that is too much for Aer."""
        twin = self._emulator.emulate(self.compiler.compile(task)[0].circuit())
        qubits, experiment = twin.circuit.num_qubits, task.experiment
        seconds = twin.seconds(experiment.shots)
        total = seconds * experiment.circuits / thread_count()
        if total > _LONGEST_POINT or 16 * 2.0**qubits * thread_count() > memory_limit() / 2:
            raise InputError(
                f"On {self.name}, size {task.point.size} keeps {qubits} qubits in play, and Aer "
                f"would take about {duration(total)} a point and {2.0 ** (qubits - 26):.2g} GiB. "
                f"Use --backend native:{model_name(self.backend.name)}, which "
                "predicts the same model, or a smaller size."
            )
        return seconds
