"""What the tests of denoising share."""

from dataclasses import replace

import numpy as np
from scipy import sparse, stats

import fluxcharge
from fluxcharge.analysis.denoising.chunks import chunks
from fluxcharge.analysis.denoising.learning.checks import gather
from fluxcharge.analysis.denoising.learning.evidence import LEVELS, Checks, Shape
from fluxcharge.analysis.denoising.learning.periods import Learner
from fluxcharge.backends.registry import find_backend
from fluxcharge.model.records import Records
from fluxcharge.noise.pauli.program import Source, group_number
from tests.support import task_of

# A made-up device with three faulty qubits. The last scale is that of v, and stands for none.
GROUPS = np.array([*(group_number(Source.READOUT, qubit) for qubit in range(3)), LEVELS])
TRUE_SCALES = np.array([0.5, 1.0, 3.0, 1e-6])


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


def first_circuit(batch):
    """The shots and the faults of a batch's first circuit."""
    return next(next(chunks([batch], lambda _: None)).circuits())


def shot_levels(variance):
    """Equally likely levels of a shot's noise, from the gamma distribution with mean 1."""
    if not variance:
        return np.ones(1)
    return stats.gamma.ppf((np.arange(2000) + 0.5) / 2000, 1 / variance, scale=variance)


def drawn_checks(seed, circuits=60, copies=1, shots=200, pull=1.0, loss_factor=1.0, variance=0.0):
    """Each circuit has five short and five long independent checks, each `copies` times over.

    The model holds unless `pull` multiplies their means, or `loss_factor` their rates.
    """
    rng = np.random.default_rng(seed)
    is_long = np.arange(10 * circuits) % 10 >= 5
    design = np.where(is_long, 0.12, 0.02)[:, None] * rng.random((len(is_long), len(GROUPS)))
    design[:, -1] = 0
    rates = loss_factor * (design @ TRUE_SCALES)
    means = 0.95 * pull * np.exp(-2 * np.outer(rates, shot_levels(variance))).mean(axis=1)
    seen = 2 * rng.binomial(shots, (1 + means) / 2) / shots - 1
    count = copies * len(seen)
    return Checks(
        groups=GROUPS,
        design=sparse.csr_array(np.repeat(design, copies, axis=0)),
        noiseless=np.full(count, 0.95),
        seen=np.repeat(seen, copies),
        shots=np.full(count, float(shots)),
        circuit=np.arange(count) // (10 * copies),
        shape=np.repeat(np.where(is_long, Shape.LOCAL, Shape.SHORT), copies),
        level=np.ones(count),
    )


def is_clear_misfit(misfit):
    """Whether the checks speak against the model at all."""
    return misfit.is_biased or misfit.clear_scatter > 0
