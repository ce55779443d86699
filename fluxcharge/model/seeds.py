"""Seeds for the random choices of an analysis, made from the records themselves.

A circuit's seed depends on all that its point has measured up to and including it. So an analysis
repeats exactly, however its records are split into files, whatever other points stand beside them,
and after an export. Yet no two runs share random numbers, and their errors average out.
"""

import numpy as np

from fluxcharge.model.records import Batch, PoolKey
from fluxcharge.model.schedule import measured_codes
from fluxcharge.support.arrays import Integers
from fluxcharge.support.jit import scramble


def _row_digests(rows: Integers, salt: int) -> Integers:
    """Return a number for each row. The sums wrap round, which is what mixes them."""
    return scramble(rows @ (scramble(salt + np.arange(rows.shape[1])) | 1))


def circuit_digests(batch: Batch) -> Integers:
    """Return a hash of each circuit's measurements, with the inputs and outcomes of its shots."""
    t = batch.trajectories
    shots = _row_digests(np.packbits(np.hstack((batch.inputs, t.outcomes)), axis=1), 0)
    schedules = _row_digests(measured_codes(t.steps), 1 << 32)
    return scramble(schedules + np.add.reduceat(shots, t.starts[:-1]))


class SeedChain:
    """Gives the seeds of a stream of batches."""

    def __init__(self) -> None:
        self._totals: dict[PoolKey, int] = {}

    def next(self, batch: Batch) -> Integers:
        """Return a seed for each circuit of a point's next batch."""
        totals = np.cumsum(circuit_digests(batch)) + self._totals.get(batch.key, 0)
        self._totals[batch.key] = int(totals[-1])
        return scramble(totals)
