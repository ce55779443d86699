"""W with a share u of the noise undone, from the shots that were taken.

Let lambda be the mean number of faults in a shot, and Delta the change that one more random fault
makes to a function of the bits. The number of faults is Poisson, so the noise acts on such a
function as exp(lambda Delta), and exp(-u lambda Delta) undoes a share u of it:

    W(u) = sum over k of (-u lambda)^k / k! * mean of Delta^k (chi D).

A negative u adds noise. Delta^k is an alternating sum over the 2^k subsets of k random faults. We
call those decodes a *cube* of order k, and each subset a corner. The terms of a cube mostly cancel,
so the cost grows as exp(1.4 lambda). Weighting whole patterns of faults by their sign, as is usual
in probabilistic error cancellation, would cost exp(2 lambda). A cube's faces give the lower orders
for free.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import comb, factorial, pdtrc

from fluxcharge.analysis.decoders.interface import Decoder
from fluxcharge.analysis.decoders.noiseless import moments_for_labels
from fluxcharge.analysis.denoising.chunks import Chunk, CircuitShots
from fluxcharge.analysis.denoising.effort import Effort
from fluxcharge.chains.sectors import TIE
from fluxcharge.model.records import Trajectories, charge
from fluxcharge.support.arrays import Bits, Floats, Integers, Words
from fluxcharge.support.jit import count_bits, kernel, uniform, wide
from fluxcharge.support.machine import for_slices

SHARES = np.array([-0.75, -0.5, -0.25, -0.125, 0, 0.125, 0.25, 0.5, 0.75, 1])  # the values of u
HIGHEST_ORDER = 14
_CUT = 2e-4  # the most that a term which decays as fast as any can lose past the last order
_DECODES_AT_ONCE = 1 << 14
_ORDERS = np.arange(HIGHEST_ORDER + 1)
# [n, k]: how many faces of order k meet at one corner of a cube of order n.
_FACES: Floats = comb(_ORDERS[:, None], _ORDERS).astype(float)
# Faces share their faults, so their mean counts as only this many samples. Any weight is unbiased.
_WORTH = np.sqrt(_FACES)


@dataclass(frozen=True, eq=False)
class Cancelled:
    """Some circuits' seeds, `values[circuit, share, twist]` and `effects[circuit, group, twist]`.

    An effect is the derivative of the raw mean by the log of a group's rate.
    """

    seeds: Integers
    values: Floats
    effects: Floats


def cancel(
    chunk: Chunk, groups: Integers, scales: Floats, decoder: Decoder, effort: Effort
) -> Cancelled:
    """Return the series for each circuit of a chunk, given `scales[circuit, group]`."""
    circuits = list(chunk.circuits())
    values = np.empty((len(circuits), len(SHARES), 2))
    effects = np.empty((len(circuits), len(groups), 2))

    def run(part: slice) -> None:
        for row in range(part.start, part.stop):
            found = cancel_circuit(circuits[row], groups, scales[row], decoder, effort)
            values[row], effects[row] = found

    for_slices(run, len(circuits), work_each=1000 * effort.decodes)
    return Cancelled(chunk.seeds, values, effects)


def cancel_circuit(
    circuit: CircuitShots, groups: Integers, scales: Floats, decoder: Decoder, effort: Effort
) -> tuple[Floats, Floats]:
    """Return one circuit's values and effects."""
    t = circuit.trajectories
    masks, rates, rows = circuit.harmful_faults()
    group_of_fault = np.searchsorted(groups, circuit.faults.groups()[rows])
    cumulative = np.cumsum(rates * scales[group_of_fault])
    mean_faults = float(cumulative[-1])
    chi = charge(circuit.bits[:, : t.size])
    plain = _signs(decoder, t) * chi[:, None]

    # The numbers of cubes are rounded at random, and their sums divided by the expected numbers.
    rng = np.random.default_rng(circuit.seed)
    expected = _cubes_of_each_order(mean_faults, effort)
    counts = (expected + rng.random(len(expected))).astype(np.int64)
    orders = np.repeat(_ORDERS.astype(np.int8), counts)

    sums, effects = np.zeros((len(_ORDERS), 2)), np.zeros((len(groups), 2))
    first_shot, done = int(rng.integers(len(plain))), 0
    while done < len(orders):
        cubes = _leading(orders[done : done + _DECODES_AT_ONCE])
        shots = (first_shot + done + np.arange(len(cubes))) % len(plain)  # they take turns
        seed = int(rng.integers(2**62))
        outcomes, chis, picked = _corners(
            t.outcomes, chi, t.size, masks, cumulative, cubes, shots, seed
        )
        corners = replace(t, shots=np.array([len(outcomes)]), outcomes=outcomes)
        products = _signs(decoder, corners) * chis[:, None]
        picked_groups = group_of_fault[picked]
        _add_differences(products, plain[shots], cubes, picked_groups, sums, effects)
        done += len(cubes)

    differences = sums / np.maximum(expected @ _WORTH, 1e-300)[:, None]  # the means of Delta^k
    differences[0] = plain.mean(axis=0)
    coefficients = np.power.outer(-mean_faults * SHARES, _ORDERS) / factorial(_ORDERS)
    # The raw mean moves by lambda Delta for each unit in the log of all rates.
    faults_drawn = expected @ _ORDERS
    return coefficients @ differences, effects * (mean_faults / faults_drawn)


