"""From a point's summary to its mitigated values, its leakage, and what limits it most."""

import math
from dataclasses import replace

from fluxcharge.analysis.limits import with_limit
from fluxcharge.analysis.results.denoising import PairedControl
from fluxcharge.analysis.results.point import Leakage, Mitigation, PointResult
from fluxcharge.analysis.summary import FLIPS, Summary
from fluxcharge.noise.bound import noise_bound
from fluxcharge.stats.intervals import Z95, Estimate

_USEFUL_OVERHEAD, _USEFUL_ERROR = 10, 0.1


def diagnose(point: PointResult, summary: Summary, paired: PairedControl | None) -> PointResult:
    """Add all that concerns noise to a point's result."""
    point = replace(point, leakage=_leakage(summary))
    if "log overhead" in summary.tallies:
        point = _mitigate(point, summary)
    if summary.deviations:
        steps = {kind: summary.totals[kind] / point.circuits for kind in "XKJ"}
        point = replace(point, noise_bound=noise_bound(summary.deviations, steps, point.sweeps))
    warnings = point.warnings + _misfit(point) + _poor_beam(summary)
    return with_limit(replace(point, warnings=warnings), summary, paired)


def _poor_beam(summary: Summary) -> tuple[str, ...]:
    gain = summary.tallies["beam gain"].estimate() if "beam gain" in summary.tallies else None
    if gain is None or gain.value >= -max(3 * gain.stderr, 0.005):
        return ()
    return (
        "The beam gives a lower W0 than the Gaussian decoder does. It is too narrow for so many "
        "faults, or it assumes the wrong ones. Raise --beam-width, or try --rates learn.",
    )


def _misfit(point: PointResult) -> tuple[str, ...]:
    """Warn of a corrected value that is far outside what is possible."""
    flips = [point.leakage.flip_a, point.leakage.flip_b] if point.leakage else []
    signed = [point.mitigated, point.mitigation and point.mitigation.control]
    ranged = [(e, 0) for e in flips] + [(e, -1) for e in signed if isinstance(e, Estimate)]
    if any(2 * e.high - e.value < floor or 2 * e.low - e.value > 1 for e, floor in ranged):
        return (
            "A corrected value is impossible, so the readout errors given do not fit these "
            "records. Do not trust the mitigation; calibrate again.",
        )
    return ()


def _corrected(summary: Summary, name: str, bias: float = 0.0) -> Estimate | None:
    """Return a mitigated estimate, widened by its calibration's error and any truncation."""
    if (tally := summary.tallies.get(f"mitigated {name}")) is None:
        return None
    e, error = tally.estimate(), summary.calibration_error(name)
    below, above = (math.hypot(end - e.value, Z95 * error) for end in (e.low, e.high))
    low = max(e.value - below - bias, min(e.value - below, -1.0))
    high = min(e.value + above + bias, max(e.value + above, 1.0))
    return Estimate(e.value, math.hypot(e.stderr, error), low, high)


def _mitigate(point: PointResult, summary: Summary) -> PointResult:
    tallies, by_mthree = summary.tallies, summary.totals["mthree"]
    overhead = math.exp(tallies["log overhead"].mean)
    bias = tallies["bias bound"].mean if "bias bound" in tallies else 0.0
    response, warnings = _corrected(summary, "response", bias), point.warnings
    methods = ["mthree"] * bool(by_mthree) + ["signed resampling"] * (by_mthree < point.circuits)
    if response is None or (overhead > _USEFUL_OVERHEAD and response.stderr > _USEFUL_ERROR):
        offer = "A lower --truncate" if summary.options.truncate else "`analyze --truncate 1`"
        warnings += (
            f"The mitigation overhead, {overhead:.3g}, is too large to be useful. {offer} cuts the "
            "inverse short, for less variance and a bounded bias.",
        )
    if bias >= 1:
        warnings += (f"The truncated inverse has a bias bound of {bias:.3g}, which fixes no sign.",)
    mitigation = Mitigation(
        control=_corrected(summary, "control", bias),
        overhead=overhead,
        method=" and ".join(methods) if response else "none",
        order=summary.options.truncate,
        bias_bound=bias,
    )
    return replace(point, mitigated=response, mitigation=mitigation, warnings=warnings)


def _leakage(summary: Summary) -> Leakage | None:
    tallies = summary.tallies
    if FLIPS[0] not in tallies:
        return None
    raw_a, raw_b = (tallies[name].estimate() for name in FLIPS)
    flip_a, flip_b = (_corrected(summary, name) for name in FLIPS)
    return Leakage(
        flip_a=flip_a or raw_a,
        flip_b=flip_b or raw_b,
        corrected=flip_a is not None,
        raw_flip_a=raw_a,
        raw_flip_b=raw_b,
        kept_fraction=tallies["kept response"].imag.mean,
        kept_response=tallies["kept response"].ratio(nested=True),
        kept_control=tallies["kept control"].ratio(nested=True),
    )
