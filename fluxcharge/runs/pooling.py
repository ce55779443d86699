"""Pooling shots, by resuming or merging, only where they have one backend and one noise."""

import json
import math
from contextlib import suppress
from itertools import combinations
from pathlib import Path

from fluxcharge.backends.identity import calibration_digest
from fluxcharge.backends.interfaces import Simulator, compiler_of
from fluxcharge.backends.registry import OWN, AnyBackend
from fluxcharge.errors import InputError
from fluxcharge.experiments.task import Task
from fluxcharge.noise.bound import Deviations
from fluxcharge.runs.storage.entries import StoredFile
from fluxcharge.runs.storage.manifest import BackendInfo, Manifest
from fluxcharge.runs.storage.store import Store

# Settings that change neither the law of a circuit's shots nor its weight in the mean.
_MAY_DIFFER = {
    "seed",
    "circuits",
    "label",
    "max_qpu_seconds",
    "circuits_per_job",
    "calibration_shots",
    "account",
    "instance",
    "pilot",
    "allow_blind",
}
_UNCHECKED = (
    "Some shots are from a run that did not record its noise model, so it could not be fully "
    "checked that all were taken under the same one."
)


def check_resumable(store: Store, source: AnyBackend) -> None:
    """Refuse a backend that is not the run's. A real device may have drifted."""
    manifest = store.manifest
    info = manifest.backend
    simulator = source if isinstance(source, Simulator) else None
    identity = simulator.identity(manifest.experiment) if simulator else None

    def refusal(started: str, offered: str) -> InputError:
        return InputError(
            f"{store.path} was started {started}. Going on with {offered} would mix "
            "two sources of data. Pass the backend that it was started with (for a noise model, "
            "backend=fluxcharge.AerBackend(model)), or start a new run."
        )

    if source.name != info.name:
        raise refusal(f"on {info.name!r}", repr(source.name))
    if info.identity:
        if not identity or identity.digest != info.identity.digest:
            raise refusal(f"with {info.identity}", str(identity or "another kind of backend"))
    elif simulator:
        if difference := _unrecorded_difference(store, simulator):
            raise refusal(difference, str(identity))
        if simulator.noisy and manifest.experiment.backend.startswith(OWN):
            caveats = (*info.caveats, *simulator.unfelt(manifest.experiment), _UNCHECKED)
            info.caveats = tuple(dict.fromkeys(caveats))


def first_instructions(store: Store) -> tuple[str, ...] | None:
    """Return which of rzz, measure_2 and reset_2 a run began with, if that is known.

    Before format 3 only device.json tells. An IBM device gives errors for each instruction that it
    offers, so they are all listed there. Another provider's may give none.
    """
    from fluxcharge.circuits.device import OPTIONAL_INSTRUCTIONS

    manifest = store.manifest
    info = manifest.backend
    if info.instructions is not None or not (info.name.startswith("ibm:") and manifest.device):
        return info.instructions
    try:
        snapshot = json.loads(store.get(manifest.device))
    except InputError:
        raise InputError(
            f"{store.path / manifest.device.file} is damaged or missing, and only it tells how the "
            "run's circuits were compiled. So no more were sent. Restore it from a copy, or start "
            "a new run."
        ) from None
    offered = {entry["name"] for entry in snapshot["instructions"]}
    offered -= set(manifest.experiment.without)
    return tuple(name for name in OPTIONAL_INSTRUCTIONS if name in offered)


def _unrecorded_difference(store: Store, simulator: Simulator) -> str | None:
    """Compare what a run with no identity does store: a device's errors, or a bound."""
    manifest = store.manifest
    if not manifest.backend.simulated:
        return "on another kind of backend"
    compiler = compiler_of(simulator)
    if bool(compiler) != bool(manifest.placements):
        return "on another kind of backend"
    if compiler:
        same = _device_digest(store) in (None, calibration_digest(compiler.reported.snapshot()))
        return None if same else "under other device errors (see its device.json)"
    for index in range(len(manifest.experiment.conditions)):
        stored = manifest.deviations.get(index)
        if not _alike(stored, simulator.deviations(Task(manifest.experiment, index, range(1)))):
            return f"with {_in_words(stored)}"
    return None


def check_mergeable(stores: list[Store]) -> None:
    """Refuse runs that are not finished, independent samples of one experiment on one backend."""
    if len(stores) < 2:
        raise InputError("merge needs at least two runs.")
    owners: dict[int, Store] = {}
    for store in stores:
        _check_same_experiment(store, stores[0])
        manifest = store.manifest
        for seed in {part.seed for part in manifest.parts}:
            if owners.setdefault(seed, store) is not store:
                raise InputError(
                    f"{owners[seed].path} and {store.path} both have seed {seed}, so merging would "
                    "count the same circuits twice. Extend one with `resume --circuits` instead."
                )
        for entry in (*manifest.parts, *manifest.calibrations):
            store.get(entry)  # it refuses a damaged file, before anything is copied
    for one, two in combinations(stores, 2):
        if difference := _difference(one, two):
            raise InputError(
                f"{one.path} and {two.path} differ in {difference}. Merging would mix two sources "
                "of data, so analyse them apart."
            )


def _check_same_experiment(store: Store, first: Store) -> None:
    experiment = store.manifest.experiment
    if not store.manifest.complete:
        raise InputError(f"{store.path} is not finished. Resume it first.")
    if experiment.precision:
        raise InputError(
            f"{store.path} stopped at a precision, and pooling it would spoil the intervals. "
            "Run it again with a smaller precision."
        )
    wanted = first.manifest.experiment
    for name in type(experiment).model_fields:
        if name not in _MAY_DIFFER and getattr(experiment, name) != getattr(wanted, name):
            raise InputError(
                f"{store.path} and {first.path} differ in {name}, so they are not the same "
                "experiment. Only seeds and numbers of circuits may differ."
            )


