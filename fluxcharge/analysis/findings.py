"""What an analysis can find, beside its numbers. `wording/sentences.py` puts each into words."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import Literal, TypeAlias

from fluxcharge.model.symmetry import Pair
from fluxcharge.stats.intervals import Estimate

MisfitPattern: TypeAlias = Literal["drift", "one place", "noisy shots", "scatter"]
LossPart: TypeAlias = Literal["noise", "depth", "decoder", "sampling"]


@dataclass(frozen=True)
class TooFewCircuits:
    """No interval of so few samples could exclude zero."""

    needed: int


@dataclass(frozen=True)
class BiasedInputs:
    """The input charges do not average 0, so a constant guess would correlate with them."""

    mean_charge: float


@dataclass(frozen=True)
class NegativeControl:
    """W0 is clearly below 0."""


@dataclass(frozen=True)
class NoSignal:
    """W0 is not clearly above 0. More circuits help only if it may yet be well above."""

    more_circuits_may_help: bool


@dataclass(frozen=True)
class ResponseUnresolved:
    """The interval of W holds both 0 and a value that would name a phase."""


@dataclass(frozen=True)
class NotQuantised:
    """|W| is below W0 / 2. It is `settled` if chance cannot explain that.

    `way_out` is how these circuits can be moved into a phase. A sweep across the transition needs
    none, since such a point `is_sought`.
    """

    settled: bool
    way_out: "Remedy | None" = None
    is_sought: bool = False


@dataclass(frozen=True)
class OpenChain:
    """K is measured elsewhere but never at this even `site`, so the flux of B changes nothing."""

    site: int


@dataclass(frozen=True, kw_only=True)
class WrongBitOrder:
    """W0 is far larger with the `inputs`, the `outcomes` or both reversed."""

    right_order: str
    inputs: bool
    outcomes: bool
    control_as_read: float
    control_reversed: float


@dataclass(frozen=True)
class MixedBitOrder:
    """Some lines fit one order of the bits, and some another."""


@dataclass(frozen=True)
class RepeatedCircuits:
    """Lines that are far apart share a circuit, so they are not independent samples."""


NoVerdict: TypeAlias = (
    TooFewCircuits
    | BiasedInputs
    | NegativeControl
    | NoSignal
    | ResponseUnresolved
    | NotQuantised
    | OpenChain
    | WrongBitOrder
    | MixedBitOrder
    | RepeatedCircuits
)


@dataclass(frozen=True)
class NoFinalReadout:
    """The checks that the noise is learned from need the last reading of the data qubits."""


@dataclass(frozen=True)
class TooLargeToDenoise:
    """The ring has more sites than the checks can be found for."""

    largest_size: int


@dataclass(frozen=True)
class NothingToRestore:
    """Raw W0 is not clearly above 0."""


@dataclass(frozen=True)
class DenoisingNotQuick:
    """Nobody asked for denoising, and it would take a while."""

    seconds: float


@dataclass(frozen=True)
class IntervalTooWide:
    """The denoised interval would span much of the range of W."""

    faults_in_a_shot: float


NotDenoised: TypeAlias = (
    TooFewCircuits
    | BiasedInputs
    | NoFinalReadout
    | TooLargeToDenoise
    | NothingToRestore
    | DenoisingNotQuick
    | IntervalTooWide
)


@dataclass(frozen=True)
class ChecksMisfit:
    """The learned noise predicts the parity checks too badly for the value to be trusted."""

    twirled: bool
    pattern: MisfitPattern | None = None
    place: str | None = None


@dataclass(frozen=True)
class NoiseChanged:
    """The periods of a run differ by more than a device usually drifts."""

    periods: int
    fewest_faults: float
    most_faults: float


@dataclass(frozen=True)
class StrongInteractions:
    """Faults that reverse an interaction, which denoising does not undo, may matter."""


@dataclass(frozen=True)
class ControlsDiffer:
    """The denoised W0 misses the noiseless one."""


@dataclass(frozen=True)
class ImpossibleCorrection:
    """Readout mitigation gave a value far outside its range."""


@dataclass(frozen=True)
class MitigationTooCostly:
    """The inverse of the readout errors, cut at `order` if at all, has too much variance."""

    overhead: float
    order: int | None


@dataclass(frozen=True)
class TruncationTooCoarse:
    """What was cut from the inverse of the readout errors could change the sign of W."""

    bias_bound: float


@dataclass(frozen=True)
class BeamLosesSignal:
    """The beam decoder finds the charge less often than the Gaussian one."""


@dataclass(frozen=True)
class BoundExceeded:
    """W is further from its noiseless value than the known noise could take it."""


@dataclass(frozen=True)
class ExactDecoderDisagrees:
    """With no noise, the exact decoder would give a much smaller W, or the other sign."""


@dataclass(frozen=True)
class LinesGrouped:
    """Consecutive lines of a file shared a circuit, and were joined."""

    lines: int
    circuits: int


@dataclass(frozen=True)
class FewRepeats:
    """Some lines share a circuit, but too few to matter."""


@dataclass(frozen=True)
class NoBicharacter:
    """A response is negative on the diagonal, or else another off it is `positive`."""

    negative: Pair
    positive: Pair | None


@dataclass(frozen=True)
class WrongInputsMatch:
    """The labels correlate with the inputs of other circuits."""

    response: float


@dataclass(frozen=True)
class SeamMatters:
    """Some labels depend on where the flux is put in."""

    changed: int
    shots: int


Caution: TypeAlias = (
    TooFewCircuits
    | LinesGrouped
    | FewRepeats
    | BiasedInputs
    | ChecksMisfit
    | NoiseChanged
    | StrongInteractions
    | ControlsDiffer
    | ImpossibleCorrection
    | MitigationTooCostly
    | TruncationTooCoarse
    | BeamLosesSignal
    | BoundExceeded
    | ExactDecoderDisagrees
    | NoBicharacter
    | WrongInputsMatch
    | SeamMatters
)


@dataclass(frozen=True)
class FixedSchedules:
    """The circuits differ only in their inputs, or have just a few given schedules among them."""

    count: int


@dataclass(frozen=True)
class UntwirledLeakage:
    """A leaked qubit reads 1, which is the random outcome that the fit assumes only if twirled."""


# What a reader should know, though it casts no doubt on W.
Note: TypeAlias = FixedSchedules | UntwirledLeakage


class Cause(Enum):
    """What takes most from |W|."""

    SAMPLING = auto()
    DEPTH = auto()
    DEPTH_OR_DECODER = auto()
    TRANSITION = auto()
    HIDDEN_CHARGE = auto()  # even far deeper circuits would not reveal it
    DECODER = auto()
    DROPPED_INTERACTIONS = auto()
    READOUT = auto()
    NOISE = auto()
    CHARGE_FLIPS = auto()


class Remedy(Enum):
    """What would raise |W|."""

    MORE_CIRCUITS = auto()
    MORE_SWEEPS = auto()
    MORE_SWEEPS_IF_NOISE_ALLOWS = auto()
    LESS_NOISE_BEFORE_MORE_SWEEPS = auto()
    PLAN_MORE_SWEEPS = auto()  # whether they help cost too much to find out
    FEWER_SWEEPS = auto()
    LARGER_BETA = auto()
    SMALLER_COUPLING = auto()
    OTHER_SCHEDULES = auto()
    MOVE_P_X = auto()
    PART_THE_STRENGTHS = auto()
    FAVOUR_ONE_KIND = auto()
    LARGER_RING = auto()
    EXACT_DECODER = auto()
    DENOISE = auto()
    DENOISED_VALUE = auto()
    NOISE_AWARE_DECODER = auto()
    MITIGATED_VALUE = auto()
    AVOID_LEAKY_QUBITS = auto()
    COMPILE_FOR_READOUT = auto()
    LESS_NOISE = auto()

    @property
    def leaves_the_transition(self) -> bool:
        """Whether it moves the circuits into one of the phases."""
        return self in (Remedy.MOVE_P_X, Remedy.PART_THE_STRENGTHS, Remedy.FAVOUR_ONE_KIND)


@dataclass(frozen=True)
class Advice:
    """A cause and its remedies, the best first.

    Attributes:
        mechanism: For `Cause.NOISE`, the one kind of noise that does most, if there is one.
        peak_sweeps: For `Remedy.FEWER_SWEEPS`, where |W| was greatest.
    """

    cause: Cause
    remedies: tuple[Remedy, ...]
    mechanism: str | None = None
    peak_sweeps: float | None = None


@dataclass(frozen=True)
class Gain:
    """The most that some advice would add to |W|, or would take from its half-width."""

    part: LossPart
    size: float
    advice: Advice


@dataclass(frozen=True, kw_only=True)
class Losses:
    """The parts of 1 - |W|, as in `Gap`. `advice` is on the largest, and `gains` is on each."""

    depth: Estimate
    decoder: Estimate | None
    noise: Estimate
    largest: Estimate
    advice: Advice
    gains: tuple[Gain, ...]


@dataclass(frozen=True, kw_only=True)
class Findings:
    """All that was found at one point. `losses` is None if they cost too much to measure."""

    no_verdict: NoVerdict | None
    not_denoised: NotDenoised | None
    cautions: tuple[Caution, ...]
    notes: tuple[Note, ...] = ()
    losses: Losses | None
