"""What keeps |W| below 1. The gap is split into three parts, and the largest gets its remedies.

depth    1 - |W| with no noise and the exact decoder
decoder  what the exact decoder would add to the noiseless |W|
noise    the noiseless |W| less the measured one
"""

import math

import numpy as np

from fluxcharge.analysis.findings import Advice, Cause, Losses, Remedy
from fluxcharge.analysis.guards import CLEAR
from fluxcharge.analysis.ideal import Noiseless, deeper_circuits
from fluxcharge.analysis.results.point import PointResult
from fluxcharge.analysis.summary import Summary
from fluxcharge.model.schedule import X, kind_of, measured_codes
from fluxcharge.stats.intervals import Estimate, normal
from fluxcharge.stats.tally import Tally

_NEGLIGIBLE = 0.005
_SHARP = 0.4  # records with a larger W0 mostly know the charge
_FAINT = 0.5  # below this |W|, it is not taken on trust that depth would help
_WEAK_BETA = 1.0


def losses_of(point: PointResult, summary: Summary, twin: Noiseless) -> Losses:
    """Split a point's gap, and advise on its largest part."""
    ideal = twin.response
    depth, decoder = normal(1 - abs(ideal.value), ideal.stderr), None
    if gain := twin.exact_gain:
        exact = min(abs(ideal.value + gain.value), 1)
        depth = normal(1 - exact, math.hypot(ideal.stderr, gain.stderr))
        decoder = normal(exact - abs(ideal.value), gain.stderr)
    noise = _noise_loss(point, summary, twin)

    parts = [depth, decoder, None if summary.options.noise.absent else noise]
    largest = max(filter(None, parts), key=lambda part: part.value)
    is_unclear = largest is not depth and largest.value < CLEAR * largest.stderr
    if largest.value < _NEGLIGIBLE or is_unclear:
        advice = Advice(Cause.SAMPLING, (Remedy.MORE_CIRCUITS,))
    elif largest is depth:
        advice = _depth_advice(point, summary, twin, depth, noise)
    elif largest is decoder:
        is_gaussian = summary.options.name == "gaussian"
        cause = Cause.DROPPED_INTERACTIONS if is_gaussian else Cause.DECODER
        advice = Advice(cause, (Remedy.EXACT_DECODER,))
    else:
        advice = _noise_advice(point, summary, noise)
    return Losses(depth=depth, decoder=decoder, noise=noise, largest=largest, advice=advice)


def _noise_loss(point: PointResult, summary: Summary, twin: Noiseless) -> Estimate:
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
    if peak:  # noise makes |W| fall with depth, but so can the steps of a fixed schedule
        is_noisy = not summary.options.noise.absent and noise.value > 2 * noise.stderr
        sweeps = Remedy.LESS_NOISE_BEFORE_MORE_SWEEPS if is_noisy else Remedy.FEWER_SWEEPS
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


def _noise_advice(point: PointResult, summary: Summary, loss: Estimate) -> Advice:
    options, mitigated = summary.options, point.mitigated
    if mitigated:
        regained = abs(mitigated.value) - abs(point.response.value)
        if mitigated.stderr < loss.value / 2 < regained:
            return Advice(Cause.READOUT, (Remedy.MITIGATED_VALUE,))

    remedies = []
    if _is_disfavoured(point):
        remedies.append(Remedy.COMPILE_FOR_READOUT)
    costs = _costs_by_kind(point)
    if costs and max(costs, key=costs.__getitem__) == "leakage":
        remedies.append(Remedy.AVOID_LEAKY_QUBITS)
    if peak := _peak(point):
        remedies.append(Remedy.FEWER_SWEEPS)
    if options.name != "noise-aware" and not options.noise.nothing:
        remedies.append(Remedy.NOISE_AWARE_DECODER)
    remedies.append(Remedy.LESS_NOISE)

    mechanism = _only_mechanism(summary, mitigated is not None) or _dominant_kind(costs)
    cause = Cause.CHARGE_FLIPS if _flips_do_harm(point) and not mechanism else Cause.NOISE
    return Advice(cause, tuple(remedies), mechanism, peak)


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
