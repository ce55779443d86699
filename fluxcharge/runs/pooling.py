"""Refusing to pool shots from different backends, or from different noise."""

import json
import math
from contextlib import suppress
from dataclasses import replace
from itertools import combinations

from fluxcharge.backends.identity import calibration_digest
from fluxcharge.backends.interfaces import Simulator, compiler_of
from fluxcharge.backends.registry import OWN, AnyBackend
from fluxcharge.errors import InputError
from fluxcharge.experiments.task import Task
from fluxcharge.noise.bound import Deviations
from fluxcharge.runs.storage.manifest import BackendInfo
from fluxcharge.runs.storage.store import Store

_UNCHECKED = (
    "Some shots are from a run that did not record its noise model, so it could not be fully "
    "checked that all were taken under the same one."
)


def check_resumable(store: Store, source: AnyBackend) -> None:
    """Refuse a backend that is not the run's. A real device may have drifted."""
    manifest, info = store.manifest, store.manifest.backend
    simulator = source if isinstance(source, Simulator) else None
    identity = simulator.identity(manifest.experiment) if simulator else None
    difference = None
    if source.name != info.name:
        difference = f"on {info.name!r}", repr(source.name)
    elif info.identity and (not identity or identity.digest != info.identity.digest):
        difference = f"with {info.identity}", str(identity or "another kind of backend")
    elif simulator and not info.identity:
        if found := _unrecorded_difference(store, simulator):
            difference = found, str(identity)
        elif simulator.noisy and manifest.experiment.backend.startswith(OWN):
            notes = (*info.caveats, *simulator.unfelt(manifest.experiment), _UNCHECKED)
            info.caveats = tuple(dict.fromkeys(notes))
    if difference:
        raise InputError(
            f"{store.path} was started {difference[0]}. Going on with {difference[1]} would mix "
            "two sources of data. Pass the backend that it was started with (for a noise model, "
            "backend=fluxcharge.AerBackend(model)), or start a new run."
        )


def first_instructions(store: Store) -> tuple[str, ...] | None:
    """Return which of rzz, measure_2 and reset_2 a run began with, if that is known.

    Before format 3 only device.json tells. An IBM device gives errors for each instruction that it
    offers, so they are all listed there. Another provider's may give none.
    """
    from fluxcharge.circuits.device import OPTIONAL_INSTRUCTIONS

    manifest, info = store.manifest, store.manifest.backend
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
        same = _calibration(store) in (None, calibration_digest(compiler.reported.snapshot()))
        return None if same else "under other device errors (see its device.json)"
    for index in range(len(manifest.experiment.conditions)):
        stored = manifest.deviations.get(index)
        if not _alike(stored, simulator.deviations(Task(manifest.experiment, index, range(1)))):
            return f"with {_in_words(stored)}"
    return None


def check_mergeable(stores: list[Store]) -> None:
    """Refuse runs of one experiment whose backends, noise or qubits differ."""
    for one, two in combinations(stores, 2):
        if difference := _difference(one, two):
            raise InputError(
                f"{one.path} and {two.path} differ in {difference}. Merging would mix two sources "
                "of data, so analyse them apart."
            )


def _difference(one: Store, two: Store) -> str | None:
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
    if a.placements:  # its deviations are from a few of its own circuits, and vary with the seed
        known = {_calibration(one), _calibration(two)} - {None}
        return "their device's errors (see device.json)" if len(known) > 1 else None
    for index in sorted(a.deviations.keys() | b.deviations.keys()):
        left, right = a.deviations.get(index), b.deviations.get(index)
        if not _alike(left, right):
            return f"their noise: {_in_words(left)}, against {_in_words(right)}"
    return None


def merged_backend(stores: list[Store]) -> BackendInfo:
    """Return the backend of a merged run, with the caveats of all its sources."""
    first, infos = stores[0].manifest, [store.manifest.backend for store in stores]
    caveats = [caveat for info in infos for caveat in info.caveats]
    own = first.backend.simulated and first.experiment.backend.startswith(OWN)
    if own and (first.placements or first.deviations) and not all(i.identity for i in infos):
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


def merged_deviations(stores: list[Store]) -> dict[int, Deviations]:
    """Return the largest deltas of any source, since a device drifts between runs."""
    found: dict[int, Deviations] = {}
    for store in stores:
        for index, new in store.manifest.deviations.items():
            old = found.get(index, new)
            deltas = {kind: max(delta, old.deltas[kind]) for kind, delta in new.deltas.items()}
            found[index] = replace(
                old, deltas=deltas, data_error=max(old.data_error, new.data_error)
            )
    return found


def _calibration(store: Store) -> str | None:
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
