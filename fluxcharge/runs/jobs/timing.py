"""Checking that the service ran a few circuits on the schedule that they were compiled for.

Most of our readings begin while another is under way. A service that lines them up makes the
other qubits wait, with no decoupling.
"""

import gzip
import json
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from statistics import fmean

from fluxcharge.backends.hardware.queue import ServiceTiming
from fluxcharge.circuits.compiler.compiled import Compiled
from fluxcharge.circuits.device import Device
from fluxcharge.errors import InputError
from fluxcharge.runs.jobs.costing import interleaved, small_enough_to_time
from fluxcharge.runs.storage.entries import circuit_name
from fluxcharge.runs.storage.job import Job
from fluxcharge.runs.storage.store import Store

_KEPT = 3  # circuits of a job


def our_schedule(job: Job, compiled: Sequence[Compiled], device: Device) -> bytes | None:
    """Return when the readings of a job's first circuits should begin, if the job is timed."""
    dt = device.target.dt
    if not (job.spans and device.reports_timing and dt and small_enough_to_time(compiled)):
        return None
    circuits = [
        {"ticks": round(each.seconds / dt), "readings": _reading_starts(each, dt)}
        for each in compiled[:_KEPT]
    ]
    return json.dumps({"dt": dt, "circuits": circuits}).encode()


def _reading_starts(compiled: Compiled, dt: float) -> dict[int, list[int]]:
    """Return the start of each reading in dt, by qubit. Every wait is a slot of its own."""
    free_at: dict[int, float] = defaultdict(float)
    starts: dict[int, list[int]] = defaultdict(list)
    for slot in compiled.slots:
        qubits = slot.op.qubits
        start = max(free_at[qubit] for qubit in qubits)
        if slot.op.name == "measure":
            starts[int(qubits[0])].append(round(start / dt))
        for qubit in qubits:
            free_at[qubit] = start + slot.seconds
    return starts


def keep_timing(job: Job, timings: Sequence[ServiceTiming], store: Store) -> None:
    """Store the service's tables of a job's first circuits, and how far they are from ours."""
    if not (timings and job.spans):
        return
    job.service_ticks = fmean(each.ticks for each in timings[: job.circuits])
    tables = {
        circuit_name(point, circuit): each.table
        for (circuit, point), each in zip(interleaved(job.spans)[:_KEPT], timings, strict=False)
    }
    packed = gzip.compress(json.dumps(tables).encode(), mtime=0)
    job.timing = store.put(f"jobs/{job.tag}-timing.json.gz", packed)
    if job.schedule:
        with suppress(InputError):  # a damaged schedule never holds up a result
            _compare(job, store.get(job.schedule), timings)


def _compare(job: Job, schedule: bytes, timings: Sequence[ServiceTiming]) -> None:
    """Measure the readings against each other, so that the initialisation drops out."""
    ours = json.loads(schedule)
    moves = []
    stretches = []
    for circuit, timing in zip(ours["circuits"], timings, strict=False):
        planned = {int(qubit): starts for qubit, starts in circuit["readings"].items()}
        if any(len(timing.readings.get(qubit, ())) != len(planned[qubit]) for qubit in planned):
            return
        wanted = [start for qubit in planned for start in planned[qubit]]
        actual = [start for qubit in planned for start in timing.readings[qubit]]
        shifts = [theirs - our for our, theirs in zip(wanted, actual, strict=True)]
        moves.append(max(shifts) - min(shifts))
        added = (max(actual) - min(actual)) - (max(wanted) - min(wanted))
        stretches.append(1 + added / circuit["ticks"])
    job.moved_seconds = max(moves) * ours["dt"]
    job.stretch = fmean(stretches)
