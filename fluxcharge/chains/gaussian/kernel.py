"""The compiled passes that give each chain's traces, for many shots at once.

With w the product of a pass's d (visits.py), a chain's trace is w_f (1 + parity det G_f) for
each boundary sign f. The eight lanes hold shots of one circuit. A closed chain takes four, with
f = +1 in the first half and f = -1 in the second. A chain with a cut (blocks.py) takes eight, since
f then changes only the sign of det G, and that only if the cut is at an X.
"""

from typing import NamedTuple

import numpy as np

from fluxcharge.chains.gaussian.blocks import (
    Blocks,
    find_blocks,
    kind_of_step,
    merge_steps,
    order_visits,
    room_for_blocks,
)
from fluxcharge.chains.gaussian.covariance import (
    HALF_WIDTH,
    MOST_PENDING,
    Covariance,
    catch_up,
    determinant,
    measure,
    store_traces,
    values_in_a_row,
)
from fluxcharge.chains.gaussian.visits import Visit
from fluxcharge.chains.lanes import (
    WIDTH,
    allocate,
    load,
    look_up,
    narrow,
    signs_of_bits,
    store,
    swap_halves,
)
from fluxcharge.model.schedule import K, X
from fluxcharge.support.arrays import Bits, Floats, Integers, Mask
from fluxcharge.support.jit import borrowing_helper, kernel, wide

_BOUNDARY_SIGNS = np.repeat([[1.0, -1.0]], HALF_WIDTH, axis=1)


class Sums(NamedTuple):
    """The arrays in which the outcomes of some shots are summed.

    Attributes:
        merged, slots, ends: As `merge_steps` fills them.
        own: The measurements of the chain in hand, and `shots` the shot in each lane.
        bits: For each measurement, its outcome in lane k as bit k.
        net: For each merged step, the sum of its outcomes r.
    """

    merged: Integers
    slots: Integers
    ends: Integers
    own: Integers
    shots: Integers
    bits: Bits
    net: Floats


class Room(NamedTuple):
    """The arrays of a pass. Their shapes set its precision, as in lanes.py.

    Attributes:
        strengths: tau and sech(beta) for each step, in the order of the visits.
        g, pending, probes: As in `Covariance`, and `scratch` is for its determinant.
        dets: det G at each depth.
        totals: For each depth w, the error of log w and the error of det G.
        traces: As `store_traces` fills them.
    """

    strengths: Floats
    g: Floats
    pending: Floats
    probes: Floats
    scratch: Floats
    dets: Floats
    totals: Floats
    traces: Floats


def make_room(half: int, depths: Integers, words: int) -> tuple[Sums, Blocks, Room]:
    """Return room for chains of `half` spins, in numbers of so many doubles."""
    count = int(depths[-1])
    sums = Sums(
        merged=np.empty((count, 3), np.int64),
        slots=np.empty(count, np.int64),
        ends=np.empty(len(depths), np.int64),
        own=np.empty(count, np.int64),
        shots=np.empty(WIDTH, np.int64),
        bits=np.empty(count, np.uint8),
        net=allocate(count),
    )
    room = Room(
        strengths=allocate(2 * count, words=words),
        g=allocate(half * (half + 1), words=words),
        pending=allocate(2 * half * MOST_PENDING, words=words),
        probes=allocate(2 * half),
        scratch=allocate(half * half, words=words),
        dets=allocate(len(depths), words=words),
        totals=allocate(3 * len(depths)),
        traces=allocate(4),
    )
    return sums, room_for_blocks(half, count, len(depths)), room


@borrowing_helper
def _list_measurements(chain: int, sums: Sums) -> int:
    """Fill `sums.own`, and return its length."""
    count = 0
    for t in range(len(sums.slots)):
        sums.own[np.uint64(count)] = t
        count += sums.merged[np.uint64(sums.slots[t]), 0] == chain
    return count


@borrowing_helper
def _sum_outcomes(outcomes: Bits, group: int, closed: bool, own: int, sums: Sums) -> None:
    """Fill `sums.net` for the chain in hand. It must be 0 before."""
    bits = sums.bits
    for t in range(len(bits)):
        bits[t] = 0
    for lane in range(group):
        shot = sums.shots[lane]
        its_lanes = (0b00010001 if closed else 0b00000001) << lane
        if group == 1:  # a packed shot needs them all
            its_lanes = 0b11111111
        for t in range(len(bits)):
            bits[t] |= its_lanes if outcomes[shot, t] else 0
    for i in range(own):
        measurement = np.uint64(sums.own[i])
        s = sums.slots[measurement]
        store(sums.net, s, load(sums.net, s) + signs_of_bits(bits[measurement]))


