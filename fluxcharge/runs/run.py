"""A stored run, as its user sees it."""

from dataclasses import replace
from functools import cached_property
from pathlib import Path

from fluxcharge.analysis.decoders import Decoder, GaussianDecoder
from fluxcharge.analysis.pipeline import analyze_batches
from fluxcharge.analysis.result import Result
from fluxcharge.model.experiment import Experiment
from fluxcharge.model.records import Records
from fluxcharge.model.textfile import PathLike
from fluxcharge.runs.store import Store


class Run:
    """A run directory. `run`, `resume` and `load` return one."""

    def __init__(self, store: Store) -> None:
        self._store = store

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
        return not self._store.manifest.missing()

    @cached_property
    def result(self) -> Result:
        """The default analysis."""
        return analyze_store(self._store, GaussianDecoder())

    def records(self) -> Records:
        """Read all records into memory."""
        return Records(self._store.batches())

    def __repr__(self) -> str:
        return f"<Run {self.path}, {'complete' if self.complete else 'partial'}>"

    def _repr_html_(self) -> str:
        return self.result._repr_html_()


def load(directory: PathLike) -> Run:
    """Open a run directory. Nothing in it is changed, and no account is needed."""
    return Run(Store.open(directory))


def analyze_store(store: Store, decoder: Decoder) -> Result:
    """Analyse what a run has measured so far."""
    manifest = store.manifest
    partial = bool(manifest.missing())
    unfinished = f"This run is not finished. To go on: fluxcharge resume {store.path}"
    return replace(
        analyze_batches(store.batches(), decoder),
        partial=partial,
        label=manifest.experiment.label,
        backend=manifest.backend.name,
        simulated=manifest.backend.simulated,
        seed=manifest.experiment.seed,
        directory=str(store.path),
        warnings=(unfinished,) if partial else (),
    )
