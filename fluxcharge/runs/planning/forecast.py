"""The denoised interval that a budget will give.

This is a model of the denoiser's errors, with constants fitted to runs on device models.
`make bench ONLY=denoising` shows its half-widths beside those of real analyses.
"""

import math
from statistics import fmean
from typing import NamedTuple

from fluxcharge.analysis.decoders.costs import decode_seconds
from fluxcharge.analysis.decoders.noiseless import GaussianDecoder
from fluxcharge.analysis.denoising.chunks import chunks
from fluxcharge.analysis.denoising.effort import Outlook, Request, choose_effort
from fluxcharge.analysis.denoising.estimate import PARABOLA_ERROR
from fluxcharge.model.records import Batch, PoolKey
from fluxcharge.stats.intervals import Z95, Estimate

_SAMPLE_CIRCUITS = 8
_SHOT_SPREAD, _SHOT_POWER = 0.9, 1.3  # a denoised shot has the spread 0.9 gain^1.3
_WIDEST = 0.5


class Signal(NamedTuple):
    """What a rehearsal shows of a point.

    Attributes:
        noiseless: W with no noise, and `scatter` its variance between circuits.
        kept: The share of W0 that the noise leaves.
        faults: The mean number of faults in a shot.
    """

    noiseless: float
    scatter: float
    kept: float
    faults: float


def faults_in_a_shot(batch: Batch) -> float:
    """Return the mean number of listed faults that change an input or an outcome."""
    circuits = list(next(chunks([batch], lambda _: None)).circuits())[:_SAMPLE_CIRCUITS]
    return fmean(float(circuit.harmful_faults().rates.sum()) for circuit in circuits)


def forecast(signal: Signal, key: PoolKey, circuits: int, shots: int) -> Estimate | None:
    """Return the denoised W that `--denoise` should give, or None if it would say nothing."""
    if signal.kept <= 0:
        return None
    gain, size = max(1 / signal.kept, 1.0), abs(signal.noiseless)
    shot = _SHOT_SPREAD * gain**_SHOT_POWER * math.sqrt(1 - min(size / gain, 0.99) ** 2)
    of_shots = math.sqrt((signal.scatter + shot**2 / shots) / circuits)
    outlook = Outlook(signal.faults, 0.0, size / gain, signal.kept, max(of_shots / gain, 1e-9))
    effort = choose_effort(Request(True), outlook, decode_seconds(key, GaussianDecoder()), circuits)
    resampling = outlook.error_of_one_decode(exact=effort.exact) / math.sqrt(
        effort.decodes * circuits
    )
    stderr = math.hypot(of_shots, resampling)
    half = Z95 * stderr + (0 if effort.exact else PARABOLA_ERROR * size * math.log(gain))
    if half > _WIDEST:
        return None
    return Estimate(signal.noiseless, stderr, signal.noiseless - half, signal.noiseless + half)
