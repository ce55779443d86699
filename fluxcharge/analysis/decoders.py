"""Decoders: from schedules and outcomes to the weight of each charge sector."""

from typing import Protocol, runtime_checkable

from fluxcharge.chains.gaussian import gaussian_weights
from fluxcharge.errors import InputError
from fluxcharge.model.arrays import Floats, Integers
from fluxcharge.model.records import Trajectories
from fluxcharge.model.settings import suggestion


@runtime_checkable
class Decoder(Protocol):
    """What `decode` and `analyze` need of a decoder. It never sees an input or p_X."""

    name: str

    def weights(self, trajectories: Trajectories, depths: Integers) -> Floats:
        """Return `weights[shot, depth, twist, a, b]` for the first `depths[depth]` measurements.

        That is the probability of the sector q_A = (-1)^a, q_B = (-1)^b, given the ordinary
        (twist 0) or the twisted (twist 1) record. `depths` is increasing.
        """


class GaussianDecoder:
    """The free-fermion decoder: exact at coupling 0, and otherwise it drops the interactions."""

    name = "gaussian"

    def weights(self, trajectories: Trajectories, depths: Integers) -> Floats:
        """Return the sector weights, redoing in extended precision each shot that needs it."""
        return gaussian_weights(trajectories, depths)[0]


def find_decoder(decoder: str | Decoder) -> Decoder:
    """Return the decoder of a name, or a user's own decoder as it is."""
    if isinstance(decoder, Decoder):
        return decoder
    name = str(decoder).strip().lower().replace("_", "-")
    if name == "gaussian":
        return GaussianDecoder()
    raise InputError(f"{decoder!r} is not a decoder. {suggestion(name, ['gaussian'])}")
