"""What a schedule alone says of the work: which steps merge, and which blocks G falls into.

A chain is a ring of Majorana modes: row j, column j, row j + 1, and so on. X on spin j links row j
to column j, and the bond from j links column j to row j + 1. A link that is never measured *cuts*
the ring, and shallow circuits have many cuts. Then G has a block for each stretch between two cuts,
and det G is the product of theirs. A chain with a cut at an X says nothing of its parity, and one
with a cut at a bond says nothing of its bond product.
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
from fluxcharge.support.jit import helper, kernel


class Blocks(NamedTuple):
    """The merged steps of one circuit, sorted by block. The arrays are reused for each circuit.

    Attributes:
        steps: Rows of (merged step, m, n), where m and n count from the start of the block.
        ends: Where in `steps` each block ends, and `chains` the chain that it is part of.
        sizes: Its number of rows, which is 0 past the last block.
        signs: For each chain, det G over the product of its blocks' determinants. It is 0 for a
            chain that is left out, which then has no blocks.
        measured: `[chain, kind, spin]`, whether that link is measured.
        block_of, place_of: `[chain, column]`, its block and its place in that.
    """

    steps: Integers
    ends: Integers
    sizes: Integers
    chains: Integers
    signs: Integers
    measured: Integers
    block_of: Integers
    place_of: Integers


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
    latest = np.full(2 * size, -1)  # by 2 * site + kind: the merged step that can still grow
    count = measured = depth = 0
    for code in codes:
        kind, site = code & 3, code >> 2
        if kind >= J:
            continue
        left, right = site - 1 if site else size - 1, site + 1 if site + 1 < size else 0
        if latest[2 * site + kind] < 0:
            latest[2 * site + kind] = count
            first = left if kind == K else site
            spin = first >> 1
            merged[count, 0] = first & 1
            merged[count, 1] = spin + kind if spin + kind < half else 0
            merged[count, 2] = spin
            count += 1
        slots[measured] = latest[2 * site + kind]
        latest[2 * left + 1 - kind] = latest[2 * right + 1 - kind] = -1
        measured += 1
        if measured == depths[depth]:
            ends[depth] = count
            depth += 1
            if depth == len(depths):
                return
            latest[:] = -1


@helper
def room_for_blocks(half: int, steps: int) -> Blocks:
    """Return arrays that `find_blocks` can fill."""
    return Blocks(
        np.empty((steps, 3), np.int64),
        np.empty(2 * half, np.int64),
        np.empty(2 * half, np.int64),
        np.empty(2 * half, np.int64),
        np.empty(2, np.int64),
        np.empty((2, 2, half), np.int64),
        np.empty((2, half), np.int64),
        np.empty((2, half), np.int64),
    )


@helper
def find_blocks(merged: Integers, wanted: int, blocks: Blocks) -> int:
    """Fill `blocks`, and return the number of their steps.

    `wanted` is the product of the charges that matter: A, B, or AB for both. A chain is left out if
    it has no bearing on them. The weight of a sector is z_0(q_A, q_B) z_1(q_B, q_A), with the
    parity first. If neither chain knows its parity, z_0 has only q_B in it and z_1 only q_A. If
    neither knows its bond product, it is the other way round.
    """
    measured = blocks.measured
    half = measured.shape[2]
    measured[:] = 0
    for s in range(len(merged)):
        kind = X if merged[s, 1] == merged[s, 2] else K
        measured[merged[s, 0], kind, merged[s, 2]] = 1
    cut_at_x = _is_cut(measured, 0, X), _is_cut(measured, 1, X)
    cut_at_bond = _is_cut(measured, 0, K), _is_cut(measured, 1, K)
    bears_on = AB.value, AB.value
    if cut_at_x[0] and cut_at_x[1]:
        bears_on = B.value, A.value
    elif cut_at_bond[0] and cut_at_bond[1]:
        bears_on = A.value, B.value

    count = 0
    blocks.sizes[:] = 0
    for chain in range(2):
        blocks.signs[chain] = 0
        knows_nothing = cut_at_x[chain] and cut_at_bond[chain]
        if not knows_nothing and bears_on[chain] & wanted:
            # Between cuts at X, column j pairs with row j + 1. That shift is a cycle of N rows.
            blocks.signs[chain] = -1 if cut_at_x[chain] and half % 2 == 0 else 1
            count = _number_columns(chain, cut_at_x[chain], count, blocks)
    return _sort_steps(merged, cut_at_x, count, blocks)


@helper
def _sort_steps(merged: Integers, cut_at_x: tuple[bool, bool], count: int, blocks: Blocks) -> int:
    """Sort by counting, which keeps the steps of each block in their order."""
    steps, next_row, signs = blocks.steps, blocks.ends, blocks.signs
    block_of, place_of = blocks.block_of, blocks.place_of
    for block in range(count):
        next_row[block] = 0
    for s in range(len(merged)):
        chain, n = np.uint64(merged[s, 0]), np.uint64(merged[s, 2])
        if signs[chain]:
            next_row[np.uint64(block_of[chain, n])] += 1
    rows = 0
    for block in range(count):
        next_row[block], rows = rows, rows + next_row[block]

    for s in range(len(merged)):
        chain, n = np.uint64(merged[s, 0]), np.uint64(merged[s, 2])
        if signs[chain]:
            own = np.uint64(block_of[chain, n])
            row = np.uint64(next_row[own])
            next_row[own] += 1
            paired_column = merged[s, 1] - (cut_at_x[1] if chain else cut_at_x[0])
            steps[row, 0] = s
            steps[row, 1] = place_of[chain, paired_column]
            steps[row, 2] = place_of[chain, n]
    return rows


@helper
def _is_cut(measured: Integers, chain: int, kind: int) -> bool:
    links = 0
    for spin in range(measured.shape[2]):
        links += measured[chain, kind, spin]
    return bool(links < measured.shape[2])


@helper
def _number_columns(chain: int, cut_at_x: bool, count: int, blocks: Blocks) -> int:
    """Go round a chain from a cut, and begin a block at each. Return the new number of blocks."""
    measured = blocks.measured[chain]
    half = measured.shape[1]

    def follows_a_cut(column: int) -> bool:
        return not (measured[X, column] if cut_at_x else measured[K, column - 1])

    first = 0
    while first < half and not follows_a_cut(first):
        first += 1
    for offset in range(half):
        column = first + offset - half if first + offset >= half else first + offset
        if offset == 0 or follows_a_cut(column):
            blocks.chains[count] = chain
            count += 1
        blocks.block_of[chain, column] = count - 1
        blocks.place_of[chain, column] = blocks.sizes[count - 1]
        blocks.sizes[count - 1] += 1
    return count
