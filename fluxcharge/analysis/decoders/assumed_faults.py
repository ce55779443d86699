"""The faults that the beam assumes: those of a noise file, of a device, or as they were learned."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fluxcharge.model import fault_list as f
from fluxcharge.model.gates import Gadget
from fluxcharge.model.records import Batch
from fluxcharge.model.schedule import measured_codes
from fluxcharge.noise.learned import LearnedRates
from fluxcharge.noise.mechanisms import Strengths
from fluxcharge.noise.ring_model import ring_faults, stated_rates
from fluxcharge.support.arrays import Floats, Integers


class Scales(NamedTuple):
    """What a fit found: a factor on the starting rate of each of some sorted groups."""

    groups: Integers
    factors: Floats


@dataclass(frozen=True, eq=False)
class AssumedFaults:
    """Called with a circuit's row in a batch, it gives its faults.

    Attributes:
        strengths: With these, the ring model stands in for any compiled circuits.
        misread: By circuit, the chance of a wrong reading of each raw bit, if that is known.
    """

    batch: Batch
    gadget: Gadget
    strengths: Strengths | None
    misread: Floats | None
    learned: Scales | LearnedRates | None

    def __call__(self, row: int) -> f.FaultList:
        batch, size = self.batch, self.batch.key.size
        if batch.faults and not self.strengths:
            faults = batch.faults.circuit(row)
        else:
            measured, wiring = (
                measured_codes(batch.trajectories.steps[row : row + 1])[0],
                batch.wired,
            )
            on = (each[row].astype(np.int32) for each in (wiring.qubits, wiring.previous))
            faults = ring_faults(size, measured, *on)
        rates = faults.rates.copy()
        if self.strengths and self.misread is not None:
            rates[:, 0] = stated_rates(
                faults.rows, size, self.strengths, self.misread[row], self.gadget
            )
        elif self.learned:
            rates[:, 0] *= self._factors(faults.groups())
        elif self.misread is not None:
            read = faults.rows[:, 0] == f.MISREAD
            rates[read, 0] = self.misread[row, faults.rows[read, 3]]
        return replace(faults, rates=rates)

    def _factors(self, groups: Integers) -> Floats:
        known = self.learned
        if isinstance(known, LearnedRates):
            distinct = np.unique(groups[groups >= 0])
            named = map(f.read_group, distinct.tolist())
            known = Scales(
                distinct, np.array([known.factor(f.SOURCES[s].kind, on) for s, on in named])
            )
        assert known
        places = np.searchsorted(known.groups, groups).clip(0, len(known.groups) - 1)
        return np.where(known.groups[places] == groups, known.factors[places], 1)
