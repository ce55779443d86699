"""`ibm:NAME`: jobs through qiskit-ibm-runtime's Sampler, with the user's saved account."""

import json
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cached_property
from statistics import fmean
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.providers.exceptions import QiskitBackendNotFoundError
from qiskit_ibm_runtime import Batch, QiskitRuntimeService, Sampler
from qiskit_ibm_runtime.exceptions import (
    IBMRuntimeError,
    RuntimeInvalidStateError,
    RuntimeJobNotFound,
    RuntimeJobTimeoutError,
)

from fluxcharge.backends.hardware.ibm_account import (
    Instance,
    instances,
    least_busy,
    named_device,
    open_account,
    saved_name,
)
from fluxcharge.backends.hardware.queue import Queue, ServiceStatus, TooSoonError
from fluxcharge.circuits.builder import REGISTER
from fluxcharge.circuits.device import Device
from fluxcharge.errors import FluxchargeError, InputError, RunError
from fluxcharge.experiments.experiment import Experiment
from fluxcharge.model.placement import Placement
from fluxcharge.support.arrays import Bits

_MOST_TIMED = 60  # circuits of a job; the service's account of each one's timing is long
_VALIDATION_SECONDS = 120
_BATCH_ENDED = re.compile(r"(session|batch).*(clos|expir|time)", re.IGNORECASE)
_TIMED_OUT = re.compile(r"1305|maximum execution time|ran too long", re.IGNORECASE)


