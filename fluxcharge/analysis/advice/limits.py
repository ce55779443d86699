"""What keeps |W| below 1. The gap is split into three parts, and each gets its remedies.

depth    1 - |W| with no noise and the exact decoder
decoder  what the exact decoder would add to the noiseless |W|
noise    the noiseless |W| less the measured one
"""

import math

import numpy as np

from fluxcharge.analysis.findings import (
    Advice,
    Cause,
    DenoisingNotQuick,
    Gain,
    Losses,
    NotDenoised,
    Remedy,
)
from fluxcharge.analysis.guards import CLEAR
from fluxcharge.analysis.ideal import Noiseless, deeper_circuits
from fluxcharge.analysis.results.point import PointResult, denoised_is_trusted
from fluxcharge.analysis.summary import Summary
from fluxcharge.model.schedule import X, kind_of, measured_codes
from fluxcharge.stats.intervals import Estimate, normal
from fluxcharge.stats.tally import Tally

_NEGLIGIBLE = 0.005
_SHARP = 0.4  # records with a larger W0 mostly know the charge
_FAINT = 0.5  # below this |W|, it is not taken on trust that depth would help
_WEAK_BETA = 1.0


def losses_of(
    point: PointResult, summary: Summary, twin: Noiseless, not_denoised: NotDenoised | None
) -> Losses:
    """Split a point's gap, and advise on each part."""
    ideal = twin.response
    depth, decoder = normal(1 - abs(ideal.value), ideal.stderr), None
    if gain := twin.exact_gain:
        exact = min(abs(ideal.value + gain.value), 1)
        depth = normal(1 - exact, math.hypot(ideal.stderr, gain.stderr))
        decoder = normal(exact - abs(ideal.value), gain.stderr)
    noise = noise_loss(point, summary, twin)

    gains = [Gain("depth", depth.value, _depth_advice(point, summary, twin, depth, noise))]
    if decoder and _is_clear(decoder):
        is_gaussian = summary.options.name == "gaussian"
        cause = Cause.DROPPED_INTERACTIONS if is_gaussian else Cause.DECODER
        gains.append(Gain("decoder", decoder.value, Advice(cause, (Remedy.EXACT_DECODER,))))
    if not summary.options.noise.absent and _is_clear(noise):
        gains.append(Gain("noise", noise.value, _noise_advice(point, summary, noise, not_denoised)))

    parts = [depth, decoder, None if summary.options.noise.absent else noise]
    largest = max(filter(None, parts), key=lambda part: part.value)
    best = max(gains, key=lambda gain: gain.size)
    more_circuits = Advice(Cause.SAMPLING, (Remedy.MORE_CIRCUITS,))
    stands_clear = best.size == largest.value >= _NEGLIGIBLE
    advice = best.advice if stands_clear else more_circuits

    # Four times the circuits would halve the interval. A point with no verdict is told so already.
    if point.verdict != "inconclusive":
        quoted = _helpful_denoised(point) or point.response
        gains.append(Gain("sampling", (quoted.high - quoted.low) / 4, more_circuits))
    return Losses(
        depth=depth,
        decoder=decoder,
        noise=noise,
        largest=largest,
        advice=advice,
        gains=tuple(gains),
    )


def _is_clear(loss: Estimate) -> bool:
    return loss.value >= max(CLEAR * loss.stderr, _NEGLIGIBLE)


def _helpful_denoised(point: PointResult) -> Estimate | None:
    """Return denoised W if it is trusted, and its interval stays further from 0 than raw W's."""

    def distance_from_zero(w: Estimate) -> float:
        return max(w.low, -w.high, 0)

    if not point.denoised or not denoised_is_trusted(point):
        return None
    helps = distance_from_zero(point.denoised) >= distance_from_zero(point.response)
    return point.denoised if helps else None


def noise_loss(point: PointResult, summary: Summary, twin: Noiseless) -> Estimate:
    """Return the noiseless |W| less the measured one."""
    simulated = twin.circuit_responses
    if not len(simulated):
        return normal(0, 0)  # the records are their own twin
    error = math.hypot(twin.response.stderr, point.response.stderr)
    if len(simulated) == point.circuits:  # the luck of the schedules then cancels
        error = Tally.of(simulated - summary.sample.responses, (-2, 2)).estimate().stderr
    return normal(abs(twin.response.value) - abs(point.response.value), error)


def _depth_advice(
    point: PointResult, summary: Summary, twin: Noiseless, loss: Estimate, noise: Estimate
) -> Advice:
    at_transition = Advice(Cause.TRANSITION, (way_from_transition(summary),))
    if _sharp_but_mixed(twin.control, size_of_response=1 - loss.value):
        return at_transition

    sweeps, peak = Remedy.MORE_SWEEPS, _peak(point)
    is_noisy = not summary.options.noise.absent and noise.value > 2 * noise.stderr
    if peak and not is_noisy:  # the steps of a fixed schedule can make |W| fall with depth
        sweeps = Remedy.FEWER_SWEEPS
    elif peak and not _helpful_denoised(point):
        sweeps = Remedy.LESS_NOISE_BEFORE_MORE_SWEEPS
    elif is_noisy and (peak or noise.value > loss.value):
        sweeps = Remedy.MORE_SWEEPS_IF_NOISE_ALLOWS
    if abs(twin.response.value) < _FAINT:
        labeller = summary.options.noiseless_labeller(point.size)
        deeper = deeper_circuits(summary.key, summary.sample, labeller)
        if deeper is None:
            sweeps = Remedy.PLAN_MORE_SWEEPS
        elif deeper.gain.value < CLEAR * deeper.gain.stderr:
            if _sharp_but_mixed(deeper.control, abs(twin.response.value) + deeper.gain.value):
                return at_transition
            return Advice(Cause.HIDDEN_CHARGE, _to_reveal_the_charge(summary))

    if twin.exact_gain is None:
        return Advice(Cause.DEPTH_OR_DECODER, (sweeps, Remedy.SMALLER_COUPLING), peak_sweeps=peak)
    return Advice(Cause.DEPTH, (sweeps,), peak_sweeps=peak)


