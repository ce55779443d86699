"""Reading from a run directory what a Methods section says of it."""

import json
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any, TypeVar

import fluxcharge
from fluxcharge.analysis.results.result import Result
from fluxcharge.backends.registry import OWN
from fluxcharge.errors import InputError
from fluxcharge.report.methods.facts import JobFacts, JobFate, RunFacts
from fluxcharge.runs.run_result import checksum
from fluxcharge.runs.stopping import look_count
from fluxcharge.runs.storage.job import Job, JobState
from fluxcharge.runs.storage.manifest import Manifest
from fluxcharge.runs.storage.store import Store

T = TypeVar("T")


def is_run_of(result: Result, store: Store) -> bool:
    """Tell whether a run holds the data of a result, and has gained none since.

    A checksum is not kept by every version, nor made alike by all.
    """
    if result.provenance.checksum == checksum(store):
        return True
    manifest = store.manifest
    analysed = sum(point.circuits for point in result.points)
    seed = None if manifest.sources else manifest.experiment.seed
    of_run = (manifest.backend.name, seed, manifest.stored_circuits)
    is_older = result.provenance.version != fluxcharge.__version__
    return is_older and (result.backend, result.seed, analysed) == of_run


def facts_of(store: Store) -> RunFacts:
    """Return what a run recorded. A merged run keeps its jobs and dates in its sources."""
    manifest = store.manifest
    runs = list(_originals(store))
    seeds = sorted({part.seed for part in manifest.parts})
    identity = manifest.backend.identity
    calibrated = [run.experiment.calibration_shots for run in runs if run.calibrations]
    gaps = manifest.missing()
    lost = [stretch for part in manifest.lost.values() for stretch in part.within(gaps)]
    return RunFacts(
        experiment=manifest.experiment,
        is_object=manifest.experiment.backend.startswith(OWN),
        begun=tuple(run.created for run in runs),
        stored=tuple(part.stored for part in manifest.parts),
        versions=tuple(run.versions for run in runs),
        later_versions=tuple(each for run in runs for each in run.later_versions),
        seeds=tuple(seeds),
        has_all_sources=set(seeds) <= {run.experiment.seed for run in runs},
        noise=identity.description if identity else None,
        placements=manifest.placements,
        snapshot=_snapshot(store),
        instructions=_shared(run.backend.instructions for run in runs),
        compilation=_shared(run.backend.compilation for run in runs),
        jobs=tuple(_job_facts(job) for run in runs for job in run.jobs if job.ids),
        had_pilot=any(run.pilot for run in runs),
        calibration_shots=tuple(shots for shots in calibrated if shots),
        lacks_calibration=bool(manifest.missing_suites()),
        earlier_circuits=tuple(count for run in runs for count in run.earlier_circuits),
        looks=look_count(manifest.experiment),
        stopped=len(manifest.stops),
        missing_circuits=sum(gap.count for gap in gaps),
        lost_circuits=sum(map(len, lost)),
        replaced_files=sum(len(run.replaced) for run in runs),
    )


def _originals(store: Store) -> Iterator[Manifest]:
    """Yield the manifests of the runs that took the shots, as far as they can be read."""
    if not store.manifest.sources:
        yield store.manifest
    for entry in store.manifest.sources:
        with suppress(InputError):
            source = Manifest.parse(store.get(entry).decode(), entry.file)
            if not source.sources:  # earlier releases did not keep the sources of a source
                yield source


def _snapshot(store: Store) -> dict[str, Any]:
    entry = store.manifest.device
    return json.loads(store.get(entry)) if entry and store.is_sound(entry) else {}


def _shared(values: Iterable[T]) -> T | None:
    """Return the value that all runs have, if they agree."""
    distinct = set(values)
    return distinct.pop() if len(distinct) == 1 else None


def _job_facts(job: Job) -> JobFacts:
    fate: JobFate = "no data"
    if job.state == JobState.STORED:
        fate = "counted"
    elif job.open:
        fate = "awaited"
    return JobFacts(
        ids=tuple(job.ids), fate=fate, sent=job.sent, ran=job.ran, qpu_seconds=job.qpu_seconds
    )
