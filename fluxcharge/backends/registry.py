"""From what a user names or passes as a backend to the backend. Libraries load only if needed."""

import copy
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

from fluxcharge.backends.interfaces import Backend, Simulator
from fluxcharge.errors import InputError, suggestion
from fluxcharge.experiments.experiment import Experiment
from fluxcharge.model.placement import Placement

if TYPE_CHECKING:
    from fluxcharge.backends.hardware.files import FileExchange
    from fluxcharge.backends.hardware.queue import Queue

AnyBackend: TypeAlias = "Backend | Queue | FileExchange"
OWN = "python:"  # marks a backend that was passed as an object, and has no name to find it by
_NAMES = ("aer", "native", "native:boston", "fake:boston", "ibm:least-busy", "files")


def find_backend(
    wanted: Any, experiment: Experiment, known: Mapping[int, Placement], *, steered: bool = True
) -> AnyBackend:
    """Return the backend of a name or an object.

    Args:
        known: A resumed run's placements.
        steered: Whether circuits are fitted to an Aer noise model.
    """
    if isinstance(wanted, str):
        has_no_chip = wanted.strip().lower() in ("aer", "native") and not experiment.device
        if experiment.qubits and has_no_chip:
            raise InputError(f"qubits are places on a chip, and {wanted} has none. Leave them out.")
        return _named(wanted, experiment, known)
    if isinstance(wanted, Simulator) and wanted.noisy:
        return _with_model(wanted, experiment, known, steered)
    if isinstance(wanted, Backend):
        return wanted
    return _from_qiskit(wanted, experiment, known, steered)


def _with_model(
    backend: Simulator, experiment: Experiment, known: Mapping[int, Placement], steered: bool
) -> Backend:
    from qiskit_aer import AerSimulator

    from fluxcharge.backends.simulators.aer import AerBackend
    from fluxcharge.backends.simulators.qiskit_own import ModelChip
    from fluxcharge.noise.devices.aer_model import AerNoise
    from fluxcharge.noise.devices.steering import chip_qubits

    if not isinstance(backend, AerBackend):
        return backend
    if not steered:
        backend = copy.copy(backend)
        backend.steered = False
        return backend
    model = backend.noise_model
    sizes = experiment.size
    # A subclass may sample in its own way, so it is never replaced.
    if type(backend) is AerBackend and chip_qubits(AerNoise(model), sizes) > max(sizes):
        return ModelChip(backend.name, AerSimulator(noise_model=model), experiment, known)
    return backend


def _named(name: str, experiment: Experiment, known: Mapping[int, Placement]) -> AnyBackend:
    kind, _, device = (part.strip() for part in name.lower().partition(":"))
    if kind in ("aer", "native") and not device and experiment.device:
        from fluxcharge.backends.simulators.device_model import DeviceModel
        from fluxcharge.backends.simulators.native_device import NativeDevice

        model = DeviceModel if kind == "aer" else NativeDevice
        return model(kind, experiment.device, experiment, known)
    if (kind, device) == ("aer", ""):
        from fluxcharge.backends.simulators.aer import AerBackend

        return AerBackend()
    if (kind, device) == ("native", ""):
        from fluxcharge.backends.simulators.native import NativeBackend

        return NativeBackend(experiment)
    if kind in ("fake", "native") and device:
        from fluxcharge.backends.identity import chip_name
        from fluxcharge.backends.simulators.device_model import DeviceModel, stored_backend
        from fluxcharge.backends.simulators.native_device import NativeDevice

        short = chip_name(device)
        model = DeviceModel if kind == "fake" else NativeDevice
        return model(f"{kind}:{short}", stored_backend(short), experiment, known)
    if (kind, device) == ("files", ""):
        from fluxcharge.backends.hardware.files import FileExchange

        return FileExchange(experiment, known)
    if kind == "ibm" and device:
        from fluxcharge.backends.hardware.ibm import IbmQueue

        return IbmQueue(device, experiment, known)
    family, _, rest = kind.partition("_")
    choices = [f"{family}:{rest}"] if family in ("ibm", "fake") and rest else _NAMES
    raise InputError(f"{name!r} is not a backend. {suggestion(name.lower(), choices)}")


def _from_qiskit(
    backend: Any, experiment: Experiment, known: Mapping[int, Placement], steered: bool
) -> AnyBackend:
    from qiskit.providers import BackendV2
    from qiskit.providers.basic_provider import BasicSimulator
    from qiskit.providers.fake_provider import GenericBackendV2
    from qiskit_aer.backends.aerbackend import AerBackend
    from qiskit_ibm_runtime import IBMBackend
    from qiskit_ibm_runtime.fake_provider.fake_backend import FakeBackendV2

    from fluxcharge.backends.hardware.ibm import IbmQueue
    from fluxcharge.backends.hardware.provider import ProviderQueue
    from fluxcharge.backends.simulators.device_model import DeviceModel
    from fluxcharge.backends.simulators.qiskit_own import QiskitSimulator

    if not isinstance(backend, BackendV2):
        raise InputError(
            f"A {type(backend).__name__} is not a backend. Give a name, a Qiskit BackendV2, or "
            "an object with `name` and `sample(task)`."
        )
    if isinstance(backend, IBMBackend):
        return IbmQueue(backend, experiment, known)
    if isinstance(backend, FakeBackendV2):
        return DeviceModel(backend.name, backend, experiment, known)
    if isinstance(backend, AerBackend | BasicSimulator | GenericBackendV2):
        return QiskitSimulator(backend.name, backend, experiment, known, steered=steered)
    return ProviderQueue(backend.name, backend, experiment, known)
