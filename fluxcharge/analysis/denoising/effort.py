"""How much computing denoising takes.

Times are modelled, for two ordinary cores, and never measured. So a result repeats exactly.
"""

import math
from typing import NamedTuple

from fluxcharge.analysis.decoders.costs import decode_seconds
from fluxcharge.analysis.decoders.interface import Decoder
from fluxcharge.analysis.denoising.extrapolation import resampling_spread
from fluxcharge.analysis.options import Request
from fluxcharge.model.records import PoolKey

QUICK_SECONDS, USUAL_SECONDS = 4.0, 60.0  # of resampling at a point: unasked, and when asked
_FEWEST_DECODES = 20_000
_FAULT_SECONDS = 4e-8
_LARGEST_EXACT = 6.0  # faults in a shot; past it the series would need larger cubes
# Of v lambda. The series surely converges below 0.5, and below 1 for a parity that at most half of
# the faults flip. The larger limit is for a W that is too near 0 to be extrapolated.
_SAFE_VARIATION, _LARGEST_VARIATION = 0.3, 0.9
CLEAR_OF_ZERO = 5  # standard errors, before the logarithm of W means anything
# These only steer the effort. The interval is measured from the circuits, whatever they are.
_USUAL_CONTROL = 0.9  # W0 with no noise
_SPREAD = 0.6  # of a difference of any order, as seen on device models
_EXACT_TARGET = 0.01
_USEFUL_ERROR = 0.08  # that resampling may add to W


class Effort(NamedTuple):
    """How a point is denoised.

    Attributes:
        exact: Whether by the exact inverse, or else by extrapolation.
        decodes: For each circuit.
        slope: A guess at how fast log |W| falls with added noise. It sets how much is added.
    """

    exact: bool
    decodes: float
    slope: float


def least_seconds(key: PoolKey, circuits: int, shots: int, decoder: Decoder) -> float:
    """Return the time of the fit, and of the least resampling that is worth doing."""
    one_pass = 5e-4 + 3e-7 * key.size * key.measurements  # over a circuit's faults
    fit = circuits * (4 * one_pass + 2e-7 * key.measurements**2)
    resampling = circuits * one_pass + (shots + _FEWEST_DECODES) * decode_seconds(key, decoder)
    return fit + resampling + 1  # a second more, since resampling seldom takes all that it may


class Outlook(NamedTuple):
    """What is known of a point before it is denoised.

    Attributes:
        faults: The mean number in a shot, at the noisiest part of the run.
        level_variance: That of a shot's level of noise.
        response: The raw W with its `stderr`, and `control` the raw W0.
    """

    faults: float
    level_variance: float
    response: float
    control: float
    stderr: float

    @property
    def slope(self) -> float:
        """About how much of log |W| the noise takes. A shallow circuit loses W0 without noise."""
        return min(math.log(max(_USUAL_CONTROL / self.control, 1.05)), 0.6 * self.faults)

    def error_of_one_decode(self, *, exact: bool) -> float:
        """Return the error that resampling adds to W, times the root of the decodes.

        For the exact inverse it is spread * sum over k of (lambda sqrt 2)^k / k!.
        """
        if exact:
            return _SPREAD * math.expm1(min(math.sqrt(2) * self.faults, 300))
        return resampling_spread(self.slope) * math.exp(self.slope)


def choose_effort(request: Request, outlook: Outlook, each_seconds: float, circuits: int) -> Effort:
    """Spend what makes the error of resampling small beside that of the shots, if time allows.

    The exact inverse rests on less, so it is taken wherever it can reach that in the time.
    `each_seconds` is the time of one decode.
    """
    seconds = request.seconds or (USUAL_SECONDS if request.wanted else QUICK_SECONDS)
    # With very many faults in a shot, drawing them takes longer than decoding.
    each_seconds = max(each_seconds, _FAULT_SECONDS * outlook.faults)
    affordable = max(seconds / each_seconds, _FEWEST_DECODES / 10)
    of_shots = outlook.stderr * math.exp(outlook.slope)

    exact_error = outlook.error_of_one_decode(exact=True) / math.sqrt(affordable)
    can_extrapolate = abs(outlook.response) > CLEAR_OF_ZERO * outlook.stderr
    good_enough = of_shots / 2 if can_extrapolate else _USEFUL_ERROR
    most_variation = _SAFE_VARIATION if can_extrapolate else _LARGEST_VARIATION
    converges = outlook.faults * outlook.level_variance <= most_variation
    exact = converges and outlook.faults <= _LARGEST_EXACT and exact_error <= good_enough

    # A third of the error widens the interval by 5%. Who names a time wants more of it used.
    target = of_shots / (20 if request.seconds else 3)
    if exact:  # with few decodes, a rare large cube can rule the mean
        target = min(target, max(_EXACT_TARGET, of_shots / 10))
    needed = (outlook.error_of_one_decode(exact=exact) / target) ** 2
    decodes = min(max(needed, _FEWEST_DECODES), affordable)
    return Effort(exact, decodes / circuits, outlook.slope)
