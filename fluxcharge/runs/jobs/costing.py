"""What circuits will cost on a device, and how they are split into jobs.

A job's QPU time is modelled as

    job overhead + sum over circuits of [circuit overhead + shots (delay + shot overhead + length)],

where the delay is the device's repetition delay, and the length is that of the compiled circuit.
"""

import math
import secrets
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import pairwise
from statistics import fmean
from typing import Any, NamedTuple, TypeAlias

from fluxcharge.backends.interfaces import Compiling
from fluxcharge.calibration.suites import suite_task
from fluxcharge.circuits.compiler.compiled import Compiled
from fluxcharge.circuits.compiler.pipeline import Compiler
from fluxcharge.errors import InputError
from fluxcharge.experiments.task import Task
from fluxcharge.runs.storage.calibrations import suite_of
from fluxcharge.runs.storage.entries import Span
from fluxcharge.runs.storage.job import Job, JobState
from fluxcharge.runs.storage.manifest import Manifest

_PILOT_SECONDS = 2.0
_FEWEST_PILOT_CIRCUITS = 10
_MOST_PILOT_CIRCUITS = 40
_SAMPLE_MEASUREMENTS = 500  # compiled at each point, to cost its circuits

# For each job, well below IBM's limits and the sizes at which users report failures.
_MOST_INSTRUCTIONS = 600_000
_MOST_SHOTS = 2_000_000
_MOST_BITS = 100_000_000
_MOST_SECONDS = 600
# The service times all of a job's circuits or none, and adds about 40 bytes for each instruction.
_MOST_TIMED_INSTRUCTIONS = 100_000
_TIMED_MARGIN = 1.5  # a job is sized from a sample of circuits, and its own may be longer


CircuitPlace: TypeAlias = tuple[int, int]  # the number of a circuit, and the index of its point


class Cost(NamedTuple):
    """Means over a few compiled circuits of a point."""

    gates_per_measurement: float
    seconds: float
    instructions: float
    bits: int


@lru_cache(maxsize=1)
def point_costs(compiler: Compiler) -> list[Cost]:
    """Return the cost of a circuit at each point."""
    experiment = compiler.experiment
    costs = []
    for index, condition in enumerate(experiment.conditions):
        measurements = condition.point.measurements
        count = min(experiment.circuits, math.ceil(_SAMPLE_MEASUREMENTS / measurements))
        sample = compiler.compile(Task(experiment, index, range(count)))
        costs.append(cost_of(sample, measurements))
    return costs


def cost_of(sample: Sequence[Compiled], measurements: int) -> Cost:
    """Return the means over some compiled circuits of a point."""
    return Cost(
        gates_per_measurement=fmean(each.two_qubit_gates for each in sample) / measurements,
        seconds=fmean(each.seconds for each in sample),
        instructions=fmean(map(_instructions, sample)),
        bits=sample[0].bits,
    )


def _instructions(compiled: Compiled) -> int:
    return sum(len(slot.natives) for slot in compiled.slots)


