"""How the records became numbers: decoding, intervals, calibration, mitigation and denoising."""

from collections.abc import Callable, Iterator, Sequence

from fluxcharge.analysis import guards
from fluxcharge.analysis.decoders.beam import USUAL_WIDTH
from fluxcharge.analysis.options import DECODERS, LARGEST_POSTERIOR
from fluxcharge.analysis.results.headings import point_names
from fluxcharge.analysis.results.point import PointResult, is_untrusted
from fluxcharge.analysis.results.result import Result
from fluxcharge.calibration.result import ANY_QUBIT, Calibration
from fluxcharge.noise.settings.noise_file import Noise
from fluxcharge.report.methods.facts import RunFacts
from fluxcharge.report.methods.prose import (
    counted,
    escaped,
    extent,
    listed,
    number,
    quoted,
    when,
)
from fluxcharge.report.methods.source import noise_settings
from fluxcharge.stats.intervals import Estimate

_MOST_NAMED = 6
_CHARGES = {"A": "the charge of A", "B": "the charge of B", "AB": "the product of both charges"}
_SEAMS = {"B": "$K_0$", "A": "$K_1$", "AB": "$K_0$ and $K_1$"}
_BIT_ORDERS = {
    "qiskit": "all bit strings",
    "reversed-outcomes": "the strings of outcomes and of the final readout",
    "reversed-inputs": "the strings of inputs",
}
_INVERSIONS = {
    "signed resampling": "signed (quasi-probability) resampling of the bits",
    "mthree": "matrix-free measurement mitigation (mthree)",
}
_FAULT_MODELS = {
    "circuits": "the faults of the compiled circuits, with a rate for each kind on each qubit and "
    "coupler",
    "ring": "$X$ and $Z$ errors on each site before each measurement, errors on the measured "
    "sites, and readout and reset errors",
}


def _where(points: Sequence[PointResult], holds: Callable[[PointResult], object]) -> str:
    """Return the points at which something holds, by name if they are few. Empty if none."""
    names = [name for name, point in zip(point_names(points), points, strict=True) if holds(point)]
    if not names:
        return ""
    if len(names) == len(points):
        return "at every point"
    share = f"at {len(names)} of the {len(points)} points"
    return share if len(names) > _MOST_NAMED else f"{share} ({escaped('; '.join(names))})"


def response_sentences(result: Result) -> Iterator[str]:
    """Yield what W and W0 are, and how the records were decoded."""
    points = result.points
    readout, flux = points[0].readout, points[0].flux
    options = result.provenance.options
    if options and options.bit_order in _BIT_ORDERS:
        yield f"In the records, {_BIT_ORDERS[options.bit_order]} were read from right to left."
    yield (
        r"From the steps and the mid-circuit outcomes of a shot, a decoder estimates its charge "
        rf"$\chi = \pm 1$, here {_CHARGES[readout]} in the input. It sees neither the input nor "
        "any final readout."
    )
    yield (
        f"A flux of {flux} is inserted in the analysis alone, by flipping every recorded outcome "
        f"of {_SEAMS[flux]}."
    )
    yield (
        r"The response $W$ is the mean of $\chi D$, where $D = \pm 1$ is the estimate from this "
        "twisted record, and the control $W_0$ is the same mean for the record as measured."
    )
    yield "Every shot of the data enters both, with no postselection."
    if (readout, flux) == ("A", "B"):
        yield (
            "With no noise and at large depth, $W$ tends to \u22121 in the symmetry-protected "
            "topological (SPT) phase and to +1 in the trivial phase, and $W_0$ to +1 in both."
        )
    yield from _decoder(result)
    if ties := sum(point.ties_twisted for point in points):
        share = 100 * ties / sum(point.shots for point in points)
        yield f"Ties, which made up {share:.2g}% of the twisted records, were given $D$ = +1."
    if where := _where(points, lambda point: point.ideal):
        yield (
            f"Noiseless values were found {where}, by simulating the steps of the point's own "
            "circuits, or of a sample of them, with no noise."
        )
        if any(point.ideal and point.ideal.response == point.response for point in points):
            yield "Where that cost too much, records that have no noise stand for themselves."


def has_own_decoder(result: Result) -> bool:
    """Tell whether the decoder was the user's. In release 0.2.0 only its name shows that."""
    return result.provenance.own_decoder or result.decoder not in DECODERS


