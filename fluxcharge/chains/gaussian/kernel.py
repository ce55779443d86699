"""The compiled Gaussian recursion, with a running estimate of its own rounding error.

Each chain's covariance is an N x N matrix G, whose blocks are taken one by one (blocks.py). The
eight lanes hold four shots of one circuit for each boundary sign, f = +1 in the first half and
f = -1 in the second. A shot with no companions fills each half with four of its own columns.

An error dG moves through a step as A dG B, where A and B differ from the identity in one column
and one row. Two probe vectors, u <- A u and v <- B^T v, are kicked at each step as rounding kicks
G. So u_j v_k estimates the error of G[j, k], in units of the rounding error, at O(N) a step.
"""

import math

import numpy as np

from fluxcharge.chains.gaussian.blocks import Blocks, find_blocks, merge_steps, room_for_blocks
from fluxcharge.chains.lanes import (
    WIDTH,
    Lanes,
    load,
    magnitude,
    multiply_add,
    multiply_subtract,
    narrow,
    root,
    select_above,
    spread,
    store,
    swap_halves,
    with_sign_of,
)
from fluxcharge.model.schedule import K, X
from fluxcharge.support.arrays import Bits, Floats, Integers
from fluxcharge.support.jit import helper, kernel

SHOTS = WIDTH // 2
_COLUMN_LANES = np.tile(np.eye(SHOTS), 2)
GOLDEN = 0.6180339887498949
_LINEAR_LIMIT = 1e-3  # past this relative error, the first-order estimate means nothing


@helper
def _carried(probe: Lanes, scale: Lanes, inverse: Lanes) -> Lanes:
    """Return what a step leaves of the probe of its own row or column.

    Rounding tau and d moves the new G[m, n] by 1 / d. After a contradiction that can be far more
    than is left of the old error, so each probe also gains about the root of 1 / d.
    """
    excess = select_above(inverse, 1.0, narrow(inverse) - 1.0, 0.0)
    return multiply_add(narrow(scale), probe, with_sign_of(root(narrow(excess)), probe))


@helper
def _measure(
    g: Floats, probes: Floats, half: int, m: int, n: int, tau: Lanes, sech: Lanes, kick: float
) -> tuple[Lanes, Lanes]:
    """Condition G on one outcome. Return d = 1 + tau G[m, n] and the error of log d."""
    row = m * half
    entry = load(g, row + n)
    d = multiply_add(tau, entry, 1.0)
    inverse = 1.0 / d
    pull, scale = tau * inverse, sech * inverse
    u, v = load(probes, m), load(probes, half + n)
    u, v = u + with_sign_of(kick, u), v + with_sign_of(3.0 - kick, v)
    for j in range(half):
        if j != m:
            start = j * half
            column = load(g, start + n)
            factor = pull * column
            for k in range(half):
                store(g, start + k, multiply_subtract(factor, load(g, row + k), load(g, start + k)))
            store(g, start + n, scale * column)
            store(probes, j, multiply_subtract(narrow(factor), u, load(probes, j)))
    pulled = narrow(pull) * v
    for k in range(half):
        old = load(g, row + k)
        store(probes, half + k, multiply_subtract(pulled, narrow(old), load(probes, half + k)))
        store(g, row + k, scale * old)
    store(g, row + n, (entry + tau) * inverse)
    store(probes, m, _carried(u, scale, inverse))
    store(probes, half + n, _carried(v, scale, inverse))
    return narrow(d), magnitude(u * v * narrow(inverse))