def most_timed_circuits(compiler: Compiler) -> float:
    """Return how many circuits a job may have, if the service is to return their timing."""
    if not compiler.device.reports_timing:
        return math.inf
    longest = max(cost.instructions for cost in point_costs(compiler))
    return max(1, _MOST_TIMED_INSTRUCTIONS // longest)


def small_enough_to_time(compiled: Sequence[Compiled]) -> bool:
    """Tell whether the service's timing of a job's circuits is of a safe size."""
    instructions = sum(map(_instructions, compiled))
    return len(compiled) == 1 or instructions <= _TIMED_MARGIN * _MOST_TIMED_INSTRUCTIONS


def seconds_of_circuit(compiler: Compiler, shots: int, length: float) -> float:
    """Return the QPU time of all shots of a circuit that lasts `length` seconds."""
    device = compiler.device
    shot = device.repetition_delay + device.overheads.shot + length
    return device.overheads.circuit + shots * shot


def qpu_seconds(compiler: Compiler, circuits: int, shots: int, length: float) -> float:
    """Return the QPU time of circuits that each last `length` seconds."""
    jobs = math.ceil(circuits / compiler.experiment.circuits_per_job)
    each = seconds_of_circuit(compiler, shots, length)
    return jobs * compiler.device.overheads.job + circuits * each


def calibration_seconds(manifest: Manifest, source: Compiling) -> float:
    """Return the time of all calibration circuits, on a machine that takes no jobs."""
    return sum(_suite_seconds(manifest, key, source) for key in manifest.suites)


def _suite_seconds(manifest: Manifest, key: str, source: Compiling) -> float:
    suite = suite_of(manifest, key, source)
    compiler = source.compiler
    point = suite_task(manifest.experiment, key).point
    lengths = [compiler.compile_probe(probe, point).seconds for probe in suite.probes.values()]
    return sum(seconds_of_circuit(compiler, suite.shots, each) for each in lengths)


def interleaved(spans: Iterable[Span]) -> list[CircuitPlace]:
    """Return the circuits in the order of running. Points take turns, so all see the same drift."""
    return sorted((circuit, span.point) for span in spans for circuit in span.circuits)


def new_tag() -> str:
    """Return a name that no other job has."""
    return f"fluxcharge-{secrets.token_hex(6)}"


def _new_job(compiler: Compiler, seconds: float, **contents: Any) -> Job:
    estimate = compiler.device.overheads.job + seconds
    return Job(tag=new_tag(), estimate=estimate, modelled=estimate, **contents)


def new_jobs(manifest: Manifest, source: Compiling, *, pilot: bool = False) -> list[Job]:
    """Return jobs for all that is neither stored nor under way: pilot, calibration, the rest."""
    gaps, suites = manifest.unclaimed()
    jobs = [_suite_job(manifest, key, source) for key in suites]
    if gaps:
        jobs += _split(gaps, source.compiler, manifest.jobs, pilot=pilot)
    return sorted(jobs, key=lambda job: not job.pilot)


def _suite_job(manifest: Manifest, key: str, source: Compiling) -> Job:
    suite = suite_of(manifest, key, source)
    device = source.compiler.device
    if suite.shots > (device.max_shots or math.inf):
        raise InputError(
            f"{device.name} takes {device.max_shots:,} shots. Lower calibration_shots."
        )
    if len(suite.probes) >= (device.max_circuits or math.inf):
        raise InputError(
            f"A calibration job has {len(suite.probes) + 1} circuits, and {device.name} takes "
            f"{device.max_circuits}. Use a smaller size, no twirl, or --calibration none."
        )
    known_answer = seconds_of_circuit(source.compiler, suite.shots, 0)
    seconds = _suite_seconds(manifest, key, source) + known_answer
    return _new_job(source.compiler, seconds, shots=suite.shots, suite=key)


def _split(
    gaps: Sequence[Span], compiler: Compiler, earlier: Sequence[Job], *, pilot: bool
) -> list[Job]:
    """Return equally large jobs for these circuits, after any pilot and any small one to time."""
    device = compiler.device
    shots = compiler.experiment.shots
    if device.max_shots and shots > device.max_shots:
        raise InputError(
            f"shots is {shots:,}, but {device.name} takes at most {device.max_shots:,}. Use more "
            "circuits and fewer shots."
        )
    seconds = [seconds_of_circuit(compiler, shots, cost.seconds) for cost in point_costs(compiler)]
    room = most_circuits_in_a_job(compiler, point_costs(compiler), shots)

    circuits = interleaved(gaps)
    pilot_size = 0
    if pilot:
        wanted = max(_PILOT_SECONDS / max(seconds), _FEWEST_PILOT_CIRCUITS)
        pilot_size = int(min(wanted, _MOST_PILOT_CIRCUITS, room))
    pilot_share, rest = circuits[:pilot_size], circuits[pilot_size:]
    shares = _equal_shares(rest, room)

    # One job of the run must be small enough for the service to time.
    timed = most_timed_circuits(compiler)
    sizes = [len(share) for share in (pilot_share, *shares) if share]
    sizes += [job.circuits for job in earlier if job.spans and _gives_timing(job)]
    if min(sizes) > timed:
        shares = [rest[: int(timed)], *_equal_shares(rest[int(timed) :], room)]

    def job_of(share: Sequence[CircuitPlace]) -> Job:
        known_answer = seconds_of_circuit(compiler, shots, 0)
        total = sum(seconds[point] for _, point in share) + known_answer
        return _new_job(
            compiler, total, shots=shots, spans=_spans(share), pilot=share is pilot_share
        )

    return [job_of(share) for share in (pilot_share, *shares) if share]


def most_circuits_in_a_job(compiler: Compiler, costs: Sequence[Cost], shots: int) -> int:
    """Return how many of the dearest circuits keep a job within every limit on its size."""
    circuit_seconds = seconds_of_circuit(compiler, shots, max(cost.seconds for cost in costs))
    most = min(
        compiler.experiment.circuits_per_job,
        (compiler.device.max_circuits or math.inf) - 1,  # the known answer takes a place
        _MOST_INSTRUCTIONS / max(cost.instructions for cost in costs),
        _MOST_SHOTS / shots,
        _MOST_BITS / (shots * max(cost.bits for cost in costs)),
        _MOST_SECONDS / circuit_seconds,
    )
    return max(1, int(most))


def _gives_timing(job: Job) -> bool:
    """Tell whether a job, if it is small enough, has given the service's timing or still may."""
    return job.open or (job.state == JobState.STORED and job.service_ticks is not None)


def _equal_shares(order: list[CircuitPlace], room: int) -> list[list[CircuitPlace]]:
    count = math.ceil(len(order) / room)
    starts = [len(order) * number // count for number in range(count)]
    return [order[start:stop] for start, stop in pairwise([*starts, len(order)])]


def _spans(share: Sequence[CircuitPlace]) -> list[Span]:
    spans: list[Span] = []
    by_point = sorted((point, circuit) for circuit, point in share)
    for point, circuit in by_point:
        if spans and (spans[-1].point, spans[-1].circuits.stop) == (point, circuit):
            spans[-1].count += 1
        else:
            spans.append(Span(point=point, first=circuit, count=1))
    return spans
