"""A decoder, asked about one pair of readout and flux."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fluxcharge.analysis.decoders.interface import BuiltInDecoder, Decoder, by_flipping
from fluxcharge.analysis.decoders.noiseless import GaussianDecoder
from fluxcharge.chains.sectors import labels, moments
from fluxcharge.model.records import Batch, Trajectories
from fluxcharge.model.symmetry import USUAL_PAIR, Element, Pair, charge
from fluxcharge.support.arrays import Bits, Floats, Integers


def weights_under(
    decoder: Decoder,
    t: Trajectories,
    depths: Integers,
    fluxes: Sequence[Element],
    signs_of: Sequence[Element] = (),
) -> Floats:
    """Return `weights[shot, depth, flux, a, b]` of any decoder, as `BuiltInDecoder` does."""
    if isinstance(decoder, BuiltInDecoder):
        return decoder.weights_under(t, depths, fluxes, signs_of)
    return by_flipping(decoder.weights, t, depths, fluxes)


class Labeller(NamedTuple):
    """Gives the two factors of W, chi and D. An axis `twist` is without and with the flux."""

    decoder: Decoder
    pair: Pair = USUAL_PAIR

    def charge(self, inputs: Bits) -> Integers:
        """Return chi."""
        return charge(inputs, self.pair.readout)

    def moments(self, t: Trajectories, depths: Integers) -> Floats:
        """Return `[shot, depth, twist]`, of which only the signs and the ties are certain."""
        readout = self.pair.readout
        return moments(weights_under(self.decoder, t, depths, self.pair.fluxes, [readout]), readout)

    def labels(self, t: Trajectories) -> Integers:
        """Return D of the whole records, by shot and twist."""
        return labels(self.moments(t, np.array([t.measurements]))[:, 0])


def label_products(batch: Batch, depths: Integers, pair: Pair = USUAL_PAIR) -> Floats:
    """Return chi D of the Gaussian decoder, by circuit, shot, depth and twist.

    Every circuit of the batch must have the same number of shots.
    """
    t, labeller = batch.trajectories, Labeller(GaussianDecoder(), pair)
    signed = labels(labeller.moments(t, depths)) * labeller.charge(batch.inputs)[:, None, None]
    return signed.reshape(len(t.shots), -1, len(depths), 2).astype(float)
