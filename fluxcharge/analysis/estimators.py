"""From all that was tallied at a point to its estimates, its verdict and its findings."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fluxcharge.analysis import guards
from fluxcharge.analysis.advice.limits import losses_of, noise_loss, way_from_transition
from fluxcharge.analysis.findings import (
    Caution,
    ControlsDiffer,
    Findings,
    FixedSchedules,
    Note,
    NotQuantised,
    UntwirledLeakage,
)
from fluxcharge.analysis.ideal import Noiseless, noiseless_twin
from fluxcharge.analysis.mitigation.procedure import MitigatedTallies
from fluxcharge.analysis.responses import moved_seam
from fluxcharge.analysis.results.denoising import Denoised
from fluxcharge.analysis.results.point import (
    ChargeFlips,
    Depth,
    Ideal,
    PointResult,
    Response,
    Verdict,
)
from fluxcharge.analysis.summary import FlipTallies, Summary
from fluxcharge.model.schedule import PAD
from fluxcharge.model.schedule_set import Coverage
from fluxcharge.model.symmetry import (
    ALL_PAIRS,
    A,
    Pair,
)
from fluxcharge.noise.bound import NoiseBound, noise_bound


def estimate_point(
    summary: Summary, mitigated: MitigatedTallies | None, denoised: Denoised
) -> tuple[PointResult, Findings]:
    """Return the numbers of a point, and what is to be said of them."""
    key = summary.key
    response, control = summary.response.estimate(), summary.control.estimate()
    twin = _noiseless(summary)

    unfair = guards.unfair_sample(summary.input_charge)
    pair = summary.options.pair
    ideal_control = twin.control if twin and pair.readout is A else None
    cut = guards.open_chain(Coverage.of(summary.sample.steps, key.size))
    no_verdict = unfair or cut or guards.no_phase(summary.usual, ideal_control)
    if isinstance(no_verdict, NotQuantised):
        no_verdict = replace(no_verdict, way_out=way_from_transition(summary))
    verdict: Verdict = "inconclusive"
    if not no_verdict:
        verdict = "spt" if summary.usual.numerator.mean < 0 else "trivial"

    sweeps = _sweeps(key.measurements, key.size)
    prefixes = [
        Depth(_sweeps(p.measurements, key.size), p.response.estimate(), p.control.estimate())
        for p in summary.prefixes
    ]
    point = PointResult(
        size=key.size,
        sweeps=sweeps,
        p_x=key.p_x,
        beta=key.beta,
        beta_x=key.beta_x,
        coupling=key.coupling,
        variant=key.variant,
        circuits=summary.circuits,
        shots=summary.shots,
        verdict=verdict,
        cohomology_class={"spt": 1, "trivial": 0}.get(verdict),
        response=response,
        control=control,
        ratio=None if unfair else summary.headline.ratio(),
        ties_twisted=summary.ties_twisted,
        ties_ordinary=summary.ties_ordinary,
        curve=(*prefixes, Depth(sweeps, response, control)),
        ideal=Ideal(twin.response, twin.control) if twin else None,
        denoised=denoised.response,
        denoising=denoised.denoising,
        noise_bound=_bound(summary, sweeps),
        leakage=_charge_flips(summary.flips, mitigated) if summary.flips else None,
        readout=pair.readout.name,
        flux=pair.flux.name,
        compiled_for=summary.options.compiled_for,
        responses=_responses(summary),
        wrong_inputs=summary.wrong_inputs.tally.estimate() if summary.circuits > 1 else None,
        moved_seam=moved_seam(key, summary.sample, summary.options.noiseless_labeller(key.size)),
    )
    if mitigated and mitigated.log_overhead:
        how = mitigated.description(summary.options.truncate)
        point = replace(point, mitigated=mitigated.response_estimate(), mitigation=how)

    cautions = (unfair, *denoised.cautions, *_cautions(point, summary, denoised, twin))
    if point.denoising and ControlsDiffer() in cautions:
        point = replace(point, denoising=replace(point.denoising, trusted=False))
    return point, Findings(
        no_verdict=no_verdict,
        not_denoised=denoised.missing,
        cautions=tuple(filter(None, cautions)),
        notes=tuple(_notes(point, summary)),
        losses=losses_of(point, summary, twin, denoised.missing) if twin else None,
    )


def _notes(point: PointResult, summary: Summary) -> Iterator[Note]:
    steps = summary.sample.steps
    first = steps[0][steps[0] != PAD]
    if len(steps) > 1 and all(np.array_equal(row[row != PAD], first) for row in steps):
        yield FixedSchedules(1)
    if point.denoising and "leakage" in point.denoising.costs and not summary.options.twirled:
        yield UntwirledLeakage()


def _responses(summary: Summary) -> tuple[Response, ...] | None:
    if not summary.table:
        return None
    table = summary.table | {summary.options.pair: summary.response}  # equal to the last digit
    return tuple(Response(g.name, h.name, table[Pair(g, h)].estimate()) for g, h in ALL_PAIRS)


def _sweeps(measurements: int, size: int) -> float:
    return measurements / size if measurements % size else measurements // size


def _noiseless(summary: Summary) -> Noiseless | None:
    options, key = summary.options, summary.key
    twin = noiseless_twin(key, summary.sample, options.noiseless_labeller(key.size), summary.shots)
    if twin or not options.noise.absent:
        return twin
    # Records that cost too much to simulate again, but have no noise, are their own twin.
    is_exact = options.name == "exact" or (options.name == "gaussian" and not summary.steps["J"])
    return Noiseless.of_records(summary.response, summary.control, decoder_is_exact=is_exact)


def _bound(summary: Summary, sweeps: float) -> NoiseBound | None:
    if summary.deviations is None:
        return None
    steps = {kind: summary.steps[kind] / summary.circuits for kind in "XKJ"}
    return noise_bound(summary.deviations, steps, sweeps)


def _charge_flips(flips: FlipTallies, mitigated: MitigatedTallies | None) -> ChargeFlips:
    raw = flips.of_a.estimate(), flips.of_b.estimate()
    corrected = mitigated.flip_estimates() if mitigated else None
    flip_a, flip_b = corrected or raw
    return ChargeFlips(
        flip_a=flip_a,
        flip_b=flip_b,
        corrected=corrected is not None,
        raw_flip_a=raw[0],
        raw_flip_b=raw[1],
        kept_fraction=flips.kept_response.denominator.mean,
        kept_response=flips.kept_response.ratio(nested=True),
        kept_control=flips.kept_control.ratio(nested=True),
    )


def _cautions(
    point: PointResult, summary: Summary, denoised: Denoised, twin: Noiseless | None
) -> Iterator[Caution | None]:
    """Run each guard that has something to test."""
    if not guards.unfair_sample(summary.input_charge):  # which says the same, and its cause
        yield guards.not_a_bicharacter(summary.table)
        yield guards.wrong_inputs_match(summary.wrong_inputs.tally)
    yield guards.seam_matters(point.moved_seam)
    if point.mitigation:
        yield guards.costly_mitigation(point.mitigated, point.mitigation)
        yield guards.coarse_truncation(point.mitigation)
    yield guards.impossible_correction(point.mitigated, point.mitigation, point.leakage)
    if summary.beam_gain:
        yield guards.beam_loses_signal(summary.beam_gain.estimate())
    # Beside the noise-aware decoder, denoising and the twin use two different decoders.
    if twin and denoised.control and summary.options.name != "noise-aware":
        gap = denoised.control.less_noiseless(twin.control, twin.circuit_controls)
        yield guards.controls_differ(gap, denoised.control.systematic)
    if twin and point.noise_bound:
        loss = noise_loss(point, summary, twin)
        yield guards.bound_exceeded(point.noise_bound, loss, point.circuits)
    if twin and twin.exact_gain:
        yield guards.exact_decoder_disagrees(twin.response, twin.exact_gain)
