"""From the shots of calibration circuits to a calibration."""

import math
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from statistics import NormalDist, fmean, stdev
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.special import stdtrit

from fluxcharge.calibration.result import Calibration, Reading
from fluxcharge.calibration.suites import GadgetLabel, Label, WitnessLabel
from fluxcharge.model.schedule import MAX_BETA
from fluxcharge.model.wiring import ProbeShots
from fluxcharge.stats.intervals import Z95, Estimate, proportion

Results: TypeAlias = Mapping[Label, ProbeShots]

_TINY = 1e-6  # keeps a division finite for a qubit whose reading says nothing
_BLIND = 0.02  # a readout that may keep no more of a signal than this says nothing of beta


def _propagate(function: Callable[..., float], *inputs: Estimate) -> Estimate:
    """Return a function of independent estimates, with its interval.

    Each input is moved alone to the ends of its interval. The falls of the result add in squares,
    and so do the rises. For a linear function and symmetric intervals, this is the delta method.
    """
    centre = [estimate.value for estimate in inputs]
    value = function(*centre)

    def change(index: int, moved: float) -> float:
        arguments = centre.copy()
        arguments[index] = moved
        return function(*arguments) - value

    falls, rises, errors = [], [], []
    for index, estimate in enumerate(inputs):
        at_ends = change(index, estimate.low), change(index, estimate.high)
        falls.append(min(0, *at_ends))
        rises.append(max(0, *at_ends))
        errors.append(change(index, estimate.value + estimate.stderr))
    low = value - math.hypot(*falls)
    high = value + math.hypot(*rises)
    return Estimate(value, math.hypot(*errors), low, high)


def _contrast(p10: float, p01: float) -> float:
    """Return 1 - P10 - P01, the factor by which readout errors shrink a signal."""
    return max(1 - p10 - p01, _TINY)


class _Count(NamedTuple):
    """A qubit's ones in so many shots. A `flipped` qubit was put in the other state on purpose."""

    ones: int
    shots: int
    flipped: bool


def _counts_by_qubit(probe: ProbeShots) -> dict[int, _Count]:
    """Count the ones that each qubit gave at its last reading."""
    (qubits,) = probe.wiring.qubits.tolist()
    (flips,) = probe.wiring.flips.tolist()
    columns = zip(qubits, probe.bits.sum(axis=0).tolist(), flips, strict=True)
    return {qubit: _Count(ones, len(probe.bits), bool(flip)) for qubit, ones, flip in columns}


def readout_estimates(results: Results) -> Calibration:
    """Estimate confusion matrices and, if they were tried, resets and crosstalk."""
    counts = {label: _counts_by_qubit(probe) for label, probe in results.items()}

    def readings(instruction: str) -> dict[int, Reading]:
        found = {}
        for qubit, from_zero in counts[instruction, 0].items():
            from_one = counts[instruction, 1][qubit]
            if from_zero.flipped:
                from_zero, from_one = from_one, from_zero
            found[qubit] = Reading(
                p10=proportion(from_zero.ones, from_zero.shots),
                p01=proportion(from_one.shots - from_one.ones, from_one.shots),
            )
        return found

    mid_circuit = readings("mid")

    def excited(*labels: Label) -> dict[int, Estimate]:
        """Return the chance that each ancilla was truly in |1>, over some circuits together."""
        found = {}
        for qubit in counts.get(labels[0], ()):
            ones = sum(counts[label][qubit].ones for label in labels)
            seen = proportion(ones, sum(counts[label][qubit].shots for label in labels))
            reading = mid_circuit[qubit]
            found[qubit] = _propagate(_before_readout, seen, reading.p10, reading.p01)
        return found

    return Calibration(
        shots=min(len(probe.bits) for probe in results.values()),
        mid_circuit=mid_circuit,
        terminal=readings("terminal"),
        reset=excited(("reset", 0), ("reset", 1)),
        crosstalk=excited(("crosstalk",)),
    )


def _before_readout(seen: float, p10: float, p01: float) -> float:
    """Return the true chance p of |1>, from seen = P10 + (1 - P10 - P01) p."""
    return (seen - p10) / _contrast(p10, p01)


def with_strengths(calibration: Calibration, results: Results, size: int) -> Calibration:
    """Add the realised beta of the X gadget and of the K gadget."""
    strength = {kind: _strength(kind, calibration, results, size) for kind in ("X", "K")}
    return replace(calibration, strength=strength)


