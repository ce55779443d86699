"""Starting a run, and finishing one."""

import json
import secrets
from typing import Any

from fluxcharge.backends.base import Backend, Simulator
from fluxcharge.backends.registry import find_backend
from fluxcharge.errors import InputError
from fluxcharge.model.experiment import Experiment
from fluxcharge.model.textfile import PathLike
from fluxcharge.report.progress import Progress
from fluxcharge.runs.files import write_whole
from fluxcharge.runs.manifest import BackendInfo, Manifest
from fluxcharge.runs.run import Run
from fluxcharge.runs.sampling import circuit_seconds, fill
from fluxcharge.runs.store import Store

_OWN = "python:"  # marks a backend that was passed as an object, and has no name to find it by


def run(
    experiment: Experiment | PathLike | None = None,
    *,
    out: PathLike | None = None,
    backend: str | Backend | None = None,
    progress: bool = False,
    **settings: Any,
) -> Run:
    """Run an experiment, store it, analyse it and write its report."""
    if not isinstance(experiment, Experiment):
        experiment = Experiment() if experiment is None else Experiment.read(experiment)
    experiment = experiment.replace(**settings)
    if experiment.seed is None:
        experiment = experiment.replace(seed=secrets.randbelow(2**48))
    if backend is None or isinstance(backend, str):
        backend = find_backend((backend or experiment.backend).strip())
        experiment = experiment.replace(backend=backend.name)
    elif isinstance(backend, Backend):
        experiment = experiment.replace(backend=_OWN + backend.name)
    else:
        raise InputError(
            f"A {type(backend).__name__} is not a backend. Give a name, or an object with `name` "
            "and `sample(task)`."
        )
    circuit_seconds(experiment, backend)
    simulated = True if isinstance(backend, Simulator) else getattr(backend, "simulated", None)
    info = BackendInfo(name=backend.name, simulated=simulated)
    with Store.creating(out, Manifest(experiment=experiment, backend=info)) as store:
        store.save()
        return _finish(store, backend, Progress(progress))


def resume(directory: PathLike, *, backend: Backend | None = None, progress: bool = False) -> Run:
    """Finish a run, with the result that it would have had unbroken."""
    shown = Progress(progress)
    with Store.writing(directory) as store:
        manifest = store.manifest
        name = manifest.experiment.backend
        if backend is None and name.startswith(_OWN):
            raise InputError(
                f"{store.path} was started with a backend object, {manifest.backend.name!r}. "
                "Resume it from Python with fluxcharge.resume(directory, backend=...)."
            )
        if backend is not None and backend.name != manifest.backend.name:
            raise InputError(
                f"{store.path} was started on {manifest.backend.name!r}. Resuming it on "
                f"{backend.name!r} would mix two sources of data. Start a new run instead."
            )
        for part in store.damaged():
            shown.say(f"{part.file} is damaged or missing, and will be made again.")
            manifest.parts.remove(part)
        return _finish(store, backend or find_backend(name), shown)


def _finish(store: Store, backend: Backend, progress: Progress) -> Run:
    from fluxcharge.report.page import report_files

    progress.say(f"Run directory: {store.path}")
    fill(store, backend, progress)
    finished = Run(store)
    with progress.waiting("Decoding"):
        result = finished.result
    write_whole(store.path / "results.json", json.dumps(result.to_dict(), indent=1) + "\n")
    write_whole(store.path / "results.csv", result.to_csv())
    with progress.waiting("Writing the report"):
        manifest = store.manifest
        facts = {"started": manifest.created} | manifest.versions
        for name, content in report_files(result, manifest.experiment, facts).items():
            write_whole(store.path / name, content)
    progress.say(f"Report: {store.path / 'report.html'}")
    return finished
