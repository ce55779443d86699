"""What a point's own schedules give with no noise, and what the exact decoder would add.

Budgets are in modelled seconds, never in measured ones, so that a result repeats exactly.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from fluxcharge.analysis.decoders.interface import Decoder
from fluxcharge.analysis.decoders.noiseless import ExactDecoder, GaussianDecoder, moments_for_labels
from fluxcharge.chains.products import LARGEST_DENSE
from fluxcharge.chains.sampler import sample_records
from fluxcharge.chains.sectors import labels, moments
from fluxcharge.model.records import PoolKey, Trajectories, charge
from fluxcharge.model.schedule import PAD, J
from fluxcharge.noise.frames import misread
from fluxcharge.support.arrays import Floats, Integers
from fluxcharge.support.jit import scramble

_MOST_CIRCUITS, _MOST_STEPS = 4000, 1_000_000
_SECONDS = 1.0  # of a point, for sampling and again for the exact decoder
_FEWEST_SHOTS, _USUAL_SHOTS, _MOST_SHOTS = 50, 2000, 20_000
_EXACT_SHOTS = 128, 1000  # a first look, and a closer one where the decoder matters


@dataclass(frozen=True, eq=False)
class FirstCircuits:
    """A bounded number of a point's circuits: each one's steps, its seed and its measured W."""

    steps: Integers
    seeds: Integers
    responses: Floats
    room: int

    @classmethod
    def of(cls, t: Trajectories, seeds: Integers, responses: Floats) -> Self:
        """Keep the first circuits of a batch."""
        room = max(1, min(_MOST_CIRCUITS, _MOST_STEPS // t.measurements))
        return cls(t.steps[:room].copy(), seeds[:room].copy(), responses[:room].copy(), room)

    def __add__(self, other: "FirstCircuits") -> "FirstCircuits":
        if len(self.seeds) == self.room:
            return self
        width = max(self.steps.shape[1], other.steps.shape[1])
        steps = [
            np.pad(each, ((0, 0), (0, width - each.shape[1])), constant_values=PAD)
            for each in (self.steps, other.steps)
        ]
        return FirstCircuits(
            np.concatenate(steps)[: self.room],
            np.concatenate((self.seeds, other.seeds))[: self.room],
            np.concatenate((self.responses, other.responses))[: self.room],
            self.room,
        )


class Noiseless(NamedTuple):
    """Simulated values, for as many of the first circuits as the budget allows.

    Attributes:
        means: `[circuit, twist]`, the mean of chi D under the analysis's own decoder.
        gains: For some shots, how far the exact decoder moves the expected chi D_twisted. It is
            empty if the decoder is exact already, and None if that costs too much to measure.
    """

    means: Floats
    gains: Floats | None


def simulate_noiseless(
    key: PoolKey, first: FirstCircuits, decoder: Decoder, measured_shots: int
) -> Noiseless | None:
    """Sample the schedules afresh and decode them, unless even a few shots cost too much."""
    interacting = bool(key.coupling) and bool(((first.steps & 3) == J).any())
    state = 2.0 ** (key.size // 2) if interacting else 0.0
    affordable = _SECONDS / (key.measurements * (1e-7 + 1e-9 * (state + key.size**2 / 2)))
    if isinstance(decoder, ExactDecoder) and interacting:
        affordable = max(_SECONDS / exact_seconds(key), min(measured_shots, _FEWEST_SHOTS))
    wanted = min(max(4 * measured_shots, _USUAL_SHOTS), _MOST_SHOTS)
    if not isinstance(decoder, GaussianDecoder | ExactDecoder):  # its cost is unknown
        wanted = min(wanted, max(measured_shots, 4 * _FEWEST_SHOTS))
    if affordable < _FEWEST_SHOTS:
        return None
    total = int(min(affordable, wanted))
    circuits = min(len(first.seeds), total)
    t, chi = _sample(key, first.steps[:circuits], first.seeds[:circuits], total // circuits)
    found = labels(moments_for_labels(decoder, t, np.array([key.measurements])))[:, 0]
    means = (found * chi[:, None]).reshape(circuits, -1, 2).mean(axis=1)
    # On a ring of 4 an interaction is itself a symmetry, and the Gaussian decoder is exact.
    harmless = isinstance(decoder, GaussianDecoder) and (not interacting or key.size == 4)
    if harmless or isinstance(decoder, ExactDecoder):
        return Noiseless(means, np.zeros(0))
    affordable = _SECONDS / exact_seconds(key) if interacting else math.inf
    return Noiseless(means, _exact_gains(t, found[:, 1], affordable))


def exact_seconds(key: PoolKey) -> float:
    """Return the modelled time of one shot in the exact decoder."""
    if key.size > LARGEST_DENSE:
        return math.inf
    return 4e-4 + 1e-9 * key.measurements * 2.0**key.size


def _sample(
    key: PoolKey, steps: Integers, seeds: Integers, shots: int
) -> tuple[Trajectories, Integers]:
    blank = np.zeros((len(steps) * shots, key.size), np.uint8)
    inputs = misread(blank, (0.5, 0.5), scramble(~seeds))
    outcomes, _ = sample_records(
        beta=key.beta, coupling=key.coupling, steps=steps, inputs=inputs, seeds=seeds
    )
    t = Trajectories(
        size=key.size,
        beta=key.beta,
        coupling=key.coupling,
        steps=steps,
        shots=np.full(len(steps), shots),
        outcomes=np.ascontiguousarray(outcomes),
    )
    return t, charge(inputs)


def _exact_gains(t: Trajectories, own_labels: Integers, affordable: float) -> Floats | None:
    """The exact ordinary moment is the mean of chi given the record, and less noisy than chi."""
    if affordable < _FEWEST_SHOTS:
        return None
    for wanted in _EXACT_SHOTS:
        count = int(min(wanted, affordable, len(t.outcomes)))
        rows = np.arange(count) * len(t.outcomes) // count
        steps, shots = t.steps[t.circuit_of_shot[rows]], np.ones(count, int)
        some = replace(t, steps=steps, shots=shots, outcomes=t.outcomes[rows])
        moment = moments(ExactDecoder().weights(some, np.array([t.measurements])))[:, 0]
        gains = moment[:, 0] * (labels(moment[:, 1]) - own_labels[rows])
        if abs(gains.mean()) < 0.03 or count < wanted:
            break
    return gains
