"""Deformations of a record's effect, from the physical one at 0 to a fixed point at 1."""

from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
from scipy.optimize import brentq

from fluxcharge.chains.filters import Filters
from fluxcharge.errors import InputError
from fluxcharge.model.records import Record
from fluxcharge.model.schedule import K, X, kind_of
from fluxcharge.support.arrays import Floats, Integers
from fluxcharge.theory.spectra import Spectrum, filters_spectrum, record_filters, sector_index

_SURVIVORS = {"cluster": K, "trivial": X}


class SpectatorCrossing(NamedTuple):
    """Where two spectator sectors exchange order, and the spectrum there."""

    position: float
    spectrum: Spectrum


@dataclass(frozen=True, eq=False)
class Deformation:
    """The spectra along a path. Arrays by twist have 0 ordinary and 1 twisted.

    Attributes:
        path: The fixed point that it leads to, "cluster" or "trivial".
        pinning: The strength of the measurements that are added at the end of the path.
        positions: Where it is sampled, from 0 (the real record) to 1 (the fixed point).

    Example:
        >>> run = fluxcharge.run(backend="native", size=4, p_x=0.1, circuits=1, seed=1)
        >>> path = deform(run.records()[0], "cluster", points=3)
        >>> path.positions.tolist()
        [0.0, 0.5, 1.0]
    """

    _filters: Filters
    path: str
    pinning: float
    positions: Floats

    def at(self, position: float) -> Spectrum:
        """Return the spectrum with the other steps scaled by 1 - position, and pinning added.

        Args:
            position: From 0 to 1.
        """
        filters = self._filters
        size = filters.size
        survivor = _SURVIVORS[self.path]
        scales = np.where(kind_of(filters.codes) == survivor, 1, 1 - position)
        pinning_codes = 4 * np.arange(size) + survivor  # a step on each site
        pinning_strengths = np.full(size, position * self.pinning)
        codes = np.concatenate((filters.codes, pinning_codes))
        strengths = np.concatenate((filters.strengths * scales, pinning_strengths))
        return filters_spectrum(Filters(size, codes, strengths), len(filters.measured) / size)

    @cached_property
    def spectra(self) -> list[Spectrum]:
        """The spectrum at each position."""
        return [self.at(position) for position in self.positions]

    @property
    def products(self) -> Integers:
        """The product of the two labels at each position. The last is -1 or +1 by the path."""
        return np.array([each.product for each in self.spectra])

    @property
    def readout_flow(self) -> Integers:
        """How often q_A changes between positions. An odd sum changes the product."""
        return np.count_nonzero(np.diff([each.labels for each in self.spectra], axis=0), axis=0)

    @property
    def spectator_flow(self) -> Integers:
        """How often q_B changes between positions."""
        return np.count_nonzero(np.diff([each.spectators for each in self.spectra], axis=0), axis=0)

    def spectator_crossings(self, twist: int = 0) -> list[SpectatorCrossing]:
        """Refine each change of q_B that has the same q_A on both sides.

        Args:
            twist: 0 for the ordinary record, and 1 for the twisted one.
        """
        found = []
        for (start, one), (end, two) in pairwise(zip(self.positions, self.spectra, strict=True)):
            same_readout = one.labels[twist] == two.labels[twist]
            exchanged = one.spectators[twist] != two.spectators[twist]
            if not (same_readout and exchanged):
                continue
            lead = partial(self._spectator_lead, twist, sector_index(one.labels)[twist])
            if lead(start) * lead(end) < 0:
                position = brentq(lead, start, end, xtol=1e-13)
                found.append(SpectatorCrossing(position, self.at(position)))
        return found

    def _spectator_lead(self, twist: int, a: int, position: float) -> float:
        """Return by how much the top log eigenvalue of q_B = -1 exceeds that of q_B = +1."""
        plus, minus = self.at(position).log_eigenvalues[twist, a, :, 0]
        return float(minus - plus)


def deform(
    record: Record,
    path: Literal["cluster", "trivial"],
    shot: int = 0,
    *,
    points: int = 9,
    pinning: float = 0.2,
) -> Deformation:
    """Follow a shot to the cluster or the trivial fixed point.

    The cluster path switches off the X measurements and the interactions, and pins with K. The
    trivial path switches off the K measurements and the interactions, and pins with X. The path of
    the other phase is a control: it needs a net flow of the readout character.

    Args:
        record: A circuit and its shots.
        shot: Which of its shots, from 0.
        path: "cluster" or "trivial".
        points: At how many positions the spectrum is found.
        pinning: The strength of the measurements that are added, below that of the kind that stays.

    Returns:
        The spectra along the path.

    Example:
        >>> run = fluxcharge.run(backend="native", size=4, p_x=0.1, circuits=1, seed=1)
        >>> path = deform(run.records()[0], "cluster", points=3)
        >>> int(path.products[-1])
        -1
    """
    strength = record.key.betas[_SURVIVORS.get(path, K)]
    if path not in _SURVIVORS or points < 2 or not 0 < pinning < strength:
        raise InputError(
            'path must be "cluster" or "trivial", points at least 2, and pinning between 0 and '
            f"the strength of the measurements that stay, {strength:g}."
        )
    return Deformation(record_filters(record, shot), path, pinning, np.linspace(0, 1, points))
