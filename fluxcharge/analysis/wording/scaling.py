"""The findings of finite-size scaling, in words."""

from typing import assert_never

import fluxcharge.analysis.results.scaling_findings as found
from fluxcharge.analysis.results.headings import symbol


def curve_sentence(finding: found.CurveFinding) -> str:
    """Return why a family of curves has no crossing, or why its crossing is in doubt."""
    match finding:
        case found.TooFewPoints(needed):
            return f"It takes two sizes or more, with values at the same {needed} or more p_x."
        case found.NoCrossing():
            return (
                "The data show no crossing: the largest ring is not clearly below the smallest on "
                "one side and above it on the other. Use a wider range of p_x, more sizes or more "
                "circuits."
            )
        case found.FadingResponse():
            return (
                "The data show no crossing: |W| falls as the ring grows, as when noise or a fixed "
                "depth wins over the size. Use less noise, or a depth that grows with the size."
            )
        case found.PoorCollapse():
            return (
                "The curves collapse poorly, so the crossing drifts with size by more than its "
                "interval shows. Use larger rings, a narrower range of p_x, or a depth that grows "
                "with the size."
            )
        case found.MixedSettings(settings):
            return f"These points also differ in {_symbols(settings)}, and not only in L and p_X."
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