@helper
def measure_lone(
    g: Floats, probes: Floats, half: int, m: int, n: int, tau: Lanes, sech: Lanes, kick: float
) -> tuple[Lanes, Lanes]:
    """Do the same sums as `_measure`, on rows and a probe v that are packed four to a value."""
    width, word, lane = (half + SHOTS - 1) // SHOTS, n >> 2, n & 3
    only = load(_COLUMN_LANES, lane)  # 1 in the lanes of column n
    row = m * width
    entry = spread(g, row + word, lane)
    d = multiply_add(tau, entry, 1.0)
    inverse = 1.0 / d
    pull, scale = tau * inverse, sech * inverse
    u, v = load(probes, m), spread(probes, half + word, lane)
    u, v = u + with_sign_of(kick, u), v + with_sign_of(3.0 - kick, v)
    for j in range(half):
        if j != m:
            start = j * width
            column = spread(g, start + word, lane)
            factor = pull * column
            for k in range(width):
                store(g, start + k, multiply_subtract(factor, load(g, row + k), load(g, start + k)))
            store(g, start + word, select_above(only, 0.5, scale * column, load(g, start + word)))
            store(probes, j, multiply_subtract(narrow(factor), u, load(probes, j)))
    pulled = narrow(pull) * v
    for k in range(width):
        old = load(g, row + k)
        store(probes, half + k, multiply_subtract(pulled, narrow(old), load(probes, half + k)))
        store(g, row + k, scale * old)
    store(g, row + word, select_above(only, 0.5, (entry + tau) * inverse, load(g, row + word)))
    store(probes, m, _carried(u, scale, inverse))
    store(
        probes,
        half + word,
        select_above(only, 0.5, _carried(v, scale, inverse), load(probes, half + word)),
    )
    return narrow(d), magnitude(u * v * narrow(inverse))


@helper
def copy_out(
    g: Floats, probes: Floats, half: int, lone: bool, matrix: Floats, vectors: Floats
) -> None:
    """Copy G and the probes, one entry to a value."""
    width = (half + SHOTS - 1) // SHOTS
    for j in range(half):
        store(vectors, j, load(probes, j))
        if lone:
            store(vectors, half + j, spread(probes, half + (j >> 2), j & 3))
            for k in range(half):
                store(matrix, j * half + k, spread(g, j * width + (k >> 2), k & 3))
        else:
            store(vectors, half + j, load(probes, half + j))
            for k in range(half):
                store(matrix, j * half + k, load(g, j * half + k))


@helper
def determinant(a: Floats, half: int) -> Lanes:
    """Return the determinant by elimination in place. Each lane picks its own pivots."""
    top = half * half  # a spare row, for the pivot row
    store(a, top, 1.0)
    det = load(a, top)
    for k in range(half):
        best, choice = magnitude(load(a, k * half + k)), narrow(k)
        for i in range(k + 1, half):
            height = magnitude(load(a, i * half + k))
            choice = select_above(height, best, i, choice)
            best = select_above(height, best, height, best)
        for j in range(k, half):
            value = load(a, k * half + j)
            for i in range(k + 1, half):
                value = select_above(choice, i - 0.5, load(a, i * half + j), value)
            store(a, top + j, value)
        pivot = load(a, top + k)
        det = det * pivot * select_above(choice, k + 0.5, -1.0, 1.0)
        inverse = select_above(best, 1e-290, 1.0 / pivot, 0.0)
        for i in range(k + 1, half):
            # Where row i became the pivot, row k takes its place.
            away = magnitude(choice - i)
            factor = inverse * select_above(away, 0.5, load(a, i * half + k), load(a, k * half + k))
            for j in range(k + 1, half):
                value = select_above(away, 0.5, load(a, i * half + j), load(a, k * half + j))
                store(a, i * half + j, multiply_subtract(factor, load(a, top + j), value))
    return det


@helper
def determinant_error(probes: Floats, half: int) -> Lanes:
    """Return the error of det G, in units of the rounding error. No cofactor is over 1."""
    left = right = narrow(1.0)
    for j in range(half):
        left = left + magnitude(load(probes, j))
        right = right + magnitude(load(probes, half + j))
    return left * right + half