def _decoder(result: Result) -> Iterator[str]:
    points = result.points
    likelier = "The decoder chose the charge with the greater likelihood under noiseless dynamics"
    if has_own_decoder(result):
        yield (
            f"The decoder was the experimenter's own, {quoted(result.decoder)}, of which only the "
            "name is recorded."
        )
    elif result.decoder == "exact":
        yield f"{likelier}, which it computed exactly."
    elif result.decoder == "noise-aware":
        yield from _noise_aware(result)
    elif any(point.coupling and point.rate != 0 for point in points):
        yield (
            f"{likelier}, which it computed in the free-fermion (Gaussian) approximation that "
            "leaves out the interactions."
        )
    else:
        yield (
            f"{likelier}, which it computed by free-fermion (Gaussian) methods. With no "
            "interactions these are exact."
        )


def _noise_aware(result: Result) -> Iterator[str]:
    if any(warning.startswith("No noise is known") for warning in result.warnings):
        yield (
            "A noise-aware decoder was asked for, but where no noise was known it used the "
            "likelihood under noiseless dynamics."
        )
        return
    yield "The decoder chose the likelier charge under a model of the noise."
    options = result.provenance.options
    if options is None:
        return
    if options.rates == "learn":
        yield "The model's rates were fitted to these same records."
    elif options.rates:
        yield "The model's rates were those learned in a run on the same device."
    elif options.noise is not None:
        yield f"The model's noise was: {noise_settings(Noise(**options.noise))}."
    else:
        yield "The model held the errors that the run or the calibration states."
    always_beam = bool(options.beam_width or options.rates)
    sizes = {point.size for point in result.points}
    beam = (
        f"summed over the {options.beam_width or USUAL_WIDTH} likeliest histories of Pauli faults "
        "(a beam search), leaving out any interactions"
    )
    if always_beam or min(sizes) > LARGEST_POSTERIOR:
        yield f"It {beam}."
    elif max(sizes) > LARGEST_POSTERIOR:
        yield f"Its posterior was exact up to $L$ = {LARGEST_POSTERIOR}. Above that it {beam}."
    else:
        yield "Its posterior was exact for that model."


def statistics_sentences(result: Result) -> Iterator[str]:
    """Yield how intervals and verdicts are made."""
    points = result.points
    yield (
        "The shots of one circuit share its steps, so circuits were taken as the independent "
        "samples, with equal weights."
    )
    yield (
        "All intervals are at 95% confidence, for each point by itself. Those of $W$ and $W_0$ are "
        "the bound of Learned-Miller and Thomas [3] for the mean of bounded samples, in a "
        "saddlepoint approximation; its coverage has been tested by simulation and is not proved."
    )
    is_usual = (points[0].readout, points[0].flux) == ("A", "B")
    pair = "" if is_usual else ", always for the charge of A and the flux of B,"
    yield (
        f"A phase was assigned by the sign of the raw $W${pair} only if the 99.7% intervals of $W$ "
        r"and $W_0$ both exclude zero, $W_0 > 0$ and $|W| \geq W_0/2$, with at least "
        f"{guards.FEWEST_CIRCUITS} circuits and balanced input charges."
    )
    if where := _where(points, lambda point: point.verdict == "inconclusive"):
        yield f"No phase was assigned {where}."


def calibration_sentences(result: Result, run: RunFacts | None) -> Iterator[str]:
    """Yield where the readout errors came from, and how they were undone."""
    options = result.provenance.options
    if options and options.readout_error:
        yield _stated_readout(*options.readout_error)
    elif options and options.calibration:
        yield _given_calibration(options.calibration)
    elif run and run.calibration_shots:
        yield (
            "Readout errors were calibrated within the run, by reading each qubit in both basis "
            f"states, with {extent(run.calibration_shots)} shots of each calibration circuit."
        )
    elif options and options.noise and "readout_error" in options.noise and not result.backend:
        yield _stated_readout(*options.noise["readout_error"][0])
    if result.calibration and result.calibration.strength:
        yield from _full_calibration(result.calibration)
    yield from _mitigation(result.points)


def _stated_readout(up: float, down: float) -> str:
    return (
        f"Every reading was assumed to turn 0 into 1 with probability {number(up)}, and 1 into 0 "
        f"with probability {number(down)}, with no uncertainty."
    )


def _given_calibration(calibration: Calibration) -> str:
    if set(calibration.readings) == {ANY_QUBIT}:
        reading = calibration.readings[ANY_QUBIT]
        return _stated_readout(reading.p10.value, reading.p01.value)
    facts = []
    if calibration.backend:
        facts.append(f"from {quoted(calibration.backend)}")
    if taken := when([calibration.timestamp]):
        facts.append(f"taken {taken}")
    if calibration.shots:
        facts.append(f"with {counted(calibration.shots, 'shot')} of each circuit")
    return ", ".join(["Readout errors came from a calibration given to the analysis", *facts]) + "."


