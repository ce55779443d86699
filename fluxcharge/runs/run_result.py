"""From a run's files to its result, with all that the run knows beside its records."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from dataclasses import replace

from fluxcharge.analysis.findings import FixedSchedules
from fluxcharge.analysis.pipeline import Analyst
from fluxcharge.analysis.results.flip_rate import flip_rate
from fluxcharge.analysis.results.point import PointResult
from fluxcharge.analysis.results.result import Result
from fluxcharge.analysis.wording.deliveries import listed
from fluxcharge.analysis.wording.schedules import uneven_use
from fluxcharge.analysis.wording.sentences import sentence
from fluxcharge.experiments.experiment import Experiment
from fluxcharge.runs.point_options import OptionsByPoint
from fluxcharge.runs.storage.job import Job, JobState
from fluxcharge.runs.storage.manifest import Manifest
from fluxcharge.runs.storage.store import Store

_UNFINISHED = "This run is not finished. To go on: fluxcharge resume"
_RETIRED = "This is a prediction, with"  # stored by release 0.2.0; the answer now says "simulation"
_MOVED_SECONDS = 0.25e-6  # well above the rounding of gates, and well below one reading
_LONGER = 1.1
_INITIALISATION_TICKS = 2246  # of every shot, in a user's logs from Kingston


def analyze_store(
    store: Store, options: OptionsByPoint, analyst: Analyst, *, budget: bool = False
) -> Result:
    """Analyse what a run has measured so far."""
    manifest = store.manifest
    if options.learns:
        with analyst.progress.waiting("Learning the rates"):
            options.learn(store.batches(faults=True), analyst.workers)
    points = analyst.points(
        store.batches(faults=options.needs_faults),
        store.batches,
        options,
        circuits=manifest.stored_circuits,
    )
    if budget:
        from fluxcharge.theory.budget import error_budgets

        with analyst.progress.waiting("Working out the error budget"):
            budgets = error_budgets(store.batches()).values()
        points = tuple(replace(p, budget=b) for p, b in zip(points, budgets, strict=True))
    provenance = options.provenance(analyst.denoise, budget=budget)
    result = Result(
        points=points,
        decoder=options.base.name,
        leakage_rate=flip_rate(points),
        calibration=next(iter(options.own.values())) if len(options.own) == 1 else None,
        partial=not manifest.complete,
        label=manifest.experiment.label,
        backend=manifest.backend.name,
        simulated=manifest.backend.simulated,
        seed=None if manifest.sources else manifest.experiment.seed,
        qpu_seconds=_qpu_seconds(store),
        warnings=(*device_warnings(manifest), *options.warnings),
        provenance=replace(provenance, checksum=checksum(store)),
    )
    return placed(result, store)


def placed(result: Result, store: Store) -> Result:
    """Add what the manifest says today to a result of the run, which may have been moved."""
    manifest = store.manifest
    warnings = [text for text in result.warnings if not text.startswith((_UNFINISHED, _RETIRED))]
    if result.partial:
        warnings.append(f"{_UNFINISHED} {store.path}")
    identity = manifest.backend.identity
    digest = identity.digest if identity else None
    settings = manifest.experiment.model_dump(mode="json", exclude={"account", "instance"})
    if own := manifest.experiment.own_schedules:  # the steps may fill megabytes
        settings["schedule"] = own.digest
    provenance = replace(
        result.provenance,
        experiment=settings,
        noise_model=digest or None,
    )
    return replace(
        result,
        points=_with_settings(result.points, manifest.experiment),
        directory=str(store.path),
        warnings=tuple(warnings),
        provenance=provenance,
    )


def checksum(store: Store) -> str:
    """Return a digest of all that a result takes from a run, and that can change."""
    manifest = store.manifest
    files = sorted(entry.sha256 for entry in (*manifest.parts, *manifest.calibrations))
    state = [files, manifest.complete, _qpu_seconds(store), list(device_warnings(manifest))]
    return hashlib.sha256(json.dumps([*state, manifest.experiment.label]).encode()).hexdigest()


def _qpu_seconds(store: Store) -> float | None:
    charges = [job.qpu_seconds for job in store.manifest.jobs if job.qpu_seconds is not None]
    return float(sum(charges)) if charges else None


def _with_settings(
    points: Sequence[PointResult], experiment: Experiment
) -> tuple[PointResult, ...]:
    """Give the points the settings that records do not carry."""
    if experiment.schedule:
        return tuple(_of_own_schedules(point, experiment) for point in points)
    rules = {
        (size, sweeps): depth
        for size in experiment.size
        for sweeps, depth in zip(experiment.depths(size), experiment.sweeps, strict=True)
        if isinstance(depth, str)
    }
    # A swept rate is in the variant. With no coupling, the rate changes nothing.
    unswept = experiment.rate[0] if any(experiment.coupling) else None
    return tuple(
        replace(
            point,
            rate=point.parameters.get("rate", unswept),
            order=experiment.order,
            depth_rule=rules.get((point.size, round(point.sweeps))),
        )
        for point in points
    )


def _of_own_schedules(point: PointResult, experiment: Experiment) -> PointResult:
    """Note a list of schedules. The records alone show where there is just one."""
    own = next(
        condition.point.schedules
        for condition in experiment.conditions
        if (condition.point.size, condition.variant) == (point.size, point.variant)
    )
    count = min(len(own.steps), point.circuits) if own else 0
    notes = point.notes
    if count > 1 and experiment.own_schedules and not experiment.own_schedules.drawn:
        notes = tuple(dict.fromkeys((*notes, sentence(FixedSchedules(count)))))
    return replace(point, order="own", notes=notes)


def device_warnings(manifest: Manifest) -> Iterator[str]:
    """Yield the notes of the jobs, the backend's caveats, and any doubt about the device."""
    noted = [job for job in manifest.jobs if job.note and job.state != JobState.REPLACED]
    yield from dict.fromkeys(job.complaint for job in noted)
    yield from manifest.backend.caveats
    yield from uneven_use(manifest.experiment)
    yield from manifest.inbox_warnings
    if lost := [entry.file for entry in (*manifest.lost.values(), *manifest.lost_suites.values())]:
        yield (
            f"Damaged or missing, and so left out: {listed(lost)}. Restore any such file from a "
            "copy and resume, and it counts again."
        )
    if manifest.pilot and not manifest.pilot.passed:
        yield str(manifest.pilot)
    yield from _timing_warnings(manifest.jobs)


