"""The one place that puts the findings of an analysis into words."""

from dataclasses import replace
from typing import assert_never

import fluxcharge.analysis.findings as found
from fluxcharge.analysis.findings import Cause, Remedy
from fluxcharge.analysis.results.point import Gap, Improvement, PointResult
from fluxcharge.stats.intervals import plus_minus
from fluxcharge.support.tables import duration

_NOT_MEASURED = (
    "What limits W was not measured, because these schedules cost too much to simulate without "
    "noise; a smaller ring with the same settings would show it."
)
_CAUSES = {
    Cause.SAMPLING: "sampling error",
    Cause.DEPTH: "depth",
    Cause.DEPTH_OR_DECODER: "depth or the decoder",
    Cause.TRANSITION: "nearness to the transition",
    Cause.HIDDEN_CHARGE: "a charge that even far deeper circuits would not reveal",
    Cause.DECODER: "the decoder",
    Cause.DROPPED_INTERACTIONS: "the decoder, which drops the interactions,",
    Cause.READOUT: "readout error",
    Cause.NOISE: "noise",
    Cause.CHARGE_FLIPS: "noise that flips the charge",
}
_REMEDIES = {
    Remedy.MORE_CIRCUITS: "add circuits",
    Remedy.MORE_SWEEPS: "use more sweeps",
    Remedy.MORE_SWEEPS_IF_NOISE_ALLOWS: "use more sweeps, if `plan` shows that the noise allows it",
    Remedy.LESS_NOISE_BEFORE_MORE_SWEEPS: "more sweeps will help only once there is less noise",
    Remedy.PLAN_MORE_SWEEPS: "see on a smaller ring whether more sweeps help",
    Remedy.FEWER_SWEEPS: "use {peak_sweeps:g} sweep{plural}, where |W| peaks",
    Remedy.LARGER_BETA: "use a larger beta",
    Remedy.SMALLER_COUPLING: "use a smaller coupling",
    Remedy.OTHER_SCHEDULES: "use schedules that measure every site",
    Remedy.MOVE_P_X: "move p_x away from 0.5, or use a larger, deeper ring",
    Remedy.PART_THE_STRENGTHS: "move beta_x away from beta, or use a larger, deeper ring",
    Remedy.FAVOUR_ONE_KIND: (
        "make one of X and K commoner or stronger, or use a larger, deeper ring"
    ),
    Remedy.LARGER_RING: "a larger, deeper ring makes the transition sharper",
    Remedy.DENOISE: "analyse with --denoise",
    Remedy.DENOISED_VALUE: "quote the denoised value beside the raw one",
    Remedy.EXACT_DECODER: "analyse with --decoder exact",
    Remedy.NOISE_AWARE_DECODER: "analyse with --decoder noise-aware",
    Remedy.MITIGATED_VALUE: "use the mitigated value, or better ancillas",
    Remedy.AVOID_LEAKY_QUBITS: "give this run to the next as --rates, to avoid qubits that leak",
    Remedy.COMPILE_FOR_READOUT: "run circuits that are compiled for this --readout",
    Remedy.LESS_NOISE: "lower the noise",
}


def with_words(point: PointResult, findings: found.Findings) -> PointResult:
    """Fill in the parts of a point's result that are text."""
    gap, limit = None, _NOT_MEASURED
    if findings.losses:
        gap = _gap(findings.losses)
        limit = _limit(findings.losses, gap)
    return replace(
        point,
        withheld=sentence(findings.no_verdict) if findings.no_verdict else "",
        not_denoised=sentence(findings.not_denoised) if findings.not_denoised else "",
        warnings=tuple(map(sentence, findings.cautions)),
        notes=tuple(map(sentence, findings.notes)),
        gap=gap,
        limit=limit,
    )


def _gap(losses: found.Losses) -> Gap:
    improvements = [
        Improvement(
            part=gain.part, cause=_cause(gain.advice), remedy=_remedy(gain.advice), gain=gain.size
        )
        for gain in sorted(losses.gains, key=lambda gain: gain.size, reverse=True)
    ]
    return Gap(
        depth=losses.depth,
        decoder=losses.decoder,
        noise=losses.noise,
        cause=_cause(losses.advice),
        remedy=_remedy(losses.advice),
        improvements=tuple(improvements),
    )


def _cause(advice: found.Advice) -> str:
    cause = _CAUSES[advice.cause]
    return f"{advice.mechanism.replace('_', ' ')} {cause}" if advice.mechanism else cause


