"""What a result says of a device's qubits, in the form that the next run reads."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from statistics import fmean

from fluxcharge.analysis.results.denoising import Denoising
from fluxcharge.analysis.results.result import Result
from fluxcharge.noise.settings.learned import LeakingStep, LearnedLeakage, LearnedRate, LearnedRates
from fluxcharge.stats.intervals import Estimate

_SMALLEST_RELATIVE_ERROR = 1e-3  # so that no fitted rate has infinite weight
_LARGEST_FACTOR = 1e6


def learned_rates(result: Result) -> LearnedRates | None:
    """Return each fault's factor over the vendor's figure, and each qubit's leakage.

    There are none unless some fault has such a figure.
    """
    fits = [point.denoising for point in result.points if point.denoising]
    faults = tuple(_factors(fits))
    if not faults:
        return None
    leakage = tuple(_leakage(fits))
    return LearnedRates(
        format=2 if leakage else 1, device=result.backend or "", faults=faults, leakage=leakage
    )


def _factors(fits: Sequence[Denoising]) -> Iterator[LearnedRate]:
    factors = defaultdict(list)
    for fit in fits:
        for fault in fit.faults:
            if fault.reported and fault.rate.value:
                factors[fault.kind, fault.qubits].append(_divided(fault.rate, fault.reported))
    for (kind, qubits), each in sorted(factors.items()):
        factor = min(_pooled(each), _LARGEST_FACTOR)
        yield LearnedRate.model_validate({"kind": kind, "qubits": qubits, "factor": factor})


def _leakage(fits: Sequence[Denoising]) -> Iterator[LearnedLeakage]:
    """A result counts an ancilla's spells by its readings, though a reset begins one as often.

    So the rate of an ancilla that was reset is halved, and then holds with resets or without.
    """
    rates = defaultdict[tuple[int, LeakingStep], list[Estimate]](list)
    lifetimes = defaultdict[tuple[int, LeakingStep], list[Estimate]](list)
    for fit in fits:
        if fit.model != "circuits":  # the ring model knows no qubit's gates
            continue
        ancillas = {f.qubits for f in fit.faults if f.kind == "readout" and not f.sites}
        were_reset = ancillas & {f.qubits for f in fit.faults if f.kind == "reset"}
        for fault in fit.faults:
            if fault.kind != "leakage" or not fault.rate.value:
                continue
            (qubit,) = fault.qubits
            per: LeakingStep = "reading" if fault.qubits in ancillas else "gate"
            steps = 2 if fault.qubits in were_reset else 1
            rates[qubit, per].append(_divided(fault.rate, steps))
            if fault.lifetime:
                lifetimes[qubit, per].append(fault.lifetime)
    for (qubit, per), each in sorted(rates.items()):
        timed = lifetimes[qubit, per]
        lifetime = _pooled(timed) if timed else None
        yield LearnedLeakage(qubit=qubit, per=per, rate=_pooled(each), lifetime=lifetime)


def _divided(estimate: Estimate, by: float) -> Estimate:
    return Estimate(
        estimate.value / by, estimate.stderr / by, estimate.low / by, estimate.high / by
    )


def _pooled(estimates: Sequence[Estimate]) -> float:
    """Return the inverse-variance mean of the logarithms, to three figures.

    log(mean) = sum(w log(value)) / sum(w),    w = (value / stderr)^2.
    """
    logs = [math.log(each.value) for each in estimates]
    errors = [max(each.stderr / each.value, _SMALLEST_RELATIVE_ERROR) for each in estimates]
    mean = math.exp(fmean(logs, weights=[error**-2 for error in errors]))
    return float(f"{mean:.3g}")
