"""`run` and `resume`: starting a run, and finishing one."""

import json
import warnings
from typing import Any, Unpack

from fluxcharge.analysis.options import Request
from fluxcharge.analysis.pipeline import Analyst
from fluxcharge.analysis.wording.schedules import blind_spots, schedule_warnings, uneven_use
from fluxcharge.backends.interfaces import Backend, Compiling, Simulator, compiler_of
from fluxcharge.backends.registry import AnyBackend
from fluxcharge.errors import InputError
from fluxcharge.experiments.experiment import Experiment
from fluxcharge.experiments.keywords import Keywords
from fluxcharge.experiments.signatures import shows_settings
from fluxcharge.experiments.task import Task
from fluxcharge.runs.preparing import backend_of, prepare, sends_circuits
from fluxcharge.runs.sampling import circuit_seconds, fill, simulate_suites
from fluxcharge.runs.storage.calibrations import write_calibrations
from fluxcharge.runs.storage.manifest import Manifest
from fluxcharge.runs.storage.store import Store, check_unused
from fluxcharge.runs.stored_run import Run, remember_request, write_report
from fluxcharge.support.files.text import PathLike
from fluxcharge.support.progress import Progress
from fluxcharge.support.workers import cluster


@shows_settings
def run(
    experiment: Experiment | PathLike | None = None,
    *,
    out: PathLike | None = None,
    backend: Any = None,
    yes: bool = False,
    wait: bool = True,
    scheduler: str | None = None,
    progress: bool = False,
    denoise: bool | None = None,
    denoise_seconds: float | None = None,
    **settings: Unpack[Keywords],
) -> Run:
    """Run an experiment, store it, analyse it and write its report.

    Args:
        experiment: An `Experiment` or its TOML file. The settings below replace what it says.
        out: A new directory. The default is a dated one under fluxcharge-runs.
        backend: A name, a Qiskit BackendV2, or an object with the `Backend` protocol.
        yes: Spend QPU time without asking.
        wait: Wait for a device's jobs. Otherwise `resume` fetches them later.
        scheduler: The address of a Dask scheduler to sample and decode on.
        progress: Show progress on stderr.
        denoise: Learn the noise from the records, and cancel it. With None, a noisy run is
            denoised if that is quick.
        denoise_seconds: About how long to resample at each point, on two cores. More time gives a
            narrower interval, and lets a noisier run be inverted exactly.

    Returns:
        The stored run. Its `result` has W, W0 and the verdict of each point.

    Example:
        >>> done = run(backend="native", size=4, sweeps=4, circuits=60, seed=1)
        >>> [point.verdict for point in done.result.points]
        ['spt', 'trivial']
    """
    shown = Progress(progress)
    request = Request.of(denoise, denoise_seconds)
    if out is not None:
        check_unused(out)
    with shown.waiting("Preparing"):
        manifest, source = prepare(experiment, backend, settings)
    return start(manifest, source, out, request, shown, yes=yes, wait=wait, scheduler=scheduler)


def start(
    manifest: Manifest,
    source: AnyBackend,
    out: PathLike | None,
    request: Request,
    shown: Progress,
    *,
    yes: bool,
    wait: bool,
    scheduler: str | None = None,
) -> Run:
    """Make the directory of a prepared run, and take the run as far as its backend can."""
    experiment = manifest.experiment
    _warn_of_schedules(experiment, source)
    if isinstance(source, Backend):
        circuit_seconds(experiment, source)  # it refuses a point that is too large to simulate
    else:
        _order_jobs(manifest, source, shown, yes=yes, wait=wait)
    if isinstance(source, Simulator | Compiling):
        with shown.waiting("Bounding the noise"):
            _record_deviations(manifest, source)
    compiler = compiler_of(source)
    with cluster(scheduler) as workers, Store.creating(out, manifest) as store:
        store.save()
        if compiler:
            snapshot = json.dumps(compiler.snapshot()).encode()
            manifest.device = store.put("device.json", snapshot)
            store.save()
        analyst = Analyst(workers, shown, request)
        return _go_on(store, source, analyst, yes=yes, wait=wait, before=experiment.circuits)


