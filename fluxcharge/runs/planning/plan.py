"""What an experiment will cost and show, worked out before any shot is taken."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from fluxcharge.analysis.results.headings import PointHeading, point_cells
from fluxcharge.analysis.scaling.sweeps import (
    FEWEST_VALUES,
    count_values,
    position,
    sweeps_along,
    swept_axis,
)
from fluxcharge.analysis.wording.schedules import uneven_use
from fluxcharge.backends.interfaces import Compiling, Simulator, compiler_of
from fluxcharge.backends.registry import OWN, AnyBackend
from fluxcharge.errors import InputError
from fluxcharge.experiments.depths import sweeps_at
from fluxcharge.experiments.experiment import Experiment
from fluxcharge.experiments.task import Task
from fluxcharge.model.placement import Placement
from fluxcharge.noise.bound import NoiseBound
from fluxcharge.noise.settings.learned import LearnedRates
from fluxcharge.report.chip_text import LEGEND, chip_text
from fluxcharge.runs.jobs.budget import planned_jobs, set_limits
from fluxcharge.runs.jobs.costing import calibration_seconds, point_costs, qpu_seconds
from fluxcharge.runs.planning.curves import Rehearser
from fluxcharge.runs.planning.prediction import Forecast, Prediction, predict
from fluxcharge.runs.planning.scenario import Scenario
from fluxcharge.runs.planning.transition import (
    TransitionForecast,
    find_reference,
    forecast_transition,
)
from fluxcharge.runs.planning.transition_text import transition_answer, transition_table
from fluxcharge.runs.preparing import check_circuit_limit
from fluxcharge.runs.sampling import circuit_seconds
from fluxcharge.runs.storage.manifest import Manifest
from fluxcharge.stats.intervals import Estimate, plus_minus
from fluxcharge.support.tables import Table, Tabular, duration, wrapped

_HOW_TO_READ = (
    "Denoised W has the 95% half-width that these circuits and shots should give. "
    "The last columns put W and W0 five sigma from zero, at about even odds, without "
    "calibration. The range allows for the error of this prediction."
)
_HOW_TO_READ_REALISTIC = (
    "A real device is worse than it reports, so budget by this table and not by the one above."
)


@dataclass(frozen=True, kw_only=True)
class PointPlan(PointHeading):
    """One point, with means over a few of its compiled circuits."""

    gates_per_measurement: float | None = None
    circuit_seconds: float | None = None
    prediction: Prediction | None = None
    depth_rule: str | None = None

    def _stated_rule(self) -> str | None:
        return self.depth_rule


@dataclass(frozen=True, kw_only=True)
class Plan(Tabular):
    """The cost of an experiment: jobs and QPU time for a device, or else a simulator's time.

    Attributes:
        backend: Where it would run.
        seed: The seed of the circuits that were planned.
        points: The cost and the predicted result of each point.
        placements: The qubits in use, by size of ring.
        chips: A text picture of each placement.
        jobs: The number of jobs on a device.
        qpu_seconds: The expected QPU time of those jobs, or the time on a device file's machine.
        simulation_seconds: The rough time that a simulator would take on this machine.
        warnings: What would refuse the run, or limits the prediction.
        realistic_noise: The settings of the hidden noise behind each prediction's `realistic`.
        transitions: For a sweep of four values or more, whether `scaling` will find the crossing
            and the zeros of W, and how well. There is one for each other swept setting.

    Example:
        >>> plan = fluxcharge.plan(backend="native", size=4, sweeps=4, p_x=0.1, seed=1)
        >>> plan.points[0].shots, plan.qpu_seconds
        (800, None)
    """

    backend: str
    seed: int | None
    points: tuple[PointPlan, ...]
    placements: dict[int, Placement] = field(default_factory=dict)
    chips: dict[int, str] = field(default_factory=dict)
    jobs: int | None = None
    qpu_seconds: float | None = None
    simulation_seconds: float | None = None
    warnings: tuple[str, ...] = ()
    realistic_noise: dict[str, Any] | None = None
    transitions: tuple[TransitionForecast, ...] = ()
    _snapshot: dict[str, Any] = field(default_factory=dict, repr=False, compare=False)
    _learned: LearnedRates | None = field(default=None, repr=False, compare=False)

    def _tables(self) -> list[Table]:
        headings = point_cells(self.points)
        costs = []
        predictions = []
        realistic = []
        for heading, point in zip(headings, self.points, strict=True):
            costs.append(heading | _cost_cells(point))
            if point.prediction:
                predictions.append(heading | _prediction_cells(point.prediction))
            if point.prediction and point.prediction.realistic:
                realistic.append(heading | _forecast_cells(point.prediction.realistic))

        keys = len(headings[0])
        title = f"Plan for {self.backend}, seed {self.seed}"
        tables = [Table.of(title, costs, self._notes(), keys)]
        if predictions:
            tables.append(Table.of("Prediction (simulated)", predictions, [_HOW_TO_READ], keys))
        if realistic:
            settings = (self.realistic_noise or {}).items()
            noise = ", ".join(f"{name} = {value}" for name, value in settings)
            notes = [f"Hidden noise: {noise or 'none'}.", _HOW_TO_READ_REALISTIC]
            tables.append(Table.of("With realistic noise (simulated)", realistic, notes, keys))
        if self.transitions:
            tables.append(transition_table(self.transitions))
        return tables

    def _notes(self) -> list[str]:
        notes = [f"Warning: {warning}" for warning in self.warnings]
        if self.qpu_seconds is not None and self.jobs is None:
            shots = sum(point.shots for point in self.points)
            notes.append(
                f"{shots:,} shots, and about {duration(self.qpu_seconds)} of machine time."
            )
        elif self.qpu_seconds is not None:
            notes.append(f"{self.jobs} job(s), and about {duration(self.qpu_seconds)} of QPU time.")
        if self.simulation_seconds is not None:
            notes.append(f"Simulating it here takes roughly {duration(self.simulation_seconds)}.")
        return notes

    def _placements(self) -> Iterator[str]:
        for size, placement in self.placements.items():
            picture = f"\n{self.chips[size]}\n{wrapped(LEGEND)}" if self.chips[size] else ""
            yield wrapped(f"Placement of L = {size}: {placement}") + picture

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints."""
        content = asdict(replace(self, _snapshot={}, _learned=None))
        return {name: value for name, value in content.items() if not name.startswith("_")}

    def __str__(self) -> str:
        return "\n\n".join([super().__str__(), *self._placements()])

    def _repr_html_(self) -> str:
        shown = "".join(table._repr_html_() for table in self._tables())
        if not self.placements:
            return shown
        from fluxcharge.report.html import data_uri
        from fluxcharge.report.machine import chip_pictures

        placement = self.placements[max(self.placements)]
        pictures = chip_pictures(self._snapshot, placement, self._learned)
        return shown + "".join(f'<img src="{data_uri(p.svg)}" alt="{p.caption}">' for p in pictures)


