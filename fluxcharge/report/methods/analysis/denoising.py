"""How the noise was learned and undone, and how far the denoised values can be trusted."""

from collections.abc import Iterator, Sequence

from fluxcharge.analysis import guards
from fluxcharge.analysis.findings import UntwirledLeakage
from fluxcharge.analysis.results.point import PointResult, is_untrusted
from fluxcharge.analysis.results.result import Result
from fluxcharge.analysis.wording.fault_tables import leaking_qubits
from fluxcharge.analysis.wording.sentences import sentence
from fluxcharge.report.methods.facts import RunFacts
from fluxcharge.report.methods.prose import (
    at_points,
    escaped,
    extent,
    interval,
    listed,
)

_FAULT_MODELS = {
    "circuits": "the faults of the compiled circuits, with a rate for each kind on each qubit and "
    "coupler",
    "ring": "$X$ and $Z$ errors on each site before each measurement, errors on the measured "
    "sites, and readout and reset errors",
}


def denoising_paragraphs(result: Result, run: RunFacts | None) -> Iterator[list[str]]:
    """Yield the model of the noise, how it was undone, and how far that can be trusted."""
    points = result.points
    if not any(point.denoising for point in points):
        yield ["No value was denoised."]
        return
    # Release 0.2.0 had a simpler model, another extrapolation and no flag of trust.
    is_current = result.provenance.options is not None
    yield list(_learning(result, is_current=is_current))
    if any(point.denoised for point in points):
        yield list(_undoing(result, is_current=is_current))
        yield list(_trust(result, run, is_current=is_current))
    else:
        yield ["The noise was too strong for a useful denoised value at any point."]


def _learning(result: Result, *, is_current: bool) -> Iterator[str]:
    points = result.points
    fits = [point.denoising for point in points if point.denoising]
    yield (
        "A model of the noise was learned from the same shots, "
        f"{at_points(points, lambda point: point.denoising)}."
    )
    models = "; or ".join(dict.fromkeys(_FAULT_MODELS[fit.model] for fit in fits))
    yield f"It assumes stochastic Pauli faults, namely {models}."
    yield "It takes readout errors as symmetric."
    if any(point.mitigation for point in points):
        yield "Random flips first evened out the asymmetry that the calibration showed."
    if is_current:
        yield "It also allows for a level of noise that varies from shot to shot."
    yield (
        "The rates were fitted to parity checks: sets of bits whose parity would be fixed if the "
        "measurements were projective, like the detectors of an error-correcting code. No check "
        "involves the flux."
    )
    if where := at_points(
        points, lambda point: point.denoising and "leakage" in point.denoising.costs
    ):
        yield (
            f"The checks showed leakage out of the qubits' two levels {where}, and its rates and "
            "lifetimes were fitted too."
        )
        yield from _leakiest(points)
    elif is_current:
        yield (
            "The checks did not show leakage out of the qubits' two levels. That does not rule it "
            "out, since in shallow circuits or few shots it has the effect of other faults."
        )
    if where := at_points(points, lambda point: point.denoising and point.denoising.periods[1:]):
        yield f"The noise changed along the run {where}, and each period got rates of its own."


def _leakiest(points: Sequence[PointResult]) -> Iterator[str]:
    found = leaking_qubits(points)
    if found is None:
        return
    fit, (worst, *_) = found
    if worst.rate.low > 0:
        where = f" at {escaped(fit.name)}" if len(points) > 1 else ""
        yield f"The highest rate{where} was that of {worst.place}, {interval(worst.rate, 2)}."
    if sentence(UntwirledLeakage()) in fit.point.notes:
        yield "The fit assumes twirled circuits, so these rates may be too low."


def _undoing(result: Result, *, is_current: bool) -> Iterator[str]:
    points = result.points

    def by(method: str) -> str:
        return at_points(points, lambda point: point.denoising and point.denoising.method == method)

    yield (
        "The denoised $W$ estimates what the same circuits would give with no noise. Random faults "
        "from the model were added to the recorded bits, which were then decoded again. The rates "
        "for each half of the circuits came from the other half (cross-fitting)."
    )
    if result.decoder == "noise-aware" and not result.provenance.own_decoder:
        yield "For this, the free-fermion decoder stood in for the noise-aware one."
    if where := by("exact"):
        yield (
            "The noise was inverted by a signed sum, as in probabilistic error cancellation, "
            f"{where}."
        )
    if (where := by("extrapolated")) and is_current:
        yield (
            rf"Zero-noise extrapolation was used {where}: a parabola in $\log |W|$ was fitted "
            "against the added noise, and followed back to no noise."
        )
    elif where:
        yield rf"A part of the noise was inverted, and $\log |W|$ was extrapolated, {where}."
    if where := at_points(points, lambda point: not point.denoised):
        yield f"There is no denoised value {where}."
    if any(point.ties_twisted for point in points):
        yield "Here ties counted as $D$ = 0, which has the same mean as +1 and less variance."
    errors = ["the scatter between circuits", "the resampling", "the error of the fitted rates"]
    if is_current:
        errors.append("the model's misfit")
    if by("extrapolated"):
        errors.append("an allowance for the extrapolation")
    yield f"The interval of a denoised value includes {listed(errors)}."
    yield "Values were not clipped to \u00b11, and no phase was assigned from them."


def _trust(result: Result, run: RunFacts | None, *, is_current: bool) -> Iterator[str]:
    points = result.points
    interacts = any(point.coupling and point.rate != 0 for point in points)
    reversal = ", and a fault that reverses an interaction is not undone" if interacts else ""
    yield f"Coherent errors are outside the model unless twirling makes them stochastic{reversal}."
    misfits = [point.denoising.misfit for point in points if point.denoised and point.denoising]
    yield (
        "On checks that the fit had not seen, chi-squared per check was "
        f"{extent(misfits, 2)}, where a perfect model gives 1."
    )
    if is_current and (run or not result.backend):
        is_twirled = run and run.experiment.twirl
        error, scatter = guards.MOST_MISFIT if is_twirled else guards.MOST_MISFIT_UNTWIRLED
        yield (
            "A value counts as untrusted if those checks show a clear error of the model that "
            f"amounts to over {error} in $W$, or scatter by over {scatter}."
        )
    # With the noise-aware decoder, the two values of W0 come from different decoders.
    compared = at_points(points, lambda point: point.denoised and point.ideal)
    if compared and is_current and result.decoder != "noise-aware":
        yield (
            f"The denoised $W_0$ was compared with the noiseless one {compared}; a gap of over "
            f"{guards.CLEAR} standard errors, beyond the allowance for extrapolation, and over "
            "0.01 also makes a value untrusted."
        )
    if where := at_points(points, is_untrusted):
        yield f"**The denoised value is untrusted {where}.**"
    elif is_current:
        yield "No value was untrusted."
