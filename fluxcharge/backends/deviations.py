"""The deltas of the noise bound, from a device's reported errors or from an Aer noise model."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import PTM

from fluxcharge.analysis.bound import Deviations, half_diamond
from fluxcharge.circuits.builder import ops_circuit
from fluxcharge.circuits.compiler import Compiler
from fluxcharge.model.gadgets import FINAL, Op, input_ops, step_ops
from fluxcharge.model.schedule import Step
from fluxcharge.model.task import Task

_SAMPLE_MEASUREMENTS = 200


def device_deviations(compiler: Compiler, point: Task) -> Deviations | None:
    """Charge each error of a few compiled circuits to the step that ends next."""
    size, measurements = point.point.size, point.point.measurements
    task = Task(point.experiment, point.index, range(-(-_SAMPLE_MEASUREMENTS // measurements)))
    errors, counts, on_data = defaultdict[str, float](float), Counter[str](), 0.0
    for schedule, compiled in zip(task.schedules(), compiler.compile(task), strict=True):
        kinds = [step.kind for step in schedule.steps if step.kind != "J"]
        counts.update([*(step.kind for step in schedule.steps), "preparation"])
        pending = 0.0
        for slot in compiled.slots:
            op = slot.op
            if op.name == "measure" and op.bit < size:
                errors["preparation"] += slot.error
            elif op.tag != FINAL or op.name != "measure":
                pending += slot.error
            if op.name == "measure" and op.tag != FINAL and op.bit >= size:
                errors[kinds[op.bit - size]] += pending
                pending = 0.0
            elif op.name in ("rz", "rzz") and op.tag >= 0:
                errors["J"] += pending
                pending = 0.0
            on_data += slot.error * (op.name not in ("measure", "reset"))
    if not any(errors.values()):
        return None
    return Deviations(
        deltas={kind: errors[kind] / max(counts[kind], 1) for kind in ("preparation", *"XKJ")},
        basis="the device's average error rates: an estimate, not a certificate",
        data_error=min(on_data / (len(task.circuits) * size * measurements), 0.75),
    )


def aer_deviations(
    model: Any, task: Task, translate: Callable[[QuantumCircuit], QuantumCircuit]
) -> Deviations:
    """Add up, over a step's instructions, the worst error that the model has for each."""
    worst = defaultdict[str, float](float)
    # Aer has no public way to list a model's errors as channels.
    for name, default in model._default_quantum_errors.items():
        worst[name] = _distance(default)
    for name, errors in model._local_quantum_errors.items():
        worst[name] = max(worst[name], *map(_distance, errors.values()))
    readouts = filter(None, [model._default_readout_error, *model._local_readout_errors.values()])
    worst["measure"] += max((1 - np.diag(r.probabilities).min() for r in readouts), default=0)

    def delta(ops: Sequence[Op]) -> float:
        return float(sum(worst[step.name] for step in translate(ops_circuit(ops, 1)).data))

    size, recipe = task.point.size, task.experiment.recipe(task.point)
    value = None if task.experiment.inputs == "measured" else 1
    pulses = size * delta([Op("x", (0,))]) * task.experiment.twirl
    deltas = {"preparation": size * delta(input_ops(0, value, 0))}
    for kind in "XKJ":
        deltas[kind] = delta(step_ops(Step(kind, 1), size, recipe, 0)) + pulses * (kind != "J")
    return Deviations(deltas=deltas, basis="the Aer noise model, error by error: rigorous")


def _distance(error: Any) -> float:
    matrix = PTM(error.to_quantumchannel()).data.real
    return half_diamond(matrix - np.eye(len(matrix)))
