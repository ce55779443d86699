"""`merge`: pooling finished runs of one experiment into a new run directory."""

from collections.abc import Iterable
from pathlib import Path

from fluxcharge.analysis.pipeline import Analyst
from fluxcharge.errors import InputError
from fluxcharge.runs.pooling import check_mergeable, merged_backend, merged_deviations
from fluxcharge.runs.storage.entries import StoredFile
from fluxcharge.runs.storage.manifest import Manifest
from fluxcharge.runs.storage.store import Store
from fluxcharge.runs.stored_run import Run, write_report
from fluxcharge.support.files.text import PathLike
from fluxcharge.support.progress import Progress

# Settings that change neither the law of a circuit's shots nor its weight in the mean.
_FREE = {"seed", "circuits", "label", "max_qpu_seconds", "circuits_per_job", "calibration_shots"}
_FREE |= {"account", "instance", "pilot"}


def merge(
    runs: Iterable[Run | PathLike], *, out: PathLike | None = None, progress: bool = False
) -> Run:
    """Pool runs that differ only in seed and number of circuits. The runs are left as they are.

    Args:
        runs: Finished runs, or their directories.
        out: A new directory. The default is a dated one under fluxcharge-runs. If a merge fails,
            the same call can use its directory again.
        progress: Show progress on stderr.

    Returns:
        The pooled run.

    Example:
        >>> small = {"backend": "native", "size": 4, "p_x": 0.25, "circuits": 5}
        >>> runs = [fluxcharge.run(seed=seed, **small) for seed in (1, 2)]
        >>> merge(runs).result.points[0].circuits
        10
    """
    stores = [Store.open(run.path if isinstance(run, Run) else run) for run in runs]
    _check(stores)
    check_mergeable(stores)
    first = stores[0].manifest
    shared = first.model_dump(include={"experiment", "placements"})
    shared |= {"backend": merged_backend(stores), "deviations": merged_deviations(stores)}
    origin = "".join(sorted(store.manifest.model_dump_json() for store in stores))
    with Store.copying(out, Manifest(**shared), origin) as merged:
        manifest = merged.manifest

        def copy(source: Store, entry: StoredFile, seed: int) -> StoredFile:
            name = Path(entry.file).name.removeprefix(f"s{seed}-")
            folder = "shots" if entry.file.startswith("shots/") else "calibration"
            return merged.put(f"{folder}/s{seed}-{name}", source.get(entry))

        for store in stores:
            seed = store.manifest.experiment.seed or 0
            text = store.manifest.model_dump_json(indent=1).encode()
            manifest.sources.append(merged.put(f"sources/s{seed}-manifest.json", text))
            for part in store.manifest.parts:
                manifest.parts.append(part.model_copy(update=dict(copy(store, part, part.seed))))
            for entry in store.manifest.calibrations:
                copied = copy(store, entry, entry.seed)
                manifest.calibrations.append(entry.model_copy(update=dict(copied)))
        merged.save()
        return write_report(merged, Analyst(progress=Progress(progress)))


def _check(stores: list[Store]) -> None:
    if len(stores) < 2:
        raise InputError("merge needs at least two runs.")
    owners: dict[int, Store] = {}
    for store in stores:
        manifest, first = store.manifest, stores[0].manifest.experiment
        if not manifest.complete:
            raise InputError(f"{store.path} is not finished. Resume it first.")
        if manifest.experiment.precision:
            raise InputError(
                f"{store.path} stopped at a precision, and pooling it would spoil the intervals. "
                "Run it again with a smaller precision."
            )
        for name, value in manifest.experiment:
            if name not in _FREE and value != getattr(first, name):
                raise InputError(
                    f"{store.path} and {stores[0].path} differ in {name}, so they are not the same "
                    "experiment. Only seeds and numbers of circuits may differ."
                )
        for seed in {part.seed for part in manifest.parts}:
            if owners.setdefault(seed, store) is not store:
                raise InputError(
                    f"{owners[seed].path} and {store.path} both have seed {seed}, so merging would "
                    "count the same circuits twice. Extend one with `resume --circuits` instead."
                )
        for entry in (*manifest.parts, *manifest.calibrations):
            store.get(entry)
