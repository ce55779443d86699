"""The table of all nine responses, and two controls that cost no shots.

In either phase W(g, h) tends to an alternating bicharacter: it is +1 where g = h, and it multiplies
in each label. Z2 x Z2 has just two of those. The six entries off the diagonal are all -1 in the
topological phase, and all +1 in the trivial one.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fluxcharge.analysis.decoders.costs import decode_seconds
from fluxcharge.analysis.decoders.labeller import Labeller
from fluxcharge.analysis.ideal import CircuitSample
from fluxcharge.analysis.results.point import MovedSeam
from fluxcharge.model.records import ORDINARY, TWISTED, PoolKey
from fluxcharge.stats.tally import Tally
from fluxcharge.support.arrays import Floats

_SEAM_SHOTS, _SEAM_SECONDS = 200, 0.05  # at most, for a point. The seconds are modelled
_GRID = 2.0**10  # products are rounded, so that a tally stays small


@dataclass(frozen=True)
class WrongInputs:
    """W with the label of each circuit set against the input charge of the next one.

    It must be 0, unless the labels can match the inputs without reading the records. Neighbouring
    products are uncorrelated, since each has an input of its own. The two ends are kept, so that
    the pairs do not depend on how a run was split.
    """

    tally: Tally
    first_charge: float
    last_label: float

    @classmethod
    def of(cls, charges: Floats, labels: Floats) -> Self:
        """Pair the circuits of a batch, given the mean of chi and of D in each."""
        return cls(_products(labels[:-1], charges[1:]), float(charges[0]), float(labels[-1]))

    def __add__(self, later: "WrongInputs") -> "WrongInputs":
        between = _products(np.array([self.last_label]), np.array([later.first_charge]))
        return WrongInputs(self.tally + between + later.tally, self.first_charge, later.last_label)


def _products(labels: Floats, charges: Floats) -> Tally:
    return Tally.of(np.round(labels * charges * _GRID) / _GRID)


def moved_seam(key: PoolKey, sample: CircuitSample, labeller: Labeller) -> MovedSeam | None:
    """Decode a few shots with the flux put in at other sites, and count the labels that change.

    X on the sites between two seams turns one record into the other, and commutes with the charges.
    So none may change. The shots take the other even sites in turn.
    """
    affordable = int(_SEAM_SECONDS / (2 * decode_seconds(key, labeller.decoder)))
    t = sample.first_shots(key, min(_SEAM_SHOTS, affordable))
    if not len(t.outcomes):
        return None
    seams = range(2, key.size, 2)
    moved = t.outcomes.copy()
    for turn, seam in enumerate(seams[: len(moved)]):
        rows = slice(turn, None, len(seams))
        some = replace(t, steps=t.steps[rows], shots=t.shots[rows], outcomes=t.outcomes[rows])
        moved[rows] = some.twisted(labeller.pair.flux.name, seam=seam).outcomes
    usual = labeller.labels(t)[:, TWISTED]
    elsewhere = labeller.labels(replace(t, outcomes=moved))[:, ORDINARY]
    return MovedSeam(shots=len(moved), changed=int((usual != elsewhere).sum()))
