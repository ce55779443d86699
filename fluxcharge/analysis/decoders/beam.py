"""The noise-aware decoder at any size: a beam of the likeliest fault histories."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fluxcharge.chains.beam.weights import beam_weights
from fluxcharge.model.fault_list import FaultList
from fluxcharge.model.records import Trajectories
from fluxcharge.noise.masks import fault_masks, packed
from fluxcharge.support.arrays import Floats, Integers
from fluxcharge.support.machine import check_memory, for_slices, thread_count

USUAL_WIDTH, WIDEST = 32, 4096


@dataclass(frozen=True, eq=False)
class BeamDecoder:
    """Knows each circuit's faults, and `previous[circuit]` of its wiring. It drops interactions."""

    faults_of: Callable[[int], FaultList]
    previous: Integers
    width: int = USUAL_WIDTH
    signs_only: bool = False
    name: str = "noise-aware"

    def weights(self, trajectories: Trajectories, depths: Integers) -> Floats:
        """Return the sector weights."""
        t, size, count = trajectories, trajectories.size, trajectories.measurements
        needed = 16.0 * self.width * size**2 * thread_count()
        check_memory(needed, f"A beam of {self.width} at size {size}", "Lower --beam-width.")
        # A mask holds the outcomes, and then the charges of the input.
        flips = np.eye(count + 2 * size, count + 2, -size, np.uint8)
        flips[size + count :] = 0
        flips[np.arange(size), count + np.arange(size) % 2] = 1
        of_bit, weights = packed(flips), np.empty((len(t.outcomes), len(depths), 2, 2, 2))

        def run(circuits: slice) -> None:
            for row in range(circuits.start, circuits.stop):
                masks, rates, _ = fault_masks(self.faults_of(row), self.previous[row], of_bit, size)
                own, alone = t.rows(row), slice(row, row + 1)
                one = replace(
                    t, steps=t.steps[alone], shots=t.shots[alone], outcomes=t.outcomes[own]
                )
                felt = masks[rates > 0], rates[rates > 0]
                weights[own] = beam_weights(
                    one, *felt, depths, self.width, signs_only=self.signs_only
                )

        for_slices(run, len(t.shots), work_each=t.shots.mean() * count * self.width * size**2)
        return weights
