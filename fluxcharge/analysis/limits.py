"""What keeps |W| below 1: the gap split into depth, decoder and noise, and the largest named."""

import math
from dataclasses import replace

import numpy as np

from fluxcharge.analysis.ideal import Noiseless, simulate_noiseless
from fluxcharge.analysis.results.denoising import PairedControl
from fluxcharge.analysis.results.point import Gap, Ideal, PointResult
from fluxcharge.analysis.summary import Summary
from fluxcharge.stats.intervals import Estimate, normal, plus_minus
from fluxcharge.stats.tally import Tally
from fluxcharge.support.arrays import Floats

_CLEAR = 3  # standard errors
_CONTROLS_DIFFER = (
    "The denoised W0 misses the noiseless W0, so the noise model does not fit these records. Do "
    "not trust the denoised value."
)
_NOT_MEASURED = (
    "What limits W was not measured, because these schedules cost too much to simulate without "
    "noise; a smaller ring with the same settings would show it."
)


def with_limit(point: PointResult, summary: Summary, paired: PairedControl | None) -> PointResult:
    """Add a point's noiseless values, the parts of its gap, and the sentence on the largest."""
    options = summary.options
    twin = options.noiseless_decoder(point.size)
    found = simulate_noiseless(summary.key, summary.first, twin, point.shots)
    if found is not None:
        control, response = (Tally.of(means).estimate() for means in found.means.T)
        ideal, gains = Ideal(response, control), found.gains
        noise = _noise_loss(point, summary, found)
        if paired and options.name != "noise-aware" and _controls_differ(point, paired, found):
            point = replace(point, warnings=(*point.warnings, _CONTROLS_DIFFER))
    elif options.noise.absent:  # the records are their own noiseless twin
        ideal, noise = Ideal(point.response, point.control), normal(0, 0)
        exact = options.name == "exact" or (options.name == "gaussian" and not summary.totals["J"])
        gains = np.zeros(0) if exact else None
    else:
        return replace(point, limit=_NOT_MEASURED)
    depth, decoder = _noiseless_losses(ideal.response, gains)
    warnings = point.warnings + _unbounded(point, noise) + _misled(ideal.response, gains)
    point = replace(point, ideal=ideal, warnings=warnings)
    parts = {"depth": depth, "decoder": decoder, "noise": None if options.noise.absent else noise}
    name, largest = max(((n, e) for n, e in parts.items() if e), key=lambda pair: pair[1].value)
    cause, remedy = _cause(name, point, summary, largest, decoder)
    size = f"taking {plus_minus(largest.value, largest.stderr)} from |W|"
    if largest.value < 0.005 or (name != "depth" and largest.value < _CLEAR * largest.stderr):
        cause, remedy, size = "sampling error", "add circuits", "as no loss stands clear of it"
    if decoder is None:
        size += " (the decoder's own part was not measured, for its cost)"
    return replace(
        point,
        gap=Gap(depth=depth, decoder=decoder, noise=noise, cause=cause, remedy=remedy),
        limit=f"{cause[0].upper()}{cause[1:]} limits W most, {size}; {remedy}.",
    )


def _noiseless_losses(ideal: Estimate, gains: Floats | None) -> tuple[Estimate, Estimate | None]:
    """Return the parts of depth and of the decoder."""
    if gains is None:
        return normal(1 - abs(ideal.value), ideal.stderr), None
    gain = Tally.of(gains, (-2, 2)).estimate() if len(gains) else normal(0, 0)
    exact = min(abs(ideal.value + gain.value), 1)
    depth = normal(1 - exact, math.hypot(ideal.stderr, gain.stderr))
    return depth, normal(exact - abs(ideal.value), gain.stderr)


def _noise_loss(point: PointResult, summary: Summary, found: Noiseless) -> Estimate:
    ideal = Tally.of(found.means[:, 1]).estimate()
    error = math.hypot(ideal.stderr, point.response.stderr)
    if len(found.means) == point.circuits:  # the luck of the schedules then cancels
        error = Tally.of(found.means[:, 1] - summary.first.responses, (-2, 2)).estimate().stderr
    return normal(abs(ideal.value) - abs(point.response.value), error)


