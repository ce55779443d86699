"""What a result says of a device's qubits, in the form that the next run reads."""

import math
from collections import defaultdict

from fluxcharge.analysis.results.result import Result
from fluxcharge.noise.settings.learned import LearnedRate, LearnedRates

_SMALLEST_RELATIVE_ERROR = 1e-3  # so that no fitted rate has infinite weight
_LARGEST_FACTOR = 1e6


def learned_rates(result: Result) -> LearnedRates | None:
    """Return each fault's factor over the vendor's figure, if any fault has such a figure.

    The points are pooled by an inverse-variance mean of the logarithms:

        log(factor) = sum(w log(rate / reported)) / sum(w),    w = (rate / stderr)^2.
    """
    fits = defaultdict(list)
    for point in result.points:
        if point.denoising is None:
            continue
        for fault in point.denoising.faults:
            rate = fault.rate
            if fault.reported and rate.value:
                stderr = max(rate.stderr, _SMALLEST_RELATIVE_ERROR * rate.value)
                weight = (rate.value / stderr) ** 2
                log_factor = math.log(rate.value / fault.reported)
                fits[fault.kind, fault.qubits].append((log_factor, weight))
    faults = []
    for (kind, qubits), each in sorted(fits.items()):
        total_weight = sum(weight for _, weight in each)
        mean = sum(log_factor * weight for log_factor, weight in each) / total_weight
        factor = float(f"{min(math.exp(mean), _LARGEST_FACTOR):.3g}")
        faults.append(
            LearnedRate.model_validate({"kind": kind, "qubits": qubits, "factor": factor})
        )
    return LearnedRates(device=result.backend or "", faults=tuple(faults)) if faults else None
