"""Exact Born sampling of records, one chain at a time.

With interactions a chain is 2^(N-1) amplitudes in the X basis: bit j of the index is spin j, and
the parity fixes the last spin. Without them it is the N x N covariance G of a pure state.
"""

import math
from typing import Any

import numpy as np

from fluxcharge.model.schedule import PAD, Betas, J, K, X
from fluxcharge.support.arrays import Bits, Floats, Integers
from fluxcharge.support.jit import count_bits, helper, kernel, uniform, vector_helper
from fluxcharge.support.machine import for_slices

_NEGLIGIBLE = 1e-100  # products of smaller entries are subnormal, which is slow


def sample_records(
    *,
    beta: float,
    coupling: float,
    steps: Integers,
    inputs: Bits,
    seeds: Integers,
    beta_x: float | None = None,
    reversed_turns: Bits | None = None,
) -> tuple[Bits, Bits]:
    """Return the outcomes and the final X readout of equally many shots of each circuit.

    Args:
        steps: Padded step codes, of shape (circuits, width).
        inputs: Shape (total shots, L), circuit after circuit.
        seeds: One for each circuit.
        beta_x: The strength of X, if it is not `beta`.
        reversed_turns: A 1 at [shot, n] reverses the sign of that shot's n-th interaction.
    """
    total, size = inputs.shape
    measurements = int(((steps[0] & 3) < J).sum())
    bits = np.empty((total, measurements + size), np.uint8)
    interacting = bool(coupling) and bool(((steps & 3) == J).any())
    betas = np.array(Betas.of(beta, beta_x))
    signs = np.zeros((0, 0), np.uint8) if reversed_turns is None else reversed_turns

    def run(part: slice) -> None:
        if interacting:
            _amplitude_shots(
                part.start, part.stop, steps, inputs, seeds, betas, coupling, signs, bits
            )
        else:
            _covariance_shots(part.start, part.stop, steps, inputs, seeds, betas, bits)

    state = 2 ** (size // 2) if interacting else size**2 / 4
    for_slices(run, total, work_each=measurements * (4 * state + 50))
    return bits[:, :measurements], bits[:, measurements:]


@helper
def _parity(bits: Bits, chain: int) -> int:
    parity = 0
    for site in range(chain, len(bits), 2):
        parity ^= int(bits[site])
    return parity


@helper
def _place(code: int, size: int) -> tuple[int, int]:
    """Return the chain and spin of a step. K_i is the bond that starts at site i - 1."""
    site = code >> 2
    if code & 3 == K:
        site = site - 1 if site else size - 1
    return site & 1, site >> 1


@helper
def _spin_mask(spin: int, half: int, parity: int) -> tuple[int, float]:
    """Return (mask, s) such that X_spin is s times -1 for each bit of the index in the mask."""
    if spin < half - 1:
        return 1 << spin, 1.0
    return (1 << (half - 1)) - 1, 1.0 - 2 * parity


@helper
def _draw(mean: float, tanh: float, chance: float) -> tuple[int, float, float]:
    """Draw an outcome for <P> = mean. Return its bit, and the (a, b) of the update a + b P."""
    bit = int(chance >= (1 + tanh * mean) / 2)
    tau = tanh * (1 - 2 * bit)
    norm = math.sqrt(1 + tau * mean)
    a = math.sqrt((1 + math.sqrt(1 - tau * tau)) / 2)
    return bit, a / norm, tau / (2 * a * norm)


@vector_helper
def _measure_spin(
    re: Floats, im: Floats, mask: int, sign: float, tanh: float, chance: float
) -> int:
    even = odd = 0.0
    for i in range(len(re)):
        weight = re[i] * re[i] + im[i] * im[i]
        flipped = count_bits(i & mask) & 1
        even += 0.0 if flipped else weight
        odd += weight if flipped else 0.0
    bit, a, b = _draw(sign * (even - odd) / (even + odd), tanh, chance)
    norm = math.sqrt(even + odd)
    up, down = (a + sign * b) / norm, (a - sign * b) / norm
    for i in range(len(re)):
        factor = down if count_bits(i & mask) & 1 else up
        re[i] *= factor
        im[i] *= factor
    return bit


@vector_helper
def _measure_bond(
    re: Floats, im: Floats, mask: int, sign: float, tanh: float, chance: float
) -> int:
    lowest = mask & -mask
    run = lowest if lowest >= 8 else 1  # partners lie in runs, which long enough are vectors
    overlap = total = 0.0
    for pair in range(0, len(re) // 2, run):
        i = np.uint64(pair + (pair & -lowest))  # the indices whose `lowest` bit is 0
        j = i ^ np.uint64(mask)
        for k in range(np.uint64(run)):
            overlap += re[i + k] * re[j + k] + im[i + k] * im[j + k]
            total += re[i + k] ** 2 + im[i + k] ** 2 + re[j + k] ** 2 + im[j + k] ** 2
    bit, a, b = _draw(2 * sign * overlap / total, tanh, chance)
    a, b = a / math.sqrt(total), sign * b / math.sqrt(total)
    for part in (re, im):
        for pair in range(0, len(re) // 2, run):
            i = np.uint64(pair + (pair & -lowest))
            j = i ^ np.uint64(mask)
            for k in range(np.uint64(run)):
                x, y = part[i + k], part[j + k]
                part[i + k], part[j + k] = a * x + b * y, a * y + b * x
    return bit


@vector_helper
def _interact(re: Floats, im: Floats, mask: int, angle: float) -> None:
    cos, sin = math.cos(angle), math.sin(angle)
    for i in range(len(re)):
        signed = -sin if count_bits(i & mask) & 1 else sin
        re[i], im[i] = cos * re[i] + signed * im[i], cos * im[i] - signed * re[i]


@helper
def _pick_index(re: Floats, im: Floats, chance: float) -> int:
    for i in range(len(re)):
        chance -= re[i] * re[i] + im[i] * im[i]
        if chance < 0:
            return i
    return int(np.argmax(np.abs(re) + np.abs(im)))  # rounding left a remainder


@kernel
def _amplitude_shots(
    first: int,
    last: int,
    steps: Integers,
    inputs: Bits,
    seeds: Integers,
    betas: Floats,
    coupling: float,
    reversed_turns: Bits,
    bits: Bits,
) -> None:
    size, width = inputs.shape[1], bits.shape[1]
    half, shots = size // 2, len(inputs) // len(steps)
    tanh = math.tanh(betas[X]), math.tanh(betas[K])
    re, im = np.empty(1 << (half - 1)), np.empty(1 << (half - 1))
    for shot in range(first, last):
        codes, seed, origin = steps[shot // shots], seeds[shot // shots], shot % shots * width
        for chain in range(2):
            parity, closing = _parity(inputs[shot], chain), _parity(inputs[shot], 1 - chain)
            index: Any = 0
            for spin in range(half - 1):
                index |= np.int64(inputs[shot, 2 * spin + chain]) << spin
            re[:], im[:] = 0.0, 0.0
            re[index] = 1.0
            t = turn = -1
            for code in codes:
                kind = code & 3
                t += kind < J
                turn += kind == J
                own, spin = _place(code, size)
                if kind == PAD or own != chain:
                    continue
                mask, sign = _spin_mask(spin, half, parity)
                after = (spin + 1) % half
                if kind == X:
                    chance = uniform(seed, origin + t)
                    bits[shot, t] = _measure_spin(re, im, mask, sign, tanh[X], chance)
                elif kind == K:
                    mask = ((1 << spin) | (1 << after)) & (len(re) - 1)
                    sign = 1.0 if after else 1.0 - 2 * closing
                    chance = uniform(seed, origin + t)
                    bits[shot, t] = _measure_bond(re, im, mask, sign, tanh[K], chance)
                else:
                    other, other_sign = _spin_mask(after, half, parity)
                    if len(reversed_turns) and reversed_turns[shot, turn]:
                        sign = -sign
                    _interact(re, im, mask ^ other, coupling * sign * other_sign)
            index = _pick_index(re, im, uniform(seed, origin + width - size + chain))
            index |= ((count_bits(index) ^ parity) & 1) << (half - 1)
            for spin in range(half):
                bits[shot, width - size + 2 * spin + chain] = index >> spin & 1


@helper
def _measure_entry(
    g: Floats, row: Floats, m: int, n: int, tanh: float, sech: float, chance: float
) -> int:
    """Draw the outcome of the operator with mean G[m, n], and condition G on it."""
    entry = g[m, n]
    bit = int(chance >= (1 + tanh * entry) / 2)
    tau = -tanh if bit else tanh
    d = 1 + tau * entry
    for k in range(len(row)):
        row[k] = g[m, k] if abs(g[m, k]) > _NEGLIGIBLE else 0.0
    for j in range(len(row)):
        column = g[j, n] / d
        if j != m and abs(column) > _NEGLIGIBLE:
            line = g[j]
            for k in range(len(row)):
                line[k] -= tau * column * row[k]
            line[n] = sech * column
    for k in range(len(row)):
        g[m, k] = row[k] * (sech / d)
    g[m, n] = (entry + tau) / d
    return bit


@kernel
def _covariance_shots(
    first: int, last: int, steps: Integers, inputs: Bits, seeds: Integers, betas: Floats, bits: Bits
) -> None:
    size, width = inputs.shape[1], bits.shape[1]
    half, shots = size // 2, len(inputs) // len(steps)
    tanh = math.tanh(betas[X]), math.tanh(betas[K])
    sech = 1 / math.cosh(betas[X]), 1 / math.cosh(betas[K])
    g, row = np.empty((half, half)), np.empty(half)
    for shot in range(first, last):
        codes, seed, origin = steps[shot // shots], seeds[shot // shots], shot % shots * width
        boundary = 1 - 2 * ((half + 1 + _parity(inputs[shot], 0) + _parity(inputs[shot], 1)) & 1)
        for chain in range(2):
            g[:] = 0.0
            for spin in range(half):
                g[spin, spin] = 1.0 - 2.0 * inputs[shot, 2 * spin + chain]
            t = -1
            for code in codes:
                t += code & 3 < J
                own, n = _place(code, size)
                if code & 3 < J and own == chain:
                    kind = code & 3
                    m = (n + kind) % half
                    tau = tanh[kind] * boundary if m < n else tanh[kind]
                    bits[shot, t] = _measure_entry(
                        g, row, m, n, tau, sech[kind], uniform(seed, origin + t)
                    )
            for spin in range(half):
                t = width - size + 2 * spin + chain
                bits[shot, t] = _measure_entry(
                    g, row, spin, spin, 1.0, 0.0, uniform(seed, origin + t)
                )
