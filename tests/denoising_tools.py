"""What the tests of denoising share."""

from dataclasses import replace

import fluxcharge
from fluxcharge.analysis.denoising.chunks import chunks
from fluxcharge.analysis.denoising.learning.checks import gather
from fluxcharge.analysis.denoising.learning.periods import Learner
from fluxcharge.backends.registry import find_backend
from fluxcharge.model.records import Records
from tests.support import task_of


def device_batch(backend="native:boston", **settings):
    """Records of one point on a device model, with their fault lists."""
    task = task_of(**{"order": "shuffled"} | settings)
    return find_backend(backend, task.experiment, {}).sample(task).batch(task.condition)


def denoised(batch, *, ring=False, **options):
    records = Records([replace(batch, faults=None) if ring else batch])
    return fluxcharge.analyze(records, denoise=True, **options).points[0]


def learned(batches):
    """The noise that the checks of one point's batches show."""
    learner = Learner(sum(len(batch.numbers) for batch in batches))
    for chunk in chunks(batches, lambda _: None):
        learner.add(gather(chunk))
    return learner.result()
