"""All that the estimators need of a batch of circuits, in a form that adds up."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from fluxcharge.analysis.decoders.beam import BeamDecoder
from fluxcharge.analysis.decoders.interface import BuiltInDecoder, Decoder
from fluxcharge.analysis.decoders.labeller import Labeller, weights_under
from fluxcharge.analysis.decoders.noiseless import GaussianDecoder
from fluxcharge.analysis.ideal import CircuitSample
from fluxcharge.analysis.options import Options
from fluxcharge.analysis.responses import WrongInputs
from fluxcharge.chains.sectors import TIE, labels, moments
from fluxcharge.model.records import ORDINARY, TWISTED, Batch, PoolKey, circuit_means
from fluxcharge.model.schedule import step_counts
from fluxcharge.model.symmetry import (
    ALL_PAIRS,
    NO_FLUX,
    USUAL_PAIR,
    A,
    B,
    Element,
    Pair,
    charge,
)
from fluxcharge.noise.bound import Deviations
from fluxcharge.stats.tally import RatioTally, Tally
from fluxcharge.support.arrays import Floats, Integers

_MOST_DEPTHS = 24


@dataclass(frozen=True)
class Prefix:
    """W and W0 from the first `measurements` of each record."""

    measurements: int
    response: Tally
    control: Tally

    def __add__(self, other: "Prefix") -> "Prefix":
        response, control = self.response + other.response, self.control + other.control
        return Prefix(self.measurements, response, control)


@dataclass(frozen=True)
class FlipTallies:
    """How often the final charges differ from the input's.

    Attributes:
        kept_response: chi D_twisted in the shots that kept both charges and else 0, over the share
            of such shots. `kept_control` is the same for chi D_ordinary.
    """

    of_a: Tally
    of_b: Tally
    kept_response: RatioTally
    kept_control: RatioTally

    def __add__(self, other: "FlipTallies") -> "FlipTallies":
        return FlipTallies(
            self.of_a + other.of_a,
            self.of_b + other.of_b,
            self.kept_response + other.kept_response,
            self.kept_control + other.kept_control,
        )


@dataclass(frozen=True, kw_only=True)
class Summary:
    """Tallies of circuit means, and totals, for one point.

    Attributes:
        headline: W over W0, for the pair of the options.
        usual: The same for the charge of A and the flux of B, which the verdict always rests on.
        table: The W of every pair and the W0 of every charge, unless the decoder cannot give them.
        steps: How many steps of each kind, "X", "K" and "J", the circuits have in all.
        flips: None unless every circuit has a final readout.
        beam_gain: For the beam decoder, its W0 less that of the Gaussian decoder.
    """

    key: PoolKey
    options: Options
    headline: RatioTally
    usual: RatioTally
    table: dict[Pair, Tally]
    wrong_inputs: WrongInputs
    prefixes: tuple[Prefix, ...]
    input_charge: Tally
    shots: int
    ties_ordinary: int
    ties_twisted: int
    steps: Counter[str]
    sample: CircuitSample
    deviations: Deviations | None
    flips: FlipTallies | None
    beam_gain: Tally | None

    def __add__(self, other: "Summary") -> "Summary":
        # A statistic that some circuits lack is left out, not taken from the rest.
        return Summary(
            key=self.key,
            options=self.options,
            headline=self.headline + other.headline,
            usual=self.usual + other.usual,
            table={
                pair: tally + other.table[pair] for pair, tally in self.table.items() if other.table
            },
            wrong_inputs=self.wrong_inputs + other.wrong_inputs,
            prefixes=tuple(a + b for a, b in zip(self.prefixes, other.prefixes, strict=True)),
            input_charge=self.input_charge + other.input_charge,
            shots=self.shots + other.shots,
            ties_ordinary=self.ties_ordinary + other.ties_ordinary,
            ties_twisted=self.ties_twisted + other.ties_twisted,
            steps=self.steps + other.steps,
            sample=self.sample + other.sample,
            deviations=self.deviations and other.deviations and self.deviations | other.deviations,
            flips=self.flips and other.flips and self.flips + other.flips,
            beam_gain=self.beam_gain and other.beam_gain and self.beam_gain + other.beam_gain,
        )

    @property
    def response(self) -> Tally:
        """W."""
        return self.headline.numerator

    @property
    def control(self) -> Tally:
        """W0."""
        return self.headline.denominator

    @property
    def circuits(self) -> int:
        """The number of independent samples."""
        return self.response.circuits


def curve_depths(key: PoolKey) -> Integers:
    """Return the depths of W(T), in measurements: whole sweeps, and last the full record."""
    stride = key.size * -(-key.measurements // (key.size * _MOST_DEPTHS))
    return np.append(np.arange(stride, key.measurements, stride), key.measurements)


def summarize(batch: Batch, options: Options, seeds: Integers) -> Summary:
    """Decode a batch and tally its circuits. `seeds` has one for each circuit."""
    t, looks = batch.trajectories, options.looks
    depths, decoder = curve_depths(batch.key), options.decoder_for(batch)
    pair = options.pair
    pairs, fluxes = _what_to_decode(decoder, pair)
    readouts = sorted({each.readout for each in pairs})
    weights = weights_under(decoder, t, depths, fluxes, readouts)
    headline_moments = moments(weights[:, :, :2], pair.readout)
    found, chi = labels(headline_moments), charge(batch.inputs, pair.readout)
    products = found * chi[:, None, None]  # [shot, depth, twist]
    means = circuit_means(products, t)
    responses, controls = means[..., TWISTED], means[..., ORDINARY]

    at_end = {g: _responses(batch, weights[:, -1], g) for g in readouts}  # each [circuit, twist]
    of_pair = {Pair(g, h): at_end[g][:, twist] for g in readouts for twist, h in enumerate(fluxes)}
    table = {}
    if len(pairs) == len(ALL_PAIRS):
        table = {each: Tally.of(values, looks=looks) for each, values in of_pair.items()}

    prefixes = (
        Prefix(
            depth,
            response=Tally.of(responses[:, column], looks=looks),
            control=Tally.of(controls[:, column], looks=looks),
        )
        for column, depth in enumerate(depths[:-1].tolist())
    )
    beam_gain = None
    if isinstance(decoder, BeamDecoder):
        plain = Labeller(GaussianDecoder(), pair).labels(t)[:, ORDINARY] * chi
        beam_gain = Tally.of(controls[:, -1] - circuit_means(plain, t), (-2, 2))
    ties = (np.abs(headline_moments[:, -1]) <= TIE).sum(axis=0)
    charges = circuit_means(chi, t)
    return Summary(
        key=batch.key,
        options=options,
        headline=RatioTally.of(responses[:, -1], controls[:, -1], looks=looks),
        usual=RatioTally.of(of_pair[USUAL_PAIR], of_pair[Pair(A, NO_FLUX)], looks=looks),
        table=table,
        wrong_inputs=WrongInputs.of(charges, circuit_means(found[:, -1, TWISTED], t)),
        prefixes=tuple(prefixes),
        input_charge=Tally.of(charges, looks=looks),
        shots=len(chi),
        ties_ordinary=int(ties[ORDINARY]),
        ties_twisted=int(ties[TWISTED]),
        steps=step_counts(t.steps),
        sample=CircuitSample.of(t, seeds, responses[:, -1]),
        deviations=options.deviations_for(batch),
        flips=_charge_flips(batch, products[:, -1], looks),
        beam_gain=beam_gain,
    )


def _what_to_decode(decoder: Decoder, headline: Pair) -> tuple[set[Pair], list[Element]]:
    """Return the pairs to find, and their fluxes. Those of the headline come first."""
    pairs = {headline, USUAL_PAIR}
    if isinstance(decoder, BuiltInDecoder) and decoder.gives_all_fluxes:
        pairs = set(ALL_PAIRS)
    others = sorted({pair.flux for pair in pairs} - {headline.flux})
    return pairs, [*headline.fluxes, *others]


def _responses(batch: Batch, weights: Floats, readout: Element) -> Floats:
    """Return the mean of chi D by circuit and twist."""
    products = labels(moments(weights, readout)) * charge(batch.inputs, readout)[:, None]
    return circuit_means(products, batch.trajectories)


def _charge_flips(batch: Batch, products: Integers, looks: int) -> FlipTallies | None:
    if batch.finals is None:
        return None
    t, changed = batch.trajectories, batch.inputs ^ batch.finals
    flipped_a, flipped_b = charge(changed, A) < 0, charge(changed, B) < 0
    kept = ~(flipped_a | flipped_b)
    kept_means = circuit_means(products * kept[:, None], t)
    kept_share = circuit_means(kept, t)
    return FlipTallies(
        of_a=Tally.of(circuit_means(flipped_a, t), (0.0, 1.0), looks=looks),
        of_b=Tally.of(circuit_means(flipped_b, t), (0.0, 1.0), looks=looks),
        kept_response=RatioTally.of(kept_means[:, TWISTED], kept_share, looks=looks),
        kept_control=RatioTally.of(kept_means[:, ORDINARY], kept_share, looks=looks),
    )
