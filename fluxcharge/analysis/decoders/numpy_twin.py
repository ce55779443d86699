"""The paper's covariance and Pfaffian decoder in plain NumPy: the readable twin of the kernels.

It works in double precision with no check, so it is for reading, testing and benchmarks.
"""

import math

import numpy as np

from fluxcharge.model.schedule import Schedule, Step
from fluxcharge.support.arrays import Bits, Floats


def paper_moment(
    schedule: Schedule, outcomes: Bits, *, beta: float, twisted: bool, beta_x: float | None = None
) -> float:
    """Return m = sum_q w_q (m_A + q m_B) / sum_q w_q (1 + q m_total) for one shot.

    The sum is over the total fermion parity q. Each term propagates the 2L x 2L Majorana
    covariance backward from zero; the moments are Pfaffians of its submatrices.

    >>> schedule, outcomes = Schedule.parse("K0 K2", size=4), np.zeros(2, np.uint8)
    >>> [round(paper_moment(schedule, outcomes, beta=2, twisted=t), 4) for t in (False, True)]
    [0.9293, -0.9293]
    """
    size = schedule.size
    steps = [step for step in schedule.steps if step.kind != "J"]
    signs = [
        (1 - 2 * int(bit)) * (-1 if twisted and step == ("K", 0) else 1)
        for step, bit in zip(steps, outcomes, strict=True)
    ]
    on_a = np.arange(2 * size) // 2 % 2 == 0
    log_weights, numerators, denominators = [], [], []
    for parity in (1, -1):
        gamma, log_weight = np.zeros((2 * size, 2 * size)), 0.0
        for step, sign in zip(reversed(steps), reversed(signs), strict=True):
            a, b, seam_sign = _majoranas(step, size, parity)
            strength = beta_x if beta_x and step.kind == "X" else beta
            log_weight += math.log(_condition(gamma, a, b, sign * seam_sign * strength))
        m_a, m_b = (pfaffian(gamma[np.ix_(part, part)]) for part in (on_a, ~on_a))
        log_weights.append(log_weight)
        numerators.append(m_a + parity * m_b)
        denominators.append(1 + parity * pfaffian(gamma))
    weights = np.exp(np.array(log_weights) - max(log_weights))
    return float(weights @ numerators / (weights @ denominators))


def _majoranas(step: Step, size: int, parity: int) -> tuple[int, int, int]:
    """Return (a, b, s) such that the measured operator is s i gamma_a gamma_b."""
    i = step.site
    if step.kind == "X":
        return 2 * i, 2 * i + 1, 1
    return (2 * i - 1) % (2 * size), (2 * i + 2) % (2 * size), -parity if i in (0, size - 1) else 1


def _condition(gamma: Floats, a: int, b: int, strength: float) -> float:
    """Apply exp(strength i gamma_a gamma_b / 2) in place, and return the change of weight."""
    tau, entry = math.tanh(strength), float(gamma[a, b])
    norm = 1 + tau * entry
    column_a, column_b = gamma[:, a].copy(), gamma[:, b].copy()
    update = np.outer(column_b, column_a * (tau / norm))
    gamma += update - update.T
    for index, column in ((a, column_a), (b, column_b)):
        gamma[:, index] = column / (norm * math.cosh(strength))
        gamma[index, :] = -gamma[:, index]
    gamma[a, b] = (entry + tau) / norm
    gamma[b, a] = -gamma[a, b]
    return norm


def pfaffian(matrix: Floats) -> float:
    """Return the Pfaffian of a real antisymmetric matrix, by elimination with pivoting."""
    rest, value = matrix.copy(), 1.0
    while len(rest):
        pivot = 1 + int(np.abs(rest[0, 1:]).argmax())
        if pivot != 1:
            rest[[1, pivot]] = rest[[pivot, 1]]
            rest[:, [1, pivot]] = rest[:, [pivot, 1]]
            value = -value
        if rest[0, 1] == 0:
            return 0.0
        value *= float(rest[0, 1])
        update = np.outer(rest[1, 2:], rest[0, 2:] / rest[0, 1])
        rest = rest[2:, 2:] + update - update.T
    return value
