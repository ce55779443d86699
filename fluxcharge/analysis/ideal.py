"""What a point's own schedules give with no noise, with the exact decoder, and at more depth.

Budgets are in modelled seconds, never in measured ones, so that a result repeats exactly.
"""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from fluxcharge.analysis.decoders.costs import (
    exact_seconds,
    long_gaussian_seconds,
    precision_seconds,
)
from fluxcharge.analysis.decoders.interface import Decoder
from fluxcharge.analysis.decoders.labeller import Labeller
from fluxcharge.analysis.decoders.noiseless import (
    ExactDecoder,
    GaussianDecoder,
)
from fluxcharge.chains.sampler import sample_records
from fluxcharge.chains.sectors import labels, moments
from fluxcharge.model.records import ORDINARY, TWISTED, PoolKey, Trajectories
from fluxcharge.model.schedule import measured_codes, site_of, stacked_steps, step_counts
from fluxcharge.model.symmetry import (
    Pair,
)
from fluxcharge.noise.pauli.frames import misread
from fluxcharge.stats.intervals import Estimate, normal
from fluxcharge.stats.tally import Tally
from fluxcharge.support.arrays import Bits, Floats, Integers
from fluxcharge.support.jit import scramble

MOST_CIRCUITS, _MOST_STEPS = 4000, 1_000_000
_SECONDS = 1.0  # of a point, for sampling and again for the exact decoder
_FEWEST_SHOTS, _USUAL_SHOTS, _MOST_SHOTS = 50, 2000, 20_000
_EXACT_SHOTS = 128, 1000  # a first look, and a closer one where the decoder matters
_DEEPER = np.array([1, 2, 4, 8])  # times the depth
_DEEPER_SHOTS, _DEEPER_SECONDS = 1000, 3.0
_DEEPER_LONG_BETA = 8  # deep records have runs of contradictions, so nearly all need long numbers


