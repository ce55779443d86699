"""The results of one point."""

from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from fluxcharge.analysis.findings import LossPart
from fluxcharge.analysis.results.denoising import Denoising
from fluxcharge.analysis.results.headings import PointHeading, PointSettings, point_cells
from fluxcharge.noise.bound import NoiseBound
from fluxcharge.stats.intervals import Estimate

Verdict: TypeAlias = Literal["spt", "trivial", "inconclusive"]


@dataclass(frozen=True)
class Depth:
    """W and W0 from the first `sweeps` sweeps of the records."""

    sweeps: int | float
    response: Estimate
    control: Estimate


@dataclass(frozen=True)
class Response:
    """W(g, h): the mean of chi D for the charge `readout`, with the flux `flux` threaded."""

    readout: str
    flux: str
    response: Estimate


@dataclass(frozen=True)
class MovedSeam:
    """How many shots were decoded again with the flux put in elsewhere, and changed their label."""

    shots: int
    changed: int


@dataclass(frozen=True)
class Ideal:
    """W and W0 of the same schedules and decoder, simulated with no noise."""

    response: Estimate
    control: Estimate


@dataclass(frozen=True, kw_only=True)
class Improvement:
    """One thing that takes from |W| or widens its interval, and what to do about it.

    Attributes:
        gain: The most that the remedy would add to |W|. For "sampling", it is what four times the
            circuits would take from the half-width.
    """

    part: LossPart
    cause: str
    remedy: str
    gain: float


@dataclass(frozen=True, kw_only=True)
class Gap:
    """The parts of 1 - |W|, each measured by simulation.

    Attributes:
        depth: What is lost even with no noise and the exact decoder, as the circuits are finite.
        decoder: What the exact decoder would win back with no noise. None if that costs too much
            to measure, and it is then part of `depth`.
        noise: How far the measured |W| is below the ideal one.
        cause: The largest part, in words, and `remedy` is what to do about it.
        improvements: The same for every part that is clear of its error, the largest gain first.
    """

    depth: Estimate
    decoder: Estimate | None
    noise: Estimate
    cause: str
    remedy: str
    improvements: tuple[Improvement, ...] = ()


@dataclass(frozen=True, kw_only=True)
class ChargeFlips:
    """What the final readout shows of the symmetry.

    Attributes:
        flip_a: The probability that the final charge of A differs from the input's.
        corrected: Whether `flip_a` and `flip_b` are corrected for readout error.
        kept_response: W over the `kept_fraction` of shots that kept both charges. Unlike W, it is
            postselected.
    """

    flip_a: Estimate
    flip_b: Estimate
    corrected: bool
    raw_flip_a: Estimate
    raw_flip_b: Estimate
    kept_fraction: float
    kept_response: Estimate | None
    kept_control: Estimate | None


@dataclass(frozen=True, kw_only=True)
class Mitigation:
    """How readout errors were undone.

    Attributes:
        control: The mitigated W0.
        overhead: gamma. The shots needed grow at most as its square.
        order: Where the inverse was cut, if it was. The intervals then include `bias_bound`.
    """

    control: Estimate | None
    overhead: float
    method: str
    order: int | None
    bias_bound: float


@dataclass(frozen=True, kw_only=True)
class Budget:
    """The paper's bound on |W - B| for the Gaussian decoder. It assumes records without noise.

    Attributes:
        fixed_point: B, taken as the more common product of the two eigen labels.
        sharpening: 2 eta. The next three are 2 P_odd, 2 P_tr/eig and 2 P_dec.
        observed: |W - B|. `holds` says whether its interval reaches down to that of `total`.
        probed_response: The soft response by four-probe stochastic traces, as the paper has it.
        log10_match_probability: Of the chance that a twisted run would repeat an ordinary record.
        shots_needed: What this protocol takes instead, for W to within 0.05.
    """

    fixed_point: int
    sharpening: Estimate
    odd_flow: Estimate
    trace_eigen: Estimate
    decoder: Estimate
    total: Estimate
    observed: Estimate
    holds: bool
    probed_response: Estimate
    log10_match_probability: float
    shots_needed: int


