"""The findings of finite-size scaling, in words."""

from typing import assert_never

import fluxcharge.analysis.results.scaling_findings as found
from fluxcharge.analysis.results.headings import symbol

ZERO_CAUTION = (
    "These intervals are statistical. The zero of a finite ring is only near the transition: "
    "interactions and noise can shift it, and `plan` forecasts by how much."
)


def curve_sentence(finding: found.CurveFinding, axis: str) -> str:
    """Return why a family of curves has no crossing, or why its crossing is in doubt."""
    match finding:
        case found.TooFewPoints(needed):
            return f"It takes two sizes or more, with values at the same {needed} or more {axis}."
        case found.NoCrossing():
            return (
                "The data show no crossing: the largest ring is not clearly below the smallest on "
                f"one side and above it on the other. Use a wider range of {axis}, more sizes or "
                "more circuits."
            )
        case found.NoiseHidesCrossing(has_denoised):
            remedy = "Try" if has_denoised else "Analyse with --denoise, and then try"
            return (
                "The data show no crossing, since noise takes more from the larger rings. More "
                f"circuits will not change that. {remedy} --quantity denoised."
            )
        case found.FadingResponse():
            return (
                "The data show no crossing: |W| falls as the ring grows, as when noise or a fixed "
                "depth wins over the size. Use less noise, or a depth that grows with the size."
            )
        case found.PoorCollapse():
            return (
                "The curves collapse poorly, so the crossing drifts with size by more than its "
                f"interval shows. Use larger rings, a narrower range of {axis}, or a depth that "
                "grows with the size."
            )
        case found.MixedSettings(settings):
            return (
                f"These points also differ in {_symbols(settings)}, and not only in L and "
                f"{symbol(axis)}."
            )
        case found.TwoSizes():
            return (
                "Do not quote an exponent from two sizes: any two slopes fit some power law, and "
                "its interval leaves out the corrections to scaling. Use three sizes or more."
            )
        case found.SparseFit(points, parameters):
            return (
                f"The fit has {parameters} parameters and only {points} points, so the interval of "
                "the crossing may be somewhat too narrow."
            )
        case found.UnequalNoise():
            return (
                f"Noise leaves {finding.kept_by_smallest:.0%} of W0 on the smallest ring, and "
                f"{finding.kept_by_largest:.0%} on the largest. That moves the crossing and raises "
                "nu. The zero of W moves far less."
            )
        case found.MissingValues(points, quantity):
            return (
                f"{points} point(s) have no value for --quantity {quantity}, and are left out. "
                "Every point has a raw W, whose zero needs no correction for lost signal."
            )
        case _:
            assert_never(finding)


def zero_sentence(finding: found.ZeroFinding) -> str:
    """Return why the zeros of W may be further from the transition than their intervals show."""
    match finding:
        case found.DriftingZero(shift):
            return (
                f"The zero moves by {shift:+.3f} from the smallest ring to the largest, so expect "
                "the transition to be at least that far from it."
            )
        case found.OddBrickwork():
            return (
                "Brickwork of an odd depth has one more layer of K than of X, which shifts the "
                "zeros of small rings, and with them the crossing. Use even depths."
            )
        case _:
            assert_never(finding)


def join_sentence(finding: found.JoinFinding) -> str:
    """Return why results were not joined, or what to check of those that were."""
    match finding:
        case found.NamedResults():
            return "Results with names are never joined. To join them, give them one by one."
        case found.JoinedUnchecked(results):
            return (
                f"{' and '.join(results)} are joined. They do not say their noise, order or rate, "
                "so check that those are the same."
            )
        case found.SharedPoints(results):
            return (
                f"{' and '.join(results)} are not joined, since some hold the same point. Pool "
                "runs of the same points with `merge` first."
            )
        case found.UnlikeResults():
            return (
                f"{finding.result} is not joined with {finding.nearest}: they differ in "
                f"{_symbols(finding.settings)}."
            )
        case _:
            assert_never(finding)


def _symbols(settings: tuple[str, ...]) -> str:
    return ", ".join(symbol(name) for name in settings)
