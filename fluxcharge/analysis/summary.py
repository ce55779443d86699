"""All that the estimators need of a batch of circuits, in a form that adds up."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fluxcharge.analysis.decoders import Decoder
from fluxcharge.analysis.tally import Tally
from fluxcharge.chains.sectors import TIE, labels, moments
from fluxcharge.errors import RunError
from fluxcharge.model.arrays import Floats, Integers
from fluxcharge.model.records import Batch, PointKey, Trajectories, charge

_MOST_DEPTHS = 24


@dataclass(frozen=True)
class Summary:
    """Tallies of circuit means, and totals, for one point."""

    key: PointKey
    tallies: dict[str, Tally]
    totals: Counter[str]

    def __add__(self, other: "Summary") -> "Summary":
        # A statistic that some circuits lack is left out, not taken from the rest.
        shared = [name for name in self.tallies if name in other.tallies]
        tallies = {name: self.tallies[name] + other.tallies[name] for name in shared}
        return Summary(self.key, tallies, self.totals + other.totals)


def curve_depths(key: PointKey) -> Integers:
    """Return the depths of W(T), in measurements: whole sweeps, and last the full record."""
    stride = key.size * -(-key.measurements // (key.size * _MOST_DEPTHS))
    return np.append(np.arange(stride, key.measurements, stride), key.measurements)


def circuit_means(values: NDArray[Any], trajectories: Trajectories) -> Floats:
    """Average `values[shot, ...]` over the shots of each circuit."""
    if len(values) == len(trajectories.shots):
        return values.astype(float)
    sums: Floats = np.add.reduceat(values, trajectories.starts[:-1], dtype=float)
    return sums / trajectories.shots.reshape(-1, *[1] * (values.ndim - 1))


def summarize(batch: Batch, decoder: Decoder) -> Summary:
    """Decode a batch and tally its circuits."""
    t, depths = batch.trajectories, curve_depths(batch.key)
    weights = decoder.weights(t, depths)
    if weights.shape != (len(t.outcomes), len(depths), 2, 2, 2) or np.isnan(weights.sum()):
        raise RunError(
            f"The decoder {decoder.name!r} returned NaN or the wrong shape, {weights.shape}. "
            "It must return weights[shot, depth, twist, a, b]."
        )
    moment, chi = moments(weights), charge(batch.inputs)
    means = circuit_means(labels(moment) * chi[:, None, None], t)
    tallies = {
        "pair": Tally.of(means[:, -1, 1] + 1j * means[:, -1, 0]),
        "charge": Tally.of(circuit_means(chi, t)),
    }
    for column, depth in enumerate(depths[:-1]):
        tallies[f"control {depth}"] = Tally.of(means[:, column, 0])
        tallies[f"response {depth}"] = Tally.of(means[:, column, 1])
    if batch.finals is not None:
        for sublattice, name in enumerate(("flip_a", "flip_b")):
            flipped = charge(batch.inputs ^ batch.finals, sublattice) < 0
            tallies[name] = Tally.of(circuit_means(flipped, t), (0.0, 1.0))
    ties = (np.abs(moment[:, -1]) <= TIE).sum(axis=0)
    totals = Counter(shots=len(chi), ties_ordinary=int(ties[0]), ties_twisted=int(ties[1]))
    return Summary(batch.key, tallies, totals)
