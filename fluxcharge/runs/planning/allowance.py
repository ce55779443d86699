"""How many circuits a cap on QPU time pays for, with the margins that a run will ask for."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Self

from fluxcharge.backends.interfaces import Compiling
from fluxcharge.backends.registry import AnyBackend
from fluxcharge.circuits.compiler.pipeline import Compiler
from fluxcharge.errors import InputError
from fluxcharge.runs.jobs.budget import least_limit, safe_limit
from fluxcharge.runs.jobs.costing import (
    Cost,
    calibration_seconds,
    most_circuits_in_a_job,
    most_timed_circuits,
    new_jobs,
    seconds_of_circuit,
)
from fluxcharge.runs.storage.manifest import Manifest

FEWEST_CIRCUITS = 10
MOST_CIRCUITS = 2000  # a point; more take long to compile and send
_MAY_HAVE_A_PILOT = 12  # QPU seconds, above which room is left for a pilot
_FOR_A_SMALL_JOB = 10  # seconds of the cap for a pilot or a timed job, with the limits' rounding


@dataclass(frozen=True)
class Allowance:
    """The cap of a search, and the seconds of it that calibration takes."""

    source: Compiling
    cap: float
    calibration: float

    @classmethod
    def of(cls, manifest: Manifest, source: AnyBackend) -> Self:
        """Return that of a prepared experiment, or refuse a backend that cannot be searched."""
        if not isinstance(source, Compiling):
            raise InputError("A search needs a device. Give a --device, or fake:NAME or ibm:NAME.")
        if source.described and not (
            source.reports_its_noise and source.compiler.device.longest_seconds
        ):
            raise InputError("A search needs the machine's errors and times. Add them to its file.")
        if not source.reports_its_noise:
            raise InputError(
                f"The errors that {source.name} reports are not those that it simulates, so a "
                "search would mislead. Give --backend fake:NAME or ibm:NAME."
            )
        if source.described:
            calibration = calibration_seconds(manifest, source)
        else:
            calibration = sum(safe_limit(job) for job in new_jobs(manifest, source) if job.suite)
        return cls(source, manifest.experiment.max_qpu_seconds or 0, calibration)

    @property
    def compiler(self) -> Compiler:
        """That of the device."""
        return self.source.compiler

    def circuits(self, costs: Sequence[Cost], shots: int, most: int = MOST_CIRCUITS) -> int:
        """Return the most circuits for each of some points that fit, to about 2%."""
        circuits = most
        while circuits > 0 and self._share(costs, circuits, shots) > self.cap - self.calibration:
            circuits -= 1 + circuits // 50
        return circuits

    def too_small(self) -> InputError:
        """Return the error for a cap that pays for no candidate."""
        return InputError(
            f"{self.cap:g} s leaves too little after {self.calibration:.0f} s of calibration. "
            "Raise --max-qpu-seconds, or use --calibration none."
        )

    def _share(self, costs: Sequence[Cost], circuits: int, shots: int) -> float:
        """Return the seconds of the cap that the points need, with their pilot and safe limits."""
        compiler = self.compiler
        total = circuits * len(costs)
        jobs = math.ceil(total / most_circuits_in_a_job(compiler, costs, shots))
        each = seconds_of_circuit(compiler, shots, fmean(cost.seconds for cost in costs))
        seconds = jobs * compiler.device.overheads.job + total * each
        if compiler.experiment.device:  # no service stops a job, so no margin is needed
            return seconds
        seconds += jobs * seconds_of_circuit(compiler, shots, 0)  # each job's known answer
        share = least_limit(seconds, jobs) + jobs  # each job's limit is rounded up to a second
        if seconds > _MAY_HAVE_A_PILOT or total > most_timed_circuits(compiler):
            share += _FOR_A_SMALL_JOB
        return share
