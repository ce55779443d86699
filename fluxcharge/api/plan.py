"""`plan`: what an experiment will cost, before any shot is taken."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

from fluxcharge.backends.interfaces import Compiling, Simulator, compiler_of
from fluxcharge.backends.registry import OWN
from fluxcharge.circuits.builder import task_circuits
from fluxcharge.circuits.compiler.pipeline import Compiler
from fluxcharge.circuits.sending import circuit_to_send, qasm_text
from fluxcharge.errors import InputError
from fluxcharge.experiments.experiment import Experiment
from fluxcharge.experiments.keywords import Keywords
from fluxcharge.experiments.signatures import shows_settings
from fluxcharge.experiments.task import Task
from fluxcharge.report.chip_text import chip_text
from fluxcharge.runs.jobs.budget import planned_jobs, set_limits
from fluxcharge.runs.jobs.costing import point_costs
from fluxcharge.runs.planning.plan import Plan, PointPlan
from fluxcharge.runs.planning.prediction import predict
from fluxcharge.runs.preparing import check_circuit_limit, prepare
from fluxcharge.runs.reporting import report_place, write_drawn
from fluxcharge.runs.sampling import circuit_seconds
from fluxcharge.runs.storage.entries import circuit_name
from fluxcharge.support.files.text import PathLike
from fluxcharge.support.files.writing import write_whole
from fluxcharge.support.tables import duration


@shows_settings
def plan(
    experiment: Experiment | PathLike | None = None,
    *,
    backend: Any = None,
    qasm: PathLike | None = None,
    report: PathLike | None = None,
    **settings: Unpack[Keywords],
) -> Plan:
    """Compile, cost and predict an experiment, given as to `run`. No shot is taken on a device.

    Args:
        experiment: An `Experiment` or its TOML file. The settings below replace what it says.
        backend: A name, a Qiskit BackendV2, or an object with the `Backend` protocol.
        qasm: A directory for an OpenQASM 3 file of each circuit, as a run with this seed sends it.
        report: An .html file, or a directory, for a page with pictures of the chip and a circuit.

    Returns:
        The cost, and the predicted W and W0 of each point.

    Example:
        >>> found = plan(backend="native", size=4, sweeps=4, p_x=0.1, seed=1)
        >>> found.points[0].prediction.response.value < -0.5
        True
    """
    place = None if report is None else report_place(report)
    manifest, source = prepare(experiment, backend, settings)
    experiment = manifest.experiment
    compiler = compiler_of(source)
    if qasm is not None:
        check_circuit_limit(experiment)
    about: dict[str, Any] = {}
    warnings = list(manifest.backend.caveats)
    if compiler and isinstance(source, Compiling):
        placements = compiler.placements
        about = {"_snapshot": compiler.snapshot(), "_learned": experiment.rates}
        chips = {size: chip_text(compiler.device, each) for size, each in placements.items()}
        about |= {"placements": placements, "chips": chips}
    if isinstance(source, Compiling) and source.has_a_bill:
        check_circuit_limit(experiment)
        jobs = planned_jobs(manifest, source)
        about |= {"jobs": len(jobs), "qpu_seconds": sum(job.estimate for job in jobs)}
        try:
            set_limits(jobs, (), experiment.max_qpu_seconds)
        except InputError as refusal:
            warnings.append(str(refusal))
    if isinstance(source, Simulator):
        try:
            each = circuit_seconds(experiment, source)
            about["simulation_seconds"] = experiment.circuits * sum(each)
        except InputError as refusal:
            if not compiler:
                raise
            warnings.append(str(refusal))
    if qasm is not None:
        write_qasm(Path(qasm).expanduser(), experiment, compiler)
    tasks = (Task(experiment, index, range(1)) for index in range(len(experiment.conditions)))
    # A backend of the user's own, or an Aer noise model, has noise that nothing here describes.
    described = not experiment.backend.startswith(OWN)
    if isinstance(source, Compiling):
        described = source.reports_its_noise
    points = tuple(_point_plan(task, compiler, described) for task in tasks)
    if not all(point.prediction for point in points):
        warnings.append("A point that is too large, or whose noise is unknown, has no prediction.")
    about |= {"backend": source.name, "seed": experiment.seed, "warnings": tuple(warnings)}
    found = Plan(points=points, **about)
    if place:
        write_drawn(place, found, {}, lambda: _page_files(found, experiment))
    return found


def _page_files(found: Plan, experiment: Experiment) -> dict[str, bytes]:
    from fluxcharge.report.html import Page, Section
    from fluxcharge.report.machine import chip_section, circuit_section

    answer = f"The experiment has {sum(point.shots for point in found.points):,} shots"
    if found.qpu_seconds is not None:
        answer += f", and takes about {duration(found.qpu_seconds)} of QPU time"
    sections = [Section("Cost and prediction", tables=found._tables())]
    if placements := found.placements:
        sections.append(chip_section(found._snapshot, placements[max(placements)], found._learned))
    sections.append(replace(circuit_section(experiment, placements, found._snapshot), folded=False))
    return Page(experiment.label or "Plan", f"{answer}.", sections, origin=found.backend).files()


def _point_plan(task: Task, compiler: Compiler | None, described: bool) -> PointPlan:
    experiment, point, prediction = task.experiment, task.point, None
    cost = point_costs(compiler)[task.index] if compiler else None
    if described:
        with suppress(InputError):
            prediction = predict(task, compiler)
    return PointPlan(
        size=point.size,
        sweeps=point.sweeps,
        p_x=point.p_x,
        beta=point.beta,
        coupling=point.coupling,
        variant=task.condition.variant,
        circuits=experiment.circuits,
        shots=experiment.circuits * experiment.shots,
        gates_per_measurement=cost.gates_per_measurement if cost else None,
        circuit_seconds=cost.seconds if cost else None,
        prediction=prediction,
    )


def write_qasm(folder: Path, experiment: Experiment, compiler: Compiler | None) -> None:
    """Write a file for each circuit, as a run would send it."""
    if folder.is_file() or any(folder.glob("*.qasm")):
        raise InputError(f"{folder} is a file or holds .qasm files already. Choose another --qasm.")
    experiment = experiment.replace(noise=None)  # OpenQASM has no channels
    for index in range(len(experiment.conditions)):
        for number in range(experiment.circuits):
            task = Task(experiment, index, range(number, number + 1))
            if compiler:
                circuit = circuit_to_send(compiler.compile(task)[0], compiler.device)
            else:
                (circuit,) = task_circuits(task)
            text = qasm_text(circuit, physical=bool(compiler))
            write_whole(folder / f"{circuit_name(index, number)}.qasm", text)
