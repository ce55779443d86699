"""A run's calibration: the raw shots of its suites, and the file that they give."""

from dataclasses import replace
from statistics import fmean

from fluxcharge.backends.interfaces import compiler_of
from fluxcharge.calibration.estimates import (
    Results,
    readout_estimates,
    with_strengths,
    with_symmetry_proxy,
)
from fluxcharge.calibration.file import format_calibration
from fluxcharge.calibration.suites import SMALL_RING, SUITES, Bench, Suite, suite_task
from fluxcharge.experiments.task import Task
from fluxcharge.model.parameters import Draws
from fluxcharge.model.placement import Placement
from fluxcharge.model.schedule import Schedule
from fluxcharge.runs.storage.entries import CalibrationFile
from fluxcharge.runs.storage.job import JobState
from fluxcharge.runs.storage.manifest import Manifest, now
from fluxcharge.runs.storage.shot_files import decode_results, encode_results
from fluxcharge.runs.storage.store import Store
from fluxcharge.theory.enumeration import record_effects, symmetry_violation


def _ring_size(manifest: Manifest) -> int:
    return manifest.experiment.size[0] if manifest.placements else SMALL_RING


def suite_of(manifest: Manifest, key: str, source: object) -> Suite:
    """Return the circuits of a suite."""
    experiment = manifest.experiment
    placements = [
        manifest.placements.get(size, Placement(tuple(range(size)), (size,)))
        for size in experiment.size
    ]
    resets = not (compiler_of(source) or experiment).reset_free
    shots = experiment.calibration_shots or 1
    bench = Bench(experiment, placements, _ring_size(manifest), resets, shots)
    return bench.suite(key.rpartition("-")[0])


def add_results(store: Store, key: str, results: Results) -> None:
    """Store a suite's raw shots, for the manifest that `save` will write."""
    store.manifest.suites[key] = store.put(f"calibration/{key}.npz", encode_results(results))


def write_calibrations(store: Store) -> None:
    """Work out each calibration whose suites are all in."""
    manifest, experiment = store.manifest, store.manifest.experiment
    count = experiment.conditions[-1].noise_index + 1
    for index in sorted(set(range(count)) - {entry.noise_index for entry in manifest.calibrations}):
        entries = [manifest.suites.get(f"{n}-{index}") for n in SUITES[experiment.calibration]]
        if not entries or None in entries:
            continue
        readout, *others = (decode_results(store.get(entry)) for entry in entries if entry)
        sent = [job.sent for job in manifest.jobs if job.suite and job.state == JobState.STORED]
        found = replace(
            readout_estimates(readout),
            backend=manifest.backend.name,
            timestamp=min(filter(None, sent), default=now()),
        )
        if others:
            found = with_strengths(found, others[0], _ring_size(manifest))
            found = with_symmetry_proxy(found, others[1], _ring_size(manifest))
            if experiment.noise:
                exact = _exact_symmetry_violation(suite_task(experiment, f"-{index}"))
                found = replace(found, symmetry_leakage=exact)
        name = "calibration.json" if count == 1 else f"calibration-{index}.json"
        entry = dict(store.put(name, format_calibration(found).encode()))
        manifest.calibrations.append(
            CalibrationFile(**entry, noise_index=index, seed=experiment.seed or 0)
        )
        store.save()


def _exact_symmetry_violation(task: Task) -> float:
    """Return eps_sym, averaged over a few fixed circuits of two sweeps."""
    point, experiment = replace(task.point, size=SMALL_RING, sweeps=2), task.experiment
    recipe = replace(experiment.recipe(point), reset_free=False)
    schedules = [Schedule.from_codes(c, size=point.size) for c in Draws(0, point, range(3)).steps()]
    effects = (record_effects(each, recipe, task.noise, experiment.twirl) for each in schedules)
    return fmean(map(symmetry_violation, effects))
