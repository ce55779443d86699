"""The tests that a point's numbers must pass. Each returns what it finds wrong, or None."""

import math
from collections.abc import Mapping

from fluxcharge.analysis import findings as found
from fluxcharge.analysis.results.point import ChargeFlips, Mitigation, MovedSeam
from fluxcharge.model.schedule import K
from fluxcharge.model.schedule_set import Coverage
from fluxcharge.model.symmetry import ALL_PAIRS, NO_FLUX, A, Pair
from fluxcharge.noise.bound import NoiseBound
from fluxcharge.stats.intervals import Estimate
from fluxcharge.stats.tally import RatioTally, Tally

FEWEST_CIRCUITS = 10  # with fewer, no 99.7% interval can exclude zero
CLEAR = 3  # standard errors
_SURE = 0.9999  # the confidence of a test that is made at every point of every run
_UNLIKELY_CUT = 1e-5  # ten circuits of one schedule, the fewest for a verdict, give 5e-6
_WORTH_SHOWING = 0.1  # a smaller W0 would take thousands of circuits, and name no phase
_USEFUL_OVERHEAD, _USEFUL_ERROR = 10, 0.1
# The model's error in W, and the scatter in the mean of a check. 0.05 alone makes a half-width 0.1.
MOST_MISFIT, MOST_MISFIT_UNTWIRLED = (0.05, 0.1), (0.02, 0.03)
_STRONG_INTERACTIONS = 0.1  # it is 0.008 at the defaults, and 0.19 where W was seen to shift 0.003


def unfair_sample(input_charge: Tally) -> found.TooFewCircuits | found.BiasedInputs | None:
    """Tell whether the circuits could give no verdict, whatever their outcomes."""
    if input_charge.circuits < FEWEST_CIRCUITS:
        return found.TooFewCircuits(FEWEST_CIRCUITS)
    if abs(input_charge.mean) == 1 or input_charge.sign(_SURE):
        return found.BiasedInputs(input_charge.mean)
    return None


def no_phase(pair: RatioTally, ideal_control: Estimate | None) -> found.NoVerdict | None:
    """Tell why W and W0 name no phase. That takes both clear of 0, W0 > 0 and |W| >= W0 / 2."""
    response, control = pair.numerator, pair.denominator
    if control.sign() < 0:
        return found.NegativeControl()
    if not control.sign():
        most = min(control.interval()[1], ideal_control.high if ideal_control else 1)
        return found.NoSignal(more_circuits_may_help=most > _WORTH_SHOWING)
    if response.sign() and abs(response.mean) >= control.mean / 2:
        return None
    # Circuit by circuit, both W - W0 / 2 and -W - W0 / 2 must be clearly negative.
    settled = all(pair.combined(sign, -0.5).interval()[1] < 0 for sign in (1, -1))
    if settled or response.sign():
        return found.NotQuantised(settled)
    return found.ResponseUnresolved()


def open_chain(coverage: Coverage) -> found.OpenChain | None:
    """Look for an even site at which no circuit measures K, though chance would have had some.

    Say c of the n circuits measure K at the commonest site. Were the two sites alike, all c would
    fall on that one with the chance C(n, c) / C(2n, c), which is Fisher's exact test.
    """
    circuits = len(coverage.measured)
    counts = coverage.measured[:, :, K].sum(axis=0).tolist()
    cuts = [site for site in A.sites(len(counts)) if not counts[site]]
    most = max(counts)
    if cuts and math.comb(circuits, most) / math.comb(2 * circuits, most) < _UNLIKELY_CUT:
        return found.OpenChain(cuts[0])
    return None


def not_a_bicharacter(table: Mapping[Pair, Tally]) -> found.NoBicharacter | None:
    """Test the resolved responses: those on the diagonal are positive, and the rest of one sign.

    An entry is resolved if it is clear of 0, and at least half the W0 of its charge, as for a
    verdict. So the small entries near the transition, which can have either sign, do not count.
    """
    signs = {}
    for pair in ALL_PAIRS if table else ():
        tally, control = table[pair], table[Pair(pair.readout, NO_FLUX)]
        if abs(tally.mean) >= control.mean / 2 and (sign := tally.sign(_SURE)):
            signs[pair] = sign
    negative = [pair for pair, sign in signs.items() if sign < 0]
    positive = [pair for pair, sign in signs.items() if sign > 0 and pair.readout != pair.flux]
    if on_diagonal := [pair for pair in negative if pair.readout == pair.flux]:
        return found.NoBicharacter(on_diagonal[0], None)
    return found.NoBicharacter(negative[0], positive[0]) if negative and positive else None