def _controls_differ(point: PointResult, paired: PairedControl, found: Noiseless) -> bool:
    """Compare the two W0 circuit by circuit, so that the luck of the schedules cancels."""
    assert point.denoising
    assert point.denoising.control
    count = min(len(paired.deviations), len(found.means))
    gaps = point.denoising.control.value + paired.deviations[:count] - found.means[:count, 0]
    error = math.hypot(float(gaps.std()) / math.sqrt(max(count - 1, 1)), paired.fit_error)
    return bool(abs(gaps.mean()) > max(_CLEAR * error + paired.systematic, 0.01))


def _unbounded(point: PointResult, noise: Estimate) -> tuple[str, ...]:
    bound, least = point.noise_bound, abs(noise.value) - 5 * noise.stderr
    if not bound or point.circuits < 10 or least <= bound.bias:
        return ()
    return (
        "W is further from its noiseless value than the noise bound allows, so the records hold "
        "noise that the bound does not count. Do not quote the bound.",
    )


def _misled(ideal: Estimate, gains: Floats | None) -> tuple[str, ...]:
    """Strong interactions can move a ring out of the phase that the Gaussian decoder sees."""
    if gains is None or not len(gains):
        return ()
    gain = Tally.of(gains, (-2, 2)).estimate()
    kept = math.copysign(1, ideal.value) * (ideal.value + gain.value)
    if kept > abs(ideal.value) / 2 or abs(gain.value) < _CLEAR * gain.stderr:
        return ()
    return (
        "Without noise, the exact decoder gives these schedules a W of the other sign, or under "
        "half the size. Do not name a phase before analysing with --decoder exact.",
    )


def _cause(
    part: str,
    point: PointResult,
    summary: Summary,
    loss: Estimate,
    decoder: Estimate | None,
) -> tuple[str, str]:
    """Return what a part of the gap is due to, and its remedy."""
    if part == "noise":
        return _noise_cause(point, summary, loss)
    if part == "decoder":
        dropped = ", which drops the interactions," * (summary.options.name == "gaussian")
        return f"the decoder{dropped}", "analyse with --decoder exact"
    assert point.ideal
    if point.ideal.control.low > max(0.4, 2 * (1 - loss.value)):  # sharp records, mixed answers
        return "nearness to the transition", "move p_x away from 0.5, or use a larger, deeper ring"
    remedy = (
        "more sweeps will help only once there is less noise" if _peak(point) else "use more sweeps"
    )
    if decoder is None:
        return "depth or the decoder", f"{remedy}, or a smaller coupling"
    return "depth", remedy


def _noise_cause(point: PointResult, summary: Summary, noise: Estimate) -> tuple[str, str]:
    options, mitigated = summary.options, point.mitigated
    regained = abs(mitigated.value) - abs(point.response.value) if mitigated else 0.0
    if mitigated and mitigated.stderr < noise.value / 2 < regained:
        return "readout error", "use the mitigated value, or better ancillas"
    known = options.noise.applied if options.noise.whole else None
    mechanisms = known.active if known else []
    if mitigated and len(mechanisms) > 1:  # readout errors are then known to be the lesser part
        mechanisms = [name for name in mechanisms if name != "readout_error"]
    cause = "noise"
    if len(mechanisms) == 1:
        cause = mechanisms[0].replace("_", " ") + " noise"
    elif kind := _costliest_kind(point):
        cause = kind.replace("_", " ") + " noise"
    elif point.leakage and max(point.leakage.flip_a.low, point.leakage.flip_b.low) > 0:
        cause = "noise that flips the charge"
    remedies = [f"use {peak:g} sweeps, where |W| peaks"] if (peak := _peak(point)) else []
    if options.name != "noise-aware" and not options.noise.nothing:
        remedies.append("analyse with --decoder noise-aware")
    return cause, ", or ".join([*remedies, "lower the noise"])


def _costliest_kind(point: PointResult) -> str | None:
    """Return the kind of fault that takes most of the loss, if the compiled circuits show one."""
    if not point.denoised or not point.denoising or point.denoising.model == "ring":
        return None
    costs = point.denoising.costs
    kind = max(costs, key=costs.__getitem__)
    return kind if costs[kind] > sum(costs.values()) / 2 else None


def _peak(point: PointResult) -> float | None:
    """Return the depth at which |W| was greatest, if it has clearly fallen since."""
    best = max(point.curve, key=lambda depth: abs(depth.response.value))
    fall = abs(best.response.value) - abs(point.response.value)
    return (
        best.sweeps if fall > 2 * math.hypot(best.response.stderr, point.response.stderr) else None
    )
