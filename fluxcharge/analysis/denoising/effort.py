"""How much computing denoising takes.

Times are modelled, for two ordinary cores, and never measured. So a result repeats exactly.
"""

import math
from typing import NamedTuple

from fluxcharge.analysis.decoders.interface import Decoder
from fluxcharge.analysis.decoders.noiseless import ExactDecoder, GaussianDecoder
from fluxcharge.analysis.ideal import exact_seconds
from fluxcharge.errors import InputError
from fluxcharge.model.records import PoolKey

QUICK_SECONDS, USUAL_SECONDS = 4.0, 60.0  # of resampling at a point: unasked, and when asked
_FEWEST_DECODES = 20_000
_MOST_CHECKS = 100_000
_LARGEST_EXACT = 6.0  # faults in a shot; past it the series would need larger cubes
_USUAL_CONTROL = 0.8  # with no noise
_SPREAD = 0.6  # of a difference of any order


class Effort(NamedTuple):
    """The decodes for each circuit, spent so as to serve best the share `reach`."""

    decodes: float
    reach: float


class Request(NamedTuple):
    """Whether to denoise (None if only when it is quick), and the seconds for each point."""

    wanted: bool | None = None
    seconds: float | None = None

    @classmethod
    def of(cls, wanted: bool | None, seconds: float | None) -> "Request":
        """Check a user's two options. Giving seconds asks for denoising."""
        if seconds is None:
            return cls(wanted)
        if wanted is False:
            raise InputError("--denoise-seconds does not go with --no-denoise. Leave one out.")
        if isinstance(seconds, bool | str) or not 0 < seconds <= 1e7:
            raise InputError(f"denoise_seconds is {seconds!r}. Give a positive time, such as 60.")
        return cls(True, float(seconds))


def fitted_circuits(key: PoolKey) -> int:
    """Return how many of a point's circuits the fit uses. That keeps its memory bounded."""
    return max(20, _MOST_CHECKS // (key.measurements + key.size))


def decode_seconds(key: PoolKey, decoder: Decoder) -> float:
    """Return the time of one decode."""
    gaussian = 1e-9 * key.measurements * (6 + key.size**2 / 20)
    if isinstance(decoder, ExactDecoder) and key.coupling:
        return exact_seconds(key)
    return gaussian if type(decoder) in (GaussianDecoder, ExactDecoder) else 10 * gaussian


def fixed_seconds(key: PoolKey, circuits: int, shots: int, decoder: Decoder) -> float:
    """Return the time of the fit, and of the least resampling that is worth doing."""
    each = 5e-4 + 3e-7 * key.size * key.measurements
    fitted = min(circuits, fitted_circuits(key)) * (4 * each + 2e-7 * key.measurements**2)
    return fitted + circuits * each + (shots + _FEWEST_DECODES) * decode_seconds(key, decoder)


def resampling_error(total_rate: float, reach: float, decodes: float) -> float:
    """Return the expected standard error that resampling adds to W(reach)."""
    return _SPREAD * math.expm1(min(math.sqrt(2) * reach * total_rate, 300)) / math.sqrt(decodes)


def best_reach(total_rate: float, decodes: float, control: float) -> float:
    """Return the largest share of the noise that so many decodes can undo."""
    if total_rate <= _LARGEST_EXACT and resampling_error(total_rate, 1, decodes) <= 0.08:
        return 1.0
    for reach in (0.75, 0.5, 0.25):
        error = resampling_error(total_rate, reach, decodes) / reach**2
        if reach * total_rate <= _LARGEST_EXACT and error <= 0.08 * control:
            return reach
    return 0.125


def choose_effort(
    request: Request, total_rate: float, each: float, circuits: int, control: float, stderr: float
) -> Effort:
    """Spend what makes resampling small beside `stderr`, the raw error, if the time allows.

    `each` is the time of a decode, and `control` is the raw W0.
    """
    seconds = request.seconds or (USUAL_SECONDS if request.wanted else QUICK_SECONDS)
    affordable = max(seconds / each, _FEWEST_DECODES / 10)
    reach = best_reach(total_rate, affordable, control)
    gain = max(_USUAL_CONTROL / control, 1)  # by which denoising will multiply that error
    target = stderr * gain**reach / (20 if request.seconds else 4) * reach**2
    needed = (resampling_error(total_rate, reach, 1) / target) ** 2
    return Effort(min(max(needed, _FEWEST_DECODES), affordable) / circuits, reach)