def _strength(kind: str, calibration: Calibration, results: Results, size: int) -> Estimate:
    """Return one gadget's beta, from the chance a that an eigenstate gives its own outcome.

    2 a - 1 = f tanh(beta), where f is the mean `_readout_factor` of the ancillas that were used.
    """
    agreed = shots = 0
    ancillas: Counter[int] = Counter()
    for label, probe in results.items():
        gadget = GadgetLabel._make(label)
        if gadget.kind == kind:
            outcomes = probe.bits[:, size]  # the one measurement follows the L inputs
            agreed += int((outcomes == gadget.bit).sum())
            shots += len(outcomes)
            ancillas[int(probe.wiring.qubits[0, size])] += 1
    shares = [ancillas[qubit] / ancillas.total() for qubit in sorted(ancillas)]
    factors = [_readout_factor(calibration, qubit) for qubit in sorted(ancillas)]

    def tanh_beta(agreement: float, *each_factor: float) -> float:
        return (2 * agreement - 1) / max(float(np.dot(shares, each_factor)), _TINY)

    tanh = _propagate(tanh_beta, proportion(agreed, shots), *factors)
    if min(factor.low for factor in factors) <= _BLIND:
        low, high = 0.0, MAX_BETA
    else:
        low, high = _beta(tanh.low), _beta(tanh.high)
    return Estimate(_beta(tanh.value), (high - low) / (2 * Z95), low, high)


def _beta(tanh: float) -> float:
    return math.atanh(max(tanh, 0.0)) if tanh < 1 else MAX_BETA


def _readout_factor(calibration: Calibration, qubit: int) -> Estimate:
    """Return (1 - P10 - P01) (1 - c), the share of a signal that an ancilla's readout keeps.

    The measured site is in |1> half the time, so crosstalk c costs a factor of 1 - c.
    """

    def factor(p10: float, p01: float, crosstalk: float) -> float:
        return _contrast(p10, p01) * (1 - crosstalk)

    reading = calibration.mid_circuit[qubit]
    crosstalk = calibration.crosstalk.get(qubit, Estimate(0, 0, 0, 0))
    return _propagate(factor, reading.p10, reading.p01, crosstalk)


class _Gap(NamedTuple):
    """Half the difference in the mean outcome between an input and its image."""

    value: float
    variance: float


def with_symmetry_proxy(calibration: Calibration, results: Results, size: int) -> Calibration:
    """Add the largest gap between an input's statistics and its image's.

    No outcome's probability can differ between the two by over 2 eps_sym. The interval allows for
    the choice of the largest among several witnesses, by Bonferroni's correction.
    """
    witnesses: dict[tuple[int, int], list[_Gap]] = {}
    for label in map(WitnessLabel._make, results):
        if label.image == 0:
            gap = _gap(results[label], results[label._replace(image=1)], size)
            witnesses.setdefault((label.sublattice, label.witness), []).append(gap)
    tail = 0.025 / len(witnesses)
    found = [_absolute_gap(repeats, tail) for repeats in witnesses.values()]
    proxy = replace(
        max(found, key=lambda estimate: estimate.value),
        low=max(estimate.low for estimate in found),
        high=max(estimate.high for estimate in found),
    )
    return replace(calibration, symmetry_proxy=proxy)


def _gap(original: ProbeShots, image: ProbeShots, size: int) -> _Gap:
    means = []
    variance = 0.0
    for probe in (original, image):
        each_shot = probe.record[:, size:-size].mean(axis=1)
        shots = len(each_shot)
        means.append(each_shot.mean())
        # Shots that are all alike get the variance that one odd shot would give.
        variance += max(each_shot.var(), 1 / shots) / shots
    of_original, of_image = means
    return _Gap(float(of_original - of_image) / 2, variance / 4)


def _absolute_gap(repeats: list[_Gap], tail: float) -> Estimate:
    """Return the size of one witness's gap, with an interval that misses `tail` on each side."""
    gaps = [repeat.value for repeat in repeats]
    if len(repeats) > 1:  # twirled: the frames are the samples, so Student's t applies
        stderr = stdev(gaps) / math.sqrt(len(gaps))
        quantile = -float(stdtrit(len(gaps) - 1, tail))
    else:
        stderr = math.sqrt(repeats[0].variance)
        quantile = -NormalDist().inv_cdf(tail)
    gap = abs(fmean(gaps))
    return Estimate(gap, stderr, max(gap - quantile * stderr, 0.0), gap + quantile * stderr)
