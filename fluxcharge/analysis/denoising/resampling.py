"""Decoding a chunk's shots again with faults added, and summing that up over a point's circuits."""

import math
from typing import NamedTuple

import numpy as np

from fluxcharge.analysis.decoders.labeller import Labeller
from fluxcharge.analysis.denoising.added_faults import fault_law, signs
from fluxcharge.analysis.denoising.cancellation import (
    NOISE_LEFT,
    cubes_of_each_order,
    differences,
    inverse_series,
    single_faults,
)
from fluxcharge.analysis.denoising.chunks import Chunk, CircuitShots
from fluxcharge.analysis.denoising.effort import Effort
from fluxcharge.analysis.denoising.extrapolation import added_noise, with_added_noise
from fluxcharge.analysis.denoising.learning.evidence import level_variance
from fluxcharge.analysis.denoising.learning.periods import LearnedNoise
from fluxcharge.model.records import ORDINARY, TWISTED
from fluxcharge.support.arrays import Floats, Integers
from fluxcharge.support.machine import for_slices

STEPS = len(NOISE_LEFT)  # amounts of noise at which W is found. The first is the device's own
_SHARE_FOR_EFFECTS, _FEWEST_FOR_EFFECTS = 0.05, 200  # of a circuit's decodes, when extrapolating
_MOST_BLOCKS, _CIRCUITS_IN_A_BLOCK = 12, 10


class Resampled(NamedTuple):
    """What some circuits give.

    Attributes:
        values: `[circuit, step, twist]`, the mean of chi D at each amount of noise.
        effects: `[circuit, group, twist]`, the derivative of the raw mean by the log of each rate.
    """

    seeds: Integers
    values: Floats
    effects: Floats


def noise_amounts(effort: Effort) -> Floats:
    """Return the noise at each step, in units of the device's."""
    return NOISE_LEFT if effort.exact else 1 + added_noise(effort.slope)


def resample(
    chunk: Chunk, groups: Integers, scales: Floats, labeller: Labeller, effort: Effort
) -> Resampled:
    """Resample each circuit with its own row of `scales[circuit, group]`, and its own seed."""
    circuits = list(chunk.circuits())
    values = np.empty((len(circuits), STEPS, 2))
    effects = np.empty((len(circuits), len(groups), 2))

    def run(part: slice) -> None:
        for row in range(part.start, part.stop):
            found = resample_circuit(circuits[row], groups, scales[row], labeller, effort)
            values[row], effects[row] = found

    for_slices(run, len(circuits), work_each=1000 * effort.decodes)
    return Resampled(chunk.seeds, values, effects)


def resample_circuit(
    circuit: CircuitShots, groups: Integers, scales: Floats, labeller: Labeller, effort: Effort
) -> tuple[Floats, Floats]:
    """Return one circuit's values and effects."""
    t, rng = circuit.trajectories, np.random.default_rng(circuit.seed)
    chi = labeller.charge(circuit.bits[:, : t.size])
    plain = signs(labeller, t, t.outcomes) * chi[:, None]
    law = fault_law(circuit, groups, scales, labeller.pair.readout)
    if not len(law.cumulative):
        return np.tile(plain.mean(axis=0), (STEPS, 1)), np.zeros((len(groups), 2))

    shots = t, chi, plain, law, labeller
    if effort.exact:
        noise = float(law.cumulative[-1]), level_variance(scales)
        cubes = cubes_of_each_order(*noise, effort.decodes)
        means, effects = differences(*shots, cubes, len(groups), rng)
        return inverse_series(*noise) @ means, effects
    for_effects = max(_SHARE_FOR_EFFECTS * effort.decodes, min(effort.decodes, _FEWEST_FOR_EFFECTS))
    _, effects = differences(*shots, single_faults(for_effects), len(groups), rng)
    return with_added_noise(*shots, effort.slope, effort.decodes, rng), effects


class CircuitSums:
    """Running sums over a point's circuits.

    Attributes:
        effects: `[period, group, twist]`, the sum of the circuits' effects.
        sampled_controls: `[circuit, step]`, the W0 of each circuit with one of `sample_seeds`.
        blocks: Equal stretches of the run, with the sums of the raw W and of its square in each.
    """

    def __init__(self, noise: LearnedNoise, sample_seeds: Integers) -> None:
        self._noise = noise
        self._row_of_seed = {seed: row for row, seed in enumerate(sample_seeds.tolist())}
        self._values = np.zeros((STEPS, 2))
        self._products = np.zeros((2, STEPS, STEPS))
        self.circuits = 0
        self.effects = np.zeros((len(noise.periods), len(noise.totals.groups), 2))
        self.sampled_controls = np.zeros((len(sample_seeds), STEPS))

        total = noise.totals.circuits
        count = min(max(total // _CIRCUITS_IN_A_BLOCK, 1), _MOST_BLOCKS)
        self.blocks = [range(total * n // count, total * (n + 1) // count) for n in range(count)]
        self.block_sums = np.zeros((count, 2))

    def add(self, part: Resampled) -> None:
        """Take in the next circuits."""
        circuits = range(self.circuits, self.circuits + len(part.values))
        self.circuits = circuits.stop
        self._values += part.values.sum(axis=0)
        self._products += np.einsum("cit,cjt->tij", part.values, part.values)
        np.add.at(self.effects, self._noise.period_of(circuits), part.effects)
        for seed, values in zip(part.seeds.tolist(), part.values, strict=True):
            if seed in self._row_of_seed:
                self.sampled_controls[self._row_of_seed[seed]] = values[:, ORDINARY]

        raw = part.values[:, 0, TWISTED]
        blocks = np.searchsorted([block.stop for block in self.blocks], circuits, side="right")
        np.add.at(self.block_sums, blocks, np.column_stack((raw, raw**2)))

    def means(self, twist: int) -> Floats:
        """Return W0 or W at each step."""
        return self._values[:, twist] / self.circuits

    def stderr(self, twist: int, weights: Floats) -> float:
        """Return the standard error of a weighted sum of those."""
        mean_square = weights @ self._products[twist] @ weights / self.circuits
        variance = max(mean_square - (weights @ self.means(twist)) ** 2, 0)
        return math.sqrt(variance / (self.circuits - 1))
