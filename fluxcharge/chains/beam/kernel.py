"""The compiled beam: the likeliest fault histories, each with a Gaussian state of its own.

A history is the mask of bits that its faults have flipped or will flip. Bits 0 to M - 1 are the
outcomes, and the next two are the input's charges. A history is ranked by a weight that sums over
each chain's boundary sign. The twist does not change that weight, so one beam serves both labels.
At most one new fault begins at each outcome. The states use the packed layout of
gaussian/covariance.py, with its estimate of the rounding error.
"""

import math

import numpy as np

from fluxcharge.chains.gaussian.combining import boundary_signs
from fluxcharge.chains.gaussian.covariance import (
    HALF_WIDTH,
    Covariance,
    catch_up,
    determinant,
    measure,
    store_traces,
    values_in_a_row,
)
from fluxcharge.chains.gaussian.visits import Visit
from fluxcharge.chains.lanes import WIDTH, load, store
from fluxcharge.model.schedule import K
from fluxcharge.model.symmetry import B
from fluxcharge.support.arrays import Bits, Floats, Integers, Words
from fluxcharge.support.jit import borrowing_helper, count_bits, helper, kernel, wide

_NEGLIGIBLE = 1e-9  # of the best history's weight


@kernel
def branches(masks: Words, rates: Floats, count: int) -> tuple[Words, Floats, Integers]:
    """Merge equal faults, and sort them by the first outcome that they flip, the likeliest first.

    Return their masks, their odds, and the place at which those of each outcome start.
    """
    keys = np.zeros(len(masks), np.uint64)
    for word in range(masks.shape[1]):
        keys = ((keys ^ keys >> np.uint64(29)) + masks[:, word]) * np.uint64(0x9E3779B97F4A7C15)
    rows, totals, n = np.empty(len(masks), np.int64), np.zeros(len(masks)), 0
    for row in np.argsort(keys):
        if n == 0 or keys[row] != keys[rows[n - 1]]:
            rows[n] = row
            n += 1
        totals[n - 1] += rates[row]
    firsts, odds = np.full(n, count), np.tanh(totals[:n])
    for index in range(n):
        for word in range(masks.shape[1] - 1, -1, -1):
            bits = masks[rows[index], word]
            if bits != 0:
                below = wide(count_bits(~bits & (bits - np.uint64(1))))
                firsts[index] = min(64 * word + below, count)
    order = np.argsort(firsts - odds / 2)
    starts = np.searchsorted(firsts[order], np.arange(count + 1))
    return masks[rows[order], :], odds[order], starts


@helper
def _bit(masks: Words, row: int, bit: int) -> int:
    return wide(masks[row, bit >> 6] >> np.uint64(bit & 63) & np.uint64(1))


@borrowing_helper
def _copy_row(source: Words, row: int, target: Words, to: int) -> None:
    """Do target[to] = source[row], which Numba takes seconds to compile."""
    for word in range(source.shape[1]):
        target[to, word] = source[row, word]


@helper
def _offer(
    scores: Floats, picks: Integers, held: int, score: float, parent: int, fault: int
) -> int:
    """Put a child in its place among the best. Return how many are then held."""
    place = min(held, len(scores) - 1)
    while place and scores[place - 1] < score:
        scores[place] = scores[place - 1]
        picks[place, 0], picks[place, 1] = picks[place - 1, 0], picks[place - 1, 1]
        place -= 1
    scores[place], picks[place, 0], picks[place, 1] = score, parent, fault
    return min(held + 1, len(scores))


@helper
def _merge_equal(
    scores: Floats, picks: Integers, held: int, history: Words, masks: Words, children: Words
) -> int:
    """Write each child's history. Two ways to one history become one, with both their weights."""
    kept = 0
    for child in range(held):
        if scores[child] < _NEGLIGIBLE * scores[0]:
            break
        parent, fault = picks[child, 0], picks[child, 1]
        for word in range(history.shape[1]):
            added = masks[fault, word] if fault >= 0 else np.uint64(0)
            children[kept, word] = history[parent, word] ^ added
        for other in range(kept + 1):
            word = 0
            while word < history.shape[1] and children[other, word] == children[kept, word]:
                word += 1
            if word == history.shape[1]:
                break
        if other < kept:
            scores[other] += scores[child]
        else:
            scores[kept], picks[kept, 0] = scores[child], parent
            kept += 1
    return kept


@helper
def _add_history(traces: Floats, half: int, prior: float, flips: int, sums: Floats) -> None:
    """Add a history to `sums[twist]`: the four sectors' weights, and last their error."""
    for twist in range(2):
        for a in range(2):
            for b in range(2):
                sign_0, sign_1 = boundary_signs(half, a, b, twist * B.value)
                lane_0, lane_1 = HALF_WIDTH * sign_0, HALF_WIDTH * sign_1
                z_0, z_1 = max(traces[a, lane_0], 0.0), max(traces[4 + b, lane_1], 0.0)
                e_0, e_1 = traces[2 + a, lane_0], traces[6 + b, lane_1]
                sums[twist, (2 * a + b) ^ flips] += prior * z_0 * z_1
                sums[twist, 4] += prior * (z_0 * e_1 + e_0 * z_1 + e_0 * e_1)


