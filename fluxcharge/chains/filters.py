"""A record as a product of filters exp(s P / 2) and interactions exp(-i s P), chain by chain."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from fluxcharge.model.schedule import PAD, Betas, J, K, X
from fluxcharge.support.arrays import Bits, Floats, Integers

PLAIN, PARITY, BOND = range(3)


class ChainSteps(NamedTuple):
    """One chain's steps, on amplitudes whose bit j is spin j, with the last spin implied.

    X and J are signs (-1)^(bits in the mask), and K flips the mask. `signs` says whether the
    operator also carries the chain's PARITY or its BOND product.
    """

    kinds: Integers
    masks: Integers
    signs: Integers
    strengths: Floats

    def adjoint(self) -> "ChainSteps":
        """Return the steps of the adjoint product."""
        strengths = np.where(self.kinds == J, -self.strengths, self.strengths)
        kinds, masks, signs = (each[::-1].copy() for each in self[:3])
        return ChainSteps(kinds, masks, signs, strengths[::-1].copy())


@dataclass(frozen=True, eq=False)
class Filters:
    """Step codes, each with its s: r beta for a measurement, and the coupling for J."""

    size: int
    codes: Integers
    strengths: Floats

    @classmethod
    def of(cls, size: int, betas: Betas, coupling: float, codes: Integers, outcomes: Bits) -> Self:
        """Return the filters of one shot."""
        codes = codes[codes != PAD].astype(np.int64)
        strengths = np.full(len(codes), float(coupling))
        is_measured = (codes & 3) < J
        strengths[is_measured] = np.array(betas)[codes[is_measured] & 3] * (1.0 - 2.0 * outcomes)
        return cls(size, codes, strengths)

    @property
    def measured(self) -> Integers:
        """The places of the measurements among the steps."""
        return np.flatnonzero((self.codes & 3) < J)

    def chain(self, chain: int, depths: Integers) -> tuple[ChainSteps, Integers]:
        """Return a chain's steps, and how many of them come within each depth."""
        kinds, last = self.codes & 3, self.size // 2 - 1
        starts = ((self.codes >> 2) - (kinds == K)) % self.size  # K_i is the bond from i - 1
        own = starts % 2 == chain
        stops = np.cumsum(own)[self.measured[depths - 1]]
        kinds, spins = kinds[own], starts[own] // 2
        after, every = (spins + 1) % (last + 1), (1 << last) - 1
        first, second = (np.where(each == last, every, 1 << each) for each in (spins, after))
        flips = ((1 << spins) | (1 << after)) & every
        masks = np.where(kinds == X, first, np.where(kinds == K, flips, first ^ second))
        at_end = (spins == last) | ((kinds == J) & (after == last))
        signs = np.where(at_end, np.where(kinds == K, BOND, PARITY), PLAIN)
        return ChainSteps(kinds, masks, signs, self.strengths[own]), stops
