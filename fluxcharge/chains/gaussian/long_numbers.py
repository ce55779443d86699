"""The Gaussian recursion in long fixed-point numbers, for records that defeat double-double.

An outcome that contradicts k earlier ones has d = 1 + tau G[m, n] near exp(-2 k beta), so it costs
about 3 k beta bits. Near the projective limit even a noiseless record needs hundreds of bits, since
its twisted copy may be such a contradiction.

A number is sum_i x[i] BASE^-i, with whole digits between -BASE / 2 and BASE / 2. Digits are held in
doubles, where their products add up exactly. A vector holds digit i of entry k at i length + k.
Most entries of G are tiny, and their leading zeros cost nothing.

The error is measured with a twin of the recursion, whose G is shaken at each step by much more
than rounding moves it.
"""

import math
from collections.abc import Iterator
from decimal import Decimal, localcontext
from functools import lru_cache

import numpy as np

from fluxcharge.chains.gaussian.blocks import merge_steps
from fluxcharge.chains.gaussian.combining import boundary_signs
from fluxcharge.model.schedule import Betas, K, X
from fluxcharge.support.arrays import Bits, Floats, Integers
from fluxcharge.support.jit import helper, kernel, uniform, vector_helper

DIGIT_BITS = 23
BASE = float(2**DIGIT_BITS)
_FEWEST_DIGITS = 10
_MOST_DIGITS = 400  # a sum of 512 products of digits could be inexact
_SHAKEN_DIGIT = -3  # a product is cut short, which spoils the two digits after this one
_SHAKE = 1024
_MOST_ITERATIONS = 9  # each doubles the digits that are right
_AGREEMENT = 1e-6  # a twin whose w differs by more says nothing about the size of the error


def digit_counts(beta: float) -> Iterator[int]:
    """Yield the lengths of number to try, from one that suits most noiseless records."""
    digits = max(_FEWEST_DIGITS, 5 + math.ceil(beta / 5))
    while digits <= _MOST_DIGITS:
        yield digits
        digits += digits // 2


