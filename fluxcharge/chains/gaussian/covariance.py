"""One chain's covariance G in memory: visits to its rows (visits.py), and its determinant.

Nearly all of the work is in updates of rank one, and memory limits their speed. So `measure` writes
only the row and the columns of its visit, and leaves the update of the rest *pending*. `catch_up`
then applies several updates in one sweep through G.
"""

from typing import NamedTuple

import numpy as np

from fluxcharge.chains.gaussian.visits import Column, Visit, follow_visit, mixed
from fluxcharge.chains.lanes import (
    WIDTH,
    Lanes,
    anchor,
    any_above,
    load,
    magnitude,
    multiply_add,
    multiply_subtract,
    narrow,
    release,
    select_above,
    spread,
    store,
    subtract_product,
    widen,
)
from fluxcharge.support.arrays import Floats
from fluxcharge.support.jit import borrowing_helper

HALF_WIDTH = WIDTH // 2
MOST_PENDING = 4
_LINEAR_LIMIT = 1e-3  # past this relative error, the first-order estimate means nothing
_ALL_LANES = HALF_WIDTH
# Row k marks lane k of each half, and the last row marks every lane.
_LANE_MASKS = np.vstack((np.tile(np.eye(HALF_WIDTH), 2), np.ones(WIDTH)))


class Covariance(NamedTuple):
    """The storage of G. The shape of `g` and `pending` sets the precision, as in lanes.py.

    Usually each lane has a G of its own. A shot with no companions is *packed* instead: each half
    of a value holds four columns of one G, and so do v and the pending rows.

    Attributes:
        g: Row j starts at j * stride.
        pending: The factor of row j in update q at MOST_PENDING * j + q, and then its G[m, k].
        probes: u, and then v.
        size: The number of rows.
    """

    g: Floats
    pending: Floats
    probes: Floats
    size: int
    stride: int
    packed: bool


@borrowing_helper
def values_in_a_row(size: int, packed: bool) -> int:
    """Return how many values hold `size` columns."""
    return (size + HALF_WIDTH - 1) // HALF_WIDTH if packed else size


@borrowing_helper
def _place(k: int, packed: bool) -> tuple[int, int]:
    """Return the value of a row that holds column k, and the lanes of it that do."""
    return (k >> 2, k & 3) if packed else (k, _ALL_LANES)


@borrowing_helper
def _read(array: Floats, at: int, lanes: int) -> Lanes:
    return load(array, at) if lanes == _ALL_LANES else spread(array, at, lanes)


@borrowing_helper
def _write(array: Floats, at: int, mask: Lanes, value: Lanes) -> None:
    store(array, at, select_above(mask, 0.5, value, load(array, at)))


@borrowing_helper
def _of_each_update(pending: Floats, at: int, lanes: int) -> tuple[Lanes, ...]:
    """Return one entry of the pending vectors."""
    first = MOST_PENDING * at
    return (
        _read(pending, first, lanes),
        _read(pending, first + 1, lanes),
        _read(pending, first + 2, lanes),
        _read(pending, first + 3, lanes),
    )


@borrowing_helper
def _updated(
    stored: Lanes, shared: tuple[Lanes, ...], pending: Floats, at: int, count: int
) -> Lanes:
    """Return an entry of G after `count` updates. Its whole row or column shares one factor."""
    total = anchor(stored)
    for q in range(MOST_PENDING):
        if q < count:
            total = subtract_product(total, shared[q], load(pending, MOST_PENDING * at + q))
    return release(total)


@borrowing_helper
def measure(
    state: Covariance, count: int, visit: Visit, strengths: Floats, age: int
) -> tuple[Lanes, Lanes]:
    """Condition G on the outcomes of a visit, and add its update to the `count` that are pending.

    `strengths` and `age` are as in `follow_visit`. Return the product of the d, and the error of
    its logarithm.
    """
    g, pending, probes, size, stride, packed = state
    m, has_b = visit.m, visit.stop > visit.first + 1
    (word_a, lanes_a), (word_b, lanes_b) = _place(visit.a, packed), _place(visit.b, packed)
    mask_a, mask_b = load(_LANE_MASKS, lanes_a), load(_LANE_MASKS, lanes_b)
    of_a = _of_each_update(pending, size + word_a, lanes_a)
    of_b = _of_each_update(pending, size + word_b, lanes_b)
    of_row = _of_each_update(pending, m, _ALL_LANES)

    in_a = _updated(_read(g, m * stride + word_a, lanes_a), of_a, pending, m, count)
    in_b = _updated(_read(g, m * stride + word_b, lanes_b), of_b, pending, m, count)
    v_a, v_b = _read(probes, size + word_a, lanes_a), _read(probes, size + word_b, lanes_b)
    effect = follow_visit(visit, strengths, (in_a, v_a), (in_b, v_b), load(probes, m), age)

    for j in range(size):
        at_a, at_b = j * stride + word_a, j * stride + word_b
        in_a = _updated(_read(g, at_a, lanes_a), of_a, pending, j, count)
        if has_b:
            in_b = _updated(_read(g, at_b, lanes_b), of_b, pending, j, count)
            _write(g, at_a, mask_a, mixed(effect.a.rest, in_a, in_b))
            _write(g, at_b, mask_b, mixed(effect.b.rest, in_a, in_b))
            factor = mixed(effect.factor, in_a, in_b)
            pulled_u = mixed(effect.pulled_u, narrow(in_a), narrow(in_b))
        else:
            _write(g, at_a, mask_a, effect.a.rest.of_a * in_a)
            factor = effect.factor.of_a * in_a
            pulled_u = effect.pulled_u.of_a * narrow(in_a)
        store(pending, MOST_PENDING * j + count, factor)
        store(probes, j, load(probes, j) - pulled_u)
    for k in range(values_in_a_row(size, packed)):
        old = _updated(load(g, m * stride + k), of_row, pending, size + k, count)
        store(g, m * stride + k, effect.scale * old)
        store(pending, MOST_PENDING * (size + k) + count, old)
        v = load(probes, size + k)
        store(probes, size + k, multiply_subtract(effect.pulled_v, narrow(old), v))

    # The visit's row and columns are now up to date, so no pending update may touch them.
    store(probes, m, effect.u)
    for q in range(MOST_PENDING):
        store(pending, MOST_PENDING * m + q, 0.0)
    _settle_column(state, m, word_a, mask_a, effect.a)
    if has_b:
        _settle_column(state, m, word_b, mask_b, effect.b)
    return effect.weight, effect.drift