def _leading(orders: Integers) -> Integers:
    """Return the first few cubes, which are decoded together."""
    corners = np.cumsum(2 ** orders.astype(np.int64))
    return orders[: 1 + np.searchsorted(corners, _DECODES_AT_ONCE)]


def _signs(decoder: Decoder, t: Trajectories) -> Integers:
    """Return D by shot and twist. A tie counts 0, which has the same mean for uniform inputs."""
    moment = moments_for_labels(decoder, t, np.array([t.measurements]))[:, 0]
    return (moment > TIE).view(np.int8) - (moment < -TIE).view(np.int8)


def _cubes_of_each_order(mean_faults: float, effort: Effort) -> Floats:
    """Share the decodes out so that the variance of the series is least.

    Differences of all orders have about the same spread. So by Neyman's allocation, order k gets
    cubes in proportion to its coefficient over the root of its cost: (u lambda)^k / k! / sqrt(2^k).
    Most are spent for the largest share, and the rest for a third of it, which is the fallback.
    """
    undone = effort.reach * mean_faults
    cubes = np.zeros(len(_ORDERS))
    for faults, part in ((undone, 0.85), (undone / 3, 0.15)):
        wanted = (faults / math.sqrt(2)) ** _ORDERS / factorial(_ORDERS)
        wanted[0] = 0
        matters = pdtrc(_ORDERS[2:] - 1, 2 * undone) > _CUT
        wanted[2:] *= matters
        cubes += part * wanted / (wanted @ (2.0**_ORDERS - 1))
    return effort.decodes * cubes


@kernel
def _corners(
    outcomes: Bits,
    chi: Integers,
    size: int,
    masks: Words,
    cumulative: Floats,
    orders: Integers,
    shots: Integers,
    seed: int,
) -> tuple[Bits, Integers, Integers]:
    """Return the outcomes and chi at each corner but the first of each cube, and the faults.

    Each new fault doubles a cube: it is applied to the shot, and to every corner so far.
    """
    width, rows = outcomes.shape[1], 0
    for order in orders:
        rows += (1 << wide(order)) - 1
    corners, chis = np.empty((rows, width), np.uint8), np.empty(rows, np.int8)
    picks, flips = np.empty(orders.astype(np.int64).sum(), np.int64), np.empty(width, np.uint8)
    on_a = np.uint64(0x5555555555555555) >> np.uint64(64 - size)  # the inputs of the even sites
    row = drawn = 0
    for cube, order in enumerate(orders):
        first = row
        for _ in range(order):
            pick = np.searchsorted(cumulative[:-1], uniform(seed, drawn) * cumulative[-1])
            picks[drawn] = pick
            drawn += 1
            for t in range(width):
                column = np.uint64(size + t)
                word = masks[pick, column >> np.uint64(6)]
                flips[t] = word >> (column & np.uint64(63)) & np.uint64(1)
            sign = 1 - 2 * wide(count_bits(masks[pick, 0] & on_a) & np.uint64(1))
            for earlier in range(first - 1, row):
                source = outcomes[shots[cube]] if earlier < first else corners[earlier]
                target = corners[row]
                for t in range(width):
                    target[t] = source[t] ^ flips[t]
                chis[row] = sign * (chi[shots[cube]] if earlier < first else chis[earlier])
                row += 1
    return corners, chis, picks


@kernel
def _add_differences(
    products: Integers,
    plain: Integers,
    orders: Integers,
    groups: Integers,
    sums: Floats,
    effects: Floats,
) -> None:
    """Add each cube's mean difference of each order to `sums`, and its edges to `effects`.

    Bit i of a corner's number says whether it has fault i. Differences are taken along one axis
    after another, which leaves at each corner the mixed difference of all its faults.
    """
    cube = np.empty(1 << wide(orders.max()), np.int64)
    for twist in range(2):
        row = drawn = 0
        for index, order in enumerate(orders):
            corners, varies = 1 << wide(order), False
            cube[0] = plain[index, twist]
            for corner in range(1, corners):
                cube[corner] = products[row + corner - 1, twist]
                varies |= cube[corner] != cube[0]
            if varies:
                for axis in range(order):
                    for corner in range(corners):
                        cube[corner] -= cube[corner ^ 1 << axis] * (corner >> axis & 1)
                for corner in range(1, corners):
                    k = count_bits(corner)
                    sums[k, twist] += cube[corner] * _WORTH[order, k] / _FACES[order, k]
                for axis in range(order):
                    effects[groups[drawn + axis], twist] += cube[1 << axis]
            row += corners - 1
            drawn += order
