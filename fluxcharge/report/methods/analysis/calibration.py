"""What a calibration measured, and how the readout errors were undone."""

from collections.abc import Iterator, Sequence

from fluxcharge.analysis.results.point import PointResult
from fluxcharge.analysis.results.result import Result
from fluxcharge.calibration.result import ANY_QUBIT, Calibration
from fluxcharge.report.methods.facts import RunFacts
from fluxcharge.report.methods.prose import (
    at_points,
    counted,
    extent,
    interval,
    listed,
    number,
    quoted,
    when,
)

_INVERSIONS = {
    "signed resampling": "signed (quasi-probability) resampling of the bits",
    "mthree": "matrix-free measurement mitigation (mthree)",
}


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
    strengths = [f"{interval(beta)} for ${kind}$" for kind, beta in calibration.strength.items()]
    yield (
        r"Measuring each operator in its eigenstates gave the realised strengths $\beta$ = "
        f"{listed(strengths)}."
    )
    if proxy := calibration.symmetry_proxy:
        outcome = "a violation was detected" if proxy.low > 0 else "no violation was detected"
        yield (
            "To look for a coherent violation of the symmetry, inputs that superpose the charges "
            "were compared with their images under it. Half the largest difference in a mean "
            f"outcome was {interval(proxy)}, so {outcome}."
        )


def _mitigation(points: Sequence[PointResult]) -> Iterator[str]:
    hows = [point.mitigation for point in points if point.mitigated and point.mitigation]
    if not hows:
        yield "No readout-mitigated value of $W$ is given."
        return
    methods = [words for name, words in _INVERSIONS.items() if any(name in h.method for h in hows)]
    yield (
        f"A readout-mitigated $W$ was found {at_points(points, lambda point: point.mitigated)}, "
        "and is kept with the data. The confusion matrix of each bit was inverted by "
        f"{listed(methods)}, taking readout errors as independent."
    )
    overheads = extent((how.overhead for how in hows), 3)
    yield (
        f"The sampling overhead, the norm of that inverse, was {overheads}. The intervals include "
        "the uncertainty of the readout errors."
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
    if where := at_points(points, lambda point: point.leakage and point.leakage.corrected):
        yield f"It was corrected for readout errors {where}."
    if rate := result.leakage_rate:
        yield (
            r"A weighted least-squares fit of $1 - 2f = a \exp(-2 \Gamma T)$ to the uncorrected "
            rf"values gave $\Gamma$ = {interval(rate.flip_a)} flips per sweep for A, and "
            f"{interval(rate.flip_b)} for B, with normal intervals."
        )
    if points[0].compiled_for in ("A", "B"):
        yield (
            f"The circuits put the charge of {points[0].compiled_for} on record early and leave "
            "most of their errors until later, so many of these flips do not affect $W$."
        )