def _difference(one: Store, two: Store) -> str | None:
    """Return what two runs differ in, as words that follow "differ in"."""
    a, b = one.manifest, two.manifest
    first, second = a.backend.identity, b.backend.identity
    if a.backend.simulated != b.backend.simulated:
        return f"the kind of backend that is named {a.backend.name!r}"
    if first and second and first.digest != second.digest:
        return f"their noise: {first}, against {second}"
    if bool(first and first.steered) != bool(second and second.steered):
        return (
            "how they were compiled: only the newer run's circuits were fitted to its noise model"
        )
    for size in a.experiment.size:
        here, there = a.placements.get(size), b.placements.get(size)
        if here != there:
            return f"the placement of L = {size}: {here or 'none'}, against {there or 'none'}"
    if (first and second) or not a.backend.simulated:
        return None

    # One of the two simulated runs stores no identity, so compare what it does store.
    if a.placements:  # its deviations are from a few of its own circuits, and vary with the seed
        known = {_device_digest(one), _device_digest(two)} - {None}
        return "their device's errors (see device.json)" if len(known) > 1 else None
    for index in sorted(a.deviations.keys() | b.deviations.keys()):
        left, right = a.deviations.get(index), b.deviations.get(index)
        if not _alike(left, right):
            return f"their noise: {_in_words(left)}, against {_in_words(right)}"
    return None


def merged_manifest(stores: list[Store]) -> Manifest:
    """Return the manifest of a merged run, before any file is copied to it."""
    shared = stores[0].manifest.model_dump(include={"experiment", "placements"})
    return Manifest(
        **shared, backend=_merged_backend(stores), deviations=_merged_deviations(stores)
    )


def copy_run(source: Store, merged: Store) -> None:
    """Copy a run's manifest, shots and calibrations into a merged run, named by their seeds."""

    def copied(entry: StoredFile, folder: str, seed: int) -> dict[str, str]:
        name = Path(entry.file).name.removeprefix(f"s{seed}-")  # the source may be merged too
        return dict(merged.put(f"{folder}/s{seed}-{name}", source.get(entry)))

    for name, content in _original_manifests(source).items():
        merged.manifest.sources.append(merged.put(name, content))
    for part in source.manifest.parts:
        file = copied(part, "shots", part.seed)
        merged.manifest.parts.append(part.model_copy(update=file))
    for calibration in source.manifest.calibrations:
        file = copied(calibration, "calibration", calibration.seed)
        merged.manifest.calibrations.append(calibration.model_copy(update=file))


def _original_manifests(run: Store) -> dict[str, bytes]:
    """Return those that hold a run's jobs and dates. A merged run has them among its sources."""
    sound = {entry.file: run.get(entry) for entry in run.manifest.sources if run.is_sound(entry)}
    name = f"sources/s{run.manifest.experiment.seed or 0}-manifest.json"
    return sound or {name: run.manifest.model_dump_json(indent=1).encode()}


def _merged_backend(stores: list[Store]) -> BackendInfo:
    """Return the backend of a merged run, with the caveats of all its sources."""
    first = stores[0].manifest
    infos = [store.manifest.backend for store in stores]
    caveats = [caveat for info in infos for caveat in info.caveats]
    for store in stores:
        seed = store.manifest.experiment.seed
        caveats += [
            f"In the run with seed {seed}: {text}" for text in store.manifest.inbox_warnings
        ]
    users_simulator = first.backend.simulated and first.experiment.backend.startswith(OWN)
    has_noise = first.placements or first.deviations
    if users_simulator and has_noise and not all(info.identity for info in infos):
        caveats.append(_UNCHECKED)
    compilations = _compilations(stores)
    if len(compilations) > 1:
        caveats.append(
            "The merged runs were compiled with different instructions, so their noise differs: "
            + ", against ".join(" and ".join(each) or "plain ones" for each in compilations)
            + "."
        )
    identity = next((info.identity for info in infos if info.identity), None)
    changes = {"caveats": tuple(dict.fromkeys(caveats)), "identity": identity}
    return first.backend.model_copy(update=changes)


def _compilations(stores: list[Store]) -> list[tuple[str, ...]]:
    found = []
    for store in stores:
        with suppress(InputError):
            found.append(first_instructions(store))
    return [each for each in dict.fromkeys(found) if each is not None]


def _merged_deviations(stores: list[Store]) -> dict[int, Deviations]:
    """Return the largest deltas of any source, since a device drifts between runs."""
    found: dict[int, Deviations] = {}
    for store in stores:
        for index, new in store.manifest.deviations.items():
            found[index] = found.get(index, new) | new
    return found


def _device_digest(store: Store) -> str | None:
    """Return a digest of the errors in a run's device.json, if that can be read."""
    try:
        entry = store.manifest.device
        return calibration_digest(json.loads(store.get(entry))) if entry else None
    except InputError:  # a simulator needs this file for nothing else, so the run goes on
        return None


def _alike(one: Deviations | None, two: Deviations | None) -> bool:
    if one is None or two is None:
        return one is two
    return all(
        math.isclose(delta, two.deltas[kind], rel_tol=1e-6, abs_tol=1e-9)
        for kind, delta in one.deltas.items()
    )


def _in_words(deviations: Deviations | None) -> str:
    if deviations is None:
        return "no noise model"
    deltas = ", ".join(f"{kind} {delta:.3g}" for kind, delta in deviations.deltas.items())
    return f"a noise model (deviations: {deltas})"
