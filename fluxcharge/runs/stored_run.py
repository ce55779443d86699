"""A stored run, as its user sees it."""

from functools import cached_property, partial
from pathlib import Path

from fluxcharge.analysis.results.leakage_rate import leakage_rate
from fluxcharge.analysis.results.result import Result
from fluxcharge.experiments.experiment import Experiment
from fluxcharge.model.records import Records
from fluxcharge.runs.analyst import Analyst
from fluxcharge.runs.device_warnings import device_warnings
from fluxcharge.runs.point_options import OptionsByPoint
from fluxcharge.runs.reporting import write_result
from fluxcharge.runs.storage.store import Store


class Run:
    """A run directory. `run`, `resume` and `load` return one.

    Args:
        store: The files of the run.
        result: Its analysis, if that is already done.

    Example:
        >>> run = fluxcharge.run(backend="native", size=4, sweeps=4, circuits=60, seed=1)
        >>> run.complete, run.experiment.seed, (run.path / "report.html").exists()
        (True, 1, True)
    """

    def __init__(self, store: Store, result: Result | None = None) -> None:
        self._store, self._result = store, result

    @property
    def path(self) -> Path:
        """The directory."""
        return self._store.path

    @property
    def experiment(self) -> Experiment:
        """The settings, with the seed that was used."""
        return self._store.manifest.experiment

    @property
    def complete(self) -> bool:
        """Whether every circuit has been measured."""
        return self._store.manifest.complete

    @cached_property
    def result(self) -> Result:
        """The default analysis."""
        return self._result or analyze_store(self._store, OptionsByPoint(self._store), Analyst())

    def records(self) -> Records:
        """Read all records into memory."""
        return Records(self._store.batches())

    def __repr__(self) -> str:
        return f"<Run {self.path}, {'complete' if self.complete else 'partial'}>"

    def _repr_html_(self) -> str:
        return self.result._repr_html_()


def analyze_store(store: Store, options: OptionsByPoint, analyst: Analyst) -> Result:
    """Analyse what a run has measured so far."""
    manifest = store.manifest
    unfinished = f"This run is not finished. To go on: fluxcharge resume {store.path}"
    charges = [job.qpu_seconds for job in manifest.jobs if job.qpu_seconds is not None]
    points = analyst.points(
        store.batches(faults=options.needs_faults),
        partial(store.batches, faults=True),
        options,
        circuits=sum(part.count for part in manifest.parts),
    )
    notes = [*device_warnings(manifest), *options.warnings]
    return Result(
        points=points,
        decoder=options.base.name,
        leakage_rate=leakage_rate(points),
        calibration=next(iter(options.own.values())) if len(options.own) == 1 else None,
        partial=not manifest.complete,
        label=manifest.experiment.label,
        backend=manifest.backend.name,
        simulated=manifest.backend.simulated,
        seed=None if manifest.sources else manifest.experiment.seed,
        directory=str(store.path),
        qpu_seconds=sum(charges) if charges else None,
        warnings=tuple(notes) if manifest.complete else (*notes, unfinished),
    )


def write_report(store: Store, analyst: Analyst) -> Run:
    """Write the results of what a run has measured, as JSON, CSV and a page."""
    if not store.manifest.parts:
        return Run(store)
    result = analyze_store(store, OptionsByPoint(store), analyst)
    with analyst.progress.waiting("Writing the report"):
        page = write_result(store.path, result, store)
    analyst.progress.say(f"Report: {page}")
    return Run(store, result)
