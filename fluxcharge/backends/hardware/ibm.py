"""`ibm:NAME`: jobs through qiskit-ibm-runtime's Sampler, with the user's saved account."""

import json
import os
import re
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import datetime
from functools import cached_property
from typing import Any

import numpy as np
from qiskit.providers import BackendV2
from qiskit.providers.exceptions import QiskitBackendNotFoundError
from qiskit_ibm_runtime import Batch, Sampler
from qiskit_ibm_runtime.exceptions import (
    IBMRuntimeError,
    RuntimeInvalidStateError,
    RuntimeJobNotFound,
    RuntimeJobTimeoutError,
)

from fluxcharge.backends.hardware.ibm_account import (
    instance_of,
    least_busy,
    named_device,
    open_account,
    with_payer,
)
from fluxcharge.backends.hardware.queue import (
    Charge,
    Queue,
    Quota,
    ServiceStatus,
    ServiceTiming,
    Submission,
    TooSoonError,
)
from fluxcharge.circuits.builder import REGISTER
from fluxcharge.circuits.device import Device, delay_hazard, processor_family
from fluxcharge.errors import FluxchargeError, InputError, RunError
from fluxcharge.experiments.experiment import Experiment
from fluxcharge.model.placement import Placement
from fluxcharge.support.arrays import Bits