@borrowing_helper
def _settle_column(state: Covariance, m: int, word: int, mask: Lanes, column: Column) -> None:
    g, pending, probes, size, stride, _ = state
    _write(g, m * stride + word, mask, column.entry)
    _write(probes, size + word, mask, column.probe)
    for q in range(MOST_PENDING):
        _write(pending, MOST_PENDING * (size + word) + q, mask, narrow(0.0))


@borrowing_helper
def catch_up(state: Covariance, count: int) -> None:
    """Apply the `count` pending updates to G."""
    g, pending, _, size, stride, packed = state
    for upper in range(0, size, 2):  # two rows share the loads of G[m, k]
        lower = min(upper + 1, size - 1)
        of_upper = _of_each_update(pending, upper, _ALL_LANES)
        of_lower = _of_each_update(pending, lower, _ALL_LANES)
        for k in range(values_in_a_row(size, packed)):
            above = _updated(load(g, upper * stride + k), of_upper, pending, size + k, count)
            below = _updated(load(g, lower * stride + k), of_lower, pending, size + k, count)
            store(g, upper * stride + k, above)
            store(g, lower * stride + k, below)


@borrowing_helper
def determinant(state: Covariance, count: int, a: Floats) -> tuple[Lanes, Lanes]:
    """Return det G after the `count` pending updates, and its error. `a` is room for a copy."""
    g, pending, probes, size, stride, packed = state
    left = right = narrow(1.0)
    for k in range(size):
        word, lanes = _place(k, packed)
        of_column = _of_each_update(pending, size + word, lanes)
        for j in range(size):
            stored = _read(g, j * stride + word, lanes)
            store(a, j * size + k, _updated(stored, of_column, pending, j, count))
        left = left + magnitude(load(probes, k))
        right = right + magnitude(_read(probes, size + word, lanes))
    return _eliminate(a, size), left * right + size  # no cofactor is over 1


@borrowing_helper
def _eliminate(a: Floats, size: int) -> Lanes:
    """Return the determinant by elimination in place. Each lane picks its own pivots."""
    det = widen(1.0, a)
    for k in range(size):
        best, choice = magnitude(load(a, k * size + k)), narrow(k)
        for i in range(k + 1, size):
            height = magnitude(load(a, i * size + k))
            choice = select_above(height, best, i, choice)
            best = select_above(height, best, height, best)
        for i in range(k + 1, size):
            away = magnitude(choice - i)
            if any_above(0.5, away):  # swap rows i and k, in the lanes that chose row i
                for j in range(k, size):
                    upper, lower = load(a, k * size + j), load(a, i * size + j)
                    store(a, k * size + j, select_above(away, 0.5, upper, lower))
                    store(a, i * size + j, select_above(away, 0.5, lower, upper))
        pivot = load(a, k * size + k)
        det = det * pivot * select_above(choice, k + 0.5, -1.0, 1.0)
        inverse = select_above(best, 1e-290, 1.0 / pivot, 0.0)
        for i in range(k + 1, size):
            factor = inverse * load(a, i * size + k)
            for j in range(k + 1, size):
                entry = multiply_subtract(factor, load(a, k * size + j), load(a, i * size + j))
                store(a, i * size + j, entry)
    return det


@borrowing_helper
def store_traces(
    traces: Floats, at: int, det: Lanes, weight: Lanes, drift: Lanes, det_error: Lanes, unit: float
) -> None:
    """Store w (1 + parity det G) for each parity, and then the error of each.

    `drift` is the error of log w. Both errors are in units of the rounding error `unit`.
    """
    relative = unit * drift
    absolute = select_above(_LINEAR_LIMIT, relative, weight * unit * det_error, np.inf)
    for parity in range(2):
        trace = weight * narrow(multiply_add(det, 1 - 2 * parity, 1.0))
        store(traces, at + parity, trace)
        store(traces, at + 2 + parity, multiply_add(magnitude(trace), relative, absolute))
