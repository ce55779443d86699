"""Judging a pilot: its W0, against what the device's reported errors predict for its circuits."""

import math

import numpy as np

from fluxcharge.analysis.decoders.noiseless import label_products
from fluxcharge.backends.simulators.native import sampling_seconds
from fluxcharge.backends.simulators.native_device import predicted_bits
from fluxcharge.circuits.compiler.pipeline import Compiler, wiring_of
from fluxcharge.errors import InputError
from fluxcharge.experiments.task import Task
from fluxcharge.model.records import Batch
from fluxcharge.runs.storage.job import Job
from fluxcharge.runs.storage.manifest import PilotResult
from fluxcharge.runs.storage.store import Store
from fluxcharge.support.arrays import Floats

_FAR_TOO_LOW = 0.5  # of the predicted W0
_CLEAR = 2  # standard errors
_SHOTS, _MOST_SECONDS = 100, 2.0  # to predict a circuit
ADVICE = (
    "That is far too low, so the other jobs were not sent. The device may have drifted from its "
    "calibration, or a qubit of the ring may be bad. Start a new run on other qubits or another "
    "device, or with a smaller ring."
)


def judge(job: Job, store: Store, compiler: Compiler) -> PilotResult:
    """Compare circuit by circuit, so that the luck of the schedules cancels."""
    places = [(span.point, span.first) for span in job.spans]
    parts = [next(p for p in store.manifest.parts if (p.point, p.first) == at) for at in places]
    seen = np.concatenate([_controls(batch) for batch in store.batches(parts)])
    experiment = compiler.experiment.replace(shots=_SHOTS)
    predicted = _predicted([Task(experiment, s.point, s.circuits) for s in job.spans], compiler)
    found = {"control": float(seen.mean()), "stderr": _stderr(seen)}
    if predicted is None:
        return PilotResult(**found, predicted=None, passed=True)
    margins = seen - _FAR_TOO_LOW * predicted
    passed = bool(margins.mean() + _CLEAR * _stderr(margins) >= 0)
    return PilotResult(**found, predicted=float(predicted.mean()), passed=passed)


def _controls(batch: Batch) -> Floats:
    return label_products(batch, np.array([batch.key.measurements]))[:, :, 0, 0].mean(axis=1)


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
        found.append(_controls(samples.batch(task.condition)))
    return np.concatenate(found)