_DRY_RUN_SECONDS = 120
_PRICE_POLLS = 10  # a second apart, for a price that is settled after its dry run ends
_BATCH_ENDED = re.compile(r"(session|batch).*(clos|expir|time)", re.IGNORECASE)
# IBM's list of errors gives 1304 for a job that reached its limit, and the client knows only 1305.
_TIMED_OUT = re.compile(r"code 130[45]\b|maximum execution time|ran too long", re.IGNORECASE)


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
        self._timings: dict[str, list[ServiceTiming]] = {}
        self._by_name = isinstance(device, str)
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
                experiment = with_payer(experiment, backend)
        super().__init__(f"ibm:{backend.name if backend else device}", backend, experiment, known)

    @property
    def backend(self) -> BackendV2:
        """The device, as the client gives it."""
        if self._backend is None:
            with self._asking("reach the device"):
                self._backend = named_device(self._service, self.name.removeprefix("ibm:"))
        return self._backend

    @property
    def payer(self) -> str:
        """The instance, and whether it is paid."""
        with self._asking("list the instances"):
            return f", instance {instance_of(self.backend)}"

    def _usage(self) -> dict[str, Any]:
        with self._asking("read the quota"):
            # The client answers for the instance that it used last.
            self._service.jobs(limit=1, instance=instance_of(self.backend).crn)
            return dict(self._service.usage())

    def quota(self) -> Quota:
        """Return what is left of the instance's quota. A plan counts in either unit, or both."""
        usage = self._usage()
        if usage.get("usage_limit_reached"):
            return Quota(seconds=0.0)
        units = usage.get("usage_consumed_ru")
        seconds = usage.get("usage_consumed_seconds")
        return Quota(
            seconds=usage.get("usage_remaining_seconds"),
            units=usage.get("usage_remaining_ru"),
            units_a_second=units / seconds if units and seconds else None,
        )

    @cached_property
    def device(self) -> Device:
        """The device as it is calibrated now."""
        with self._asking("read the device's calibration"):
            if self._by_name:
                # After `least_busy` or a look at any job, the client holds on to a configuration
                # with no fractional gates, and hands it out even when those are asked for.
                self.backend.refresh()
            return self._read_device()

    def check_ready(self) -> None:
        """Refuse a device that takes no jobs, and a repetition delay that can hang one."""
        family = processor_family(self.backend.configuration())
        if hazard := delay_hazard(family, self._experiment.rep_delay):
            raise InputError(
                f"{hazard} So no job was sent. Start a run with a longer --rep-delay, or none."
            )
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

    def offers_dry_run(self) -> bool:
        """Tell whether the instance has a mock of the device. Open and Pay-As-You-Go have none."""
        with self._asking("list the devices"):
            mock = "mock_" + self.backend.name.partition("_")[2]
            try:
                self._service.backend(mock, instance=instance_of(self.backend).crn)
            except QiskitBackendNotFoundError:
                return False
        return True

    def dry_run(self, submission: Submission) -> Charge:
        """Send a job to the device's mock, with the options of the real one."""
        # Under the real job's tag, its random data would pass for a copy of that job.
        mocked = submission._replace(tag=f"{submission.tag}-dry-run")
        with self._asking("send a dry run"):
            job = self._run(mocked, self.backend, dry_run=True)
            try:
                job.wait_for_final_state(timeout=_DRY_RUN_SECONDS)
            except RuntimeJobTimeoutError:
                return Charge()
            status = self._status(job)
        if status.ending == "timed out":
            return Charge(seconds=submission.limit)
        if status.stage == "failed":
            raise RunError(
                f"IBM's dry run refused the circuits: {status.reason}. No QPU time was spent. "
                "Try `without`, other qubits, or another device."
            )
        for _ in range(_PRICE_POLLS):
            if (price := self._settled_charge(job)) is not None:
                return price
            time.sleep(1)
        return Charge()

    def submit(self, submission: Submission) -> str:
        """Send a job, which the service stops at about its limit on QPU time."""
        with self._asking("submit a job"):
            try:
                job = self._run(submission, self._batch)
            except IBMRuntimeError as refusal:
                if not _BATCH_ENDED.search(str(refusal)):
                    raise
                self._batch = Batch(self.backend)
                job = self._run(submission, self._batch)
        self._jobs[job.job_id()] = job
        return str(job.job_id())

    def _run(self, submission: Submission, mode: Any, *, dry_run: bool = False) -> Any:
        execution: dict[str, Any] = {"scheduler_timing": submission.timed}
        if self._experiment.rep_delay is not None:
            execution["rep_delay"] = self._experiment.rep_delay
        options = {
            "environment": {"job_tags": [submission.tag]},
            "max_execution_time": submission.limit,
            "execution": execution,
        }
        sampler = Sampler(mode=mode, options=options)
        return sampler.run(submission.circuits, shots=submission.shots, dry_run=dry_run)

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
            return self._status(found)

    def _status(self, job: Any) -> ServiceStatus:
        name = job.status()
        status = ServiceStatus.of(name)
        if status.stage != "failed":
            return status
        # The client has no public way to the reason for a cancellation.
        given = job.error_message() if name == "ERROR" else getattr(job, "_reason", None)
        reason = self._plain(given or "")
        if _TIMED_OUT.search(reason):  # the service calls such a job either failed or cancelled
            return ServiceStatus("failed", reason, "timed out")
        if name == "ERROR":
            return ServiceStatus("failed", reason)
        told = f"{status.reason} ({reason})" if reason else status.reason
        return ServiceStatus("failed", told, "batch expired" if _BATCH_ENDED.search(reason) else "")

    def fetch(self, job: str) -> list[Bits]:
        """Return the shots of each circuit. An empty result has no circuits."""
        with self._asking(f"fetch job {job}"):
            result = list(self._jobs[job].result() or ())
            self._timings = {job: _timings_of(result)}  # tables are long, so only one job's stay
            return [pub.data[REGISTER].to_bool_array("little").astype(np.uint8) for pub in result]

    def timings(self, job: str) -> list[ServiceTiming]:
        """Return the timing of each circuit of a job that was just fetched, if it was timed."""
        return self._timings.get(job, [])

    def started(self, job: str) -> str | None:
        """Return when a job began to run. Its lack never holds up a result."""
        with suppress(RunError), self._asking("read a job's times"):
            running = self._jobs[job].metrics()["timestamps"]["running"]
            return datetime.fromisoformat(running).isoformat(timespec="seconds")
        return None

    def calibration(self, job: str) -> bytes | None:
        """Return IBM's properties of the device. Their lack never holds up a result."""
        with suppress(RunError), self._asking("read a job's calibration"):
            return json.dumps(self._jobs[job].properties().to_dict(), default=str).encode()
        return None

    def cancel(self, job: str) -> None:
        """Cancel a job, unless it has just ended."""
        with self._asking(f"cancel job {job}"), suppress(RuntimeInvalidStateError):
            self._jobs[job].cancel()

    def charge(self, job: str) -> Charge:
        """Return the charge of a job. It may be settled some time after the job ends."""
        return self._settled_charge(self._jobs.get(job)) or Charge()

    def _settled_charge(self, job: Any) -> Charge | None:
        """Return a job's usage, or None while that is pending."""
        with suppress(RunError), self._asking("read a job's usage"):
            usage = job.metrics()["usage"]
            if usage.get("status") == "pending":
                return None
            seconds = usage.get("qpu_charge_time_seconds")
            value = usage.get("value")
            # The first field is due to go. The one that stays is in the units of the plan.
            if seconds is None and not any(key.endswith("_ru") for key in self._service.usage()):
                return Charge(seconds=value)
            return Charge(seconds=seconds, units=value)
        return Charge()

    @contextmanager
    def _asking(self, what: str) -> Iterator[None]:
        try:
            yield
        except FluxchargeError:
            raise
        except Exception as error:  # the client passes on the errors of several libraries
            kind = TooSoonError if "429 Client Error" in str(error) else RunError
            raise kind(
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


def _timings_of(result: list[Any]) -> list[ServiceTiming]:
    found = [pub.metadata.get("compilation", {}).get("scheduler_timing") for pub in result]
    if not all(found):
        return []
    return [
        ServiceTiming(each["timing"], each["circuit_duration"], _reading_starts(each["timing"]))
        for each in found
    ]


def _reading_starts(table: str) -> dict[int, list[int]]:
    """Return the start of each reading in dt, by qubit, from the scheduler's table of a circuit.

    A table in another form gives nothing. A line is
    "branch,instruction,channel,start,duration,pulse". A reading is several pulses on its qubit's
    channel, and one capture on a readout channel, a fixed time after the first pulse.

    >>> _reading_starts('''main,measure_3,Qubit 3,600,64,play
    ... main,measure_3,Qubit 3,664,108,play
    ... main,measure_3,AWGR0_3,711,325,capture''')
    {3: [600]}
    """
    pulses: dict[str, list[int]] = defaultdict(list)
    captures: dict[str, list[int]] = defaultdict(list)
    qubits: dict[str, int] = {}
    for line in table.splitlines():
        cells = line.split(",")
        if len(cells) != 6:
            continue
        _branch, instruction, channel, start, _duration, pulse = cells
        if not instruction.startswith("measure") or not start.isdecimal():
            continue
        if pulse == "capture":
            captures[instruction].append(int(start))
        elif drive := re.fullmatch(r"Qubit (\d+)", channel):
            pulses[instruction].append(int(start))
            qubits[instruction] = int(drive[1])

    starts: dict[int, list[int]] = defaultdict(list)
    for instruction in pulses.keys() & captures.keys():
        lag = min(captures[instruction]) - min(pulses[instruction])
        starts[qubits[instruction]] += [capture - lag for capture in captures[instruction]]
    return {qubit: sorted(times) for qubit, times in sorted(starts.items())}
