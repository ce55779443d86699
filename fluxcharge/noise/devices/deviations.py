"""The deltas of the noise bound, from a device's reported errors or from an Aer noise model."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from functools import cache
from statistics import fmean

import numpy as np
from qiskit import QuantumCircuit

from fluxcharge.circuits.builder import append_ops
from fluxcharge.circuits.compiler.compiled import Compiled
from fluxcharge.circuits.compiler.lowering import Slot
from fluxcharge.circuits.compiler.pipeline import Compiler
from fluxcharge.experiments.experiment import Experiment
from fluxcharge.experiments.task import Task
from fluxcharge.model.gates import Op, input_ops, step_ops
from fluxcharge.model.schedule import Step
from fluxcharge.noise.bound import Deviations
from fluxcharge.noise.devices.aer_model import AerNoise, distance

_SAMPLE_MEASUREMENTS = 200


def sample_task(experiment: Experiment, index: int) -> Task:
    """Return a point's first few circuits."""
    measurements = experiment.conditions[index].point.measurements
    return Task(experiment, index, range(-(-_SAMPLE_MEASUREMENTS // measurements)))


def device_deviations(compiler: Compiler, point: Task) -> Deviations | None:
    """Return the deltas from the errors that a device reports."""
    task = sample_task(point.experiment, point.index)
    basis = "the device's average error rates: an estimate, not a certificate"
    if left_out := compiler.device.left_out:
        basis += f", and without {', '.join(left_out)}"
    return compiled_deviations(task, compiler.compile(task), lambda slot: slot.error, basis)


def compiled_deviations(
    task: Task, circuits: Sequence[Compiled], error_of: Callable[[Slot], float], basis: str
) -> Deviations | None:
    """Charge each error of a task's compiled circuits to the step that ends next."""
    size, measurements = task.point.size, task.point.measurements
    errors, counts, on_data = defaultdict[str, float](float), Counter[str](), 0.0
    for schedule, compiled in zip(task.schedules(), circuits, strict=True):
        kinds = [step.kind for step in schedule.steps if step.kind != "J"]
        counts.update([*(step.kind for step in schedule.steps), "preparation"])
        pending = 0.0
        for slot in compiled.slots:
            op, error = slot.op, error_of(slot)
            if op.name == "measure" and op.bit < size:
                errors["preparation"] += error
            elif not op.final:
                pending += error
            if op.name == "measure" and not op.final and op.bit >= size:
                errors[kinds[op.bit - size]] += pending
                pending = 0.0
            elif op.step is not None:
                errors["J"] += pending
                pending = 0.0
            if op.name not in ("measure", "reset") and not op.resting:
                on_data += error
    if not any(errors.values()):
        return None
    return Deviations(
        deltas={kind: errors[kind] / max(counts[kind], 1) for kind in ("preparation", *"XKJ")},
        basis=basis,
        data_error=min(on_data / (len(task.circuits) * size * measurements), 0.75),
        circuit_seconds=fmean(compiled.seconds for compiled in circuits) or None,
    )


def ring_deviations(
    noise: AerNoise, task: Task, translate: Callable[[QuantumCircuit], QuantumCircuit]
) -> Deviations:
    """Add up, over a step's instructions, the worst error that the model has for each.

    A ring's circuits have no delays, so Aer runs no noise pass on them, and nothing is left out.
    """
    size, recipe = task.point.size, task.experiment.recipe(task.point)

    @cache
    def worst(name: str) -> float:
        errors = [distance(noise.channel(key)) for key in noise.errors if key[0] == name]
        misread = [1 - np.diag(matrix).min() for matrix in noise.readouts.values()]
        of_reading = max(misread, default=0) if name == "measure" else 0
        return float(max(errors, default=0) + of_reading)

    def delta(ops: Sequence[Op]) -> float:
        circuit = translate(append_ops(QuantumCircuit(size + 1, 1), ops))
        return sum(worst(step.name) for step in circuit.data)

    value = None if task.experiment.inputs == "measured" else 1
    pulses = size * delta([Op("x", (0,))]) if task.experiment.twirl else 0.0
    deltas = {"preparation": size * delta(input_ops(0, value, 0))}
    sites = range(size) if noise.pairs else [1]  # a reversed gate brings more gates with it
    for kind in "XKJ":
        own = max(delta(step_ops(Step(kind, site), size, recipe, 0)) for site in sites)
        deltas[kind] = own if kind == "J" else own + pulses
    return Deviations(deltas=deltas, basis="the Aer noise model, error by error: rigorous")
