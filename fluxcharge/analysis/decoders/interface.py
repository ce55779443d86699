"""What a decoder must do, and the check on a user's own."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, Protocol, runtime_checkable

import numpy as np

from fluxcharge.errors import RunError
from fluxcharge.model.records import ORDINARY, TWISTED, Trajectories
from fluxcharge.model.symmetry import (
    USUAL_PAIR,
    A,
    B,
    Element,
)
from fluxcharge.support.arrays import Floats, Integers


@runtime_checkable
class Decoder(Protocol):
    """What `decode` and `analyze` need of a decoder. It never sees an input or p_X.

    Example:
        >>> isinstance(fluxcharge.GaussianDecoder(), Decoder)
        True
    """

    @property
    def name(self) -> str:
        """What results call it."""

    def weights(self, trajectories: Trajectories, depths: Integers) -> Floats:
        """Return `weights[shot, depth, twist, a, b]` for the first `depths[depth]` measurements.

        That is the probability of the sector q_A = (-1)^a, q_B = (-1)^b, given the ordinary
        (twist 0) or the twisted (twist 1) record.

        Args:
            trajectories: The schedules and the outcomes.
            depths: Increasing numbers of measurements, each the length of a prefix to decode.
        """


class BuiltInDecoder(ABC):
    """One of ours, which can be asked about any fluxes, and for signs alone."""

    gives_all_fluxes: ClassVar[bool] = False  # at next to no cost, from the passes that it makes

    @abstractmethod
    def weights_under(
        self,
        t: Trajectories,
        depths: Integers,
        fluxes: Sequence[Element],
        signs_of: Sequence[Element] = (),
    ) -> Floats:
        """Return the weights, with an entry of the axis `twist` for each of some fluxes.

        Args:
            t: The schedules and the outcomes.
            depths: Increasing numbers of measurements, each the length of a prefix to decode.
            fluxes: 0 for none, 1 for A, 2 for B and 3 for AB.
            signs_of: If it lists some charges, only the signs of their moments need be right.
        """

    def weights(self, trajectories: Trajectories, depths: Integers) -> Floats:
        """Return the sector weights, redoing in extended precision each shot that needs it.

        Args:
            trajectories: The schedules and the outcomes.
            depths: Increasing numbers of measurements, each the length of a prefix to decode.
        """
        return self.weights_under(trajectories, depths, USUAL_PAIR.fluxes)


def by_flipping(
    weights: Callable[[Trajectories, Integers], Floats],
    t: Trajectories,
    depths: Integers,
    fluxes: Sequence[Element],
) -> Floats:
    """Return the weights under some fluxes, from a decoder's weights without and with that of B.

    A flux of A takes a second pass, over the record with that flux already threaded.
    """
    passes = [weights(t, depths)]
    if tuple(fluxes) == USUAL_PAIR.fluxes:
        return passes[0]
    if any(flux & A for flux in fluxes):
        passes.append(weights(t.twisted("A"), depths))
    each = [passes[flux & A][:, :, TWISTED if flux & B else ORDINARY] for flux in fluxes]
    return np.stack(each, axis=2)


@dataclass(frozen=True)
class CheckedDecoder:
    """A user's decoder, whose every answer is checked before it becomes a label."""

    decoder: Decoder

    @property
    def name(self) -> str:
        """The name that the user gave it."""
        return self.decoder.name

    def weights(self, trajectories: Trajectories, depths: Integers) -> Floats:
        """Return the decoder's weights, if they are finite and have the right shape."""
        weights = np.asarray(self.decoder.weights(trajectories, depths))
        shape = (len(trajectories.outcomes), len(depths), 2, 2, 2)
        if weights.shape != shape:
            fault = f"the wrong shape, {weights.shape}"
        elif weights.dtype.kind not in "fiub" or not np.isfinite(weights).all():
            fault = "NaN, or something else that is not a finite real number"
        else:
            return weights.astype(float)
        raise RunError(
            f"The decoder {self.name!r} returned {fault}. It must return probabilities "
            f"weights[shot, depth, twist, a, b], here of shape {shape}."
        )
