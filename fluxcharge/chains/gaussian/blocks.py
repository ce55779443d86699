"""What a schedule alone says of the work: which steps merge, G's blocks, and the order of steps.

A chain is a ring of Majorana modes: row j, column j, row j + 1, and so on. X on spin j links row j
to column j, and the bond from j links column j to row j + 1. A link that is never measured *cuts*
the ring, and shallow circuits have many cuts. Then G has a block for each stretch between two cuts,
and det G is the product of theirs. A chain with a cut at an X says nothing of its parity, and one
with a cut at a bond says nothing of its bond product.

Two steps commute unless they share a row or a column. So they can be put in an order in which
nearly two at a time are on one row, and such a *visit* costs little more than one step.
"""

from typing import NamedTuple

import numpy as np

from fluxcharge.model.schedule import J, K, X
from fluxcharge.model.symmetry import (
    AB,
    A,
    B,
)
from fluxcharge.support.arrays import Integers
from fluxcharge.support.jit import borrowing_helper, kernel, wide

_LONGEST_VISIT = 4  # steps; few are longer, and the product of many d could underflow


class Blocks(NamedTuple):
    """The merged steps of one circuit, sorted by block. The arrays are reused for each circuit.

    Rows and columns have *places*, which run through the blocks one after another.

    Attributes:
        order: The merged steps, in the order in which they are taken.
        visits: Rows of (first, stop, m, a, b). The first two point into `order`, and the others are
            a row and its columns, counted from the start of the block.
        ends: `[block, depth]`, the number of visits up to there.
        starts: The first place of each block, and then the number of places.
        firsts: The first block of each chain, and then the number of blocks.
        signs: For each chain, det G over the product of its blocks' determinants. It is 0 for a
            chain that is left out, which then has no blocks.
        cuts: `[chain, kind]`, whether the chain has a cut at a link of that kind.
        measured: `[chain, kind, spin]`, whether that link is measured.
        place_of: `[chain, column]`, its place.
        heads: `[place]`, the next step to take in that row, and the next in that column.
        links: `[step]`, the step after it in its row, the one in its column, and that column.
    """

    order: Integers
    visits: Integers
    ends: Integers
    starts: Integers
    firsts: Integers
    signs: Integers
    cuts: Integers
    measured: Integers
    place_of: Integers
    heads: Integers
    links: Integers


@kernel
def merge_steps(
    size: int, codes: Integers, depths: Integers, merged: Integers, slots: Integers, ends: Integers
) -> None:
    """Join measurements of one operator that no anticommuting step or depth separates.

    Their strengths add, which halves the work and cancels opposite outcomes exactly. Fills
    `merged[s]` with (chain, m, n), `slots[t]` with the s of measurement t, and `ends[d]` with the
    number of merged steps up to depth d.
    """
    half = size // 2
    # By 2 * site + kind: the merged step that can still grow, or else `none`.
    none = len(merged)
    latest = np.full(2 * size, none)
    count = measured = depth = 0
    for code in codes:
        kind, site = code & 3, code >> 2
        if kind >= J:
            continue
        left, right = site - 1 if site else size - 1, site + 1 if site + 1 < size else 0
        # The next row is written in any case, since a branch here could not be predicted.
        first = site + kind * (left - site)
        spin = first >> 1
        merged[count, 0] = first & 1
        merged[count, 1] = spin + kind if spin + kind < half else 0
        merged[count, 2] = spin
        slot = min(latest[2 * site + kind], count)
        count += slot == count
        slots[measured] = latest[2 * site + kind] = slot
        latest[2 * left + 1 - kind] = latest[2 * right + 1 - kind] = none
        measured += 1
        if measured == depths[depth]:
            ends[depth] = count
            depth += 1
            if depth == len(depths):
                return
            latest[:] = none


@borrowing_helper
def kind_of_step(merged: Integers, s: int) -> int:
    """Return X, which is 0, for a merged step on the diagonal of G, and else K, which is 1."""
    return int(wide(merged[s, 1] != merged[s, 2]))


def room_for_blocks(half: int, steps: int, depths: int) -> Blocks:
    """Return arrays that `find_blocks` and `order_visits` can fill."""
    return Blocks(
        order=np.empty(steps, np.int64),
        visits=np.empty((steps, 5), np.int64),
        ends=np.empty((2 * half, depths), np.int64),
        starts=np.empty(2 * half + 1, np.int64),
        firsts=np.empty(3, np.int64),
        signs=np.empty(2, np.int64),
        cuts=np.empty((2, 2), np.int64),
        measured=np.empty((2, 2, half), np.int64),
        place_of=np.empty((2, half), np.int64),
        heads=np.empty((2 * half, 2), np.int64),
        links=np.empty((steps, 3), np.int64),
    )


