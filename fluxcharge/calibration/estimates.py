"""From the shots of calibration circuits to a calibration."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from statistics import NormalDist, fmean, stdev
from typing import TypeAlias

import numpy as np
from scipy.special import stdtrit

from fluxcharge.calibration.result import Calibration, Reading
from fluxcharge.calibration.suites import Label
from fluxcharge.model.schedule import MAX_BETA
from fluxcharge.model.wiring import ProbeShots
from fluxcharge.stats.intervals import Z95, Estimate, proportion

Results: TypeAlias = Mapping[Label, ProbeShots]


def _propagate(function: Callable[..., float], *inputs: Estimate) -> Estimate:
    """Combine independent intervals: move each input to its ends, and add the moves in squares."""
    centre = [e.value for e in inputs]
    value = function(*centre)

    def move(index: int, to: float) -> float:
        return function(*centre[:index], to, *centre[index + 1 :]) - value

    ends = [(move(i, e.low), move(i, e.high)) for i, e in enumerate(inputs)]
    stderr = math.hypot(*(move(i, e.value + e.stderr) for i, e in enumerate(inputs)))
    below, above = (math.hypot(*(pick(0, *pair) for pair in ends)) for pick in (min, max))
    return Estimate(value, stderr, value - below, value + above)


def _contrast(p10: float, p01: float) -> float:
    return max(1 - p10 - p01, 1e-6)


def _by_qubit(shots: ProbeShots) -> dict[int, int]:
    """Count the ones that each qubit gave at its last reading."""
    return dict(zip(shots.wiring.qubits[0].tolist(), shots.bits.sum(0).tolist(), strict=True))


def readout_estimates(results: Results) -> Calibration:
    """Estimate confusion matrices and, if they were tried, resets and crosstalk."""
    n = len(results["mid", 0].bits)
    ones = {label: _by_qubit(shots) for label, shots in results.items()}
    mid, terminal = (
        {
            q: Reading(proportion(k, n), proportion(n - ones[kind, 1][q], n))
            for q, k in ones[kind, 0].items()
        }
        for kind in ("mid", "terminal")
    )

    def excited(*labels: Label) -> dict[int, Estimate]:
        """Return the chance that an ancilla was truly in |1>."""
        return {
            qubit: _propagate(
                lambda seen, p10, p01: (seen - p10) / _contrast(p10, p01),
                proportion(sum(ones[label][qubit] for label in labels), n * len(labels)),
                mid[qubit].p10,
                mid[qubit].p01,
            )
            for qubit in ones.get(labels[0], ())
        }

    reset, crosstalk = excited(("reset", 0), ("reset", 1)), excited(("crosstalk",))
    return Calibration(
        shots=n, mid_circuit=mid, terminal=terminal, reset=reset, crosstalk=crosstalk
    )


def with_strengths(calibration: Calibration, results: Results, size: int) -> Calibration:
    """Add beta: an eigenstate gives its own outcome with a margin of tanh(beta), less readout."""
    found = {}
    for kind in "XK":
        own = [(label[2], shots) for label, shots in results.items() if label[0] == kind]
        right = sum(int((shots.bits[:, size] == bit).sum()) for bit, shots in own)
        agreement = proportion(right, sum(len(shots.bits) for _, shots in own))
        qubits = [int(shots.wiring.qubits[0, size]) for _, shots in own]
        shares = [qubits.count(qubit) / len(qubits) for qubit in sorted(set(qubits))]
        losses = [_readout_factor(calibration, qubit) for qubit in sorted(set(qubits))]

        def margin(agree: float, *factors: float, shares: list[float] = shares) -> float:
            return (2 * agree - 1) / max(float(np.dot(shares, factors)), 1e-6)

        tanh = _propagate(margin, agreement, *losses)
        low, value, high = map(_beta, (tanh.low, tanh.value, tanh.high))
        blind = min(loss.low for loss in losses) <= 0.02  # then the readings say nothing of beta
        low, high = (0.0, MAX_BETA) if blind else (low, high)
        found[kind] = Estimate(value, (high - low) / (2 * Z95), low, high)
    return replace(calibration, strength=found)


def _beta(tanh: float) -> float:
    return math.atanh(max(tanh, 0.0)) if tanh < 1 else MAX_BETA


def _readout_factor(calibration: Calibration, qubit: int) -> Estimate:
    """The measured site is in |1> half the time, so crosstalk c costs a factor of 1 - c."""
    reading, none = calibration.mid_circuit[qubit], Estimate(0, 0, 0, 0)
    crosstalk = calibration.crosstalk.get(qubit, none)
    return _propagate(
        lambda a, b, c: _contrast(a, b) * (1 - c), reading.p10, reading.p01, crosstalk
    )


def with_symmetry_proxy(calibration: Calibration, results: Results, size: int) -> Calibration:
    """Add the largest gap between an input's statistics and its image's.

    No outcome's probability can differ between the two by over 2 eps_sym. The interval allows for
    the choice of the largest among several witnesses.
    """
    witnesses: dict[Label, list[tuple[float, float]]] = {}
    for label in (label for label in results if label[3] == 0):
        pair = [results[*label[:3], image].record[:, size:-size].mean(axis=1) for image in (0, 1)]
        variance = sum(max(side.var(), 1 / len(side)) / len(side) for side in pair) / 4
        witnesses.setdefault(label[:2], []).append(
            ((pair[0].mean() - pair[1].mean()) / 2, variance)
        )
    tail, found = 0.025 / len(witnesses), []
    for repeats in witnesses.values():
        gaps = [float(gap) for gap, _ in repeats]
        if gaps[1:]:  # twirled: the frames are the samples
            stderr, reach = stdev(gaps) / math.sqrt(len(gaps)), -float(stdtrit(len(gaps) - 1, tail))
        else:
            stderr, reach = math.sqrt(repeats[0][1]), -NormalDist().inv_cdf(tail)
        gap = abs(fmean(gaps))
        found.append(Estimate(gap, stderr, max(gap - reach * stderr, 0.0), gap + reach * stderr))
    ends = {"low": max(e.low for e in found), "high": max(e.high for e in found)}
    return replace(calibration, symmetry_proxy=replace(max(found, key=lambda e: e.value), **ends))
