"""A run's calibration: which suites it wants, their raw shots, and the file that they give."""

import io
import json
from dataclasses import replace
from statistics import fmean
from typing import Any

import numpy as np

from fluxcharge.analysis.calibration_file import format_calibration
from fluxcharge.backends.base import Simulator, compiler_of
from fluxcharge.calibration.estimates import (
    Results,
    readout_estimates,
    with_strengths,
    with_symmetry_proxy,
)
from fluxcharge.calibration.suites import Bench, Suite
from fluxcharge.model.experiment import Experiment
from fluxcharge.model.placement import Placement
from fluxcharge.model.point import Draws
from fluxcharge.model.schedule import Schedule
from fluxcharge.model.task import Task
from fluxcharge.model.wiring import Shots, Wiring
from fluxcharge.runs.manifest import CalibrationFile, Manifest, now
from fluxcharge.runs.store import Store
from fluxcharge.theory.enumeration import record_effects, symmetry_leakage

_SUITES = {"none": (), "readout": ("readout",), "full": ("readout", "gadgets", "symmetry")}
_SMALL_RING = 4  # a noise file treats every site alike, so a small ring stands for any


def wanted_suites(experiment: Experiment) -> list[str]:
    """Return the suites of a run, as "name-N" for the N-th combination of noise strengths."""
    count = experiment.conditions[-1].noise_index + 1
    return [f"{name}-{index}" for index in range(count) for name in _SUITES[experiment.calibration]]


def suite_task(experiment: Experiment, key: str) -> Task:
    """Return a point whose noise and beta a suite is run with."""
    wanted = int(key.rpartition("-")[2])
    index = next(i for i, c in enumerate(experiment.conditions) if c.noise_index == wanted)
    return Task(experiment, index, range(1))


def _ring_size(manifest: Manifest) -> int:
    return manifest.experiment.size[0] if manifest.placements else _SMALL_RING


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


def encode_results(results: Results) -> bytes:
    """Return the bytes of a suite's file."""
    arrays: dict[str, Any] = {"labels": np.array([json.dumps(label) for label in results])}
    for index, (bits, wiring) in enumerate(results.values()):
        arrays[f"bits{index}"] = bits
        arrays[f"wiring{index}"] = np.concatenate((wiring.qubits, wiring.previous, wiring.flips))
    content = io.BytesIO()
    np.savez_compressed(content, **arrays)
    return content.getvalue()


def decode_results(content: bytes) -> Results:
    """Read the bytes of a suite's file."""
    found = {}
    with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
        for index, label in enumerate(arrays["labels"]):
            qubits, previous, flips = arrays[f"wiring{index}"][:, None]
            wiring = Wiring(qubits, previous, flips.astype(np.uint8))
            found[tuple(json.loads(label))] = Shots(arrays[f"bits{index}"], wiring)
    return found


def add_results(store: Store, key: str, results: Results) -> None:
    """Store a suite's raw shots, for the manifest that `save` will write."""
    store.manifest.suites[key] = store.put(f"calibration/{key}.npz", encode_results(results))


def simulate_suites(store: Store, simulator: Simulator) -> None:
    """Run the suites that the run lacks."""
    manifest = store.manifest
    for key in manifest.missing_suites():
        suite, task = suite_of(manifest, key, simulator), suite_task(manifest.experiment, key)
        seeds = (task.draws.words(key, len(suite.probes))[0] >> np.uint64(2)).tolist()
        results = {
            label: simulator.probe(probe, task, suite.shots, seed)
            for (label, probe), seed in zip(suite.probes.items(), seeds, strict=True)
        }
        add_results(store, key, results)
        store.save()


def write_calibrations(store: Store) -> None:
    """Work out each calibration whose suites are all in."""
    manifest, experiment = store.manifest, store.manifest.experiment
    count = experiment.conditions[-1].noise_index + 1
    for index in sorted(set(range(count)) - {entry.noise_index for entry in manifest.calibrations}):
        entries = [manifest.suites.get(f"{n}-{index}") for n in _SUITES[experiment.calibration]]
        if not entries or None in entries:
            continue
        readout, *others = (decode_results(store.get(entry)) for entry in entries if entry)
        sent = [job.sent for job in manifest.jobs if job.suite and job.state == "stored"]
        found = replace(
            readout_estimates(readout),
            backend=manifest.backend.name,
            timestamp=min(filter(None, sent), default=now()),
        )
        if others:
            found = with_strengths(found, others[0], _ring_size(manifest))
            found = with_symmetry_proxy(found, others[1], _ring_size(manifest))
            if experiment.noise:
                exact = _exact_leakage(suite_task(experiment, f"-{index}"))
                found = replace(found, symmetry_leakage=exact)
        name = "calibration.json" if count == 1 else f"calibration-{index}.json"
        entry = dict(store.put(name, format_calibration(found).encode()))
        manifest.calibrations.append(
            CalibrationFile(**entry, noise_index=index, seed=experiment.seed or 0)
        )
        store.save()


def _exact_leakage(task: Task) -> float:
    """Return eps_sym, averaged over a few fixed circuits of two sweeps."""
    point, experiment = replace(task.point, size=_SMALL_RING, sweeps=2), task.experiment
    recipe = replace(experiment.recipe(point), reset_free=False)
    schedules = [Schedule.from_codes(c, size=point.size) for c in Draws(0, point, range(3)).steps()]
    effects = (record_effects(each, recipe, task.noise, experiment.twirl) for each in schedules)
    return fmean(map(symmetry_leakage, effects))
