"""The noise-aware decoder at any size: a beam of the likeliest fault histories."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fluxcharge.analysis.decoders.interface import BuiltInDecoder, by_flipping
from fluxcharge.chains.beam.weights import beam_weights
from fluxcharge.model.gates import Recipe
from fluxcharge.model.records import Trajectories
from fluxcharge.model.symmetry import (
    Element,
)
from fluxcharge.model.wiring import NONE, Wiring
from fluxcharge.noise.pauli.masks import fault_masks, packed
from fluxcharge.noise.pauli.program import Opcode, Program
from fluxcharge.noise.pauli.ring_programs import noise_file_pieces, ring_model
from fluxcharge.noise.settings.learned import Scales
from fluxcharge.noise.settings.noise_file import Strengths
from fluxcharge.support.arrays import Floats, Integers, Words
from fluxcharge.support.machine import check_memory, for_slices, thread_count

USUAL_WIDTH, WIDEST = 32, 4096


@dataclass(frozen=True, kw_only=True, eq=False)
class BeamDecoder(BuiltInDecoder):
    """Sums over the `width` likeliest histories of faults. It drops the interactions.

    A circuit's faults are those of the noise file if there is one, else those that were stored with
    it, and else those of the ring model.

    Attributes:
        stored: The programs of the compiled circuits.
        learned: Factors on the rates of the stored program or of the ring model.
        misread: `[circuit, raw bit]`, the chance of a wrong reading, to replace the program's own.
    """

    wiring: Wiring
    recipe: Recipe
    noise_file: Strengths | None = None
    stored: Program | None = None
    learned: Scales | None = None
    misread: Floats | None = None
    width: int = USUAL_WIDTH
    name: str = "noise-aware"

    def weights_under(
        self,
        t: Trajectories,
        depths: Integers,
        fluxes: Sequence[Element],
        signs_of: Sequence[Element] = (),
    ) -> Floats:
        return by_flipping(partial(self._one_beam, signs_of=signs_of), t, depths, fluxes)

    def _one_beam(self, t: Trajectories, depths: Integers, signs_of: Sequence[Element]) -> Floats:
        needed = 16.0 * self.width * t.size**2 * thread_count()
        check_memory(needed, f"A beam of {self.width} at size {t.size}", "Lower --beam-width.")
        of_bit = _outcomes_and_charges(t.size, t.measurements)
        weights = np.empty((len(t.outcomes), len(depths), 2, 2, 2))

        def run(circuits: slice) -> None:
            for row in range(circuits.start, circuits.stop):
                program = self.program(t, row)
                masks, rates, _ = fault_masks(program, self.wiring.previous[row], of_bit)
                own, alone = t.rows(row), slice(row, row + 1)
                one = replace(
                    t, steps=t.steps[alone], shots=t.shots[alone], outcomes=t.outcomes[own]
                )
                possible = masks[rates > 0], rates[rates > 0]
                weights[own] = beam_weights(one, *possible, depths, self.width, signs_of)

        work = t.shots.mean() * t.measurements * self.width * t.size**2
        for_slices(run, len(t.shots), work_each=work)
        return weights

    def program(self, t: Trajectories, row: int) -> Program:
        """Return the faults that are assumed of one circuit."""
        steps, qubits, previous = t.steps[row], self.wiring.qubits[row], self.wiring.previous[row]
        if self.noise_file:
            measured = bool(qubits[0] != NONE)
            pieces = noise_file_pieces(t.size, self.recipe, self.noise_file, measured)
            any_input = np.zeros(t.size, np.uint8)  # a decoder may not see the real one
            resets = not self.recipe.reset_free
            program = pieces.circuit(steps, any_input, qubits, previous, resets=resets)
        elif self.stored:
            program = self.stored.circuit(row)
        else:
            program = ring_model(t.size, steps, qubits, previous)

        rates = program.rows["rate"].copy()
        if self.learned:
            rates *= self.learned.scales(program.groups())
        elif self.misread is not None:
            readings = program.rows["opcode"] == Opcode.MISREAD
            chances = self.misread[row, program.rows["number"][readings]]
            rates[readings] = -np.log1p(-2 * chances.clip(0, 0.499)) / 2
        return program.with_rates(rates)


def _outcomes_and_charges(size: int, measurements: int) -> Words:
    """Return the `of_bit` for masks that hold the outcomes, and then the charges of the input."""
    flips = np.zeros((measurements + 2 * size, measurements + 2), np.uint8)
    sites, outcomes = np.arange(size), np.arange(measurements)
    flips[sites, measurements + sites % 2] = 1
    flips[size + outcomes, outcomes] = 1
    return packed(flips)
