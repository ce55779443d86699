"""Advice that suits the experiment. A point alone does not know that it is part of a sweep."""

from collections.abc import Sequence
from dataclasses import replace

from fluxcharge.analysis.findings import Findings, NotQuantised, Remedy
from fluxcharge.analysis.results.headings import PointHeading, varying
from fluxcharge.analysis.scaling.sweeps import count_values, swept_axis
from fluxcharge.noise.settings.noise_file import Noise

_FEWEST_IN_A_SWEEP = 3  # two values are one for each phase
_NOISE_SETTINGS = {*Noise.model_fields, "readout_p10", "readout_p01"}


def suited(points: Sequence[PointHeading], of_points: Sequence[Findings]) -> list[Findings]:
    """Return each point's findings, without advice against what the experiment set out to see."""
    findings = list(of_points)
    axis = swept_axis(points)
    if axis and count_values(points, axis) >= _FEWEST_IN_A_SWEEP:
        findings = [_for_a_sweep_of_the_transition(each) for each in findings]
    if not _NOISE_SETTINGS.isdisjoint(varying(points)):
        findings = [_for_a_sweep_of_the_noise(each) for each in findings]
    return findings


def _for_a_sweep_of_the_transition(findings: Findings) -> Findings:
    """A small |W| near the transition is then the result, and no loss."""
    if isinstance(findings.no_verdict, NotQuantised):
        findings = replace(findings, no_verdict=replace(findings.no_verdict, is_sought=True))
    losses = findings.losses
    if losses is None:
        return findings
    advice = losses.advice
    if advice.remedies[0].leaves_the_transition:
        advice = replace(advice, remedies=(Remedy.LARGER_RING,))
    gains = [gain for gain in losses.gains if not gain.advice.remedies[0].leaves_the_transition]
    return replace(findings, losses=replace(losses, advice=advice, gains=tuple(gains)))


def _for_a_sweep_of_the_noise(findings: Findings) -> Findings:
    """The noise was chosen, so only what undoes it is worth advising."""
    losses = findings.losses
    if losses is None:
        return findings
    gains = []
    for gain in losses.gains:
        remedies = tuple(each for each in gain.advice.remedies if each is not Remedy.LESS_NOISE)
        if remedies:
            gains.append(replace(gain, advice=replace(gain.advice, remedies=remedies)))
    return replace(findings, losses=replace(losses, gains=tuple(gains)))
