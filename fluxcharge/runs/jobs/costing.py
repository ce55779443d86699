"""What circuits will cost on a device, and how they are split into jobs."""

import math
import secrets
from collections.abc import Iterable, Sequence
from functools import lru_cache
from statistics import fmean
from typing import Any, NamedTuple

from fluxcharge.backends.interfaces import Compiling
from fluxcharge.calibration.suites import suite_task
from fluxcharge.circuits.compiler.pipeline import Compiler
from fluxcharge.errors import InputError
from fluxcharge.experiments.task import Task
from fluxcharge.runs.storage.calibrations import suite_of
from fluxcharge.runs.storage.entries import Span
from fluxcharge.runs.storage.job import Job
from fluxcharge.runs.storage.manifest import Manifest

# Seconds beside the repetition delay and the circuit, fitted to a user's public log of charges.
_JOB_OVERHEAD, _SHOT_OVERHEAD = 3.0, 6.5e-6
_PILOT_SECONDS, _PILOT_CIRCUITS = 2.0, (10, 40)
_SAMPLE_MEASUREMENTS = 500
_MOST_CIRCUITS = 1_000_000
# For each job, well below IBM's limits and the sizes at which users report failures.
_MOST_INSTRUCTIONS = 600_000
_MOST_SHOTS = 2_000_000
_MOST_BITS = 100_000_000
_MOST_SECONDS = 600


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


def _shot_seconds(compiler: Compiler, length: float) -> float:
    return compiler.device.repetition_delay + _SHOT_OVERHEAD + length


def qpu_seconds(compiler: Compiler, circuits: int, shots: int, length: float) -> float:
    """Return the QPU time of circuits that each last `length` seconds."""
    jobs = math.ceil(circuits / compiler.experiment.circuits_per_job)
    return jobs * _JOB_OVERHEAD + circuits * shots * _shot_seconds(compiler, length)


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
    jobs += _split(gaps, source.compiler, point_costs(source.compiler), pilot) if gaps else []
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
    seconds = suite.shots * sum(_shot_seconds(source.compiler, length) for length in (*lengths, 0))
    return _new_job(seconds, shots=suite.shots, suite=key)


def _split(
    gaps: Sequence[Span], compiler: Compiler, costs: Sequence[Cost], pilot: bool
) -> list[Job]:
    """Return equally large jobs for these circuits, after a small one if there is a pilot."""
    device, experiment, shots = compiler.device, compiler.experiment, compiler.experiment.shots
    if device.max_shots and shots > device.max_shots:
        raise InputError(
            f"shots is {shots:,}, but {device.name} takes at most {device.max_shots:,}. Use more "
            "circuits and fewer shots."
        )
    if sum(gap.count for gap in gaps) > _MOST_CIRCUITS:
        raise InputError(f"A run on a device takes at most {_MOST_CIRCUITS:,} circuits. Use fewer.")
    seconds = [shots * _shot_seconds(compiler, cost.seconds) for cost in costs]
    room = min(
        experiment.circuits_per_job,
        (device.max_circuits or math.inf) - 1,  # the known answer takes a place
        _MOST_INSTRUCTIONS / max(cost.instructions for cost in costs),
        _MOST_SHOTS / shots,
        _MOST_BITS / (shots * max(cost.bits for cost in costs)),
        _MOST_SECONDS / max(seconds),
    )
    order, (fewest, most) = interleaved(gaps), _PILOT_CIRCUITS
    tried = pilot * int(min(max(_PILOT_SECONDS / max(seconds), fewest), most, max(room, 1)))
    first, rest = order[:tried], order[tried:]
    count = math.ceil(len(rest) / max(1, int(room)))
    shares = [rest[len(rest) * n // count : len(rest) * (n + 1) // count] for n in range(count)]

    def job(share: Sequence[tuple[int, int]]) -> Job:
        total = sum(seconds[point] for _, point in share) + shots * _shot_seconds(compiler, 0)
        return _new_job(total, shots=shots, spans=_spans(share), pilot=share is first)

    return [job(share) for share in (first, *shares) if share]


def _spans(share: Sequence[tuple[int, int]]) -> list[Span]:
    spans: list[Span] = []
    for circuit, point in sorted(share, key=lambda pair: pair[::-1]):
        if spans and (spans[-1].point, spans[-1].circuits.stop) == (point, circuit):
            spans[-1].count += 1
        else:
            spans.append(Span(point=point, first=circuit, count=1))
    return spans
