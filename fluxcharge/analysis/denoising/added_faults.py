"""Drawing faults from the learned noise, and decoding shots that have them added."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fluxcharge.analysis.decoders.labeller import Labeller
from fluxcharge.analysis.denoising.chunks import CircuitShots
from fluxcharge.chains.sectors import TIE
from fluxcharge.model.records import Trajectories
from fluxcharge.model.symmetry import (
    A,
    Element,
)
from fluxcharge.noise.pauli.spells import Strikes, add_spell
from fluxcharge.support.arrays import Bits, Floats, Integers, Words
from fluxcharge.support.jit import count_bits, helper, kernel, uniform, wide


class FaultLaw(NamedTuple):
    """The faults of one circuit: first those with a fixed mask, and then the spells of leakage.

    A mask holds the inputs and then the outcomes.

    Attributes:
        cumulative: The running sum of their rates, and `columns` the place of each one's group.
        guide: For each of some equal slices of that sum, its first fault. It spares a search.
        charged: A mask of the inputs whose parity is the charge that is read out.
        starts: For each spell, where in `strikes` it begins.
    """

    cumulative: Floats
    guide: Integers
    columns: Integers
    masks: Words
    strikes: Strikes
    starts: Integers
    lifetimes: Floats
    scrambles: Bits
    charged: np.uint64


def fault_law(
    circuit: CircuitShots, groups: Integers, scales: Floats, readout: Element = A
) -> FaultLaw:
    """Return the faults that can change a circuit's inputs or outcomes, at their learned rates."""
    masks, rates, rows = circuit.harmful_faults()
    spells = circuit.harmful_spells()
    kinds, starts = np.nonzero(spells.qubit[:, None] == spells.strikes.start_qubit)
    own_groups = np.concatenate((circuit.faults.groups()[rows], spells.groups[kinds]))
    columns = np.searchsorted(groups, own_groups)
    cumulative = np.cumsum(np.concatenate((rates, spells.rate[kinds])) * scales[columns])
    slices = np.linspace(0, cumulative.max(initial=0), len(cumulative), endpoint=False)
    return FaultLaw(
        cumulative=cumulative,
        guide=np.searchsorted(cumulative[:-1], slices),
        columns=columns,
        masks=masks,
        strikes=spells.strikes,
        starts=np.ascontiguousarray(starts),
        lifetimes=spells.lifetime[kinds],
        scrambles=spells.scrambles[kinds],
        charged=np.uint64(sum(1 << site for site in readout.sites(circuit.trajectories.size))),
    )


def signs(labeller: Labeller, circuit: Trajectories, outcomes: Bits) -> Integers:
    """Return D by shot and twist. A tie counts 0, which has the same mean for uniform inputs."""
    t = replace(circuit, shots=np.array([len(outcomes)]), outcomes=outcomes)
    moment = labeller.moments(t, np.array([t.measurements]))[:, 0]
    return (moment > TIE).view(np.int8) - (moment < -TIE).view(np.int8)


@helper
def draw_faults(flips: Words, law: FaultLaw, count: int, seed: int, at: int) -> tuple[int, int]:
    """Add some random faults to a mask. Return the last one, and the next random position."""
    cumulative, guide, masks = law.cumulative, law.guide, law.masks
    pick = 0
    for _ in range(count):
        luck = uniform(seed, at)
        at += 1
        pick = guide[int(luck * len(guide))]
        while cumulative[pick] < luck * cumulative[-1]:
            pick += 1
        if pick < len(masks):
            for word in range(len(flips)):
                flips[word] ^= masks[pick, word]
        else:
            spell = pick - len(masks)
            start, lifetime = law.starts[spell], law.lifetimes[spell]
            at = add_spell(flips, law.strikes, start, lifetime, law.scrambles[spell], seed, at)
    return pick, at


@helper
def apply_mask(flips: Words, size: int, charged: np.uint64, outcomes: Bits) -> int:
    """Flip a shot's outcomes in place, and return the factor on its input charge."""
    for index in range(len(flips)):
        word = flips[index]
        while word:
            below = word - np.uint64(1)
            outcome = 64 * index + wide(count_bits(below & ~word)) - size
            if outcome >= 0:
                outcomes[outcome] ^= 1
            word &= below
    return 1 - 2 * wide(count_bits(flips[0] & charged) & np.uint64(1))


@kernel
def add_faults(
    outcomes: Bits, chi: Integers, size: int, law: FaultLaw, counts: Integers, seed: int
) -> None:
    """Add `counts[shot]` random faults to each shot, in place."""
    flips, at = np.empty(law.masks.shape[1], np.uint64), 0
    for shot, count in enumerate(counts):
        flips[:] = 0
        _, at = draw_faults(flips, law, count, seed, at)
        chi[shot] *= apply_mask(flips, size, law.charged, outcomes[shot])