@dataclass(frozen=True, kw_only=True, repr=False)
class PointResult(PointHeading):
    """The results of one point.

    Attributes:
        verdict: A phase only if the 99.7% intervals of W and W0 exclude zero, W0 is positive,
            and |W| is at least W0 / 2. Otherwise `withheld` says why not.
        cohomology_class: The verdict as an element of H^2(Z2 x Z2, U(1)) = Z2: 1 is the SPT.
        readout: The charge, "A", "B" or "AB", that W and all that follows from it are of.
        flux: The flux of W. The verdict is always that of the readout A and the flux B.
        responses: The W of all nine such pairs, if the decoder can give them.
        wrong_inputs: W with each circuit's labels set against the next one's inputs. It must be 0.
        moved_seam: A test that no label depends on where the flux is put in.
        response: W, the mean of chi D_twisted.
        control: W0, the mean of chi D_ordinary.
        ratio: W / W0, where W0 is significantly positive.
        mitigated: W with readout errors undone, where they are known.
        denoised: W with the learned faults cancelled. It estimates the noiseless W.
        denoising: How that was done, the denoised W0, and the rate of each fault.
        not_denoised: Why a noisy point has no denoised value, in words.
        mitigation: How that was done, and the mitigated W0.
        noise_bound: The most by which the known noise can have moved W.
        leakage: The charge flips, if the data qubits were read at the end.
        budget: The paper's error budget, if it was asked for.
        gap: 1 - |W|, split into depth, decoder and noise.
        ideal: W and W0 without noise, unless they cost too much to simulate.
        limit: A sentence on the largest part of `gap`, and its remedy.
        ties_twisted: The shots whose twisted moment was zero, and so labelled +1.
        ties_ordinary: The same for the ordinary moment.
        withheld: Why there is no verdict, in words.
        warnings: What a reader of this point must know.
        notes: What else they should know, though it casts no doubt on the numbers.
        compiled_for: The charge that a device's circuits favour, "A", "B" or "AB", or else
            "all-charges" or "gate-count". None with no device, and for records outside a run.
        curve: W(T) and W0(T), from prefixes of the same records.
        rate: The probability of an interaction in a step. A run knows this and the next two, but
            records do not, so they do not count when two results are tested for equality.
        order: The order in which the sites were measured, or "own" for a user's schedules.
        depth_rule: The rule that gave the depth, such as "2L", if one did.

    Example:
        >>> run = fluxcharge.run(backend="native", size=4, sweeps=4, circuits=60, seed=1)
        >>> point = run.result.points[0]
        >>> point.p_x, point.verdict, point.response.high < 0
        (0.25, 'spt', True)
    """

    verdict: Verdict
    cohomology_class: int | None
    response: Estimate
    control: Estimate
    ratio: Estimate | None
    mitigated: Estimate | None = None
    mitigation: Mitigation | None = None
    noise_bound: NoiseBound | None = None
    leakage: ChargeFlips | None = None
    budget: Budget | None = None
    ties_twisted: int
    ties_ordinary: int
    curve: tuple[Depth, ...]
    ideal: Ideal | None = None
    gap: Gap | None = None
    limit: str = ""
    withheld: str = ""
    denoised: Estimate | None = None
    denoising: Denoising | None = None
    not_denoised: str = ""
    warnings: tuple[str, ...] = ()
    readout: str = "A"
    flux: str = "B"
    responses: tuple[Response, ...] | None = None
    wrong_inputs: Estimate | None = None
    moved_seam: MovedSeam | None = None
    notes: tuple[str, ...] = ()
    compiled_for: str | None = field(default=None, compare=False)
    rate: float | None = field(default=None, compare=False)
    order: str | None = field(default=None, compare=False)
    depth_rule: str | None = field(default=None, compare=False)

    @property
    def settings(self) -> PointSettings:
        """All that is known to tell this point from another, text included."""
        found = super().settings
        if self.rate is not None:
            found["rate"] = self.rate
        if self.order is not None:
            found["order"] = self.order
        return found

    def _stated_rule(self) -> str | None:
        return self.depth_rule

    def __repr__(self) -> str:
        (cells,) = point_cells([self])
        name = ", ".join(f"{symbol} = {text}" for symbol, text in cells.items() if text)
        return f"<PointResult: {name}: W = {self.response}, {self.verdict}>"


def denoised_is_trusted(point: PointResult) -> bool | None:
    """Tell whether a point's denoised W is trusted. None if it has none, or if that is not known.

    Release 0.2.0 stored no such flag, and withdrew its trust in a warning.
    """
    if point.denoised is None or point.denoising is None:
        return None
    if any("not trust the denoised value" in warning for warning in point.warnings):
        return False
    return point.denoising.trusted


def is_untrusted(point: PointResult) -> bool:
    """Tell whether a point has a denoised W that must be marked wherever it is shown."""
    return denoised_is_trusted(point) is False