@kernel
def beam_shot(
    measured: Integers,
    outcomes: Bits,
    masks: Words,
    odds: Floats,
    starts: Integers,
    depths: Integers,
    strength: Floats,
    unit: float,
    g: Floats,
    pending: Floats,
    scratch: Floats,
    extras: Floats,
    sums: Floats,
    best: Words,
) -> None:
    """Fill `sums[depth, twist]` as `_add_history` does, and `best[depth]` with the best history.

    For each place in the beam and each chain, `g` holds G, and `extras` holds the probes, then
    the weights of the two boundary signs, and their error. `strength[kind]` is tanh and sech.
    """
    width, half = len(g) // 2, (extras.shape[1] - 2) // 2
    # For plain constants, Numba would compile the helpers of covariance.py once more.
    packed, none, one = bool(wide(1)), wide(0), wide(1)
    count, stride, at_weight = len(measured), values_in_a_row(half, packed), 2 * half
    flat_g, flat_extras = g.reshape(width, -1), extras.reshape(width, -1)
    entries = g.reshape(2 * width, g.shape[1], -1)
    history = np.zeros((width, masks.shape[1]), np.uint64)
    children, prior = history.copy(), np.ones(width)
    scores, picks = np.empty(width), np.empty((width, 2), np.int64)
    alive, uses = np.zeros(width, np.int64), np.zeros(width, np.int64)
    traces = np.empty((8, WIDTH))
    # tau and sech, by kind, by whether the step closes the ring, and by outcome.
    factors = np.empty((16, *g.shape[2:]))
    words = factors.reshape(2, 4, 2, -1, WIDTH)
    for kind, word in np.ndindex(2, words.shape[3]):
        tanh, sech = strength[kind, 0, word], strength[kind, 1, word]
        for lane in range(WIDTH):
            closing = tanh if lane < HALF_WIDTH else -tanh
            for row, tau in enumerate((tanh, -tanh, closing, -closing)):
                words[kind, row, 0, word, lane], words[kind, row, 1, word, lane] = tau, sech
    flat_g[0], flat_extras[0], sums[:], best[:] = 0, 0, 0, 0
    extras[:2, at_weight] = 0.5
    living, depth = 1, 0
    for t in range(depths[-1]):
        kind, site = measured[t] & 3, measured[t] >> 2
        first = (site - 1) % (2 * half) if kind == K else site
        chain, n = first & 1, first >> 1
        m = (n + kind) % half
        closes, held = wide(m < n), 0
        for parent in alive[:living]:
            own, lean = 2 * parent + chain, 0.0
            for sign in range(2):
                entry = entries[own, m * stride + (n >> 2), (n & 3) + HALF_WIDTH * sign]
                lean += (
                    extras[own, at_weight, HALF_WIDTH * sign] * entry * (1 - 2 * (sign & closes))
                )
            lean *= strength[kind, 0, 0] * (1 - 2 * (outcomes[t] ^ _bit(history, parent, t)))
            score = prior[parent] * (1 + lean)
            if score > (scores[-1] if held == width else 0):
                held = _offer(scores, picks, held, score, parent, -1)
            for fault in range(starts[t], starts[t + 1]):
                score = prior[parent] * (1 - lean) * odds[fault]
                if not score > (scores[-1] if held == width else 0):
                    break
                held = _offer(scores, picks, held, score, parent, fault)
        if not held:  # rounding has ruled out every history
            sums[depth:, :, 4] = math.inf
            for later in range(depth, len(depths)):
                _copy_row(history, alive[0], best, later)
            return
        living = _merge_equal(scores, picks, held, history, masks, children)

        # A parent's first child takes its place, and any other copies it to a free one.
        uses[:], free = 0, 0
        for child in range(living):
            uses[picks[child, 0]] = 1
        for child in range(living):
            slot = parent = picks[child, 0]
            if uses[parent] == 2:
                while uses[free]:
                    free += 1
                slot = free
                for index in range(flat_g.shape[1]):
                    flat_g[slot, index] = flat_g[parent, index]
                for index in range(flat_extras.shape[1]):
                    flat_extras[slot, index] = flat_extras[parent, index]
            uses[slot], alive[child] = 2, slot

        for child in range(living):
            slot = alive[child]
            _copy_row(children, child, history, slot)
            prior[slot], own = scores[child] / scores[0], 2 * slot + chain
            case = 4 * kind + 2 * closes + (outcomes[t] ^ _bit(history, slot, t))
            more = extras[own]
            state = Covariance(g[own], pending, more, half, stride, packed)
            d, error = measure(state, none, Visit(case, case + 1, m, n, n), factors, t)
            catch_up(state, one)
            store(more, at_weight, load(more, at_weight) * d)
            total = more[at_weight, 0] + more[at_weight, HALF_WIDTH]
            store(more, at_weight, load(more, at_weight) / total)
            store(more, at_weight + 1, load(more, at_weight + 1) + error)

        if t + 1 == depths[depth]:
            for slot in alive[:living]:
                for side in range(2):
                    more = extras[2 * slot + side]
                    state = Covariance(g[2 * slot + side], pending, more, half, stride, packed)
                    weight, drift = load(more, at_weight), load(more, at_weight + 1)
                    det, det_error = determinant(state, none, scratch)
                    store_traces(traces, 4 * side, det, weight, drift, det_error, unit)
                flips = 2 * _bit(history, slot, count) + _bit(history, slot, count + 1)
                _add_history(traces, half, prior[slot], flips, sums[depth])
            _copy_row(history, alive[0], best, depth)
            depth += 1
