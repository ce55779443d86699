"""How much computing denoising takes.

Times are modelled, for two ordinary cores, and never measured. So a result repeats exactly.
"""

import math
from typing import NamedTuple

from fluxcharge.analysis.decoders.costs import decode_seconds
from fluxcharge.analysis.decoders.interface import Decoder
from fluxcharge.errors import InputError
from fluxcharge.model.records import PoolKey

QUICK_SECONDS, USUAL_SECONDS = 4.0, 60.0  # of resampling at a point: unasked, and when asked
_FEWEST_DECODES = 20_000
_LARGEST_EXACT = 6.0  # faults in a shot; past it the series would need larger cubes
# These only steer the effort. The interval is measured from the circuits, whatever they are.
_USUAL_CONTROL = 0.8  # W0 with no noise
_SPREAD = 0.6  # of a difference of any order, as seen on device models
_USEFUL_ERROR = 0.08  # that resampling may add to W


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


def least_seconds(key: PoolKey, circuits: int, shots: int, decoder: Decoder) -> float:
    """Return the time of the fit, and of the least resampling that is worth doing."""
    one_pass = 5e-4 + 3e-7 * key.size * key.measurements  # over a circuit's faults
    fit = circuits * (4 * one_pass + 2e-7 * key.measurements**2)
    resampling = circuits * one_pass + (shots + _FEWEST_DECODES) * decode_seconds(key, decoder)
    return fit + resampling + 1  # a second more, since resampling seldom takes all that it may


def resampling_error(faults: float, reach: float, decodes: float) -> float:
    """Return the expected standard error that resampling adds to W(reach).

    With the best allocation it is spread * sum over k of (u lambda sqrt 2)^k / k!, over the root of
    the decodes.
    """
    return _SPREAD * math.expm1(min(math.sqrt(2) * reach * faults, 300)) / math.sqrt(decodes)


def best_reach(faults: float, decodes: float, control: float) -> float:
    """Return the largest share of the noise that so many decodes can undo."""
    if faults <= _LARGEST_EXACT and resampling_error(faults, 1, decodes) <= _USEFUL_ERROR:
        return 1.0
    for reach in (0.75, 0.5, 0.25):
        # Extrapolating a parabola in log W magnifies the relative error by about 1 / reach^2.
        error = resampling_error(faults, reach, decodes) / reach**2 / control
        if reach * faults <= _LARGEST_EXACT and error <= _USEFUL_ERROR:
            return reach
    return 0.125


def choose_effort(
    request: Request,
    *,
    faults: float,
    decode_seconds: float,
    circuits: int,
    control: float,
    stderr: float,
) -> Effort:
    """Spend what makes the error of resampling small beside that of the shots, if time allows.

    Args:
        request: What the user asked for.
        faults: The mean number in a shot.
        decode_seconds: The time of one decode.
        circuits: How many share the decodes.
        control: The raw W0.
        stderr: The standard error of the raw W.
    """
    seconds = request.seconds or (USUAL_SECONDS if request.wanted else QUICK_SECONDS)
    affordable = max(seconds / decode_seconds, _FEWEST_DECODES / 10)
    reach = best_reach(faults, affordable, control)
    gain = max(_USUAL_CONTROL / control, 1)  # by which denoising will multiply the raw error
    # A quarter of the error widens the interval by 3%. Who names a time wants more of it used.
    share_of_error = 1 / 20 if request.seconds else 1 / 4
    target = share_of_error * stderr * gain**reach * reach**2
    needed = (resampling_error(faults, reach, 1) / target) ** 2
    return Effort(min(max(needed, _FEWEST_DECODES), affordable) / circuits, reach)