def make_plan(manifest: Manifest, source: AnyBackend) -> Plan:
    """Cost and predict the run that a new manifest describes."""
    experiment = manifest.experiment
    warnings = (*manifest.backend.caveats, *uneven_use(experiment))
    plan = Plan(backend=source.name, seed=experiment.seed, points=(), warnings=warnings)
    if isinstance(source, Compiling):
        plan = _with_chip(plan, experiment, source)
        priced = _with_machine_time if source.described else _with_qpu_time
        plan = priced(plan, manifest, source)
    if isinstance(source, Simulator):
        plan = _with_simulation_time(plan, experiment, source)

    realistic = None
    if isinstance(source, Compiling) and source.reports_its_noise:
        realistic = Scenario.realistic(source)
    if realistic:
        settings = realistic.hidden.model_dump(mode="json", exclude_defaults=True)
        plan = replace(plan, realistic_noise=settings)

    tasks = [Task(experiment, index, range(1)) for index in range(len(experiment.conditions))]
    plan = replace(plan, points=tuple(_point_plan(task, source, realistic) for task in tasks))
    rehearser = Rehearser(experiment, compiler_of(source), realistic)
    plan = replace(plan, transitions=tuple(_transitions(plan.points, tasks, rehearser)))
    if all(point.prediction for point in plan.points):
        return plan
    return _warned(plan, "A point that is too large, or whose noise is unknown, has no prediction.")


