"""The rates that the points of a result learned, pooled for the next run."""

import math
from collections import defaultdict

from fluxcharge.analysis.results.result import Result
from fluxcharge.noise.learned import LearnedRate, LearnedRates


def learned_rates(result: Result) -> LearnedRates | None:
    """Return each fault's factor over the vendor's figure, if any fault has such a figure."""
    seen = defaultdict(list)
    for point in result.points:
        for fault in point.denoising.faults if point.denoising else ():
            if fault.reported and (rate := fault.rate).value:
                weight = (rate.value / max(rate.stderr, 1e-3 * rate.value)) ** 2
                seen[fault.kind, fault.qubits].append(
                    (math.log(rate.value / fault.reported), weight)
                )
    faults = []
    for (kind, qubits), each in sorted(seen.items()):
        mean = sum(log * weight for log, weight in each) / sum(weight for _, weight in each)
        factor = float(f"{min(math.exp(mean), 1e6):.3g}")
        faults.append(
            LearnedRate.model_validate({"kind": kind, "qubits": qubits, "factor": factor})
        )
    return LearnedRates(device=result.backend or "", faults=tuple(faults)) if faults else None
