"""The orders in which a records file may write the bits of a shot."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fluxcharge.errors import InputError, suggestion
from fluxcharge.model.records import Batch
from fluxcharge.support.arrays import Bits


class Reversal(NamedTuple):
    """Which strings run from right to left. The final readout goes with the outcomes."""

    inputs: bool
    outcomes: bool

    def apply(self, batch: Batch) -> Batch:
        """Return the batch with those strings turned round."""
        if self.inputs:
            batch = replace(batch, inputs=_turned(batch.inputs))
        if self.outcomes:
            outcomes = _turned(batch.trajectories.outcomes)
            batch = replace(
                batch,
                trajectories=replace(batch.trajectories, outcomes=outcomes),
                finals=None if batch.finals is None else _turned(batch.finals),
            )
        return batch


BIT_ORDERS = {
    "plain": Reversal(inputs=False, outcomes=False),
    "qiskit": Reversal(inputs=True, outcomes=True),
    "reversed-outcomes": Reversal(inputs=False, outcomes=True),
    "reversed-inputs": Reversal(inputs=True, outcomes=False),
}


def reversal_of(bit_order: str) -> Reversal:
    """Return what a bit order reverses.

    >>> reversal_of("Qiskit")
    Reversal(inputs=True, outcomes=True)
    """
    name = str(bit_order).strip().lower().replace("_", "-")
    if name not in BIT_ORDERS:
        raise InputError(f"{bit_order!r:.60} is not a bit order. {suggestion(name, BIT_ORDERS)}")
    return BIT_ORDERS[name]


def _turned(bits: Bits) -> Bits:
    return np.ascontiguousarray(bits[:, ::-1])
