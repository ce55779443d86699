"""`merge`: pooling finished runs of one experiment into a new run directory."""

from collections.abc import Iterable

from fluxcharge.analysis.pipeline import Analyst
from fluxcharge.runs.pooling import check_mergeable, copy_run, merged_manifest
from fluxcharge.runs.storage.store import Store
from fluxcharge.runs.stored_run import Run, write_report
from fluxcharge.support.files.text import PathLike
from fluxcharge.support.progress import Progress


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
    check_mergeable(stores)
    origin = "".join(sorted(store.manifest.model_dump_json() for store in stores))
    with Store.copying(out, merged_manifest(stores), origin) as merged:
        for store in stores:
            copy_run(store, merged)
        merged.save()
        return write_report(merged, Analyst(progress=Progress(progress)))