def _sharp_but_mixed(control: Estimate, size_of_response: float) -> bool:
    """At the transition a record knows the charge, but the flux flips only half of the labels."""
    return control.low > max(_SHARP, 2 * size_of_response)


def _to_reveal_the_charge(summary: Summary) -> tuple[Remedy, ...]:
    if not summary.sample.measures_every_site(summary.key.size):
        return (Remedy.OTHER_SCHEDULES,)
    if max(summary.key.betas) < _WEAK_BETA:
        return (Remedy.LARGER_BETA,)
    if summary.key.coupling and summary.steps["J"]:
        return (Remedy.SMALLER_COUPLING,)
    return (way_from_transition(summary),)


def way_from_transition(summary: Summary) -> Remedy:
    """Return what moves these circuits into a phase. Records do not state their order."""
    key = summary.key
    of_brickwork = np.arange(key.measurements) // key.size % 2 == 1
    measures_x = kind_of(measured_codes(summary.sample.steps)) == X
    if of_brickwork.any() and (measures_x == of_brickwork).all():
        return Remedy.PART_THE_STRENGTHS
    if key.p_x is not None and key.beta_x is None:  # only then does duality put it at 0.5
        return Remedy.MOVE_P_X
    return Remedy.FAVOUR_ONE_KIND


def _noise_advice(
    point: PointResult, summary: Summary, loss: Estimate, not_denoised: NotDenoised | None
) -> Advice:
    """Denoising can win back all of the loss, and the noise-aware decoder only a small part."""
    options, mitigated = summary.options, point.mitigated
    denoised = _helpful_denoised(point)
    if mitigated:
        regained = abs(mitigated.value) - abs(point.response.value)
        if mitigated.stderr < loss.value / 2 < regained:
            value = Remedy.DENOISED_VALUE if denoised else Remedy.MITIGATED_VALUE
            return Advice(Cause.READOUT, (value,))

    remedies = []
    if denoised:
        remedies.append(Remedy.DENOISED_VALUE)
    elif _may_be_denoised(point, not_denoised):
        remedies.append(Remedy.DENOISE)
    if _is_disfavoured(point):
        remedies.append(Remedy.COMPILE_FOR_READOUT)
    costs = _costs_by_kind(point)
    if costs and max(costs, key=costs.__getitem__) == "leakage":
        remedies.append(Remedy.AVOID_LEAKY_QUBITS)
    peak = _peak(point)
    if not denoised:
        if peak:
            remedies.append(Remedy.FEWER_SWEEPS)
        if options.name != "noise-aware" and not options.noise.nothing:
            remedies.append(Remedy.NOISE_AWARE_DECODER)
    if not remedies:
        remedies.append(Remedy.LESS_NOISE)

    mechanism = _only_mechanism(summary, mitigated is not None) or _dominant_kind(costs)
    cause = Cause.CHARGE_FLIPS if _flips_do_harm(point) and not mechanism else Cause.NOISE
    return Advice(cause, tuple(remedies), mechanism, peak)


def _may_be_denoised(point: PointResult, not_denoised: NotDenoised | None) -> bool:
    """Tell whether denoising was not tried, and has the final readout that it needs."""
    was_not_tried = not_denoised is None or isinstance(not_denoised, DenoisingNotQuick)
    return was_not_tried and point.denoising is None and point.leakage is not None


def _is_disfavoured(point: PointResult) -> bool:
    """Tell whether the circuits were compiled for another charge than that of W."""
    if point.compiled_for in ("A", "B"):
        return point.readout != point.compiled_for
    return point.compiled_for in ("AB", "all-charges") and point.readout != "AB"


def _flips_do_harm(point: PointResult) -> bool:
    """Tell whether charge flips were seen, and the compiler did not put them where they are safe.

    Circuits that favour a charge record it early. Most of their flips come later, and cost nothing.
    """
    flips = point.leakage
    if flips is None or point.compiled_for in ("A", "B"):
        return False
    return max(flips.flip_a.low, flips.flip_b.low) > 0


def _only_mechanism(summary: Summary, is_mitigated: bool) -> str | None:
    """Return the mechanism of a simulation's noise file, if only one can be the cause."""
    noise = summary.options.noise
    mechanisms = noise.applied.active if noise.whole and noise.applied else []
    if is_mitigated and len(mechanisms) > 1:  # readout errors are then known to be the lesser part
        mechanisms = [name for name in mechanisms if name != "readout_error"]
    return mechanisms[0] if len(mechanisms) == 1 else None


def _costs_by_kind(point: PointResult) -> dict[str, float]:
    """Return what each kind of fault takes from |W|, if the compiled circuits tell them apart."""
    if not point.denoised or not point.denoising or point.denoising.model == "ring":
        return {}
    return point.denoising.costs


def _dominant_kind(costs: dict[str, float]) -> str | None:
    """Return the kind of fault that takes more than all the others together, if one does."""
    if not costs:
        return None
    kind = max(costs, key=costs.__getitem__)
    return kind if costs[kind] > sum(costs.values()) / 2 else None


def _peak(point: PointResult) -> float | None:
    """Return the depth at which |W| was greatest, if it has clearly fallen since."""
    best = max(point.curve, key=lambda depth: abs(depth.response.value))
    fall = abs(best.response.value) - abs(point.response.value)
    if fall > 2 * math.hypot(best.response.stderr, point.response.stderr):
        return best.sweeps
    return None
