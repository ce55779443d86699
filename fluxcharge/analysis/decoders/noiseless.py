"""The decoders that take a record at its word."""

from dataclasses import replace

from fluxcharge.analysis.decoders.beam import BeamDecoder
from fluxcharge.analysis.decoders.interface import Decoder
from fluxcharge.chains.gaussian.weights import gaussian_weights
from fluxcharge.chains.products import interacting_weights
from fluxcharge.chains.sectors import labels, moments
from fluxcharge.model.records import Batch, Trajectories, charge
from fluxcharge.model.schedule import step_counts
from fluxcharge.support.arrays import Floats, Integers


class GaussianDecoder:
    """The free-fermion decoder: exact at coupling 0, and otherwise it drops the interactions.

    Example:
        >>> line = {"size": 4, "beta": 2, "steps": "K0 K2", "inputs": "0000", "outcomes": "00"}
        >>> fluxcharge.decode([line], decoder=GaussianDecoder()).m_twisted.round(3).tolist()
        [-0.929]
    """

    name = "gaussian"

    def weights(self, trajectories: Trajectories, depths: Integers) -> Floats:
        """Return the sector weights, redoing in extended precision each shot that needs it.

        Args:
            trajectories: The schedules and the outcomes.
            depths: Increasing numbers of measurements, each the length of a prefix to decode.
        """
        return gaussian_weights(trajectories, depths)[0]


class ExactDecoder:
    """The traces of the full effect, interactions included, up to size 20."""

    name = "exact"

    def weights(self, trajectories: Trajectories, depths: Integers) -> Floats:
        """Return the sector weights, redoing in extended precision each shot that needs it."""
        if not trajectories.coupling or not step_counts(trajectories.steps)["J"]:
            return gaussian_weights(trajectories, depths)[0]
        return interacting_weights(trajectories, depths)


def moments_for_labels(decoder: Decoder, trajectories: Trajectories, depths: Integers) -> Floats:
    """Return `moments[shot, depth, twist]`, of which only the signs and the ties are certain."""
    if type(decoder) is GaussianDecoder:  # a subclass may have weights of its own
        return moments(gaussian_weights(trajectories, depths, signs_only=True)[0])
    if isinstance(decoder, BeamDecoder):
        decoder = replace(decoder, signs_only=True)
    return moments(decoder.weights(trajectories, depths))


def label_products(batch: Batch, depths: Integers) -> Floats:
    """Return chi D of the Gaussian decoder, by circuit, shot, depth and twist.

    Every circuit of the batch must have the same number of shots.
    """
    t = batch.trajectories
    signed = (
        labels(moments_for_labels(GaussianDecoder(), t, depths))
        * charge(batch.inputs)[:, None, None]
    )
    return signed.reshape(len(t.shots), -1, len(depths), 2).astype(float)
