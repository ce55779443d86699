"""`ibm:NAME`: jobs through qiskit-ibm-runtime's Sampler, with the user's saved account."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.providers.exceptions import QiskitBackendNotFoundError
from qiskit_ibm_runtime import Batch, QiskitRuntimeService, Sampler
from qiskit_ibm_runtime.accounts import AccountNotFoundError
from qiskit_ibm_runtime.exceptions import RuntimeInvalidStateError, RuntimeJobNotFound

from fluxcharge.backends.hardware.queue import Queue, ServiceStatus
from fluxcharge.circuits.builder import REGISTER
from fluxcharge.circuits.device import Device
from fluxcharge.errors import FluxchargeError, InputError, RunError, suggestion
from fluxcharge.experiments.experiment import Experiment
from fluxcharge.model.placement import Placement
from fluxcharge.support.arrays import Bits


class IbmQueue(Queue):
    """A device of IBM's, given by its name or as a backend from the user's own service."""

    simulated = False
    tags_jobs = True

    def __init__(
        self, device: str | BackendV2, experiment: Experiment, known: Mapping[int, Placement]
    ) -> None:
        self._service: Any = None
        self._batch: Any = None
        self._jobs: dict[str, Any] = {}
        backend = None if isinstance(device, str) else device
        with self._asking("open the account"):
            self._service = _open_account() if backend is None else backend.service
            if backend is None and not known:  # a run that has begun needs only the name
                backend = self._look_up(device, max(experiment.size))
        super().__init__(f"ibm:{backend.name if backend else device}", backend, experiment, known)

    @property
    def backend(self) -> BackendV2:
        """The device, with its fractional gates if it has any."""
        if self._backend is None:
            with self._asking("reach the device"):
                self._backend = self._look_up(self.name.removeprefix("ibm:"), 0)
        return self._backend

    @cached_property
    def device(self) -> Device:
        """The device as it is calibrated now."""
        with self._asking("read the device's calibration"):
            return self._read_device()

    def _look_up(self, name: str, size: int) -> BackendV2:
        service = self._service
        if name.replace("_", "-") == "least-busy":
            try:
                return service.least_busy(min_num_qubits=size + 1, use_fractional_gates=None)
            except QiskitBackendNotFoundError:
                raise RunError(
                    f"No device of your account is online with over {size} qubits. Try later, or "
                    "use a smaller size."
                ) from None
        for spelling in (name, f"ibm_{name}"):
            with suppress(QiskitBackendNotFoundError):
                return service.backend(spelling, use_fractional_gates=None)
        names = [backend.name for backend in service.backends()]
        raise InputError(
            f"Your IBM account has no device {name!r}. {suggestion(name, [*names, 'least-busy'])}"
        )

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

    def submit(self, circuits: list[QuantumCircuit], shots: int, tag: str, limit: int) -> str:
        """Send a job, which the service stops after `limit` seconds of QPU time."""
        options = {"environment": {"job_tags": [tag]}, "max_execution_time": limit}
        with self._asking("submit a job"):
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
                self._jobs[job] = self._service.job(job)
            except RuntimeJobNotFound:
                return ServiceStatus("failed", "IBM does not know it; is this the same account?")
            status = self._jobs[job].status()
            if status == "ERROR":
                return ServiceStatus("failed", self._plain(self._jobs[job].error_message()))
        return ServiceStatus.of(status)

    def fetch(self, job: str) -> list[Bits]:
        """Return the shots of each circuit. An empty result has no circuits."""
        with self._asking(f"fetch job {job}"):
            result = self._jobs[job].result() or ()
            return [pub.data[REGISTER].to_bool_array("little").astype(np.uint8) for pub in result]

    def cancel(self, job: str) -> None:
        """Cancel a job, unless it has just ended."""
        with self._asking(f"cancel job {job}"), suppress(RuntimeInvalidStateError):
            self._jobs[job].cancel()

    def seconds(self, job: str) -> float | None:
        """Return the charge of a job. It may be settled some time after the job ends."""
        with suppress(RunError), self._asking("read a job's usage"):
            usage = self._jobs[job].metrics()["usage"]
            if usage.get("status") != "pending":
                return float(usage["qpu_charge_time_seconds"])
        return None

    @contextmanager
    def _asking(self, what: str) -> Iterator[None]:
        try:
            yield
        except FluxchargeError:
            raise
        except Exception as error:  # the client passes on the errors of several libraries
            raise RunError(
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


def _open_account() -> QiskitRuntimeService:
    try:
        return QiskitRuntimeService()
    except AccountNotFoundError:
        raise InputError(
            "No IBM account is saved here. Save one in Python with "
            "qiskit_ibm_runtime.QiskitRuntimeService.save_account(token=..., instance=...), or "
            "try a device model such as --backend fake:boston."
        ) from None
