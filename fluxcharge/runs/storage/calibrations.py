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
from fluxcharge.calibration.result import Calibration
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
    compiler = compiler_of(source)
    reset_free = compiler.reset_free if compiler else experiment.reset_free
    shots = experiment.calibration_shots or 1
    bench = Bench(experiment, placements, _ring_size(manifest), not reset_free, shots)
    name, _, _noise_index = key.rpartition("-")
    return bench.suite(name)


def add_results(store: Store, key: str, results: Results) -> None:
    """Store a suite's raw shots, for the manifest that `save` will write."""
    manifest = store.manifest
    lost = manifest.lost_suites.pop(key, None)
    before = manifest.suites.get(key) or lost
    entry = manifest.suites[key] = store.put(f"calibration/{key}.npz", encode_results(results))
    if before and before.sha256 != entry.sha256:  # what was worked out from it no longer holds
        index = int(key.rpartition("-")[2])
        manifest.calibrations = [old for old in manifest.calibrations if old.noise_index != index]


def write_calibrations(store: Store) -> None:
    """Work out each calibration whose suites are all in."""
    manifest = store.manifest
    experiment = manifest.experiment
    noises = experiment.conditions[-1].noise_index + 1
    written = {entry.noise_index for entry in manifest.calibrations}
    for index in range(noises):
        entries = [
            manifest.suites.get(f"{name}-{index}") for name in SUITES[experiment.calibration]
        ]
        if index in written or not entries or None in entries:
            continue
        suites = [decode_results(store.get(entry)) for entry in entries if entry]
        text = format_calibration(_estimate(manifest, index, suites))
        name = "calibration.json" if noises == 1 else f"calibration-{index}.json"
        entry = store.put(name, text.encode())
        manifest.calibrations.append(
            CalibrationFile(**dict(entry), noise_index=index, seed=experiment.seed or 0)
        )
        store.save()


def _estimate(manifest: Manifest, noise_index: int, suites: list[Results]) -> Calibration:
    """Return what the readout suite shows, and the other two of a full calibration."""
    readout, *others = suites
    sent = [job.sent for job in manifest.jobs if job.suite and job.state == JobState.STORED]
    found = replace(
        readout_estimates(readout),
        backend=manifest.backend.name,
        timestamp=min(filter(None, sent), default=now()),
    )
    if not others:
        return found
    strengths, symmetry = others
    found = with_strengths(found, strengths, _ring_size(manifest))
    found = with_symmetry_proxy(found, symmetry, _ring_size(manifest))
    if manifest.experiment.noise:
        task = suite_task(manifest.experiment, f"-{noise_index}")
        found = replace(found, symmetry_leakage=_exact_symmetry_violation(task))
    return found


def _exact_symmetry_violation(task: Task) -> float:
    """Return eps_sym, averaged over a few fixed circuits of two sweeps."""
    experiment = task.experiment
    point = replace(task.point, size=SMALL_RING, sweeps=2)
    if point.schedules:  # they do not fit the small ring, so draw steps in their proportions
        point = replace(point, schedules=None, p_x=fmean(point.schedules.chances_of_x))
    recipe = replace(experiment.recipe(point), reset_free=False)
    violations = []
    for codes in Draws(0, point, range(3)).steps():
        schedule = Schedule.from_codes(codes, size=point.size)
        effects = record_effects(schedule, recipe, task.noise, experiment.twirls_calibration)
        violations.append(symmetry_violation(effects))
    return fmean(violations)
