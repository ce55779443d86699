"""How long decoding takes, on two ordinary cores.

Budgets are set by these modelled times and never by a clock, so that a result repeats exactly.
"""

import math

from fluxcharge.analysis.decoders.interface import Decoder
from fluxcharge.analysis.decoders.noiseless import ExactDecoder, GaussianDecoder
from fluxcharge.chains.products import LARGEST_DENSE
from fluxcharge.model.records import PoolKey

# Above these, one outcome that contradicts another can take a decoder past double-double.
_GAUSSIAN_LONG_BETA, _EXACT_LONG_BETA = 25, 15
_LONG_SHARE = 0.25  # of the shots, roughly
_USUAL_CUTS, _CUT_WIDTH = 1.5, 12  # with so many cuts, a step costs as much as on a ring this small


def decode_seconds(key: PoolKey, decoder: Decoder) -> float:
    """Return the time of one shot. A user's decoder is taken as ten Gaussian ones."""
    if isinstance(decoder, ExactDecoder) and key.coupling:
        return exact_seconds(key)
    is_ours = type(decoder) in (GaussianDecoder, ExactDecoder)
    width = min(key.size, _CUT_WIDTH) if is_ours and _is_mostly_cut(key) else key.size
    gaussian = 1e-9 * key.measurements * (6 + width**2 / 20) + precision_seconds(key)
    return gaussian if is_ours else 10 * gaussian


def _is_mostly_cut(key: PoolKey) -> bool:
    """Tell whether a chain usually has links that are never measured, and so small blocks."""
    if key.p_x is None:
        return False
    never = max(key.p_x, 1 - key.p_x) ** (key.measurements / key.size)
    return never * key.size / 2 > _USUAL_CUTS


def exact_seconds(key: PoolKey) -> float:
    """Return the time of one shot in the exact decoder, with interactions."""
    if key.size > LARGEST_DENSE:
        return math.inf
    per_entry = 1e-9
    if max(key.betas) > _EXACT_LONG_BETA:  # it then works in long integers
        per_entry += 3e-7 + 5e-10 * max(key.betas) * key.measurements
    return 4e-4 + per_entry * key.measurements * 2.0**key.size


def long_gaussian_seconds(key: PoolKey) -> float:
    """Return the time to redo one shot of the Gaussian decoder in long numbers."""
    return key.measurements * (6e-6 + 8e-9 * key.size**2)


def precision_seconds(key: PoolKey) -> float:
    """Return what such redoing adds to a shot on average."""
    return _LONG_SHARE * long_gaussian_seconds(key) if max(key.betas) > _GAUSSIAN_LONG_BETA else 0.0