@helper
def store_traces(
    traces: Floats, at: int, det: Lanes, weight: Lanes, drift: Lanes, det_error: Lanes, unit: float
) -> None:
    """Store w (1 + parity det G) for each parity, and then the error of each."""
    relative = unit * drift
    absolute = select_above(_LINEAR_LIMIT, relative, weight * unit * det_error, np.inf)
    for parity in range(2):
        trace = weight * narrow(multiply_add(det, 1 - 2 * parity, 1.0))
        store(traces, at + parity, trace)
        store(traces, at + 2 + parity, multiply_add(magnitude(trace), relative, absolute))


@helper
def boundary_signs(half: int, a: int, b: int, flux: int) -> tuple[int, int]:
    """Return 1 for each chain whose f is -1 in a sector. A flux of A turns chain 0's, and B 1's."""
    sign = (half + 1 + a + b) & 1
    return sign ^ (flux & 1), sign ^ (flux >> 1)


@helper
def _combine(
    traces: Floats, at: int, shot: int, half: int, fluxes: Integers, weights: Floats
) -> float:
    """Fill `weights[twist, a, b]` from both chains' traces; return the error of the moments."""
    worst = 0.0
    for twist, flux in enumerate(fluxes):
        total = error = 0.0
        for a in range(2):
            for b in range(2):
                sign_0, sign_1 = boundary_signs(half, a, b, flux)
                lane_0, lane_1 = shot + SHOTS * sign_0, shot + SHOTS * sign_1
                z_0, z_1 = max(traces[at + a, lane_0], 0.0), max(traces[at + 4 + b, lane_1], 0.0)
                e_0, e_1 = traces[at + 2 + a, lane_0], traces[at + 6 + b, lane_1]
                weights[twist, a, b] = z_0 * z_1
                total += z_0 * z_1
                error += z_0 * e_1 + e_0 * z_1 + e_0 * e_1
        if not error < total:  # true also of NaN
            return np.inf
        for a in range(2):
            for b in range(2):
                weights[twist, a, b] /= total
        worst = max(worst, 2 * error / total)
    return worst


@helper
def _fill_factors(
    net: Integers,
    merged: Integers,
    steps: Integers,
    rows: int,
    strengths: Floats,
    lone: bool,
    words: Floats,
) -> None:
    """Write tau and sech for each row of the blocks' `steps`, from the sums of the outcomes."""
    for row in range(rows):
        s = steps[row, 0]
        boundary = -1.0 if merged[s, 1] < merged[s, 2] else 1.0
        kind = X if merged[s, 1] == merged[s, 2] else K
        for word in range(words.shape[1]):
            for lane in range(SHOTS):
                k = net[s, 0 if lone else lane]
                tau = math.copysign(1.0, k) * strengths[kind, abs(k), 0, word]
                words[2 * row, word, lane] = tau
                words[2 * row, word, SHOTS + lane] = tau * boundary
                words[2 * row + 1, word, lane] = strengths[kind, abs(k), 1, word]
                words[2 * row + 1, word, SHOTS + lane] = strengths[kind, abs(k), 1, word]


