"""All that the estimators need of a batch of circuits, in a form that adds up."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fluxcharge.analysis.decoders.beam import BeamDecoder
from fluxcharge.analysis.decoders.interface import Decoder
from fluxcharge.analysis.decoders.noiseless import GaussianDecoder, moments_for_labels
from fluxcharge.analysis.ideal import FirstCircuits
from fluxcharge.analysis.mitigation.readout import FIXED_POINT, LARGEST_OVERHEAD, Inverse
from fluxcharge.analysis.options import Options
from fluxcharge.chains.sectors import TIE, labels
from fluxcharge.model.records import Batch, PoolKey, charge, circuit_means
from fluxcharge.noise.bound import Deviations
from fluxcharge.stats.tally import Tally
from fluxcharge.support.arrays import Floats, Integers

FLIPS = ("flip_a", "flip_b")
_MOST_DEPTHS = 24
_FEWEST_CIRCUITS = 10  # with fewer, no 99.7% interval can exclude zero
_GRID = 2.0**14  # real values are rounded, so that a tally stays small


@dataclass(frozen=True)
class Summary:
    """Tallies of circuit means, and totals, for one point.

    Attributes:
        shifts: By statistic and calibrated rate, the sum over circuits of how far one standard
            error of the rate moves the statistic, in fixed point.
    """

    key: PoolKey
    tallies: dict[str, Tally]
    totals: Counter[str]
    options: Options
    first: FirstCircuits
    deviations: Deviations | None = None
    shifts: Counter[tuple[str, int]] = field(default_factory=Counter)

    def __add__(self, other: "Summary") -> "Summary":
        # A statistic that some circuits lack is left out, not taken from the rest.
        shared = [name for name in self.tallies if name in other.tallies]
        tallies = {name: self.tallies[name] + other.tallies[name] for name in shared}
        shifts = self.shifts.copy()
        shifts.update(other.shifts)  # unlike +, this keeps negative sums
        totals, first = self.totals + other.totals, self.first + other.first
        return replace(self, tallies=tallies, totals=totals, shifts=shifts, first=first)

    @property
    def circuits(self) -> int:
        """The number of independent samples."""
        return self.tallies["pair"].circuits

    @property
    def doubt(self) -> str:
        """Why these circuits can give no verdict, if they cannot."""
        return _doubt(self.tallies["charge"])

    def calibration_error(self, name: str) -> float:
        """Return the standard error that a mitigated statistic has from its calibration."""
        squares = sum(shift**2 for (of, _), shift in self.shifts.items() if of == name)
        return float(squares) ** 0.5 / FIXED_POINT / self.tallies["pair"].circuits


def curve_depths(key: PoolKey) -> Integers:
    """Return the depths of W(T), in measurements: whole sweeps, and last the full record."""
    stride = key.size * -(-key.measurements // (key.size * _MOST_DEPTHS))
    return np.append(np.arange(stride, key.measurements, stride), key.measurements)


def summarize(batch: Batch, options: Options, seeds: Integers) -> Summary:
    """Decode a batch and tally its circuits. `seeds` has one for each circuit."""
    t, depths, decoder = batch.trajectories, curve_depths(batch.key), options.decoder_for(batch)
    moment, chi = moments_for_labels(decoder, t, depths), charge(batch.inputs)
    products = labels(moment) * chi[:, None, None]
    means = circuit_means(products, t)
    tallies = {
        "pair": Tally.of(means[:, -1, 1] + 1j * means[:, -1, 0]),
        "charge": Tally.of(circuit_means(chi, t)),
    }
    for column, depth in enumerate(depths[:-1]):
        tallies[f"control {depth}"] = Tally.of(means[:, column, 0])
        tallies[f"response {depth}"] = Tally.of(means[:, column, 1])
    if isinstance(decoder, BeamDecoder):
        plain = labels(moments_for_labels(GaussianDecoder(), t, depths[-1:]))[:, 0, 0] * chi
        tallies["beam gain"] = Tally.of(means[:, -1, 0] - circuit_means(plain, t), (-2, 2))
    ties = (np.abs(moment[:, -1]) <= TIE).sum(axis=0)
    totals = Counter(shots=len(chi), ties_ordinary=int(ties[0]), ties_twisted=int(ties[1]))
    totals.update(
        dict(zip("XKJ", np.bincount(t.steps.ravel() & 3, None, 4).tolist(), strict=False))
    )
    first = FirstCircuits.of(t, seeds, means[:, -1, 1])
    summary = Summary(batch.key, tallies, totals, options, first, options.deviations_for(batch))
    if batch.finals is not None:
        _tally_leakage(summary, batch, batch.inputs ^ batch.finals, products[:, -1])
    if calibration := options.noise.calibration:
        rates = calibration.rates(batch.wired.qubits, t.size)
        inverse = Inverse(batch, rates, options.truncate or 0, seeds, summary.shifts)
        _tally_mitigated(summary, inverse, decoder, products[:, -1])
    tallies |= {name: replace(tally, looks=options.looks) for name, tally in tallies.items()}
    return summary


def _tally_leakage(
    summary: Summary, batch: Batch, changed: NDArray[Any], products: Integers
) -> None:
    t, flipped = batch.trajectories, [charge(changed, sublattice) < 0 for sublattice in (0, 1)]
    for name, flips in zip(FLIPS, flipped, strict=True):
        summary.tallies[name] = Tally.of(circuit_means(flips, t), (0.0, 1.0))
    kept = ~(flipped[0] | flipped[1])
    means, share = circuit_means(products * kept[:, None], t), circuit_means(kept, t)
    for twist, name in enumerate(("kept control", "kept response")):
        summary.tallies[name] = Tally.of(means[:, twist] + 1j * share)


def _tally_mitigated(
    summary: Summary, inverse: Inverse, decoder: Decoder, products: Integers
) -> None:
    batch, tallies = inverse.batch, summary.tallies
    if batch.finals is not None and inverse.rates.covers_finals:
        for sublattice, name in enumerate(FLIPS):
            means = circuit_means(inverse.flip_rates(sublattice, name), batch.trajectories)
            tallies[f"mitigated {name}"] = _rounded(means, 0.0)
    if decoder.name == "noise-aware":  # it has allowed for readout errors already
        return
    overheads = inverse.overheads()
    tallies["log overhead"] = _rounded(np.log(overheads))
    if overheads.max() <= LARGEST_OVERHEAD:
        means = inverse.responses(decoder, products)
        tallies["mitigated control"], tallies["mitigated response"] = map(_rounded, means.T)
        tallies["bias bound"] = _rounded(np.minimum(inverse.bias_bounds(), 1e9))
        summary.totals["mthree"] = len(inverse.by_mthree())


def _rounded(means: Floats, floor: float = -1.0) -> Tally:
    """Tally means that may stray past their natural range, and widen the range to hold them."""
    values = np.round(means * _GRID) / _GRID
    return Tally.of(values, (min(floor, float(values.min())), max(1.0, float(values.max()))))


def _doubt(charges: Tally) -> str:
    if charges.circuits < _FEWEST_CIRCUITS:
        return (
            f"A verdict needs at least {_FEWEST_CIRCUITS} circuits, however many shots each has: "
            "circuits are the independent samples."
        )
    if abs(charges.mean) == 1 or charges.sign(0.9999):
        return (
            f"The input charge averages {charges.mean:+.2f} and not 0, so a decoder could match "
            "it without reading the record. Draw the inputs uniformly."
        )
    return ""