def wrong_inputs_match(wrong_inputs: Tally) -> found.WrongInputsMatch | None:
    """Test W with the wrong inputs against 0."""
    if wrong_inputs.circuits >= FEWEST_CIRCUITS and wrong_inputs.sign(_SURE):
        return found.WrongInputsMatch(wrong_inputs.mean)
    return None


def seam_matters(moved: MovedSeam | None) -> found.SeamMatters | None:
    """Tell whether any label changed when the flux was put in elsewhere."""
    return found.SeamMatters(moved.changed, moved.shots) if moved and moved.changed else None


def strong_interactions(
    size: int, coupling: float, per_measurement: float
) -> found.StrongInteractions | None:
    """A reversed interaction is off by twice its angle, and so acts with chance sin^2(2 coupling).

    On a ring of 4 an interaction is itself a symmetry, and changes nothing.
    """
    strength = per_measurement * math.sin(2 * coupling) ** 2
    return found.StrongInteractions() if size > 4 and strength > _STRONG_INTERACTIONS else None


def checks_misfit(model_error: float, scatter: float, twirled: bool) -> found.ChecksMisfit | None:
    """Tell whether the model is too far off for its error to be just added to the interval.

    `model_error` is the error that the long checks clearly show, carried over to W. `scatter` is
    how far single checks stray. With a twirl that averages out of W, as it does for a leaked qubit
    that reads 1. Without one, a coherent error can add up.
    """
    most_error, most_scatter = MOST_MISFIT if twirled else MOST_MISFIT_UNTWIRLED
    if model_error > most_error or scatter > most_scatter:
        return found.ChecksMisfit(twirled)
    return None


def controls_differ(gap: Estimate, systematic: float) -> found.ControlsDiffer | None:
    """Test the denoised W0 less the noiseless one. A gap under 0.01 is of no concern."""
    allowed = max(CLEAR * gap.stderr + systematic, 0.01)
    return found.ControlsDiffer() if abs(gap.value) > allowed else None


def beam_loses_signal(gain: Estimate) -> found.BeamLosesSignal | None:
    """Test the beam's W0 less the Gaussian decoder's."""
    return found.BeamLosesSignal() if gain.value < -max(CLEAR * gain.stderr, 0.005) else None


def costly_mitigation(
    mitigated: Estimate | None, how: Mitigation
) -> found.MitigationTooCostly | None:
    """Tell whether the overhead left no value, or a useless one."""
    if mitigated is None or (how.overhead > _USEFUL_OVERHEAD and mitigated.stderr > _USEFUL_ERROR):
        return found.MitigationTooCostly(how.overhead, how.order)
    return None


def coarse_truncation(how: Mitigation) -> found.TruncationTooCoarse | None:
    """Tell whether the terms that were cut could outweigh the value."""
    return found.TruncationTooCoarse(how.bias_bound) if how.bias_bound >= 1 else None


def impossible_correction(
    mitigated: Estimate | None, how: Mitigation | None, flips: ChargeFlips | None
) -> found.ImpossibleCorrection | None:
    """Tell whether a corrected value misses its range by more than twice its interval."""

    def outside(estimate: Estimate | None, floor: float) -> bool:
        if estimate is None:
            return False
        return 2 * estimate.high - estimate.value < floor or 2 * estimate.low - estimate.value > 1

    signed = [mitigated, how.control] if how else []
    rates = [flips.flip_a, flips.flip_b] if flips else []
    if any(outside(each, -1) for each in signed) or any(outside(each, 0) for each in rates):
        return found.ImpossibleCorrection()
    return None


def bound_exceeded(bound: NoiseBound, loss: Estimate, circuits: int) -> found.BoundExceeded | None:
    """Test what noise took from |W|. The bound is a theorem, so it takes five standard errors."""
    if circuits >= FEWEST_CIRCUITS and abs(loss.value) - 5 * loss.stderr > bound.bias:
        return found.BoundExceeded()
    return None


def exact_decoder_disagrees(ideal: Estimate, gain: Estimate) -> found.ExactDecoderDisagrees | None:
    """Strong interactions can move a ring out of the phase that the Gaussian decoder sees.

    `gain` is what the exact decoder would add to the noiseless W, `ideal`.
    """
    kept = math.copysign(1, ideal.value) * (ideal.value + gain.value)
    if kept > abs(ideal.value) / 2 or abs(gain.value) < CLEAR * gain.stderr:
        return None
    return found.ExactDecoderDisagrees()
