"""A denoised point as the user gets it: the value, the evidence for it, and whether to trust it."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fluxcharge.analysis import findings as found, guards
from fluxcharge.analysis.denoising.effort import Effort
from fluxcharge.analysis.denoising.estimate import DenoisedPair, denoised_pair, group_costs
from fluxcharge.analysis.denoising.learning.evidence import sources_of
from fluxcharge.analysis.denoising.learning.fault_rates import (
    charge_flip_causes,
    faults_and_suspects,
    misfit_place,
    shot_variation,
)
from fluxcharge.analysis.denoising.learning.misfit import Misfit
from fluxcharge.analysis.denoising.learning.periods import LearnedNoise
from fluxcharge.analysis.denoising.resampling import STEPS, CircuitSums, noise_amounts
from fluxcharge.analysis.results.denoising import (
    AtNoise,
    Block,
    CheckBin,
    Denoised,
    DenoisedControl,
    Denoising,
    NoisePeriod,
)
from fluxcharge.analysis.summary import Summary
from fluxcharge.model.records import ORDINARY, TWISTED
from fluxcharge.noise.pauli.program import Source
from fluxcharge.stats.intervals import Estimate, normal

WIDEST = 0.5  # a larger half-width says nothing
_USUAL_DRIFT = 1.25  # periods that differ by less are followed without a warning
_WIDEST_BIN = 0.05  # the standard error of a bin of checks that is worth showing


def outcome(summary: Summary, noise: LearnedNoise, effort: Effort, sums: CircuitSums) -> Denoised:
    """Return what denoising gives a point, once all its circuits are in `sums`."""
    pair = denoised_pair(sums, noise, effort)
    if pair and pair.response.half_width > WIDEST:
        pair = None
    denoising = _what_was_learned(summary, noise, effort, sums, pair)
    if pair is None:
        faults = noise.totals.faults_in_a_shot(noise.average.scales)
        return Denoised(denoising=denoising, missing=found.IntervalTooWide(faults))

    response, control = pair.response, pair.control
    misfit = guards.checks_misfit(
        model_error=response.model_error if noise.misfit.is_biased else 0.0,
        scatter=noise.misfit.clear_scatter,
        twirled=summary.options.twirled,
    )
    if misfit:
        misfit = replace(misfit, pattern=denoising.misfit_pattern, place=denoising.misfit_place)
    estimate = _no_narrower(response.estimate, summary.response.estimate())
    deviations = (sums.sampled_controls - sums.means(ORDINARY)) @ control.zero_noise.weights
    return Denoised(
        response=estimate,
        denoising=replace(
            denoising,
            control=_no_narrower(control.estimate, summary.control.estimate()),
            method="exact" if effort.exact else "extrapolated",
            undone=float(effort.exact),
            trusted=misfit is None,
            model_error=response.model_error,
            systematic=response.zero_noise.systematic,
            against_noise=_against_noise(sums, effort, estimate),
        ),
        cautions=tuple(filter(None, (misfit, *_cautions(summary, denoising.periods)))),
        control=DenoisedControl(
            estimate=control.estimate,
            of_circuits=control.zero_noise.value + deviations,
            fit_error=math.hypot(control.fit_error, control.model_error),
            systematic=control.zero_noise.systematic,
            shots=summary.shots,
            circuits=summary.circuits,
        ),
    )


def _what_was_learned(
    summary: Summary,
    noise: LearnedNoise,
    effort: Effort,
    sums: CircuitSums,
    pair: DenoisedPair | None,
) -> Denoising:
    totals, fit = noise.totals, noise.average
    costs = group_costs(sums, pair.response.gain if pair else 1, noise.level_variance)
    seconds = summary.deviations.circuit_seconds if summary.deviations else None
    faults, suspects = faults_and_suspects(totals, fit, costs, summary.key.measurements, seconds)
    place = misfit_place(totals, noise.misfit)
    return Denoising(
        control=None,
        method=None,
        undone=None,
        trusted=False,
        overhead=math.exp(min(2 * totals.faults_in_a_shot(fit.scales), 700)),
        misfit=noise.misfit.chi_squared.value,
        misfit_pattern=_pattern(noise.misfit, place),
        misfit_place=place,
        model="ring" if Source.SITE_DEPHASING in sources_of(totals.groups) else "circuits",
        decodes=round(effort.decodes * sums.circuits),
        suspects=suspects,
        faults=faults,
        charge_flip_causes=charge_flip_causes(totals, fit),
        shot_variation=shot_variation(fit),
        periods=tuple(
            NoisePeriod(first=circuits.start, circuits=len(circuits), faults_in_a_shot=level)
            for circuits, level in noise.steady_parts
        ),
        along_run=tuple(_along_run(sums, noise)),
        checks=tuple(
            CheckBin(predicted=predicted.value, measured=normal(measured.value, measured.stderr))
            for predicted, measured in zip(
                noise.misfit.predicted, noise.misfit.measured, strict=True
            )
            if measured.stderr < _WIDEST_BIN
        ),
    )


def _pattern(misfit: Misfit, place: str | None) -> found.MisfitPattern | None:
    """Return what a clear misfit looks like. Faults that come together spare the long checks."""
    if not misfit.is_biased and not misfit.clear_scatter:
        return None
    if misfit.from_one_to_next.is_clear and misfit.from_one_to_next.value > 0:
        return "drift"
    if place:
        return "one place"
    if any(error.is_clear and error.value > 0 for error in misfit.errors):
        return "noisy shots"
    return "scatter"


def _against_noise(sums: CircuitSums, effort: Effort, denoised: Estimate) -> tuple[AtNoise, ...]:
    at_amount = {0.0: denoised}
    for amount, pick in zip(noise_amounts(effort).tolist(), np.eye(STEPS), strict=True):
        measured = normal(float(pick @ sums.means(TWISTED)), sums.stderr(TWISTED, pick))
        at_amount.setdefault(amount, measured)
    return tuple(AtNoise(noise=amount, response=at_amount[amount]) for amount in sorted(at_amount))


def _along_run(sums: CircuitSums, noise: LearnedNoise) -> Iterator[Block]:
    for block, (total, squares) in zip(sums.blocks, sums.block_sums.tolist(), strict=True):
        mean = total / len(block)
        variance = max(squares / len(block) - mean**2, 0) / max(len(block) - 1, 1)
        faults = sum(
            level * len(range(max(part.start, block.start), min(part.stop, block.stop)))
            for part, level in noise.steady_parts
        )
        yield Block(
            first=block.start,
            circuits=len(block),
            response=normal(mean, math.sqrt(variance)),
            faults_in_a_shot=faults / len(block),
        )


def _cautions(summary: Summary, periods: tuple[NoisePeriod, ...]) -> Iterator[found.Caution | None]:
    levels = [period.faults_in_a_shot for period in periods]
    if len(levels) > 1 and max(levels) > _USUAL_DRIFT * min(levels):
        yield found.NoiseChanged(len(levels), min(levels), max(levels))
    key = summary.key
    per_measurement = summary.steps["J"] / (summary.circuits * key.measurements)
    yield guards.strong_interactions(key.size, key.coupling, per_measurement)


def _no_narrower(denoised: Estimate, raw: Estimate) -> Estimate:
    """Unlike a normal interval, the raw one allows for rare bad circuits that were not seen."""
    low = min(denoised.low, denoised.value - (raw.value - raw.low))
    high = max(denoised.high, denoised.value + (raw.high - raw.value))
    return replace(denoised, low=low, high=high)