def _full_calibration(calibration: Calibration) -> Iterator[str]:
    yield (
        "Readout crosstalk was measured by reading the ancillas with the data qubits in the state "
        f"1{', and reset errors by reading them after a reset' if calibration.reset else ''}."
    )
    strengths = [f"{_interval(beta)} for ${kind}$" for kind, beta in calibration.strength.items()]
    yield (
        r"Measuring each operator in its eigenstates gave the realised strengths $\beta$ = "
        f"{listed(strengths)}."
    )
    if calibration.symmetry_proxy:
        yield (
            "Inputs that superpose the charges were compared with their images under the symmetry. "
            "That gave a lower bound on its coherent violation of "
            f"{_interval(calibration.symmetry_proxy)}."
        )


def _interval(estimate: Estimate) -> str:
    value, low, high = (extent([each], 3) for each in (estimate.value, estimate.low, estimate.high))
    return f"{value} [{low}, {high}]"


def _mitigation(points: Sequence[PointResult]) -> Iterator[str]:
    hows = [point.mitigation for point in points if point.mitigated and point.mitigation]
    if not hows:
        yield "No readout-mitigated value of $W$ is given."
        return
    methods = [words for name, words in _INVERSIONS.items() if any(name in h.method for h in hows)]
    yield (
        f"A readout-mitigated $W$ was found {_where(points, lambda point: point.mitigated)}, "
        f"beside the raw one. The confusion matrix of each bit was inverted by {listed(methods)}, "
        "taking readout errors as independent."
    )
    overheads = extent((how.overhead for how in hows), 3)
    yield (
        rf"The overhead was $\gamma$ = {overheads}, and the intervals include any uncertainty of "
        "the calibration."
    )
    if order := hows[0].order:
        yield (
            f"The inverse was truncated at order {order}, and the intervals were widened by a "
            "bound on the bias."
        )


def charge_flip_sentences(result: Result) -> Iterator[str]:
    """Yield how the charge flips were measured, which a calibration reports."""
    points = result.points
    yield (
        "The probability $f$ of a charge flip is that with which the final readout gives a "
        "sublattice another charge than its input had."
    )
    if where := _where(points, lambda point: point.leakage and point.leakage.corrected):
        yield f"It was corrected for readout errors {where}."
    if rate := result.leakage_rate:
        yield (
            r"A weighted least-squares fit of $1 - 2f = a \exp(-2 \Gamma T)$ to the uncorrected "
            rf"values gave $\Gamma$ = {_interval(rate.flip_a)} flips per sweep for A, and "
            f"{_interval(rate.flip_b)} for B, with normal intervals."
        )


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
        f"{_where(points, lambda point: point.denoising)}."
    )
    models = "; or ".join(dict.fromkeys(_FAULT_MODELS[fit.model] for fit in fits))
    yield f"It assumes stochastic Pauli faults, namely {models}."
    yield (
        "It takes readout errors as symmetric, after random flips have evened out any asymmetry "
        "that a calibration shows."
    )
    if is_current:
        yield "It also allows for a level of noise that varies from shot to shot."
    yield (
        "The rates were fitted to parity checks: sets of bits whose parity would be fixed if the "
        "measurements were projective, like the detectors of an error-correcting code. No check "
        "involves the flux."
    )
    if where := _where(
        points, lambda point: point.denoising and "leakage" in point.denoising.costs
    ):
        yield (
            f"The checks showed leakage out of the qubits' two levels {where}, and its rates and "
            "lifetimes were fitted too."
        )
    elif is_current:
        yield "The checks did not show leakage out of the qubits' two levels."
    if where := _where(points, lambda point: point.denoising and point.denoising.periods[1:]):
        yield f"The noise changed along the run {where}, and each period got rates of its own."


def _undoing(result: Result, *, is_current: bool) -> Iterator[str]:
    points = result.points

    def by(method: str) -> str:
        return _where(points, lambda point: point.denoising and point.denoising.method == method)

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
    if where := _where(points, lambda point: not point.denoised):
        yield f"There is no denoised value {where}."
    misfit = "the model's misfit, " if is_current else ""
    yield (
        "The interval of a denoised value includes the scatter between circuits, the resampling, "
        f"the error of the fitted rates, {misfit}and an allowance for any extrapolation."
    )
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
    compared = _where(points, lambda point: point.denoised and point.ideal)
    if compared and is_current and result.decoder != "noise-aware":
        yield (
            f"The denoised $W_0$ was compared with the noiseless one {compared}; a gap of over "
            f"{guards.CLEAR} standard errors, beyond the allowance for extrapolation, and over "
            "0.01 also makes a value untrusted."
        )
    if where := _where(points, is_untrusted):
        yield f"**The denoised value is untrusted {where}.**"
    elif is_current:
        yield "No value was untrusted."