@helper
def _run_blocks(
    blocks: Blocks,
    ends: Integers,
    factors: Floats,
    lone: bool,
    g: Floats,
    scratch: Floats,
    probes: Floats,
    vectors: Floats,
    dets: Floats,
    totals: Floats,
) -> None:
    """Take each block through its steps, and gather what each chain has at each depth.

    That is det G in `dets[2 depth + chain]`. At three times that place, `totals` has w, the error
    of log w and the error of det G.
    """
    steps, block_ends, sizes, chains, signs = blocks[:5]
    for at in range(len(dets)):
        store(dets, at, signs[at & 1])
        store(totals, 3 * at, 1.0)
        store(totals, 3 * at + 1, 0.0)
        store(totals, 3 * at + 2, 0.0)
    row = 0
    for block, size in enumerate(sizes):
        if not size:
            break
        for i in range(size * size):
            store(g, i, 0.0)
        for i in range(2 * size):
            store(probes, i, 0.0)
        weight, drift, kick = narrow(0.5), narrow(0.0), 1.0
        for depth, end in enumerate(ends):
            while row < block_ends[block] and steps[row, 0] < end:
                kick += GOLDEN if kick + GOLDEN < 2 else GOLDEN - 1
                tau, sech = load(factors, 2 * row), load(factors, 2 * row + 1)
                m, n = steps[row, 1], steps[row, 2]
                if lone:
                    d, error = measure_lone(g, probes, size, m, n, tau, sech, kick)
                else:
                    d, error = _measure(g, probes, size, m, n, tau, sech, kick)
                # Only the ratio between the two boundary signs matters.
                weight = weight * d
                weight = weight / (weight + swap_halves(weight))
                drift = drift + error
                row += 1
            copy_out(g, probes, size, lone, scratch, vectors)
            at, det_error = 2 * depth + chains[block], determinant_error(vectors, size)
            store(dets, at, load(dets, at) * determinant(scratch, size))
            store(totals, 3 * at, load(totals, 3 * at) * weight * 2.0)
            store(totals, 3 * at + 1, load(totals, 3 * at + 1) + drift)
            store(totals, 3 * at + 2, load(totals, 3 * at + 2) + det_error)


@kernel
def decode_shots(
    steps: Integers,
    outcomes: Bits,
    circuit_of_shot: Integers,
    shots: Integers,
    depths: Integers,
    strengths: Floats,
    fluxes: Integers,
    wanted: int,
    unit: float,
    g: Floats,
    scratch: Floats,
    probes: Floats,
    weights: Floats,
    errors: Floats,
) -> None:
    """Fill `weights[shot, depth]` and `errors[shot, depth]` for the given shots.

    `strengths[kind, k]` holds tanh(k beta) and sech(k beta), each as two doubles. Only the charges
    that are `wanted` come out right, as in `find_blocks`. The shape of `g` and `scratch` sets the
    precision, and `unit` is its rounding error.
    """
    half = len(probes) // 2
    count = depths[-1]
    merged, slots = np.empty((count, 3), np.int64), np.empty(count, np.int64)
    ends = np.empty(len(depths), np.int64)
    net = np.empty((count, SHOTS), np.int64)
    blocks = room_for_blocks(half, count)
    factors = np.empty((2 * count, *g.shape[1:]))
    words = factors.reshape(2 * count, -1, WIDTH)
    dets, totals = np.empty((2 * len(depths), *g.shape[1:])), np.empty((6 * len(depths), WIDTH))
    vectors = np.empty(probes.shape)
    traces = np.empty((8 * len(depths), WIDTH))
    circuit, first, rows = -1, 0, 0
    while first < len(shots):
        if circuit != circuit_of_shot[shots[first]]:
            circuit = circuit_of_shot[shots[first]]
            merge_steps(2 * half, steps[circuit], depths, merged, slots, ends)
            rows = find_blocks(merged[: ends[-1]], wanted, blocks)
        group = 1
        while group < min(SHOTS, len(shots) - first):
            if circuit_of_shot[shots[first + group]] != circuit:
                break
            group += 1
        lone = 6 * group < half and group < 3
        group = 1 if lone else group

        net[: ends[-1]] = 0
        for lane in range(group):
            shot = shots[first + lane]
            for t in range(count):
                net[np.uint64(slots[t]), lane] += 1 - 2 * np.int64(outcomes[shot, t])
        _fill_factors(net, merged, blocks.steps, rows, strengths, lone, words)
        _run_blocks(blocks, ends, factors, lone, g, scratch, probes, vectors, dets, totals)
        for at in range(len(dets)):
            weight, drift = load(totals, 3 * at), load(totals, 3 * at + 1)
            store_traces(
                traces, 4 * at, load(dets, at), weight, drift, load(totals, 3 * at + 2), unit
            )

        for lane in range(group):
            shot = shots[first + lane]
            for depth in range(len(depths)):
                errors[shot, depth] = _combine(
                    traces, 8 * depth, lane, half, fluxes, weights[shot, depth]
                )
        first += group