def long_weights(
    size: int,
    betas: Betas,
    codes: Integers,
    outcomes: Bits,
    depths: Integers,
    fluxes: Integers,
    digits: int,
) -> tuple[Floats, Floats]:
    """Return one shot's `weights[depth, twist, a, b]`, and the error of each depth's moments."""
    steps, ends = net_steps(size, codes, outcomes, depths)
    most = int(np.abs(steps[:, 3]).max())
    strengths = np.array([_strength_digits(beta, most, digits) for beta in betas])
    weights = np.zeros((len(depths), len(fluxes), 2, 2))
    errors = np.full(len(depths), np.inf)
    _decode_shot(size // 2, steps, ends, strengths, fluxes, weights, errors)
    return weights, errors


def net_steps(
    size: int, codes: Integers, outcomes: Bits, depths: Integers
) -> tuple[Integers, Integers]:
    """Return a row (chain, m, n, sum of outcomes) for each merged step, and each depth's end."""
    count = int(depths[-1])
    merged, slots = np.empty((count, 3), np.int64), np.empty(count, np.int64)
    ends = np.empty(len(depths), np.int64)
    merge_steps(size, codes, depths, merged, slots, ends)
    net = np.bincount(slots, 1.0 - 2.0 * outcomes[:count]).astype(np.int64)
    return np.column_stack((merged[: ends[-1]], net)), ends


@lru_cache(maxsize=256)
def _strength_digits(beta: float, most: int, digits: int) -> Floats:
    """Tabulate tanh(k beta) and sech(k beta) for k up to `most`."""
    base = 2**DIGIT_BITS
    table = np.zeros((most + 1, 2, digits))
    with localcontext(prec=7 * digits + 10):
        step = Decimal(-beta).exp()
        for k in range(most + 1):
            decay = step**k
            for column, numerator in enumerate((1 - decay**2, 2 * decay)):
                rest = int(numerator / (1 + decay**2) * base ** (digits - 1))
                for place in reversed(range(digits)):
                    rest, digit = divmod(rest + base // 2, base)
                    table[k, column, place] = digit - base // 2
    return table


@helper
def _carry(x: Floats, length: int, highest: int) -> None:
    """Bring the digits back into range, after a sum that changed none above place `highest`."""
    for place in range(len(x) // length - 1, 0, -1):
        low, high = np.uint64(place * length), np.uint64((place - 1) * length)
        carried = False
        for k in range(np.uint64(length)):  # unsigned indices let a loop vectorise
            carry = np.rint(x[low + k] / BASE)
            x[low + k] -= carry * BASE
            x[high + k] += carry
            carried |= carry != 0
        if place <= highest and not carried:
            break


@helper
def _first_place(x: Floats) -> int:
    """Return the place of the first digit that is not 0, or of the last digit."""
    place = 0
    while place < len(x) - 1 and x[place] == 0:
        place += 1
    return place


@helper
def _add_multiple(total: Floats, sign: float, x: Floats, vector: Floats, shift: int) -> None:
    """Add sign x BASE^shift times a vector to `total`."""
    digits, first = len(x), _first_place(x)
    length = len(vector) // digits
    if x[first] == 0:
        return
    for i in range(first, digits):
        digit = sign * x[i]
        if digit != 0:
            to, start = np.uint64(max(i - shift, 0) * length), np.uint64(max(shift - i, 0) * length)
            for k in range(np.uint64((digits - abs(i - shift)) * length)):
                total[to + k] += digit * vector[start + k]
    _carry(total, length, first - shift)


@vector_helper
def _multiply_add(x: Floats, y: Floats, shift: int, sign: float, whole: float, out: Floats) -> None:
    """Put the number whole + sign x y BASE^shift into `out`."""
    digits, carry = len(x), 0.0
    first_x, first_y = _first_place(x), _first_place(y)
    for place in range(digits - 1, -1, -1):
        at, total = place + shift, 0.0
        for i in range(max(first_x, at - digits + 1), min(at - first_y + 1, digits)):
            total += x[np.uint64(i)] * y[np.uint64(at - i)]
        total = sign * total + carry
        carry = np.rint(total * (1 / BASE))
        out[place] = total - carry * BASE
    out[0] += whole + carry * BASE


@helper
def _take(vector: Floats, k: int, number: Floats) -> None:
    length = len(vector) // len(number)
    for place in range(len(number)):
        number[place] = vector[np.uint64(place * length + k)]


@helper
def _put(vector: Floats, k: int, number: Floats) -> None:
    length = len(vector) // len(number)
    for place in range(len(number)):
        vector[np.uint64(place * length + k)] = number[place]


@helper
def _leading(x: Floats) -> tuple[float, int]:
    """Return a double and a place, such that x is that double times BASE^-place."""
    place, value = _first_place(x), 0.0
    for i in range(min(place + 3, len(x) - 1), place - 1, -1):
        value = value / BASE + x[i]
    return value, place


@helper
def _invert(x: Floats, y: Floats, residual: Floats, change: Floats) -> int:
    """Fill y by Newton's iteration, and return a shift, such that 1 / x is y BASE^shift."""
    value, shift = _leading(x)
    rest = 1 / value
    y[:] = 0.0
    for place in range(4):
        y[place] = np.rint(rest)
        rest = (rest - y[place]) * BASE
    for _ in range(_MOST_ITERATIONS):
        _multiply_add(x, y, shift, -1.0, 1.0, residual)
        _multiply_add(residual, y, 0, 1.0, 0.0, change)
        for place in range(len(y)):
            y[place] += change[place]
        _carry(y, 1, 0)
        # The next residual would be the square of this one.
        if 2 * _first_place(residual) > len(x) + 1:
            break
    return shift


@helper
def _measure(
    g: Floats,
    m: int,
    n: int,
    sign: float,
    strength: Floats,
    kick: float,
    numbers: Floats,
    vectors: Floats,
) -> tuple[float, int]:
    """Condition G on an outcome with tau = sign tanh. Return d, as `_leading` does.

    `kick` shakes the two numbers whose rounding can do more harm than any error in G.
    """
    tanh, sech = strength[0], strength[1]
    entry, d, inverse, pull, scale = numbers[0], numbers[1], numbers[2], numbers[3], numbers[4]
    pulled_row, row, column = vectors[0], vectors[1], vectors[2]
    _take(g[m], n, entry)
    _multiply_add(entry, tanh, 0, sign, 1.0, d)
    d[_SHAKEN_DIGIT] += kick
    shift = _invert(d, inverse, pull, scale)
    _multiply_add(tanh, inverse, 0, sign, 0.0, pull)
    _multiply_add(sech, inverse, 0, 1.0, 0.0, scale)
    scale[_SHAKEN_DIGIT] += kick
    vectors.fill(0.0)
    _add_multiple(pulled_row, 1.0, pull, g[m], 0)
    _add_multiple(row, 1.0, scale, g[m], shift)
    for j in range(len(g)):
        _take(g[j], n, entry)
        _put(column, j, entry)
        if j != m:
            _add_multiple(g[j], -1.0, entry, pulled_row, shift)
    for k in range(len(row)):
        g[m, k] = row[k]
    row.fill(0.0)
    _add_multiple(row, 1.0, scale, column, shift)
    for j in range(len(g)):
        _take(row, j, entry)
        _put(g[j], n, entry)
    _take(column, m, entry)
    for place in range(len(entry)):
        entry[place] += sign * tanh[place]
    _carry(entry, 1, 0)
    _multiply_add(entry, inverse, shift, 1.0, 0.0, scale)
    _put(g[m], n, scale)
    return _leading(d)


@helper
def _determinant(g: Floats, numbers: Floats, unit_row: Floats) -> Floats:
    """Return the determinant, by elimination with partial pivoting."""
    a, rows = g.copy(), np.arange(len(g))
    entry, inverse = numbers[0], numbers[1]
    det = np.zeros(len(entry))
    det[0] = 1.0
    for k in range(len(a)):
        best, height = k, -np.inf
        for i in range(k, len(a)):
            _take(a[rows[i]], k, entry)
            value, place = _leading(entry)
            bits = np.log2(abs(value)) - DIGIT_BITS * place
            if bits > height:
                best, height = i, bits
        if height == -np.inf:
            return np.zeros(len(entry))
        rows[k], rows[best] = rows[best], rows[k]
        _take(a[rows[k]], k, entry)
        _multiply_add(det.copy(), entry, 0, 1.0 if best == k else -1.0, 0.0, det)
        shift = _invert(entry, inverse, numbers[2], numbers[3])
        unit_row.fill(0.0)
        _add_multiple(unit_row, 1.0, inverse, a[rows[k]], 0)
        for i in range(k + 1, len(a)):
            _take(a[rows[i]], k, entry)
            _add_multiple(a[rows[i]], -1.0, entry, unit_row, shift)
    return det


@helper
def _kick(seed: int, position: int) -> float:
    return np.rint(_SHAKE * (2 * uniform(seed, position) - 1))


@helper
def _shake(g: Floats, seed: int) -> None:
    """Add a random whole number to one digit of every entry."""
    half = len(g)
    start = g.shape[1] + _SHAKEN_DIGIT * half
    kicks = np.empty(2 * half)
    for k in range(2 * half):
        kicks[k] = _kick(seed, k)
    for j in range(half):
        for k in range(np.uint64(half)):
            g[j, np.uint64(start) + k] += kicks[np.uint64(j) + k]


@helper
def _follow_chain(
    half: int,
    steps: Integers,
    ends: Integers,
    strengths: Floats,
    chain: int,
    flipped: int,
    shaken: int,
    values: Floats,
    powers: Integers,
) -> bool:
    """Store w (1 + det G), w (1 - det G) and w at each depth, each as value times 2^power.

    Return False if rounding left an outcome with no chance.
    """
    digits = strengths.shape[3]
    g = np.zeros((half, digits * half))
    numbers, vectors = np.zeros((5, digits)), np.zeros((3, digits * half))
    weight, power, depth = 1.0, 0, 0
    for s in range(len(steps)):
        m, n, net = steps[s, 1], steps[s, 2], steps[s, 3]
        if steps[s, 0] == chain and net:
            sign = math.copysign(1.0, -net if flipped and m < n else net)
            kick = _kick(s, 2 * half) if shaken else 0.0
            strength = strengths[X if m == n else K, abs(net)]
            d, place = _measure(g, m, n, sign, strength, kick, numbers, vectors)
            if not d > 0:
                return False
            weight, gained = math.frexp(weight * d)
            power += gained - DIGIT_BITS * place
            if shaken:
                _shake(g, s)
        if s + 1 == ends[depth]:
            det = _determinant(g, numbers, vectors[0])
            for parity in range(2):
                trace = numbers[0]
                for place in range(digits):
                    trace[place] = -det[place] if parity else det[place]
                trace[0] += 1.0
                value, place = _leading(trace)
                values[depth, parity] = weight * value
                powers[depth, parity] = power - DIGIT_BITS * place
            values[depth, 2], powers[depth, 2] = weight, power
            depth += 1
    return True


@helper
def _combine(
    half: int, values: Floats, powers: Integers, depth: int, flux: int, weights: Floats
) -> float:
    """Fill `weights[a, b]` from both chains' traces, and return the error of the moments."""
    doubts, scales = np.empty((2, 2)), np.empty((2, 2), np.int64)
    largest = -(2**62)
    for a in range(2):
        for b in range(2):
            f_0, f_1 = boundary_signs(half, a, b, flux)
            z_0, e_0 = max(values[0, f_0, 0, depth, a], 0.0), values[0, f_0, 1, depth, a]
            z_1, e_1 = max(values[1, f_1, 0, depth, b], 0.0), values[1, f_1, 1, depth, b]
            weights[a, b] = z_0 * z_1
            doubts[a, b] = z_0 * e_1 + e_0 * z_1 + e_0 * e_1
            scales[a, b] = powers[0, f_0, 0, depth, a] + powers[1, f_1, 0, depth, b]
            largest = max(largest, scales[a, b])
    total = error = 0.0
    for a in range(2):
        for b in range(2):
            weights[a, b] = math.ldexp(weights[a, b], scales[a, b] - largest)
            total += weights[a, b]
            error += math.ldexp(doubts[a, b], scales[a, b] - largest)
    if not error < total:  # true also of NaN
        return np.inf
    for a in range(2):
        for b in range(2):
            weights[a, b] /= total
    return 2 * error / total


@kernel
def _decode_shot(
    half: int,
    steps: Integers,
    ends: Integers,
    strengths: Floats,
    fluxes: Integers,
    weights: Floats,
    errors: Floats,
) -> None:
    """Fill `weights[depth]` and `errors[depth]`, or leave them if the digits are far too few."""
    shape = (2, 2, 2, len(ends), 3)  # by chain, boundary sign and twin
    values, powers = np.empty(shape), np.empty(shape, np.int64)
    for chain, flipped in np.ndindex(2, 2):
        value, power = values[chain, flipped], powers[chain, flipped]
        for twin in range(2):
            record = half, steps, ends, strengths, chain, flipped, twin
            if not _follow_chain(*record, value[twin], power[twin]):
                return
        for depth in range(len(ends)):
            # From here on the twin holds the error of each trace, in the units of that trace.
            for i in range(3):
                moved = math.ldexp(value[1, depth, i], power[1, depth, i] - power[0, depth, i])
                value[1, depth, i] = abs(moved - value[0, depth, i])
            if not value[1, depth, 2] < _AGREEMENT * value[0, depth, 2]:
                return

    for depth in range(len(ends)):
        errors[depth] = 0.0
        for twist, flux in enumerate(fluxes):
            error = _combine(half, values, powers, depth, flux, weights[depth, twist])
            errors[depth] = max(errors[depth], error)
