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


def instance_of(backend: Any) -> Instance:
    """Return the instance that is charged for a backend's jobs."""
    # The client sends a job to `backend._instance`, and has no public way to read that. Its
    # `active_instance()` is only the one that it used last, which may be free when this is paid.
    crn = backend._instance
    for instance in instances(backend.service):
        if instance.crn == crn:
            return instance
    return Instance(crn=crn, name=crn, pricing="")


def with_payer(experiment: Experiment, backend: Any) -> Experiment:
    """Write down the account and the instance, since only they can find the run's jobs again."""
    instance = instance_of(backend)
    saved = QiskitRuntimeService.saved_accounts()
    token = backend.service.active_account().get("token")
    other_account = experiment.account and saved.get(experiment.account, {}).get("token") != token
    if other_account or experiment.instance not in ("", instance.crn, instance.name):
        raise InputError(
            f"The backend object is on instance {instance}, and not on the account and instance "
            "of the settings. Pass a backend from those, or give the device by name."
        )
    account = experiment.account or saved_name(backend.service)
    return experiment.replace(account=account, instance=instance.crn)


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
    active = service.active_account()
    for name, saved in QiskitRuntimeService.saved_accounts().items():
        if all(saved.get(key) == active.get(key) for key in ("token", "url")):
            return name
    return ""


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
    """Tell whether a device takes an experiment. A configuration may lack any optional key."""
    about = backend.configuration()
    max_shots = getattr(about, "max_shots", None)
    if max_shots and experiment.shots > max_shots:
        return False
    needs_reset = experiment.reset_free is False or experiment.gadget == "one-gate"
    if needs_reset and "reset" not in about.supported_instructions:
        return False
    delay = experiment.rep_delay
    if delay is not None:
        allowed = getattr(about, "rep_delay_range", None)
        if not allowed or not min(allowed) <= delay <= max(allowed):
            return False
    return not delay_hazard(processor_family(about), delay)
