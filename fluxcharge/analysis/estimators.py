"""From a point's summary to its estimates and verdict."""

from fluxcharge.analysis.diagnosis import diagnose
from fluxcharge.analysis.results.denoising import Outcome
from fluxcharge.analysis.results.point import Depth, PointResult, Verdict
from fluxcharge.analysis.summary import Summary, curve_depths
from fluxcharge.stats.tally import Tally


def estimate_point(summary: Summary, outcome: Outcome) -> PointResult:
    """Return the results of a point."""
    key, tallies, totals = summary.key, summary.tallies, summary.totals
    pair = tallies["pair"]
    response, control = pair.real.estimate(), pair.imag.estimate()
    curve = [
        Depth(
            _sweeps(depth, key.size),
            tallies[f"response {depth}"].estimate(),
            tallies[f"control {depth}"].estimate(),
        )
        for depth in curve_depths(key)[:-1].tolist()
    ]
    sweeps = _sweeps(key.measurements, key.size)
    doubt = summary.doubt
    withheld = doubt or _too_weak(pair)
    verdict: Verdict = "inconclusive" if withheld else "spt" if response.value < 0 else "trivial"
    point = PointResult(
        size=key.size,
        sweeps=sweeps,
        p_x=key.p_x,
        beta=key.beta,
        coupling=key.coupling,
        variant=key.variant,
        circuits=pair.circuits,
        shots=totals["shots"],
        verdict=verdict,
        cohomology_class={"spt": 1, "trivial": 0}.get(verdict),
        response=response,
        control=control,
        ratio=None if doubt else pair.ratio(),
        ties_twisted=totals["ties_twisted"],
        ties_ordinary=totals["ties_ordinary"],
        curve=(*curve, Depth(sweeps, response, control)),
        denoised=outcome.denoised,
        denoising=outcome.denoising,
        not_denoised=outcome.missing,
        withheld=withheld,
        warnings=(doubt,) * bool(doubt) + outcome.warnings,
    )
    return diagnose(point, summary, outcome.paired)


def _sweeps(measurements: int, size: int) -> float:
    return measurements / size if measurements % size else measurements // size


def _too_weak(pair: Tally) -> str:
    """Return why W and W0 name no phase, if they do not."""
    response, control = pair.real, pair.imag
    if control.sign() < 0:
        return "W0 is negative, which no phase gives. Check the meaning of the input bits."
    if not control.sign():
        return (
            "W0 is not clearly above 0, so the records are not shown to carry the input charge. "
            "It takes more circuits, less noise or more sweeps."
        )
    small = abs(response.mean) < control.mean / 2
    if not response.sign() and not (
        small and max(map(abs, response.interval())) < control.mean / 2
    ):
        return "W is not clearly different from 0. It takes more circuits."
    if small:
        return (
            "|W| is less than half of W0, so it is far from quantised, as near the transition. "
            "More shots will not change that: move p_x away from 0.5, or use a larger, deeper ring."
        )
    return ""
