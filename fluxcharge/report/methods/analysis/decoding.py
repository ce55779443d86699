"""What W is, how the records were decoded, and how intervals and verdicts are made."""

from collections.abc import Iterator

from fluxcharge.analysis import guards
from fluxcharge.analysis.decoders.beam import USUAL_WIDTH
from fluxcharge.analysis.ideal import MOST_CIRCUITS
from fluxcharge.analysis.options import DECODERS, LARGEST_POSTERIOR
from fluxcharge.analysis.results.result import Result
from fluxcharge.noise.settings.noise_file import Noise
from fluxcharge.report.methods.prose import (
    at_points,
    quoted,
)
from fluxcharge.report.methods.source import noise_settings

_CHARGES = {"A": "the charge of A", "B": "the charge of B", "AB": "the product of both charges"}
_SEAMS = {"B": "$K_0$", "A": "$K_1$", "AB": "$K_0$ and $K_1$"}
_BIT_ORDERS = {
    "qiskit": "all bit strings",
    "reversed-outcomes": "the strings of outcomes and of the final readout",
    "reversed-inputs": "the strings of inputs",
}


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
        yield (
            f"In {share:.2g}% of the twisted records the two charges were equally likely, as is "
            "common in shallow circuits. Such ties were given $D$ = +1, which adds nothing on "
            "average, since the charge is random."
        )
    if where := at_points(points, lambda point: point.ideal):
        yield (
            f"Noiseless values were found {where}, by simulating the steps of the same circuits "
            f"with no noise and fresh inputs, for at most {MOST_CIRCUITS:,} circuits a point."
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
        f"{guards.FEWEST_CIRCUITS} circuits, and with a mean input charge that does not "
        "differ from 0 at 99.99% confidence."
    )
    if where := at_points(points, lambda point: point.verdict == "inconclusive"):
        yield f"No phase was assigned {where}."
    if all(point.wrong_inputs and point.circuits >= guards.FEWEST_CIRCUITS for point in points):
        failed = at_points(points, lambda p: any("next circuit's inputs" in w for w in p.warnings))
        yield (
            "As a control, each record was also set against the input of the next circuit, which "
            f"must give $W$ = 0. At 99.99% confidence, this test failed {failed or 'at no point'}."
        )