def _remedy(advice: found.Advice) -> str:
    text = ", or ".join(_REMEDIES[each] for each in advice.remedies)
    return text.format(
        peak_sweeps=advice.peak_sweeps, plural="" if advice.peak_sweeps == 1 else "s"
    )


def _limit(losses: found.Losses, gap: Gap) -> str:
    size = f"taking {plus_minus(losses.largest.value, losses.largest.stderr)} from |W|"
    if losses.advice.cause is Cause.SAMPLING:
        size = "as no loss stands clear of it"
    if losses.decoder is None:
        size += " (the decoder's own part was not measured, for its cost)"
    return f"{gap.cause[0].upper()}{gap.cause[1:]} limits W most, {size}; {gap.remedy}."


def misfit_looks_like(pattern: found.MisfitPattern, place: str | None) -> str:
    """Return a sentence on what the model of the noise leaves out."""
    return {
        "drift": "The misfit looks like drift that is too fast for the rates to follow.",
        "one place": f"The misfit is mostly at {place}.",
        "noisy shots": "The misfit looks like bursts, which spoil some shots and spare the rest.",
        "scatter": "The misfit differs from circuit to circuit, as coherent errors do.",
    }[pattern]


def sentence(finding: found.NoVerdict | found.NotDenoised | found.Caution | found.Note) -> str:
    """Return what the user is told of a finding."""
    match finding:
        case found.TooFewCircuits(needed):
            return (
                f"A verdict needs at least {needed} circuits, however many shots each has: "
                "circuits are the independent samples. They may share one schedule, if each has "
                "a fresh input."
            )
        case found.BiasedInputs(mean_charge):
            return (
                f"The input charge averages {mean_charge:+.2f} and not 0, so a decoder could match "
                "it without reading the record. Draw the inputs uniformly."
            )
        case found.NegativeControl():
            return "W0 is negative, which no phase gives. Check the meaning of the input bits."
        case found.NoSignal(more_circuits_may_help):
            text = "W0 is not clearly above 0, so the records are not shown to carry the charge."
            return f"{text} More circuits may show it." if more_circuits_may_help else text
        case found.ResponseUnresolved():
            return "W is not clearly different from 0. It takes more circuits."
        case found.NotQuantised(is_sought=True):
            return "|W| is less than half of W0, as is to be expected near the transition."
        case found.NotQuantised(settled, way_out):
            if not settled:
                return (
                    "|W| is less than half of W0, but only within its error. More circuits will "
                    "tell whether it is near enough to quantised."
                )
            return (
                "|W| is less than half of W0, so it is far from quantised, as near the transition. "
                f"More shots will not change that: {_REMEDIES[way_out or Remedy.FAVOUR_ONE_KIND]}."
            )
        case found.OpenChain(site):
            return (
                f"No circuit measures K{site}, so the ring is an open chain. It cannot feel the "
                "flux, and W equals W0 in either phase. Measure K on every even site."
            )
        case found.WrongBitOrder():
            return _wrong_bit_order(finding)
        case found.MixedBitOrder():
            return (
                "Some of the lines seem to have their bits in one order, and some in another. So "
                "these numbers mean nothing, and there is no verdict. Analyse each source apart, "
                "with its own --bit-order."
            )
        case found.RepeatedCircuits():
            return (
                "Circuits repeat, far more often than by chance, on lines that could not be "
                "grouped. Those lines are not independent, so the intervals are too narrow and "
                "there is no verdict. Put all shots of a circuit on one line, and remove any "
                "copies."
            )
        case found.LinesGrouped(lines, circuits):
            return (
                f"{lines - circuits:,} of {lines:,} lines repeat an earlier line's circuit, so "
                f"they were grouped with it, into {circuits:,} in all. Circuits are the "
                "independent samples, not shots. To avoid this warning, put all shots of a circuit "
                "on one line."
            )
        case found.FewRepeats():
            return (
                "A few lines repeat an earlier line's circuit. They are too few to change the "
                "intervals much. Check that they are not copies."
            )
        case found.FixedSchedules(1):
            return (
                "Every circuit has the same schedule, so W is for this schedule alone. Each input "
                "is one sample of it."
            )
        case found.FixedSchedules(count):
            return (
                f"W is for these {count} schedules alone. Its interval does not say how other "
                "schedules would differ."
            )
        case found.UntwirledLeakage():
            return (
                "These circuits are not known to be twirled, so a rate of leakage can be too low, "
                "by more than its interval shows. Run with --twirl to measure it."
            )
        case found.NoFinalReadout():
            return (
                'The records have no final readout, which the fit needs. Add "finals" to each line.'
            )
        case found.TooLargeToDenoise(largest_size):
            return f"Denoising stops at size {largest_size}."
        case found.NothingToRestore():
            return "Raw W0 is not clearly above 0, so there is no signal to restore."
        case found.DenoisingNotQuick(seconds):
            return f"Denoising would take {duration(seconds)} or more. Ask for it with --denoise."
        case found.IntervalTooWide(faults):
            return (
                f"With {faults:.1f} faults in a shot, the interval would say nothing. It takes "
                "more shots, a shorter circuit, or more --denoise-seconds."
            )
        case found.ChecksMisfit(twirled, pattern, place):
            text = (
                "The learned faults do not describe the parity checks, so do not trust the "
                f"denoised value. {misfit_looks_like(pattern or 'scatter', place)}"
            )
            return text if twirled else f"{text} If the circuits were not twirled, try --twirl."
        case found.NoiseChanged(periods, fewest, most):
            return (
                f"The noise changed during the run, between {fewest:.2g} and {most:.2g} faults in "
                f"a shot. Each of its {periods} periods was denoised with its own rates."
            )
        case found.StrongInteractions():
            return (
                "The interactions are strong, and a fault can reverse one, which denoising does "
                "not undo. Check the denoised W0 against the noiseless one."
            )
        case found.ControlsDiffer():
            return (
                "The denoised W0 misses the noiseless W0, so the noise model does not fit these "
                "records. Do not trust the denoised value."
            )
        case found.ImpossibleCorrection():
            return (
                "A corrected value is impossible, so the readout errors given do not fit these "
                "records. Do not trust the mitigation; calibrate again."
            )
        case found.MitigationTooCostly(overhead, order):
            text = f"The mitigation overhead, {overhead:.3g}, is too large to be useful."
            if order == 1:
                return text
            offer = "A lower --truncate" if order else "`analyze --truncate 1`"
            return f"{text} {offer} cuts the inverse short, for less variance and a bounded bias."
        case found.TruncationTooCoarse(bound):
            return f"The truncated inverse has a bias bound of {bound:.3g}, which fixes no sign."
        case found.BeamLosesSignal():
            return (
                "The beam gives a lower W0 than the Gaussian decoder does. It is too narrow for so "
                "many faults, or it assumes the wrong ones. Raise --beam-width, or try --rates "
                "learn."
            )
        case found.BoundExceeded():
            return (
                "W is further from its noiseless value than the noise bound allows, so the records "
                "hold noise that the bound does not count. Do not quote the bound."
            )
        case found.NoBicharacter(negative, positive):
            seen = f"W({negative.readout.name}, {negative.flux.name}) is clearly negative"
            if positive:
                seen += f", but W({positive.readout.name}, {positive.flux.name}) clearly positive"
            return (
                f"{seen}. No phase has such responses: they are not an alternating bicharacter. "
                "Check the meaning of the bits, and that both sublattices are measured alike."
            )
        case found.WrongInputsMatch(response):
            return (
                f"With each record set against the next circuit's inputs, W is {response:+.2f} and "
                "not 0. So the inputs follow a pattern, and the circuits are not independent "
                "samples. Draw each input afresh, and do not sort the lines by their inputs."
            )
        case found.SeamMatters(changed, shots):
            return (
                f"Moving the seam changed {changed} of {shots} labels, and must change none. The "
                "decoder does not treat all sites alike, so its W is no topological invariant."
            )
        case found.ExactDecoderDisagrees():
            return (
                "Without noise, the exact decoder gives these schedules a W of the other sign, or "
                "under half the size. Do not name a phase before analysing with --decoder exact."
            )
        case _:
            assert_never(finding)


def _wrong_bit_order(finding: found.WrongBitOrder) -> str:
    name = finding.right_order
    order = "Qiskit's" if name == "qiskit" else "another"
    parts = {"inputs": finding.inputs, "outcomes": finding.outcomes}
    reversed_parts = " and ".join(part for part, is_reversed in parts.items() if is_reversed)
    return (
        f"The bits seem to be in {order} order: on a sample, W0 is {finding.control_as_read:.2f} "
        f"as read, but {finding.control_reversed:.2f} with the {reversed_parts} reversed. So these "
        "numbers mean nothing, and there is no verdict. "
        f'Use --bit-order {name}, or bit_order="{name}" in Python.'
    )