@dataclass(frozen=True, eq=False)
class CircuitSample:
    """A fair sample of a point's circuits: each one's steps, seed, measured W and first shot.

    It holds the `room` circuits with the smallest seeds, in that order. Seeds are hashes, so every
    part of a run has the same chance to be in it, or in any leading part of it.
    """

    steps: Integers
    seeds: Integers
    responses: Floats
    outcomes: Bits
    room: int

    @classmethod
    def of(cls, t: Trajectories, seeds: Integers, responses: Floats) -> "CircuitSample":
        """Sample the circuits of a batch."""
        room = max(1, min(MOST_CIRCUITS, _MOST_STEPS // t.measurements))
        return cls(t.steps, seeds, responses, t.outcomes[t.starts[:-1]], room)._trimmed()

    def __add__(self, other: "CircuitSample") -> "CircuitSample":
        return CircuitSample(
            stacked_steps([self.steps, other.steps]),
            np.concatenate((self.seeds, other.seeds)),
            np.concatenate((self.responses, other.responses)),
            np.concatenate((self.outcomes, other.outcomes)),
            self.room,
        )._trimmed()

    def _trimmed(self) -> "CircuitSample":
        kept = np.argsort(self.seeds)[: self.room]
        return CircuitSample(
            self.steps[kept], self.seeds[kept], self.responses[kept], self.outcomes[kept], self.room
        )

    def first_shots(self, key: PoolKey, circuits: int) -> Trajectories:
        """Return one measured shot of each of the leading circuits."""
        return _trajectories(key, self.steps[:circuits], self.outcomes[:circuits])

    def measures_every_site(self, size: int) -> bool:
        """Tell whether each site is measured in some circuit."""
        return len(np.unique(site_of(measured_codes(self.steps)))) == size


@dataclass(frozen=True, eq=False)
class Noiseless:
    """W and W0 with no noise, under the analysis's own decoder.

    Attributes:
        exact_gain: What the exact decoder would add to W. None if that costs too much to measure.
        circuit_responses: The W of each circuit that was simulated, in the order of the sample.
            `circuit_controls` has their W0.
    """

    response: Estimate
    control: Estimate
    exact_gain: Estimate | None
    circuit_responses: Floats = field(default_factory=lambda: np.zeros(0))
    circuit_controls: Floats = field(default_factory=lambda: np.zeros(0))

    @classmethod
    def of_records(cls, response: Tally, control: Tally, *, decoder_is_exact: bool) -> Self:
        """Take records that are known to have no noise."""
        gain = normal(0, 0) if decoder_is_exact else None
        return cls(response.estimate(), control.estimate(), gain)


class Deeper(NamedTuple):
    """What the best of some greater depths adds to the noiseless |W|, and the W0 there."""

    gain: Estimate
    control: Estimate


def noiseless_twin(
    key: PoolKey, sample: CircuitSample, labeller: Labeller, measured_shots: int
) -> Noiseless | None:
    """Sample the schedules afresh and decode them, unless even a few shots cost too much."""
    decoder, interacting = labeller.decoder, _interacts(key, sample)
    affordable = _SECONDS / _shot_seconds(key, decoder, interacting)
    if isinstance(decoder, ExactDecoder) and interacting:  # the user has paid for as many already
        affordable = max(affordable, min(measured_shots, _FEWEST_SHOTS))
    if affordable < _FEWEST_SHOTS:
        return None
    if long_seconds := precision_seconds(key):
        affordable = min(affordable, max(_SECONDS / long_seconds, _FEWEST_SHOTS))
    wanted = min(max(4 * measured_shots, _USUAL_SHOTS), _MOST_SHOTS)
    if not isinstance(decoder, GaussianDecoder | ExactDecoder):  # its cost is unknown
        wanted = min(wanted, max(measured_shots, 4 * _FEWEST_SHOTS))

    t, inputs = _simulate(key, sample.steps, sample.seeds, int(min(affordable, wanted)))
    found, chi = labeller.labels(t), labeller.charge(inputs)
    means = (found * chi[:, None]).reshape(len(t.shots), -1, 2).mean(axis=1)

    # On a ring of 4 an interaction is itself a symmetry, and the Gaussian decoder is exact.
    nothing_dropped = isinstance(decoder, GaussianDecoder) and (not interacting or key.size == 4)
    if nothing_dropped or isinstance(decoder, ExactDecoder):
        gain: Estimate | None = normal(0, 0)
    else:
        exact_shots = _SECONDS / exact_seconds(key) if interacting else math.inf
        gain = _exact_gain(t, labeller.pair, found[:, TWISTED], exact_shots)
    responses, controls = means[:, TWISTED], means[:, ORDINARY]
    return Noiseless(
        Tally.of(responses).estimate(), Tally.of(controls).estimate(), gain, responses, controls
    )


def deeper_circuits(key: PoolKey, sample: CircuitSample, labeller: Labeller) -> Deeper | None:
    """Simulate the schedules joined end to end, unless that costs too much."""
    times = int(_DEEPER[-1])
    seconds = times * _shot_seconds(key, labeller.decoder, _interacts(key, sample))
    if max(key.betas) > _DEEPER_LONG_BETA:
        attempts = 1 + max(key.betas) / 25  # each with more digits
        seconds += times * attempts * long_gaussian_seconds(key)
    shots = int(min(_DEEPER_SHOTS, _DEEPER_SECONDS / seconds))
    if shots < _FEWEST_SHOTS:
        return None
    own = sample.steps[:shots]
    joined = np.hstack([np.roll(own, turn, axis=0) for turn in range(times)])
    t, inputs = _simulate(key, joined, sample.seeds[:shots], shots)
    found = labels(labeller.moments(t, key.measurements * _DEEPER))
    products = (found * labeller.charge(inputs)[:, None, None]).astype(float)

    responses = products[..., TWISTED]
    sizes = responses * np.sign(responses.mean(axis=0))
    best = 1 + int(sizes[:, 1:].mean(axis=0).argmax())
    gain = Tally.of(sizes[:, best] - sizes[:, 0], (-2, 2))
    return Deeper(gain.estimate(), Tally.of(products[:, best, ORDINARY]).estimate())


def _interacts(key: PoolKey, sample: CircuitSample) -> bool:
    return bool(key.coupling and step_counts(sample.steps)["J"])


def _shot_seconds(key: PoolKey, decoder: Decoder, interacting: bool) -> float:
    """Return the modelled time to sample one shot and decode it."""
    if isinstance(decoder, ExactDecoder) and interacting:
        return exact_seconds(key)
    amplitudes = 2.0 ** (key.size // 2) if interacting else 0.0
    return key.measurements * (1e-7 + 1e-9 * (amplitudes + key.size**2 / 2))


def _simulate(
    key: PoolKey, steps: Integers, seeds: Integers, shots: int
) -> tuple[Trajectories, Bits]:
    """Return about `shots` shots of as many circuits as can be, and their random inputs."""
    steps, seeds = steps[:shots], seeds[:shots]
    shots_each = shots // len(seeds)
    blank = np.zeros((len(steps) * shots_each, key.size), np.uint8)
    inputs = misread(blank, (0.5, 0.5), scramble(~seeds))
    outcomes, _ = sample_records(
        beta=key.beta,
        beta_x=key.beta_x,
        coupling=key.coupling,
        steps=steps,
        inputs=inputs,
        seeds=seeds,
    )
    return _trajectories(key, steps, outcomes), inputs


def _trajectories(key: PoolKey, steps: Integers, outcomes: Bits) -> Trajectories:
    """Wrap equally many shots of each circuit."""
    return Trajectories(
        size=key.size,
        beta=key.beta,
        beta_x=key.beta_x,
        coupling=key.coupling,
        steps=steps,
        shots=np.full(len(steps), len(outcomes) // max(len(steps), 1)),
        outcomes=np.ascontiguousarray(outcomes),
    )


def _exact_gain(
    t: Trajectories, pair: Pair, own_labels: Integers, affordable: float
) -> Estimate | None:
    """Return the mean of chi (D_exact - D_own), on as many shots as it needs.

    The exact ordinary moment is the mean of chi given the record. It stands in for chi, since it
    is less noisy.
    """
    if affordable < _FEWEST_SHOTS:
        return None
    for wanted in _EXACT_SHOTS:
        count = int(min(wanted, affordable, len(t.outcomes)))
        rows = np.arange(count) * len(t.outcomes) // count
        steps = t.steps[t.circuit_of_shot[rows]]
        some = replace(t, steps=steps, shots=np.ones(count, int), outcomes=t.outcomes[rows])
        weights = ExactDecoder().weights_under(some, np.array([t.measurements]), pair.fluxes)
        exact = moments(weights[:, 0], pair.readout)
        gains = exact[:, ORDINARY] * (labels(exact[:, TWISTED]) - own_labels[rows])
        if abs(gains.mean()) < 0.03 or count < wanted:
            break
    return Tally.of(gains, (-2, 2)).estimate()
