"""Starting a run, and finishing one."""

import json
import secrets
from typing import Any

from fluxcharge.backends.base import Backend, Simulator
from fluxcharge.backends.registry import OWN, AnyBackend, find_backend
from fluxcharge.errors import InputError, RunError
from fluxcharge.model.experiment import Experiment
from fluxcharge.model.task import Task
from fluxcharge.model.textfile import PathLike
from fluxcharge.report.progress import Progress
from fluxcharge.runs.calibrating import simulate_suites, wanted_suites, write_calibrations
from fluxcharge.runs.manifest import BackendInfo, Manifest
from fluxcharge.runs.run import Run, write_report
from fluxcharge.runs.sampling import circuit_seconds, fill
from fluxcharge.runs.stopping import looks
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


def as_experiment(
    experiment: Experiment | PathLike | None, backend: Any, settings: dict[str, Any]
) -> tuple[Experiment, Any]:
    """Apply the settings. An Aer noise model among them turns into a backend."""
    if not isinstance(experiment, Experiment):
        experiment = Experiment() if experiment is None else Experiment.read(experiment)
    if hasattr(settings.get("noise"), "noise_instructions"):
        from fluxcharge.backends.aer import AerBackend

        if (backend or experiment.backend) != "aer":
            raise InputError('An Aer NoiseModel needs backend "aer". Otherwise use a noise file.')
        backend, settings = AerBackend(settings["noise"]), settings | {"noise": None}
    return experiment.replace(**settings), backend


def prepare(
    experiment: Experiment | PathLike | None, backend: Any, settings: dict[str, Any]
) -> tuple[Manifest, AnyBackend]:
    """Return the manifest of a new run, with every choice settled, and its backend."""
    experiment, backend = as_experiment(experiment, backend, settings)
    if experiment.seed is None:
        experiment = experiment.replace(seed=secrets.randbelow(2**48))
    wanted = experiment.backend if backend is None else backend
    source = find_backend(wanted, experiment, {})
    named = isinstance(wanted, str) or source.name.startswith("ibm:")
    compiler = getattr(source, "compiler", None)
    own_noise = bool(compiler) or getattr(source, "noise_model", None) is not None
    if experiment.noise and own_noise:
        raise InputError(
            f"{source.name} has its own noise. Leave out the noise file, or use aer or native."
        )
    able = bool(compiler) or isinstance(source, Simulator)
    if not able and experiment.calibration not in ("auto", "none"):
        raise InputError(f"{source.name} cannot run calibration circuits. Leave calibration unset.")
    if experiment.calibration == "auto":
        noisy = able and (own_noise or experiment.noise)
        experiment = experiment.replace(calibration="readout" if noisy else "none")
    if experiment.calibration != "none" and not experiment.calibration_shots:
        experiment = experiment.replace(calibration_shots=2000 if compiler else 20_000)
    if experiment.precision and not isinstance(source, Backend):
        raise InputError(
            "precision is for simulators. For a device, `plan` gives the circuits needed."
        )
    if experiment.precision and "circuits" not in experiment.model_fields_set:
        experiment = experiment.replace(circuits=looks(experiment)[-1])
    simulated = True if isinstance(source, Simulator) else getattr(source, "simulated", None)
    manifest = Manifest(
        experiment=experiment.replace(backend=source.name if named else OWN + source.name),
        backend=BackendInfo(
            name=source.name, simulated=simulated, caveats=getattr(source, "caveats", ())
        ),
        placements=compiler.placements if compiler else {},
        suites=dict.fromkeys(wanted_suites(experiment)),
    )
    return manifest, source


def backend_of(store: Store, given: Any) -> AnyBackend:
    """Return the backend that a run was started on."""
    manifest = store.manifest
    experiment, name = manifest.experiment, manifest.backend.name
    if given is None and experiment.backend.startswith(OWN):
        raise InputError(
            f"{store.path} was started with a backend object, {name!r}. Pass that from Python, "
            "as in fluxcharge.resume(directory, backend=...)."
        )
    wanted = experiment.backend if given is None else given
    source = find_backend(wanted, experiment, manifest.placements)
    if source.name != name:
        raise InputError(
            f"{store.path} was started on {name!r}. Going on with {source.name!r} would mix two "
            "sources of data. Start a new run instead."
        )
    return source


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
    try:
        if (jobs := needed_jobs(store.manifest, source)) and agreed(
            jobs, source, progress, yes=yes
        ):
            ledger.add(jobs)
        ledger.send()
        if wait:
            ledger.wait()
    finally:
        write_calibrations(store)
        finished = write_report(store, progress, workers)
    manifest = store.manifest
    if any(manifest.unclaimed()):
        complaints = [job.complaint for job in manifest.jobs if job.state == "failed"]
        raise RunError(
            " ".join([*complaints[:3], "All that was measured is kept."])
            + f" To pay for the rest: fluxcharge resume {store.path} --yes"
        )
    return finished
