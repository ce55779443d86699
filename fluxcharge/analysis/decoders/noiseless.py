"""The decoders that take a record at its word."""

from collections.abc import Sequence

from fluxcharge.analysis.decoders.interface import BuiltInDecoder
from fluxcharge.chains.gaussian.weights import gaussian_weights
from fluxcharge.chains.products import interacting_weights
from fluxcharge.model.records import Trajectories
from fluxcharge.model.schedule import step_counts
from fluxcharge.model.symmetry import (
    Element,
)
from fluxcharge.support.arrays import Floats, Integers


class GaussianDecoder(BuiltInDecoder):
    """The free-fermion decoder: exact at coupling 0, and otherwise it drops the interactions.

    Example:
        >>> line = {"size": 4, "beta": 2, "steps": "K0 K2", "inputs": "0000", "outcomes": "00"}
        >>> fluxcharge.decode([line], decoder=GaussianDecoder()).m_twisted.round(3).tolist()
        [-0.929]
    """

    name = "gaussian"
    gives_all_fluxes = True

    def weights_under(
        self,
        t: Trajectories,
        depths: Integers,
        fluxes: Sequence[Element],
        signs_of: Sequence[Element] = (),
    ) -> Floats:
        return gaussian_weights(t, depths, fluxes, signs_of)[0]


class ExactDecoder(BuiltInDecoder):
    """The traces of the full effect, interactions included, up to size 20."""

    name = "exact"
    gives_all_fluxes = True

    def weights_under(
        self,
        t: Trajectories,
        depths: Integers,
        fluxes: Sequence[Element],
        signs_of: Sequence[Element] = (),
    ) -> Floats:
        if not t.coupling or not step_counts(t.steps)["J"]:
            return gaussian_weights(t, depths, fluxes, signs_of)[0]
        return interacting_weights(t, depths, fluxes)
