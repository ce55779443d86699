"""What a decoder must do, and the check on a user's own."""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from fluxcharge.errors import RunError
from fluxcharge.model.records import Trajectories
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