def _transitions(
    points: Sequence[PointPlan], tasks: Sequence[Task], rehearser: Rehearser
) -> Iterator[TransitionForecast]:
    """Yield a forecast for each family of curves that `scaling` would fit."""
    experiment = tasks[0].experiment
    axis = swept_axis(points)
    if axis is None or count_values(points, axis) < FEWEST_VALUES:
        return
    if experiment.readout == experiment.flux:  # this W is +1 in both phases
        return
    if experiment.precision:  # the number of circuits is not known
        return
    positions = [position(point, axis) or 0.0 for point in points]
    for sweep in sweeps_along(points, axis):
        predicted = [tasks[place] for place in sweep.members if points[place].prediction]
        rehearsed = {task.point: own for task in predicted if (own := rehearser.rehearsed(task))}
        if not rehearsed:
            continue
        largest = max(rehearsed, key=lambda point: point.size)
        reference = find_reference(rehearser, largest, axis, min(positions), max(positions))
        forecast = forecast_transition(
            rehearsed, axis, reference, circuits=experiment.circuits, shots=experiment.shots
        )
        yield replace(forecast, settings=sweep.settings)


def _warned(plan: Plan, warning: str) -> Plan:
    return replace(plan, warnings=(*plan.warnings, warning))


def _with_chip(plan: Plan, experiment: Experiment, source: Compiling) -> Plan:
    compiler = source.compiler
    placements = compiler.placements
    return replace(
        plan,
        placements=placements,
        chips={size: chip_text(compiler.device, each) for size, each in placements.items()},
        _snapshot=compiler.snapshot(),
        _learned=experiment.rates,
    )


def _with_qpu_time(plan: Plan, manifest: Manifest, source: Compiling) -> Plan:
    check_circuit_limit(manifest.experiment)
    jobs = planned_jobs(manifest, source)
    plan = replace(plan, jobs=len(jobs), qpu_seconds=sum(job.estimate for job in jobs))
    try:
        set_limits(jobs, (), manifest.experiment.max_qpu_seconds)
    except InputError as refusal:
        return _warned(plan, str(refusal))
    return plan


def _with_machine_time(plan: Plan, manifest: Manifest, source: Compiling) -> Plan:
    """Price the circuits by the times of a device file, and say what the file leaves out."""
    compiler = source.compiler
    experiment = manifest.experiment
    if source.reports_its_noise and not isinstance(source, Simulator):  # which has said so
        plan = replace(plan, warnings=(*plan.warnings, *compiler.device.gaps("The prediction")))
    seconds = calibration_seconds(manifest, source)
    for cost in point_costs(compiler):
        seconds += qpu_seconds(compiler, experiment.circuits, experiment.shots, cost.seconds)
    if seconds > (experiment.max_qpu_seconds or math.inf):
        plan = _warned(plan, f"It takes {duration(seconds)}, which is over max_qpu_seconds.")
    return replace(plan, qpu_seconds=seconds or None)


def _with_simulation_time(plan: Plan, experiment: Experiment, source: Simulator) -> Plan:
    try:
        seconds_by_point = circuit_seconds(experiment, source)
    except InputError as refusal:
        if not isinstance(source, Compiling):
            raise
        return _warned(plan, str(refusal))  # the plan still holds for the device itself
    return replace(plan, simulation_seconds=experiment.circuits * sum(seconds_by_point))


def _noise_is_known(experiment: Experiment, source: AnyBackend) -> bool:
    """A backend of the user's own, or an Aer noise model, has noise that nothing here describes."""
    if isinstance(source, Compiling):
        return source.reports_its_noise
    return not experiment.backend.startswith(OWN)


