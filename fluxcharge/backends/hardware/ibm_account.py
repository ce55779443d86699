"""Which saved account, which instance and which device a run on IBM's service uses."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

from qiskit.providers import BackendV2
from qiskit.providers.exceptions import QiskitBackendNotFoundError
from qiskit_ibm_runtime import QiskitRuntimeService
from qiskit_ibm_runtime.accounts import AccountNotFoundError

from fluxcharge.circuits.device import delay_hazard, processor_family
from fluxcharge.errors import InputError, RunError, suggestion
from fluxcharge.experiments.experiment import Experiment


class Instance(NamedTuple):
    """What is charged for a job."""

    crn: str
    name: str
    pricing: str

    @property
    def free(self) -> bool:
        """Whether the service says that it costs no money."""
        return self.pricing in ("free", "trial")

    def __str__(self) -> str:
        price = "PAID" if self.pricing not in ("", "unknown") else "may be PAID"
        return f"{self.name} ({'free' if self.free else price})"


def instances(service: Any) -> list[Instance]:
    """Return an account's instances."""
    return [Instance(i["crn"], i["name"], i["pricing_type"]) for i in service.instances()]


def open_account(name: str, instance: str) -> Any:
    """Return the service of a saved account, or of the default one, held to any instance."""
    try:
        service = QiskitRuntimeService(name=name or None, instance="auto" if instance else None)
    except AccountNotFoundError:
        if saved := list(QiskitRuntimeService.saved_accounts()):
            problem = (
                f"No IBM account is saved as {name!r}" if name else "No account is the default"
            )
            raise InputError(f"{problem}. Give --account. {suggestion(name, saved)}") from None
        raise InputError(
            "No IBM account is saved here. Save one in Python with "
            "qiskit_ibm_runtime.QiskitRuntimeService.save_account(token=..., instance=...), or "
            "try a device model such as --backend fake:boston."
        ) from None
    if not instance:
        return service
    known = instances(service)
    for each in known:
        if instance in (each.crn, each.name):
            return QiskitRuntimeService(name=name or None, instance=each.crn)
    raise InputError(
        f"The IBM account has no instance {instance!r}. It has {', '.join(map(str, known))}. Give "
        "one of those as --instance, or the right --account."
    )


def saved_name(service: Any) -> str:
    """Return the name that a service's account is saved under, or nothing if it is not saved."""
    active, saved = service.active_account(), QiskitRuntimeService.saved_accounts()
    same = (n for n in saved if all(saved[n].get(k) == active.get(k) for k in ("token", "url")))
    return next(same, "")


def named_device(service: Any, name: str) -> BackendV2:
    """Return a device. Once refreshed, it has its fractional gates."""
    for spelling in (name, f"ibm_{name}"):
        with suppress(QiskitBackendNotFoundError):
            return service.backend(spelling, use_fractional_gates=None)
    names = [backend.name for backend in service.backends()]
    raise InputError(
        f"Your IBM account has no device {name!r}. {suggestion(name, [*names, 'least-busy'])}"
    )


def least_busy(service: Any, experiment: Experiment) -> BackendV2:
    """Return the least busy device that suits an experiment, on a paid instance only if told to."""
    width = max((*experiment.size, *experiment.qubits, *experiment.ancillas)) + 1
    wanted = {"dynamic_circuits": True, "filters": partial(_suits, experiment)}
    for each in _allowed(service, experiment.account):
        with suppress(QiskitBackendNotFoundError):
            return each.least_busy(min_num_qubits=width, use_fractional_gates=None, **wanted)
    message = (
        f"No device is online that can measure in mid-circuit, has {width} qubits or more, and "
        "takes these shots, resets and rep_delay. Try later, or change those."
    )
    paid = [each for each in instances(service) if not each.free]
    if paid and not service.active_account().get("instance"):
        message += f" Only free instances were tried; to use {paid[0]}, give it as --instance."
    raise RunError(message)


def _allowed(service: Any, account: str) -> Iterator[Any]:
    if service.active_account().get("instance"):
        yield service
    else:
        yield from (open_account(account, each.crn) for each in instances(service) if each.free)


def _suits(experiment: Experiment, backend: Any) -> bool:
    about, delay = backend.configuration(), experiment.rep_delay
    resets = experiment.reset_free is False or experiment.gadget == "one-gate"
    low, high = getattr(about, "rep_delay_range", None) or (1, 0)
    return (
        experiment.shots <= (getattr(about, "max_shots", None) or experiment.shots)
        and (not resets or "reset" in about.supported_instructions)
        and (delay is None or low <= delay <= high)
        and not delay_hazard(processor_family(about), delay)
    )