def resume(
    directory: PathLike,
    *,
    backend: Any = None,
    yes: bool = False,
    wait: bool = True,
    circuits: int | None = None,
    max_qpu_seconds: float | None = None,
    account: str | None = None,
    instance: str | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    denoise: bool | None = None,
    denoise_seconds: float | None = None,
) -> Run:
    """Finish a run, with the result that it would have had unbroken.

    The analysis keeps the options of the stored result, and is not done again if nothing changed.

    Args:
        directory: A run directory.
        backend: Needed only if the run was started with a backend object. Its noise must be the
            same; for `noise=model`, give `AerBackend(model)`.
        yes: Resubmit failed jobs without asking.
        wait: Wait for a device's jobs. Otherwise fetch only what is finished.
        circuits: A larger number of circuits at each point, to extend the run.
        max_qpu_seconds: A new cap for the whole run.
        account: The saved IBM account that sent the jobs, if the run does not name the right one.
        instance: Likewise, its instance.
        scheduler: The address of a Dask scheduler to sample and decode on.
        progress: Show progress on stderr.
        denoise: Learn the noise from the records, and cancel it. None keeps the run's choice.
        denoise_seconds: About how long to resample at each point, on two cores. More time gives a
            narrower interval, and lets a noisier run be inverted exactly.

    Returns:
        The run, as far as it has come.

    Example:
        >>> first = run(backend="native", size=4, p_x=0.25, circuits=5)
        >>> resume(first.path, circuits=8).result.points[0].circuits
        8
    """
    shown = Progress(progress)
    request = Request.of(denoise, denoise_seconds)
    with cluster(scheduler) as workers, Store.writing(directory) as store:
        manifest = store.manifest
        if manifest.sources:
            raise InputError(
                f"{store.path} is merged from other runs. Resume those, and merge again."
            )
        before = manifest.experiment.circuits
        if circuits is not None:
            reached = manifest.claimed_circuits()
            if circuits < reached:
                raise InputError(
                    f"circuits is the new total for each point, and the run has {reached} "
                    "already. Give a larger number."
                )
            manifest.experiment = manifest.experiment.replace(circuits=circuits)
            if circuits != before:
                manifest.earlier_circuits.append(before)
        given = {"max_qpu_seconds": max_qpu_seconds, "account": account, "instance": instance}
        changes = {name: value for name, value in given.items() if value is not None}
        manifest.experiment = manifest.experiment.replace(**changes)
        for name in store.review_files():
            shown.say(f"{name} is damaged or missing, and will be replaced if it can be.")
        with shown.waiting("Preparing"):
            source = backend_of(store, backend)
        analyst = Analyst(workers, shown, request)
        return _go_on(store, source, analyst, yes=yes, wait=wait, before=before)


def _warn_of_schedules(experiment: Experiment, source: AnyBackend) -> None:
    """Speak before any time is spent. A device gets no blind schedule that was not allowed."""
    blind = next(blind_spots(experiment), None)
    if blind and sends_circuits(source) and not experiment.allow_blind:
        raise InputError(
            f"{blind} Nothing was sent. Change the schedule, or pass --allow-blind to run it as a "
            "control."
        )
    for text in (*schedule_warnings(experiment), *uneven_use(experiment)):
        warnings.warn(text, stacklevel=1)


def _record_deviations(manifest: Manifest, source: Simulator | Compiling) -> None:
    experiment = manifest.experiment
    for index in range(len(experiment.conditions)):
        if found := source.deviations(Task(experiment, index, range(1))):
            manifest.deviations[index] = found


def _order_jobs(
    manifest: Manifest, source: Compiling, progress: Progress, *, yes: bool, wait: bool
) -> None:
    """Cost a device's jobs and get consent, before any directory is made."""
    from fluxcharge.backends.hardware.queue import Queue
    from fluxcharge.runs.jobs.budget import agreed, needed_jobs

    if isinstance(source, Queue):
        with progress.waiting("Costing the jobs"):
            manifest.jobs = needed_jobs(manifest, source, wait=wait)
        if not agreed(manifest.jobs, source, progress, yes=yes):
            raise InputError("Nothing was sent. To spend the QPU time, answer y or pass --yes.")


def _go_on(
    store: Store, source: AnyBackend, analyst: Analyst, *, yes: bool, wait: bool, before: int
) -> Run:
    """Take a run as far as its backend can. It had `before` circuits until this call."""
    remember_request(store, analyst.denoise)
    if isinstance(source, Backend):
        return _simulate(store, source, analyst)
    from fluxcharge.backends.hardware.files import FileExchange
    from fluxcharge.runs.exchange.driver import exchange_files
    from fluxcharge.runs.jobs.driver import see_jobs_through

    if isinstance(source, FileExchange):
        return exchange_files(store, source, analyst)
    return see_jobs_through(store, source, analyst, yes=yes, wait=wait, before=before)


def _simulate(store: Store, backend: Backend, analyst: Analyst) -> Run:
    progress = analyst.progress
    progress.say(f"Run directory: {store.path}")
    if isinstance(backend, Simulator):
        with progress.waiting("Calibrating"):
            simulate_suites(store, backend)
            write_calibrations(store)
    fill(store, backend, progress, analyst.workers)
    return write_report(store, analyst)
