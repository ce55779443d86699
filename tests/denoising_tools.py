"""What the tests of denoising share."""

from dataclasses import replace

import fluxcharge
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
