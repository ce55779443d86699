"""What an experiment will cost, before any shot is taken."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from qiskit import QuantumCircuit, qasm3
from qiskit.circuit.classical.types import Bool

from fluxcharge.analysis.intervals import plus_minus
from fluxcharge.analysis.labels import PointLabel, point_cells
from fluxcharge.analysis.tables import Table, Tabular
from fluxcharge.backends.base import Compiling, Simulator, compiler_of
from fluxcharge.backends.registry import OWN
from fluxcharge.backends.resources import duration
from fluxcharge.circuits.builder import task_circuits
from fluxcharge.circuits.checks import checked_circuit
from fluxcharge.circuits.compiler import Compiler
from fluxcharge.errors import InputError
from fluxcharge.model.experiment import Experiment
from fluxcharge.model.placement import Placement
from fluxcharge.model.task import Task
from fluxcharge.model.textfile import PathLike
from fluxcharge.report.chip import LEGEND, chip_text
from fluxcharge.runs.costing import new_jobs, point_costs, set_limits
from fluxcharge.runs.files import write_whole
from fluxcharge.runs.prediction import Prediction, predict
from fluxcharge.runs.preparing import prepare
from fluxcharge.runs.sampling import circuit_seconds


@dataclass(frozen=True, kw_only=True)
class PointPlan(PointLabel):
    """One point, with means over a few of its compiled circuits."""

    gates_per_measurement: float | None = None
    circuit_seconds: float | None = None
    prediction: Prediction | None = None


@dataclass(frozen=True, kw_only=True)
class Plan(Tabular):
    """The cost of an experiment: jobs and QPU time for a device, or else a simulator's time."""

    backend: str
    seed: int | None
    points: tuple[PointPlan, ...]
    placements: dict[int, Placement] = field(default_factory=dict)
    chips: dict[int, str] = field(default_factory=dict)
    jobs: int | None = None
    qpu_seconds: float | None = None
    simulation_seconds: float | None = None
    warnings: tuple[str, ...] = ()

    def _tables(self) -> list[Table]:
        rows = []
        for cells, point in zip(point_cells(self.points), self.points, strict=True):
            gates, seconds = point.gates_per_measurement, point.circuit_seconds
            cells |= {"circuits": str(point.circuits), "shots": str(point.shots)}
            cells["2q gates a measurement"] = "" if gates is None else f"{gates:.2f}"
            rows.append(cells | {"duration": f"{1e6 * seconds:.1f} us" if seconds else ""})
        notes = [f"Warning: {warning}" for warning in self.warnings]
        if self.qpu_seconds is not None:
            notes.append(f"{self.jobs} job(s), and about {duration(self.qpu_seconds)} of QPU time.")
        if self.simulation_seconds is not None:
            notes.append(f"Simulating it here takes roughly {duration(self.simulation_seconds)}.")
        tables = [Table.of(f"Plan for {self.backend}, seed {self.seed}", rows, notes)]
        named = zip(point_cells(self.points), self.points, strict=True)
        rows = [cells | _predicted(point.prediction) for cells, point in named if point.prediction]
        note = (
            "The last columns put W and W0 five sigma from zero, at about even odds, without "
            "calibration. The range allows for the error of this prediction."
        )
        return tables + [Table.of("Prediction (simulated)", rows, [note])] * bool(rows)

    def _placements(self) -> Iterator[str]:
        for size, placement in self.placements.items():
            picture = f"\n{self.chips[size]}\n{LEGEND}" if self.chips[size] else ""
            yield f"Placement of L = {size}: {placement}{picture}"

    def __str__(self) -> str:
        return "\n\n".join([*self._placements(), super().__str__()])

    def _repr_html_(self) -> str:
        pictures = "".join(f"<pre>{text}</pre>" for text in self._placements())
        return pictures + super()._repr_html_()


def _predicted(p: Prediction) -> dict[str, str]:
    bound, seconds = p.noise_bound, p.qpu_seconds_needed
    return {
        "W": plus_minus(p.response.value, p.response.stderr, sign="+"),
        "W0": plus_minus(p.control.value, p.control.stderr, sign="+"),
        "overhead": f"{p.overhead:.3g}" if p.overhead else "",
        "bias bound": f"{bound.bias:.3g}" + " (vacuous)" * bound.vacuous if bound else "",
        "circuits": _circuits(p),
        "shots": str(p.shots_needed or ""),
        "QPU": duration(seconds) if seconds else "",
    }


def _circuits(p: Prediction) -> str:
    if p.circuits_range is None:
        return "no signal seen"
    fewest, most = p.circuits_range
    span = f"{fewest} to {most}" if most else f"{fewest} or more"
    return f"{p.circuits_needed} ({span})" if p.circuits_needed else span


def plan(
    experiment: Experiment | PathLike | None = None,
    *,
    backend: Any = None,
    qasm: PathLike | None = None,
    **settings: Any,
) -> Plan:
    """Compile, cost and predict an experiment, given as to `run`. No shot is taken on a device.

    Args:
        qasm: A directory for an OpenQASM 3 file of each circuit, as a run with this seed sends it.
    """
    manifest, source = prepare(experiment, backend, settings)
    experiment = manifest.experiment
    compiler = compiler_of(source)
    about: dict[str, Any] = {}
    warnings = list(manifest.backend.caveats)
    if compiler:
        jobs, placements = new_jobs(manifest, source), compiler.placements
        about = {"jobs": len(jobs), "qpu_seconds": sum(job.estimate for job in jobs)}
        chips = {size: chip_text(compiler.device, each) for size, each in placements.items()}
        about |= {"placements": placements, "chips": chips}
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
        _write_qasm(Path(qasm).expanduser(), experiment, compiler)
    tasks = (Task(experiment, index, range(1)) for index in range(len(experiment.conditions)))
    # A backend of the user's own, or an Aer noise model, has noise that nothing here describes.
    described = not experiment.backend.startswith(OWN)
    if isinstance(source, Compiling):
        described = source.reports_its_noise
    points = tuple(_point_plan(task, compiler, described) for task in tasks)
    if not all(point.prediction for point in points):
        warnings.append("A point that is too large, or whose noise is unknown, has no prediction.")
    about |= {"backend": source.name, "seed": experiment.seed, "warnings": tuple(warnings)}
    return Plan(points=points, **about)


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


def _write_qasm(folder: Path, experiment: Experiment, compiler: Compiler | None) -> None:
    if folder.is_file() or any(folder.glob("*.qasm")):
        raise InputError(f"{folder} is a file or holds .qasm files already. Choose another --qasm.")
    experiment = experiment.replace(noise=None)  # OpenQASM has no channels
    for index in range(len(experiment.conditions)):
        for number in range(experiment.circuits):
            task = Task(experiment, index, range(number, number + 1))
            if compiler:
                circuit = checked_circuit(compiler.compile(task)[0], compiler.device)
                circuit.ensure_physical()
            else:
                (circuit,) = task_circuits(task)
            write_whole(folder / f"p{index:03}-c{number:07}.qasm", _qasm(circuit))


def _qasm(circuit: QuantumCircuit) -> str:

    calibrated = {
        "measure_2": qasm3.DefcalInstruction("measure_2", 0, 1, Bool()),
        "reset_2": qasm3.DefcalInstruction("reset_2", 0, 1, None),
    }
    return str(qasm3.dumps(circuit, implicit_defcals=calibrated))