class IbmQueue(Queue):
    """A device of IBM's, given by its name or as a backend from the user's own service."""

    simulated = False
    tags_jobs = True
    jobs_a_minute = 5

    def __init__(
        self, device: str | BackendV2, experiment: Experiment, known: Mapping[int, Placement]
    ) -> None:
        self._service: Any = None
        self._batch: Any = None
        self._jobs: dict[str, Any] = {}
        self._ticks: dict[str, float] = {}
        backend = None if isinstance(device, str) else device
        with self._asking("open the account"):
            if backend is None:
                self._service = open_account(experiment.account, experiment.instance)
                if device.replace("_", "-") == "least-busy":
                    backend = least_busy(self._service, experiment)
                elif not known:  # a run that has begun needs only the name
                    backend = named_device(self._service, device)
            if backend is not None:
                self._service = backend.service
                experiment = _with_payer(experiment, backend)
        super().__init__(f"ibm:{backend.name if backend else device}", backend, experiment, known)

    @property
    def backend(self) -> BackendV2:
        """The device, with its fractional gates if it has any."""
        if self._backend is None:
            with self._asking("reach the device"):
                self._backend = named_device(self._service, self.name.removeprefix("ibm:"))
        return self._backend

    @property
    def payer(self) -> str:
        """The instance, and whether it is paid."""
        with self._asking("list the instances"):
            return f", instance {_instance_of(self.backend)}"

    def _usage(self) -> dict[str, Any]:
        with self._asking("read the quota"):
            # The client answers for the instance that it used last.
            self._service.jobs(limit=1, instance=_instance_of(self.backend).crn)
            return dict(self._service.usage())

    def seconds_left(self) -> float | None:
        """Return what is left of the quota, unless that is counted in other units."""
        usage = self._usage()
        if usage.get("usage_limit_reached") or usage.get("usage_remaining_ru") == 0:
            return 0.0
        return usage.get("usage_remaining_seconds")

    @cached_property
    def device(self) -> Device:
        """The device as it is calibrated now."""
        with self._asking("read the device's calibration"):
            return self._read_device()

    def check_online(self) -> None:
        """Refuse a device that takes no jobs."""
        with self._asking("read the device's status"):
            status = self.backend.status()
        if not status.operational:
            raise RunError(
                f"{self.name} is offline ({status.status_msg}), so nothing was sent. Try later, "
                "or start on ibm:least-busy."
            )

    @contextmanager
    def batch(self) -> Iterator[None]:
        """Open a batch, and close it. A closed batch still runs the jobs that it holds."""
        with self._asking("open a batch"):
            self._batch = Batch(self.backend)
        try:
            yield
        finally:
            with suppress(RunError), self._asking("close the batch"):  # it also closes itself
                self._batch.close()

    def validate(self, circuits: list[QuantumCircuit], shots: int) -> None:
        """Send a dry run, if the plan has a mock of the device."""
        with self._asking("send a dry run"):
            try:
                job = Sampler(mode=self.backend).run(circuits, shots=shots, dry_run=True)
                job.wait_for_final_state(timeout=_VALIDATION_SECONDS)
            except (QiskitBackendNotFoundError, RuntimeJobTimeoutError):
                return
            if job.status() == "ERROR":
                raise RunError(
                    f"IBM's dry run refused the circuits: {self._plain(job.error_message())}. No "
                    "QPU time was spent. Try `without`, other qubits, or another device."
                )

    def submit(self, circuits: list[QuantumCircuit], shots: int, tag: str, limit: int) -> str:
        """Send a job, which the service stops at about `limit` seconds of QPU time."""
        execution: dict[str, Any] = {"scheduler_timing": len(circuits) <= _MOST_TIMED}
        if self._experiment.rep_delay is not None:
            execution["rep_delay"] = self._experiment.rep_delay
        options = {"environment": {"job_tags": [tag]}, "max_execution_time": limit}
        options["execution"] = execution
        with self._asking("submit a job"):
            try:
                job = Sampler(mode=self._batch, options=options).run(circuits, shots=shots)
            except IBMRuntimeError as refusal:
                if not _BATCH_ENDED.search(str(refusal)):
                    raise
                self._batch = Batch(self.backend)
                job = Sampler(mode=self._batch, options=options).run(circuits, shots=shots)
        self._jobs[job.job_id()] = job
        return str(job.job_id())

    def find(self, tag: str) -> list[str]:
        """Return the jobs with a tag. The client retries a submission, so there may be two."""
        with suppress(InputError):  # a retired device still has its jobs
            _ = self.backend  # turns the client to the instance that holds the device
        with self._asking("list the jobs"):
            jobs = self._service.jobs(limit=None, job_tags=[tag], descending=False)
        tagged = {job.job_id(): job for job in jobs if tag in (job.tags or ())}
        self._jobs |= tagged
        return list(tagged)

    def state(self, job: str) -> ServiceStatus:
        """Ask how a job stands."""
        with self._asking(f"ask about job {job}"):
            try:
                found = self._jobs[job] = self._service.job(job)
            except RuntimeJobNotFound:
                advice = "give the --account and --instance that sent it"
                return ServiceStatus("unknown", f"this IBM account does not know it; {advice}")
            status = ServiceStatus.of(name := found.status())
            if status.stage != "failed":
                return status
            # The client has no public way to the reason for a cancellation.
            given = found.error_message() if name == "ERROR" else getattr(found, "_reason", None)
        reason = self._plain(given or "")
        if name == "ERROR":
            return ServiceStatus("failed", reason, "timed out" if _TIMED_OUT.search(reason) else "")
        ending = _BATCH_ENDED.search(reason)
        told = f"{status.reason} ({reason})" if reason else status.reason
        return ServiceStatus("failed", told, "batch expired" if ending else "")

    def fetch(self, job: str) -> list[Bits]:
        """Return the shots of each circuit. An empty result has no circuits."""
        with self._asking(f"fetch job {job}"):
            result = list(self._jobs[job].result() or ())
            timings = [
                pub.metadata.get("compilation", {}).get("scheduler_timing") for pub in result
            ]
            if timings[:-1] and all(timings):  # the last is the known answer
                self._ticks[job] = fmean(each["circuit_duration"] for each in timings[:-1])
            return [pub.data[REGISTER].to_bool_array("little").astype(np.uint8) for pub in result]

    def ticks(self, job: str) -> float | None:
        """Return the mean length of a fetched job's circuits in dt, if it was asked for."""
        return self._ticks.get(job)

    def calibration(self, job: str) -> bytes | None:
        """Return IBM's properties of the device. Their lack never holds up a result."""
        with suppress(RunError), self._asking("read a job's calibration"):
            return json.dumps(self._jobs[job].properties().to_dict(), default=str).encode()
        return None

    def cancel(self, job: str) -> None:
        """Cancel a job, unless it has just ended."""
        with self._asking(f"cancel job {job}"), suppress(RuntimeInvalidStateError):
            self._jobs[job].cancel()

    def seconds(self, job: str) -> float | None:
        """Return the charge of a job. It may be settled some time after the job ends."""
        with suppress(RunError), self._asking("read a job's usage"):
            usage = self._jobs[job].metrics()["usage"]
            if usage.get("status") == "pending":
                return None
            if (seconds := usage.get("qpu_charge_time_seconds")) is not None:
                return float(seconds)
            # That field is due to go. The one that stays is in the units of the plan.
            if "usage_remaining_ru" not in self._service.usage():
                return float(usage["value"])
        return None

    @contextmanager
    def _asking(self, what: str) -> Iterator[None]:
        try:
            yield
        except FluxchargeError:
            raise
        except Exception as error:  # the client passes on the errors of several libraries
            raise (TooSoonError if "429 Client Error" in str(error) else RunError)(
                f"Could not {what} at IBM: {self._plain(error)}. Check the network and the "
                "account. Nothing is lost: a run that has begun goes on with `fluxcharge resume`."
            ) from None

    def _plain(self, message: object) -> str:
        """Return a message of the client's on one line, with no token in it."""
        text = " ".join(str(message).split())
        account = self._service.active_account() if self._service else {}
        for token in filter(None, (account.get("token"), os.environ.get("QISKIT_IBM_TOKEN"))):
            text = text.replace(token, "[token]")
        return text[:400].strip("'\".")


def _instance_of(backend: Any) -> Instance:
    crn = backend._instance  # the client has no public way to it
    return next((i for i in instances(backend.service) if i.crn == crn), Instance(crn, crn, ""))


def _with_payer(experiment: Experiment, backend: Any) -> Experiment:
    """Write down the account and the instance, since only they can find the run's jobs again."""
    instance, saved = _instance_of(backend), QiskitRuntimeService.saved_accounts()
    token = backend.service.active_account().get("token")
    other_account = experiment.account and saved.get(experiment.account, {}).get("token") != token
    if other_account or experiment.instance not in ("", instance.crn, instance.name):
        raise InputError(
            f"The backend object is on instance {instance}, and not on the account and instance "
            "of the settings. Pass a backend from those, or give the device by name."
        )
    account = experiment.account or saved_name(backend.service)
    return experiment.replace(account=account, instance=instance.crn)
