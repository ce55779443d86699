"""Starting a run, and finishing one."""

import json
from typing import Any

from fluxcharge.backends.base import Backend, Simulator
from fluxcharge.backends.registry import AnyBackend
from fluxcharge.errors import FluxchargeError, InputError, RunError
from fluxcharge.model.experiment import Experiment
from fluxcharge.model.task import Task
from fluxcharge.model.textfile import PathLike
from fluxcharge.report.progress import Progress
from fluxcharge.runs.calibrating import simulate_suites, write_calibrations
from fluxcharge.runs.preparing import backend_of, prepare
from fluxcharge.runs.run import Run, write_report
from fluxcharge.runs.sampling import circuit_seconds, fill
from fluxcharge.runs.store import Store, check_unused
from fluxcharge.runs.workers import Workers, cluster


def run(
    experiment: Experiment | PathLike | None = None,
    *,
    out: PathLike | None = None,
    backend: Any = None,
    yes: bool = False,
    wait: bool = True,
    scheduler: str | None = None,
    progress: bool = False,
    **settings: Any,
) -> Run:
    """Run an experiment, store it, analyse it and write its report.

    Args:
        experiment: An `Experiment` or its TOML file. `settings` replace what it says.
        out: A new directory. The default is a dated one under fluxcharge-runs.
        backend: A name, a Qiskit BackendV2, or an object with the `Backend` protocol.
        yes: Spend QPU time without asking.
        wait: Wait for a device's jobs. Otherwise `resume` fetches them later.
        scheduler: The address of a Dask scheduler to sample and decode on.
        progress: Show progress on stderr.
    """
    shown = Progress(progress)
    if out is not None:
        check_unused(out)
    manifest, source = prepare(experiment, backend, settings)
    experiment = manifest.experiment
    if isinstance(source, Backend):
        circuit_seconds(experiment, source)
    else:
        from fluxcharge.runs.ledger import agreed, needed_jobs

        manifest.jobs = needed_jobs(manifest, source)
        if not agreed(manifest.jobs, source, shown, yes=yes):
            raise InputError("Nothing was sent. To spend the QPU time, answer y or pass --yes.")
    compiler = getattr(source, "compiler", None)
    for index in range(len(experiment.conditions)):
        task = Task(experiment, index, range(1))
        if found := hasattr(source, "deviations") and source.deviations(task):
            manifest.deviations[index] = found
    with cluster(scheduler) as workers, Store.creating(out, manifest) as store:
        store.save()
        if compiler:
            snapshot = json.dumps(compiler.device.snapshot()).encode()
            manifest.device = store.put("device.json", snapshot)
            store.save()
        return _finish(store, source, shown, workers, yes=yes, wait=wait)


def resume(
    directory: PathLike,
    *,
    backend: Any = None,
    yes: bool = False,
    wait: bool = True,
    circuits: int | None = None,
    max_qpu_seconds: float | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Run:
    """Finish a run, with the result that it would have had unbroken.

    Args:
        backend: Needed only if the run was started with a backend object.
        yes: Resubmit failed jobs without asking.
        wait: Wait for a device's jobs. Otherwise fetch only what is finished.
        circuits: A larger number of circuits at each point, to extend the run.
        max_qpu_seconds: A new cap for the whole run.
    """
    shown = Progress(progress)
    with cluster(scheduler) as workers, Store.writing(directory) as store:
        manifest = store.manifest
        if manifest.sources:
            raise InputError(
                f"{store.path} is merged from other runs. Resume those, and merge again."
            )
        if circuits is not None:
            if circuits < manifest.experiment.circuits:
                raise InputError(
                    f"circuits is the new total for each point, and the run has "
                    f"{manifest.experiment.circuits} already. Give a larger number."
                )
            manifest.experiment = manifest.experiment.replace(circuits=circuits)
        if max_qpu_seconds is not None:
            manifest.experiment = manifest.experiment.replace(max_qpu_seconds=max_qpu_seconds)
        for name in store.drop_damaged():
            shown.say(f"{name} is damaged or missing, and will be replaced.")
        return _finish(store, backend_of(store, backend), shown, workers, yes=yes, wait=wait)


def _finish(
    store: Store, source: AnyBackend, progress: Progress, workers: Workers, *, yes: bool, wait: bool
) -> Run:
    progress.say(f"Run directory: {store.path}")
    if isinstance(source, Backend):
        if isinstance(source, Simulator):
            with progress.waiting("Calibrating"):
                simulate_suites(store, source)
                write_calibrations(store)
        fill(store, source, progress, workers)
        return write_report(store, progress, workers)

    from fluxcharge.runs.ledger import Ledger, agreed, needed_jobs

    ledger = Ledger(store, source, progress)
    ledger.catch_up()
    refusal = None
    try:
        jobs = needed_jobs(store.manifest, source)
        if jobs and agreed(jobs, source, progress, yes=yes):
            ledger.add(jobs)
    except FluxchargeError as error:  # the jobs under way are still worth waiting for
        refusal = error
    try:
        ledger.send()
        if wait:
            ledger.wait()
    finally:
        write_calibrations(store)
        finished = write_report(store, progress, workers)
    if refusal:
        raise refusal
    manifest = store.manifest
    if any(manifest.unclaimed()):
        complaints = [job.complaint for job in manifest.jobs if job.state == "failed"]
        raise RunError(
            " ".join([*complaints[:3], "All that was measured is kept."])
            + f" To pay for the rest: fluxcharge resume {store.path} --yes"
        )
    return finished
