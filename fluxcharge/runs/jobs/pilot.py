"""Judging a pilot: its W0, against what the device's reported errors predict for its circuits."""

import math

import numpy as np

from fluxcharge.analysis.decoders.labeller import label_products
from fluxcharge.backends.simulators.native import sampling_seconds
from fluxcharge.backends.simulators.native_device import predicted_bits
from fluxcharge.circuits.compiler.compiled import wiring_of
from fluxcharge.circuits.compiler.pipeline import Compiler
from fluxcharge.errors import InputError
from fluxcharge.experiments.task import Task
from fluxcharge.model.records import ORDINARY, Batch
from fluxcharge.model.symmetry import Pair
from fluxcharge.runs.storage.job import Job
from fluxcharge.runs.storage.manifest import PilotResult
from fluxcharge.runs.storage.store import Store
from fluxcharge.support.arrays import Floats

_FAR_TOO_LOW = 0.5  # of the predicted W0
_CLEAR = 2  # standard errors
_SHOTS = 100  # to predict a circuit
_MOST_SECONDS = 2.0  # likewise
ADVICE = (
    "That is far too low, so the other jobs were not sent. The device may have drifted from its "
    "calibration, or a qubit of the ring may be bad. Start a new run on other qubits or another "
    "device, or with a smaller ring."
)


def judge(job: Job, store: Store, compiler: Compiler) -> PilotResult:
    """Fail a pilot only if its W0 is clearly below half of the prediction.

    The test is paired, so that the luck of the schedules cancels. With d = seen - predicted / 2
    for each circuit, the pilot passes if mean(d) + 2 stderr(d) >= 0.
    """
    by_place = {(part.point, part.first): part for part in store.manifest.parts}
    parts = [by_place[span.point, span.first] for span in job.spans]
    pair = compiler.experiment.pair
    seen = np.concatenate([_controls(batch, pair) for batch in store.batches(parts)])
    control = float(seen.mean())

    experiment = compiler.experiment.replace(shots=_SHOTS)
    tasks = [Task(experiment, span.point, span.circuits) for span in job.spans]
    predicted = _predicted(tasks, compiler)
    if predicted is None:
        return PilotResult(control=control, stderr=_stderr(seen), predicted=None, passed=True)
    margins = seen - _FAR_TOO_LOW * predicted
    return PilotResult(
        control=control,
        stderr=_stderr(seen),
        predicted=float(predicted.mean()),
        passed=bool(margins.mean() + _CLEAR * _stderr(margins) >= 0),
    )


def _controls(batch: Batch, pair: Pair) -> Floats:
    """Return each circuit's W0, for the charge that the run reads out."""
    full_depth = np.array([batch.key.measurements])
    products = label_products(batch, full_depth, pair).squeeze(axis=2)
    return products[..., ORDINARY].mean(axis=1)


def _stderr(values: Floats) -> float:
    return float(values.std(ddof=1)) / math.sqrt(len(values)) if len(values) > 1 else 1.0


def _predicted(tasks: list[Task], compiler: Compiler) -> Floats | None:
    try:
        if max(map(sampling_seconds, tasks)) > _MOST_SECONDS:
            return None
    except InputError:  # its state does not fit in memory
        return None
    found = []
    for task in tasks:
        compiled = compiler.compile(task)
        samples = task.samples(predicted_bits(compiler.device, task, compiled), wiring_of(compiled))
        found.append(_controls(samples.batch(task.condition), task.experiment.pair))
    return np.concatenate(found)
