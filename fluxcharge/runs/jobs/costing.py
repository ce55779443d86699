"""What circuits will cost on a device, and how they are split into jobs."""

import math
import secrets
from collections.abc import Iterable, Sequence
from functools import lru_cache
from statistics import fmean
from typing import Any, NamedTuple

from fluxcharge.backends.interfaces import Compiling
from fluxcharge.calibration.suites import suite_task
from fluxcharge.circuits.compiler.pipeline import Compiled, Compiler
from fluxcharge.errors import InputError
from fluxcharge.experiments.task import Task
from fluxcharge.runs.storage.calibrations import suite_of
from fluxcharge.runs.storage.entries import Span
from fluxcharge.runs.storage.job import Job, JobState
from fluxcharge.runs.storage.manifest import Manifest

# Seconds beside the repetition delay and the circuit, fitted to users' public logs of charges.
_JOB_OVERHEAD, _CIRCUIT_OVERHEAD, _SHOT_OVERHEAD = 3.0, 5e-3, 6.5e-6
_PILOT_SECONDS, _PILOT_CIRCUITS = 2.0, (10, 40)
_SAMPLE_MEASUREMENTS = 500
# For each job, well below IBM's limits and the sizes at which users report failures.
_MOST_INSTRUCTIONS = 600_000
_MOST_SHOTS = 2_000_000
_MOST_BITS = 100_000_000
_MOST_SECONDS = 600
# The service times all of a job's circuits or none, and adds about 40 bytes for each instruction.
_MOST_TIMED_INSTRUCTIONS = 100_000
_TIMED_MARGIN = 1.5  # a job is sized from a sample of circuits, and its own may be longer


class Cost(NamedTuple):
    """Means over a few compiled circuits of a point."""

    gates_per_measurement: float
    seconds: float
    instructions: float
    bits: int


