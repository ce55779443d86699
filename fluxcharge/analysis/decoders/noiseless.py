"""The decoders that take a record at its word."""

from fluxcharge.chains.gaussian import gaussian_weights
from fluxcharge.chains.products import interacting_weights
from fluxcharge.model.records import Trajectories
from fluxcharge.model.schedule import J
from fluxcharge.support.arrays import Floats, Integers


class GaussianDecoder:
    """The free-fermion decoder: exact at coupling 0, and otherwise it drops the interactions."""

    name = "gaussian"

    def weights(self, trajectories: Trajectories, depths: Integers) -> Floats:
        """Return the sector weights, redoing in extended precision each shot that needs it."""
        return gaussian_weights(trajectories, depths)[0]


class ExactDecoder:
    """The traces of the full effect, interactions included, up to size 20."""

    name = "exact"

    def weights(self, trajectories: Trajectories, depths: Integers) -> Floats:
        """Return the sector weights, redoing in extended precision each shot that needs it."""
        if not trajectories.coupling or not ((trajectories.steps & 3) == J).any():
            return gaussian_weights(trajectories, depths)[0]
        return interacting_weights(trajectories, depths)