@borrowing_helper
def find_blocks(merged: Integers, ends: Integers, wanted: int, blocks: Blocks) -> None:
    """Fill `blocks` from what `merge_steps` found, all but what `order_visits` then adds.

    `wanted` is the product of the charges that matter: A, B, or AB for both. A chain is left out if
    it has no bearing on them. The weight of a sector is z_0(q_A, q_B) z_1(q_B, q_A), with the
    parity first. If neither chain knows its parity, z_0 has only q_B in it and z_1 only q_A. If
    neither knows its bond product, it is the other way round.
    """
    _find_cuts(merged, ends[-1], blocks)
    cuts, half = blocks.cuts, blocks.measured.shape[2]
    bears_on = AB.value, AB.value
    if cuts[0, X] and cuts[1, X]:
        bears_on = B.value, A.value
    elif cuts[0, K] and cuts[1, K]:
        bears_on = A.value, B.value

    blocks.firsts[0] = blocks.starts[0] = 0
    for chain in range(2):
        blocks.signs[chain] = 0
        blocks.firsts[chain + 1] = blocks.firsts[chain]
        knows_nothing = cuts[chain, X] and cuts[chain, K]
        if not knows_nothing and bears_on[chain] & wanted:
            # Between cuts at X, column j pairs with row j + 1. That shift is a cycle of N rows.
            blocks.signs[chain] = -1 if cuts[chain, X] and half % 2 == 0 else 1
            _number_columns(chain, blocks)
    _queue_steps(merged, ends[-1], blocks)


@borrowing_helper
def _find_cuts(merged: Integers, count: int, blocks: Blocks) -> None:
    measured, cuts = blocks.measured, blocks.cuts
    half = measured.shape[2]
    for chain in range(2):
        for spin in range(half):
            measured[chain, X, spin] = measured[chain, K, spin] = 0
    for s in range(count):
        kind = kind_of_step(merged, s)
        measured[merged[s, 0], kind, merged[s, 2]] = 1
    for chain in range(2):
        cuts[chain, X] = cuts[chain, K] = 0
        for spin in range(half):
            cuts[chain, X] |= 1 - measured[chain, X, spin]
            cuts[chain, K] |= 1 - measured[chain, K, spin]


@borrowing_helper
def _number_columns(chain: int, blocks: Blocks) -> None:
    """Go round a chain from a cut, and begin a block at each."""
    measured, cut_at_x = blocks.measured, blocks.cuts[chain, X]
    half = measured.shape[2]

    def follows_a_cut(column: int) -> bool:
        return not (measured[chain, X, column] if cut_at_x else measured[chain, K, column - 1])

    first = 0
    while first < half and not follows_a_cut(first):
        first += 1
    block = blocks.firsts[chain]
    start = blocks.starts[block]
    for offset in range(half):
        column = first + offset - half if first + offset >= half else first + offset
        if offset == 0 or follows_a_cut(column):
            blocks.starts[block] = start + offset
            block += 1
        blocks.place_of[chain, column] = start + offset
    blocks.starts[block] = start + half
    blocks.firsts[chain + 1] = block


@borrowing_helper
def _queue_steps(merged: Integers, count: int, blocks: Blocks) -> None:
    """Fill `heads` and `links`: a queue of steps for each row, and one for each column."""
    heads, links = blocks.heads, blocks.links
    for place in range(len(heads)):
        heads[place, 0] = heads[place, 1] = count
    for s in range(count - 1, -1, -1):
        chain = np.uint64(merged[s, 0])
        if blocks.signs[chain]:
            paired_column = merged[s, 1] - blocks.cuts[chain, X]
            row = np.uint64(blocks.place_of[chain, paired_column])
            column = np.uint64(blocks.place_of[chain, merged[s, 2]])
            links[s, 0], links[s, 1], links[s, 2] = heads[row, 0], heads[column, 1], column
            heads[row, 0] = heads[column, 1] = s


@borrowing_helper
def order_visits(ends: Integers, blocks: Blocks) -> None:
    """Go round each block's rows, and take the steps that head the queues of a row and a column."""
    heads, links, order, visits = blocks.heads, blocks.links, blocks.order, blocks.visits
    taken = count = 0
    for block in range(blocks.firsts[2]):
        start = blocks.starts[block]
        for depth in range(len(ends)):
            some_wait = True
            while some_wait:
                some_wait = False
                for row in range(blocks.starts[block + 1] - 1, start - 1, -1):
                    s, first = heads[row, 0], taken
                    while s < ends[depth] and taken - first < _LONGEST_VISIT:
                        column = links[s, 2]
                        if heads[column, 1] != s:
                            break
                        order[taken] = s
                        taken += 1
                        s, heads[column, 1] = links[s, 0], links[s, 1]
                    heads[row, 0] = s
                    some_wait |= s < ends[depth]
                    if taken > first:
                        second = min(first + 1, taken - 1)
                        visits[count, 0], visits[count, 1] = first, taken
                        visits[count, 2] = row - start
                        visits[count, 3] = links[order[first], 2] - start
                        visits[count, 4] = links[order[second], 2] - start
                        count += 1
            blocks.ends[block, depth] = count
