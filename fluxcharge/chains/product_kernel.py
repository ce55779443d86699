"""The compiled product of a chain's filters, in all four of its sectors at once.

Lane 4 twin + 2 parity + bond holds one sector. The twin is shaken by a little more than rounding
can do, so where the two still agree, rounding has done no harm.
"""

import math

import numpy as np

from fluxcharge.chains.lanes import (
    WIDTH,
    Lanes,
    load,
    multiply_add,
    multiply_subtract,
    select_above,
    store,
)
from fluxcharge.model.schedule import J, K
from fluxcharge.support.arrays import Complexes, Floats, Integers
from fluxcharge.support.jit import count_bits, helper, kernel

SHAKES = 61
_RESCALE = 100.0  # the strength after which a vector is normalised again
_UNDERFLOW = 1e-230  # more than a normalised vector can lose to underflow before that


@helper
def _spin(state: Floats, mask: int, sign: Lanes, decay: float) -> None:
    even, odd = select_above(sign, 0.0, 1.0, decay), select_above(sign, 0.0, decay, 1.0)
    for i in range(len(state) // 2):
        factor = odd if count_bits(i & mask) & 1 else even
        store(state, 2 * i, load(state, 2 * i) * factor)
        store(state, 2 * i + 1, load(state, 2 * i + 1) * factor)


@helper
def _interact(state: Floats, mask: int, sign: Lanes, angle: float) -> None:
    cos, even, odd = math.cos(angle), sign * math.sin(angle), sign * -math.sin(angle)
    for i in range(len(state) // 2):
        sin = odd if count_bits(i & mask) & 1 else even
        re, im = load(state, 2 * i), load(state, 2 * i + 1)
        store(state, 2 * i, multiply_add(sin, im, re * cos))
        store(state, 2 * i + 1, multiply_subtract(sin, re, im * cos))


@helper
def _bond(state: Floats, mask: int, sign: Lanes, decay: float, shakes: Floats, turn: int) -> None:
    lowest = 2 * (mask & -mask)
    for pair in range(len(state) // 2):
        i = pair + (pair & -lowest)  # the entries whose `lowest` bit is 0
        j = i ^ 2 * mask
        x, y = load(state, i), load(state, j) * sign
        kept, damped = (x + y) * 0.5, (x - y) * (0.5 * decay)
        turn = turn + 1 if turn + 1 < SHAKES else 0
        damped = multiply_add(kept, load(shakes, turn), damped)
        store(state, i, kept + damped)
        store(state, j, (kept - damped) * sign)


@helper
def _normalise(words: Floats, logs: Floats, norms: Floats) -> None:
    """Scale each lane by a power of two, and give the logarithm of its true norm."""
    for lane in range(WIDTH):
        total = 0.0
        for i in range(len(words)):
            total += words[i, 0, lane] ** 2
        power = math.frexp(total)[1] // 2
        scale, floor = 2.0**-power, _UNDERFLOW if lane >= WIDTH // 2 else 0.0
        for i in range(len(words)):
            for word in range(words.shape[1]):
                words[i, word, lane] *= scale
            words[i, 0, lane] += floor * (1 + i % 7)
        norms[lane] = logs[lane] + 0.5 * math.log(total)
        logs[lane] += power * math.log(2.0)


@kernel
def propagate(
    kinds: Integers,
    masks: Integers,
    signs: Integers,
    strengths: Floats,
    stops: Integers,
    vectors: Complexes,
    lane_signs: Floats,
    shakes: Floats,
    state: Floats,
    images: Complexes,
    log_norms: Floats,
) -> None:
    """Apply the first `stops[-1]` steps to each vector, with every filter scaled to norm 1.

    Fills `log_norms[vector, stop, lane]` and the unit vectors `images[lane, vector, :]`. The shape
    of `state` sets the precision.
    """
    words, logs, norms = state.reshape(len(state), -1, WIDTH), np.empty(WIDTH), np.empty(WIDTH)
    for column in range(len(vectors)):
        for i in range(vectors.shape[1]):
            store(state, 2 * i, vectors[column, i].real)
            store(state, 2 * i + 1, vectors[column, i].imag)
        logs[:], step, spent = 0.0, 0, 0.0
        for stop in range(len(stops)):
            while step < stops[stop]:
                strength, sign = strengths[step], load(lane_signs, signs[step])
                if kinds[step] == J:
                    _interact(state, masks[step], sign, strength)
                else:
                    sign, decay = sign * math.copysign(1.0, strength), math.exp(-abs(strength))
                    if kinds[step] == K:
                        _bond(state, masks[step], sign, decay, shakes, (7 * step + column) % SHAKES)
                    else:
                        _spin(state, masks[step], sign, decay)
                    spent += abs(strength)
                step += 1
                if spent > _RESCALE:
                    _normalise(words, logs, norms)
                    spent = 0.0
            _normalise(words, logs, log_norms[column, stop])
        for lane in range(WIDTH):
            scale = math.exp(logs[lane] - log_norms[column, -1, lane])
            for i in range(vectors.shape[1]):
                entry = complex(words[2 * i, 0, lane], words[2 * i + 1, 0, lane])
                images[lane, column, i] = scale * entry
