"""The denoised interval that a budget will give.

It has the parts of the real one (analysis/denoising/estimate.py):

    half-width = t sqrt(sampling^2 + resampling^2 + fit^2 + model^2) + systematic,

and like it is never narrower than the raw interval. With g the gain, which is W over raw W, and
n shots in all,

    sampling^2 = scatter / circuits + (0.9 g^1.3)^2 (1 - raw W^2) / n,
    fit = 6 |W| log(g) / sqrt(n),
    model = 0.01 |W| log(g).

The first two are fitted to analyses of device models. The third is about what the model misses on
public records of real devices. The denoiser's own rule chooses the method and the decodes.
`make bench ONLY=denoising` shows the forecast beside real analyses.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

from scipy.special import stdtrit

from fluxcharge.analysis.decoders.costs import decode_seconds
from fluxcharge.analysis.decoders.noiseless import GaussianDecoder
from fluxcharge.analysis.denoising.effort import CLEAR_OF_ZERO, Outlook, choose_effort
from fluxcharge.analysis.denoising.estimate import PARABOLA_ERROR
from fluxcharge.analysis.denoising.outcome import WIDEST
from fluxcharge.analysis.options import Request
from fluxcharge.model.records import PoolKey
from fluxcharge.stats.intervals import Estimate
from fluxcharge.stats.tally import Tally

_SHOT_SPREAD = 0.9
_SHOT_POWER = 1.3
_FIT_SPREAD = 6.0
_MODEL_ERROR = 0.01


class Signal(NamedTuple):
    """What a rehearsal shows of a point.

    Attributes:
        noiseless: W with no noise, and `scatter` its variance between circuits.
        kept: The share of W0 that the noise leaves.
        raw: The noisy W of each rehearsed circuit.
        faults: The mean number in a shot, with spells of leakage, at the noisiest part of the run.
        level_variance: That of a shot's level of noise.
    """

    noiseless: float
    scatter: float
    kept: float
    raw: Tally
    faults: float
    level_variance: float


def forecast(signal: Signal, key: PoolKey, circuits: int, shots: int) -> Estimate | None:
    """Return the denoised W that `--denoise` should give, or None if it would say nothing."""
    if signal.kept <= 0 or circuits < 2:
        return None
    size = abs(signal.noiseless)
    gain = max(1 / signal.kept, 1.0)
    raw = min(size / gain, 0.99)
    all_shots = circuits * shots

    raw_stderr = math.sqrt(signal.scatter / gain**2 / circuits + (1 - raw**2) / all_shots)
    outlook = Outlook(signal.faults, signal.level_variance, raw, signal.kept, raw_stderr)
    effort = choose_effort(Request(True), outlook, decode_seconds(key, GaussianDecoder()), circuits)
    if not effort.exact and raw <= CLEAR_OF_ZERO * raw_stderr:
        return None

    shot_variance = (_SHOT_SPREAD * gain**_SHOT_POWER) ** 2 * (1 - raw**2)
    sampling = math.sqrt(signal.scatter / circuits + shot_variance / all_shots)
    decodes = effort.decodes * circuits
    resampling = outlook.error_of_one_decode(exact=effort.exact) / math.sqrt(decodes)
    undone = size * math.log(gain)
    fit = _FIT_SPREAD * undone / math.sqrt(all_shots)
    stderr = math.hypot(sampling, resampling, fit, _MODEL_ERROR * undone)

    half = float(stdtrit(circuits - 1, 0.975)) * stderr
    if not effort.exact:
        half += PARABOLA_ERROR * undone
    if half > WIDEST:
        return None
    half = max(half, _raw_half_width(signal.raw, circuits))
    return Estimate(signal.noiseless, stderr, signal.noiseless - half, signal.noiseless + half)


def _raw_half_width(rehearsed: Tally, circuits: int) -> float:
    """Return that of the finite-sample interval, with the histogram scaled to so many circuits."""
    counts: Any = rehearsed.counts * (circuits / rehearsed.circuits)  # no longer whole numbers
    low, high = replace(rehearsed, counts=counts).interval()
    return (high - low) / 2