@borrowing_helper
def _look_up_strengths(
    order: Integers,
    first: int,
    stop: int,
    closed: bool,
    table: Floats,
    sums: Sums,
    strengths: Floats,
) -> None:
    """Fill `strengths` for some steps, and clear their sums for the next shots."""
    of_a_kind = len(table) // 2
    for step in range(first, stop):
        s = order[step]
        net = load(sums.net, s)
        store(sums.net, s, 0.0)
        if closed and sums.merged[s, 1] < sums.merged[s, 2]:  # the bond that closes the ring
            net = net * load(_BOUNDARY_SIGNS, 0)
        kind = kind_of_step(sums.merged, s)
        tau, sech = look_up(table, net + (kind * of_a_kind + of_a_kind // 2))
        store(strengths, 2 * step, tau)
        store(strengths, 2 * step + 1, sech)


@borrowing_helper
def _follow_block(
    blocks: Blocks, block: int, closed: bool, alone: bool, table: Floats, sums: Sums, room: Room
) -> None:
    """Take a block through its steps, and add what it has at each depth to the chain's totals."""
    visits, totals = blocks.visits, room.totals
    size = blocks.starts[block + 1] - blocks.starts[block]
    packed = alone and size > HALF_WIDTH
    # An odd stride spreads a column over the sets of the cache.
    stride = values_in_a_row(size, packed) | 1
    state = Covariance(room.g, room.pending, room.probes, size, stride, packed)
    for i in range(size * stride):
        store(room.g, i, 0.0)
    for i in range(2 * size):
        store(room.probes, i, 0.0)

    done = blocks.ends[block - 1, -1] if block else 0
    last = blocks.ends[block, -1]
    first_step = visits[done - 1, 1] if done else 0
    stop_step = visits[last - 1, 1] if last else 0
    _look_up_strengths(blocks.order, first_step, stop_step, closed, table, sums, room.strengths)

    weight, drift = narrow(1.0), narrow(0.0)
    pending = wide(0)  # for a plain 0, Numba would compile `measure` once more
    for depth in range(len(room.dets)):
        for i in range(done, blocks.ends[block, depth]):
            visit = Visit(visits[i, 0], visits[i, 1], visits[i, 2], visits[i, 3], visits[i, 4])
            d, error = measure(state, pending, visit, room.strengths, visit.first - first_step)
            pending += 1
            if pending == MOST_PENDING:
                catch_up(state, pending)
                pending = 0
            if closed:  # only the ratio between the two boundary signs matters
                weight = weight * d
                weight = weight / (weight + swap_halves(weight))
            drift = drift + error
        done = blocks.ends[block, depth]
        det, det_error = determinant(state, pending, room.scratch)
        store(room.dets, depth, load(room.dets, depth) * det)
        store(totals, 3 * depth, weight)
        store(totals, 3 * depth + 1, load(totals, 3 * depth + 1) + drift)
        store(totals, 3 * depth + 2, load(totals, 3 * depth + 2) + det_error)


@borrowing_helper
def _start_totals(sign: int, room: Room) -> None:
    """Set the totals to those of a chain with no blocks."""
    for depth in range(len(room.dets)):
        store(room.dets, depth, sign)
        store(room.totals, 3 * depth, 1.0)
        store(room.totals, 3 * depth + 1, 0.0)
        store(room.totals, 3 * depth + 2, 0.0)


@borrowing_helper
def _hand_out(
    chain: int,
    shots: Integers,
    closed: bool,
    cut_at_x: int,
    unit: float,
    room: Room,
    traces: Floats,
) -> None:
    """Turn the totals into traces, and give each shot those of its lanes."""
    totals = room.totals
    other_sign = HALF_WIDTH if closed else 0
    for depth in range(len(room.dets)):
        weight, drift = load(totals, 3 * depth), load(totals, 3 * depth + 1)
        det, det_error = load(room.dets, depth), load(totals, 3 * depth + 2)
        store_traces(room.traces, 0, det, weight, drift, det_error, unit)
        for lane in range(len(shots)):
            shot = np.uint64(shots[lane])
            for i in range(4):
                traces[shot, chain, depth, 0, i] = room.traces[i, lane]
                # To turn the sign of det G is to swap the two parities.
                traces[shot, chain, depth, 1, i] = room.traces[i ^ cut_at_x, lane + other_sign]


@borrowing_helper
def _fill_lanes(
    asked: Mask, chain: int, start: int, stop: int, closed: bool, shots: Integers
) -> tuple[int, int]:
    """Put the next shots that are asked for in the lanes. Return how many, and where to go on."""
    places = HALF_WIDTH if closed else WIDTH
    group = 0
    while start < stop and group < places:
        shots[group] = start
        group += asked[start, chain]
        start += 1
    return group, start


@kernel
def trace_chains(
    steps: Integers,
    outcomes: Bits,
    circuit_of_shot: Integers,
    asked: Mask,
    depths: Integers,
    table: Floats,
    wanted: int,
    unit: float,
    sums: Sums,
    blocks: Blocks,
    room: Room,
    traces: Floats,
) -> None:
    """Fill `traces[shot, chain, depth, sign]`, as `store_traces` does, where `asked[shot, chain]`.

    `table` holds tanh(k beta) and sech(k beta) for k from -M to M, first for X and then for K. It
    and the room set the precision, and `unit` is its rounding error. Only the charges that are
    `wanted` come out right, as in `find_blocks`.
    """
    half = len(room.probes) // 2
    start = wide(0)
    while start < len(asked):
        if not (asked[start, 0] or asked[start, 1]):
            start += 1
            continue
        circuit, stop = circuit_of_shot[start], start + 1
        while stop < len(asked) and circuit_of_shot[stop] == circuit:
            stop += 1
        merge_steps(2 * half, steps[circuit], depths, sums.merged, sums.slots, sums.ends)
        find_blocks(sums.merged, sums.ends, wanted, blocks)
        order_visits(sums.ends, blocks)

        for chain in range(2):
            cut_at_x = blocks.cuts[chain, X]
            closed = not (cut_at_x or blocks.cuts[chain, K])
            own = _list_measurements(chain, sums) if blocks.signs[chain] else 0
            shot = start
            while shot < stop:
                group, shot = _fill_lanes(asked, chain, shot, stop, closed, sums.shots)
                if not group:
                    break
                if own:
                    _sum_outcomes(outcomes, group, closed, own, sums)
                _start_totals(blocks.signs[chain], room)
                for block in range(blocks.firsts[chain], blocks.firsts[chain + 1]):
                    _follow_block(blocks, block, closed, group == 1, table, sums, room)
                _hand_out(chain, sums.shots[:group], closed, cut_at_x, unit, room, traces)
        start = stop