@lru_cache(maxsize=1)
def point_costs(compiler: Compiler) -> list[Cost]:
    """Return the cost of a circuit at each point."""
    experiment, costs = compiler.experiment, []
    for index, condition in enumerate(experiment.conditions):
        measurements = condition.point.measurements
        count = min(experiment.circuits, -(-_SAMPLE_MEASUREMENTS // measurements))
        sample = compiler.compile(Task(experiment, index, range(count)))
        gates = fmean(each.two_qubit_gates for each in sample) / measurements
        instructions = fmean(sum(len(slot.natives) for slot in each.slots) for each in sample)
        costs.append(Cost(gates, fmean(e.seconds for e in sample), instructions, sample[0].bits))
    return costs


def most_timed_circuits(compiler: Compiler) -> float:
    """Return how many circuits a job may have, if the service is to return their timing."""
    if not compiler.device.reports_timing:
        return math.inf
    longest = max(cost.instructions for cost in point_costs(compiler))
    return max(1, _MOST_TIMED_INSTRUCTIONS // longest)


def small_enough_to_time(compiled: Sequence[Compiled]) -> bool:
    """Tell whether the service's timing of a job's circuits is of a safe size."""
    instructions = sum(len(slot.natives) for each in compiled for slot in each.slots)
    return len(compiled) == 1 or instructions <= _TIMED_MARGIN * _MOST_TIMED_INSTRUCTIONS


def _circuit_seconds(compiler: Compiler, shots: int, length: float) -> float:
    shot = compiler.device.repetition_delay + _SHOT_OVERHEAD + length
    return _CIRCUIT_OVERHEAD + shots * shot


def qpu_seconds(compiler: Compiler, circuits: int, shots: int, length: float) -> float:
    """Return the QPU time of circuits that each last `length` seconds."""
    jobs = math.ceil(circuits / compiler.experiment.circuits_per_job)
    return jobs * _JOB_OVERHEAD + circuits * _circuit_seconds(compiler, shots, length)


def interleaved(spans: Iterable[Span]) -> list[tuple[int, int]]:
    """Return each (circuit, point) in the order of running: points take turns, for drift's sake."""
    return sorted((circuit, span.point) for span in spans for circuit in span.circuits)


def new_tag() -> str:
    """Return a name that no other job has."""
    return f"fluxcharge-{secrets.token_hex(6)}"


def _new_job(seconds: float, **contents: Any) -> Job:
    estimate = _JOB_OVERHEAD + seconds
    return Job(tag=new_tag(), estimate=estimate, modelled=estimate, **contents)


def new_jobs(manifest: Manifest, source: Compiling, *, pilot: bool = False) -> list[Job]:
    """Return jobs for all that is neither stored nor under way: pilot, calibration, the rest."""
    gaps, suites = manifest.unclaimed()
    jobs = [_suite_job(manifest, key, source) for key in suites]
    if gaps:
        jobs += _split(gaps, source.compiler, manifest.jobs, pilot=pilot)
    return sorted(jobs, key=lambda job: not job.pilot)


def _suite_job(manifest: Manifest, key: str, source: Compiling) -> Job:
    suite, device = suite_of(manifest, key, source), source.compiler.device
    if suite.shots > (device.max_shots or math.inf):
        raise InputError(
            f"{device.name} takes {device.max_shots:,} shots. Lower calibration_shots."
        )
    if len(suite.probes) >= (device.max_circuits or math.inf):
        raise InputError(
            f"A calibration job has {len(suite.probes) + 1} circuits, and {device.name} takes "
            f"{device.max_circuits}. Use a smaller size, no twirl, or --calibration none."
        )
    point = suite_task(manifest.experiment, key).point
    lengths = [
        source.compiler.compile_probe(probe, point).seconds for probe in suite.probes.values()
    ]
    seconds = sum(_circuit_seconds(source.compiler, suite.shots, each) for each in (*lengths, 0))
    return _new_job(seconds, shots=suite.shots, suite=key)


def _split(
    gaps: Sequence[Span], compiler: Compiler, earlier: Sequence[Job], *, pilot: bool
) -> list[Job]:
    """Return equally large jobs for these circuits, after any pilot and any small one to time."""
    device, experiment, shots = compiler.device, compiler.experiment, compiler.experiment.shots
    if device.max_shots and shots > device.max_shots:
        raise InputError(
            f"shots is {shots:,}, but {device.name} takes at most {device.max_shots:,}. Use more "
            "circuits and fewer shots."
        )
    costs = point_costs(compiler)
    seconds = [_circuit_seconds(compiler, shots, cost.seconds) for cost in costs]
    room = min(
        experiment.circuits_per_job,
        (device.max_circuits or math.inf) - 1,  # the known answer takes a place
        _MOST_INSTRUCTIONS / max(cost.instructions for cost in costs),
        _MOST_SHOTS / shots,
        _MOST_BITS / (shots * max(cost.bits for cost in costs)),
        _MOST_SECONDS / max(seconds),
    )
    room = max(1, int(room))
    rest, first = interleaved(gaps), []
    if pilot:
        fewest, most = _PILOT_CIRCUITS
        tried = int(min(max(_PILOT_SECONDS / max(seconds), fewest), most, room))
        first, rest = rest[:tried], rest[tried:]
    shares = _equal_shares(rest, room)

    timed = most_timed_circuits(compiler)
    sizes = [len(share) for share in (first, *shares) if share]
    sizes += [job.circuits for job in earlier if job.spans and _gives_timing(job)]
    if min(sizes) > timed:
        shares = [rest[: int(timed)], *_equal_shares(rest[int(timed) :], room)]

    def job(share: Sequence[tuple[int, int]]) -> Job:
        known_answer = _circuit_seconds(compiler, shots, 0)
        total = sum(seconds[point] for _, point in share) + known_answer
        return _new_job(total, shots=shots, spans=_spans(share), pilot=share is first)

    return [job(share) for share in (first, *shares) if share]


def _gives_timing(job: Job) -> bool:
    """Tell whether a job, if it is small enough, has given the service's timing or still may."""
    return job.open or (job.state == JobState.STORED and job.service_ticks is not None)


def _equal_shares(order: list[tuple[int, int]], room: int) -> list[list[tuple[int, int]]]:
    count = math.ceil(len(order) / room)
    return [order[len(order) * n // count : len(order) * (n + 1) // count] for n in range(count)]


def _spans(share: Sequence[tuple[int, int]]) -> list[Span]:
    spans: list[Span] = []
    for circuit, point in sorted(share, key=lambda pair: pair[::-1]):
        if spans and (spans[-1].point, spans[-1].circuits.stop) == (point, circuit):
            spans[-1].count += 1
        else:
            spans.append(Span(point=point, first=circuit, count=1))
    return spans
