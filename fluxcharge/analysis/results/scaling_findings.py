"""What finite-size scaling can find, beside its numbers. `wording/scaling.py` words each."""

from dataclasses import dataclass
from typing import TypeAlias


@dataclass(frozen=True)
class TooFewPoints:
    """The smallest and the largest ring do not share `values_needed` values along the axis."""

    values_needed: int


@dataclass(frozen=True)
class NoCrossing:
    """The largest ring is not clearly below the smallest on one side and above on the other."""


@dataclass(frozen=True)
class NoiseHidesCrossing:
    """The raw curves do not cross, and noise takes clearly more from the larger rings."""

    has_denoised: bool


@dataclass(frozen=True)
class FadingResponse:
    """The curves do not cross, and |W| clearly falls as the ring grows."""


@dataclass(frozen=True)
class PoorCollapse:
    """The points scatter about the fitted curve far more than their errors allow."""


@dataclass(frozen=True)
class MixedSettings:
    """The points of one family also differ in these settings, beside size and the axis."""

    settings: tuple[str, ...]


@dataclass(frozen=True)
class TwoSizes:
    """The exponent rests on one ratio of slopes, so nothing tests that they follow a power law."""


@dataclass(frozen=True)
class SparseFit:
    """The collapse has hardly more points than parameters, and can bend through their noise."""

    points: int
    parameters: int


@dataclass(frozen=True, kw_only=True)
class UnequalNoise:
    """The largest ring keeps a clearly smaller share of its noiseless W0 than the smallest."""

    kept_by_smallest: float
    kept_by_largest: float


@dataclass(frozen=True)
class MissingValues:
    """So many points have no value of the quantity, and are left out."""

    points: int
    quantity: str


CurveFinding: TypeAlias = (
    TooFewPoints
    | NoCrossing
    | NoiseHidesCrossing
    | FadingResponse
    | PoorCollapse
    | MixedSettings
    | TwoSizes
    | SparseFit
    | UnequalNoise
    | MissingValues
)


@dataclass(frozen=True)
class DriftingZero:
    """The zero of W clearly moves, by `shift`, from the smallest ring to the largest."""

    shift: float


@dataclass(frozen=True)
class OddBrickwork:
    """Some brickwork has an odd depth, and so one more layer of K than of X."""


ZeroFinding: TypeAlias = DriftingZero | OddBrickwork


@dataclass(frozen=True)
class NamedResults:
    """No result has enough for a fit, but the user named them, and so they stay apart."""


@dataclass(frozen=True)
class JoinedUnchecked:
    """These results were joined, though not all of them state their settings."""

    results: tuple[str, ...]


@dataclass(frozen=True)
class SharedPoints:
    """These results are alike, but stay apart because some hold the same point."""

    results: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class UnlikeResults:
    """A result has too little for a fit, and even the `nearest` one differs in some `settings`."""

    result: str
    nearest: str
    settings: tuple[str, ...]


JoinFinding: TypeAlias = NamedResults | JoinedUnchecked | SharedPoints | UnlikeResults
