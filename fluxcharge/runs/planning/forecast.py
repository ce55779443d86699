"""The denoised interval that a budget will give.

This is a model of the denoiser's errors, with constants fitted to runs on device models.
`make bench ONLY=denoising` shows its half-widths beside those of real analyses.
"""

import math
from statistics import fmean
from typing import NamedTuple

from fluxcharge.analysis.decoders.costs import decode_seconds
from fluxcharge.analysis.decoders.noiseless import GaussianDecoder
from fluxcharge.analysis.denoising import effort
from fluxcharge.analysis.denoising.chunks import chunks
from fluxcharge.model.records import Batch, PoolKey
from fluxcharge.stats.intervals import Z95, Estimate

_SAMPLE_CIRCUITS = 8
_SHOT_SPREAD, _SHOT_POWER = 0.9, 1.3  # a denoised shot has the spread 0.9 gain^1.3
_SYSTEMATIC = 0.11  # of the extrapolated part of log W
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
    decodes = effort.USUAL_SECONDS / decode_seconds(key, GaussianDecoder())
    reach = effort.best_reach(signal.faults, decodes, signal.kept)
    resampling = effort.resampling_error(signal.faults, reach, decodes)
    if reach < 1:
        resampling *= gain ** (1 - reach) * (1 + reach) / (2 * reach**2)
    shot = _SHOT_SPREAD * gain**_SHOT_POWER * math.sqrt(1 - min(size / gain, 0.99) ** 2)
    stderr = math.sqrt((signal.scatter + shot**2 / shots) / circuits + resampling**2)
    half = Z95 * stderr + _SYSTEMATIC * (1 - reach) * size * math.log(gain)
    if half > _WIDEST:
        return None
    return Estimate(signal.noiseless, stderr, signal.noiseless - half, signal.noiseless + half)