def _timing_warnings(jobs: list[Job]) -> Iterator[str]:
    compared = [job for job in jobs if job.moved_seconds is not None]
    worst = max(compared, key=lambda job: job.moved_seconds or 0, default=None)
    if worst and worst.timing and (moved := worst.moved_seconds or 0) > _MOVED_SECONDS:
        yield (
            f"The service moved readings by up to {1e6 * moved:.1f} microseconds from our "
            f"schedule, and the circuits lasted {worst.stretch:.2f} times as long. Qubits then "
            "wait where we planned no wait, and |W| may be lower than was predicted. Its timing "
            f"tables are in {worst.timing.file}."
        )
    if compared:
        return
    if unread := [job.timing.file for job in jobs if job.timing and job.schedule]:
        yield (
            f"The service's timing tables in {unread[0]} could not be matched to our schedule, so "
            "it is not known whether it moved any readings."
        )
    # With no table to go by, only the length of a whole shot is known.
    ratios = [
        (job.service_ticks - _INITIALISATION_TICKS) / job.ticks
        for job in jobs
        if job.service_ticks and job.ticks and job.spans
    ]
    if ratios and max(ratios) > _LONGER:
        yield (
            f"By the service's own timing, the circuits lasted {max(ratios):.2f} times as long as "
            "we scheduled them. Qubits then wait longer, and W is lower than was predicted."
        )