def _point_plan(task: Task, source: AnyBackend, realistic: Scenario | None) -> PointPlan:
    experiment = task.experiment
    compiler = compiler_of(source)
    cost = point_costs(compiler)[task.index] if compiler else None
    prediction = None
    if _noise_is_known(experiment, source):
        with suppress(InputError):  # the native sampler refuses a point that is too large
            prediction = predict(task, compiler, realistic)
    point = task.point
    return PointPlan(
        size=point.size,
        sweeps=point.sweeps,
        p_x=point.p_x,
        beta=point.beta,
        beta_x=point.beta_x,
        coupling=point.coupling,
        variant=task.condition.variant,
        circuits=experiment.circuits,
        shots=experiment.circuits * experiment.shots,
        gates_per_measurement=cost.gates_per_measurement if cost else None,
        circuit_seconds=cost.seconds if cost else None,
        prediction=prediction,
        depth_rule=_depth_rule(task),
    )


def _depth_rule(task: Task) -> str | None:
    """Return the rule that gave a point its depth, such as "2L", if one did."""
    for depth in task.experiment.sweeps:
        if isinstance(depth, str) and sweeps_at(depth, task.point.size) == task.point.sweeps:
            return depth
    return None


def plan_page(plan: Plan, experiment: Experiment) -> dict[str, bytes]:
    """Return the files of a plan's report, with pictures of the chip and of a circuit."""
    from fluxcharge.report.html import Page, Section
    from fluxcharge.report.machine import chip_section, circuit_section

    answer = f"The experiment has {sum(point.shots for point in plan.points):,} shots"
    if plan.qpu_seconds is not None:
        answer += f", and takes about {duration(plan.qpu_seconds)} of QPU time"
    answer += "."
    if len(plan.transitions) == 1:
        answer += f" {transition_answer(plan.transitions[0])}"

    sections = [Section("Cost and prediction", tables=plan._tables())]
    if plan.placements:
        largest = plan.placements[max(plan.placements)]
        sections.append(chip_section(plan._snapshot, largest, plan._learned))
    circuit = circuit_section(experiment, plan.placements, plan._snapshot)
    sections.append(replace(circuit, folded=False))
    return Page(experiment.label or "Plan", answer, sections, origin=plan.backend).files()


def _cost_cells(point: PointPlan) -> dict[str, str]:
    gates = point.gates_per_measurement
    seconds = point.circuit_seconds
    return {
        "circuits": str(point.circuits),
        "shots": str(point.shots),
        "2q gates a measurement": "" if gates is None else f"{gates:.2f}",
        "duration": _shot_duration(seconds) if seconds else "",
    }


def _shot_duration(seconds: float) -> str:
    return f"{1e6 * seconds:.1f} us" if seconds < 1e-3 else f"{1e3 * seconds:.1f} ms"


def _forecast_cells(expected: Forecast | Prediction) -> dict[str, str]:
    response = expected.response
    control = expected.control
    return {
        "W": plus_minus(response.value, response.stderr, sign="+"),
        "W0": plus_minus(control.value, control.stderr, sign="+"),
        "denoised W": _denoised_cell(expected.denoised),
    }


def _prediction_cells(prediction: Prediction) -> dict[str, str]:
    seconds = prediction.qpu_seconds_needed
    return {
        **_forecast_cells(prediction),
        "overhead": f"{prediction.overhead:.3g}" if prediction.overhead else "",
        "bias bound": _bound_cell(prediction.noise_bound),
        "circuits": _circuits_cell(prediction),
        "shots": str(prediction.shots_needed or ""),
        "QPU": duration(seconds) if seconds else "",
    }


def _denoised_cell(denoised: Estimate | None) -> str:
    if denoised is None:
        return ""
    return f"{denoised.value:+z.2f} [+-{denoised.high - denoised.value:.2f}]"


def _bound_cell(bound: NoiseBound | None) -> str:
    if bound is None:
        return ""
    return f"{bound.bias:.3g} (vacuous)" if bound.vacuous else f"{bound.bias:.3g}"


def _circuits_cell(prediction: Prediction) -> str:
    if prediction.circuits_range is None:
        return "no signal seen"
    fewest, most = prediction.circuits_range
    span = f"{fewest} to {most}" if most else f"{fewest} or more"
    return f"{prediction.circuits_needed} ({span})" if prediction.circuits_needed else span
