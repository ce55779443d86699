"""How records are analysed: the user's choices, and what is known of the noise at a point."""

from dataclasses import dataclass, field
from typing import NamedTuple

from fluxcharge.analysis.decoders.beam import USUAL_WIDTH, WIDEST, BeamDecoder
from fluxcharge.analysis.decoders.interface import CheckedDecoder, Decoder
from fluxcharge.analysis.decoders.labeller import Labeller
from fluxcharge.analysis.decoders.noiseless import ExactDecoder, GaussianDecoder
from fluxcharge.chains.products import LARGEST_DENSE
from fluxcharge.errors import InputError, suggestion
from fluxcharge.model.gates import Gadget, Recipe
from fluxcharge.model.records import Batch
from fluxcharge.model.symmetry import (
    USUAL_PAIR,
    Pair,
)
from fluxcharge.model.wiring import NONE
from fluxcharge.noise.bound import Deviations
from fluxcharge.noise.known import KnownNoise
from fluxcharge.noise.settings.learned import Scales

# By name, the decoder for records with no noise. There the noise-aware one is the exact one.
DECODERS: dict[str, Decoder] = {
    "gaussian": GaussianDecoder(),
    "exact": ExactDecoder(),
    "noise-aware": ExactDecoder(),
}
_HIGHEST_ORDER = 8
LARGEST_POSTERIOR = 8  # the exact one holds 4^L numbers


class Request(NamedTuple):
    """Whether to denoise (None if only when it is quick), and the seconds for each point."""

    wanted: bool | None = None
    seconds: float | None = None

    @classmethod
    def of(cls, wanted: bool | None, seconds: float | None) -> "Request":
        """Check a user's two options. Giving seconds asks for denoising."""
        if seconds is None:
            return cls(wanted)
        if wanted is False:
            raise InputError("--denoise-seconds does not go with --no-denoise. Leave one out.")
        if isinstance(seconds, bool | str) or not 0 < seconds <= 1e7:
            raise InputError(f"denoise_seconds is {seconds!r}. Give a positive time, such as 60.")
        return cls(True, float(seconds))


@dataclass(frozen=True, kw_only=True)
class Options:
    """The arguments of `analyze`, and a run's own knowledge, for one point.

    Attributes:
        pair: The readout and the flux of the headline.
        compiled_for: What a device's circuits were compiled for, as in `PointResult`.
        looks: At how many counts of circuits the point could have stopped.
        learned: The rates that the noise-aware decoder is to assume.
    """

    decoder: str | Decoder = "gaussian"
    pair: Pair = USUAL_PAIR
    truncate: int | None = None
    delta: float | None = None
    sdp: bool = False
    noise: KnownNoise = field(default_factory=KnownNoise)
    gadget: Gadget = "one-gate"
    twirled: bool = False
    compiled_for: str | None = None
    looks: int = 1
    beam_width: int | None = None
    learned: Scales | None = None

    def __post_init__(self) -> None:
        if self.name not in DECODERS and not isinstance(self.decoder, Decoder):
            raise InputError(f"{self.name!r} is not a decoder. {suggestion(self.name, DECODERS)}")
        if self.truncate is not None and self.truncate not in range(1, _HIGHEST_ORDER + 1):
            raise InputError(
                f"truncate is {self.truncate}. Give an order from 1 to {_HIGHEST_ORDER}."
            )
        if self.beam_width is not None and self.beam_width not in range(1, WIDEST + 1):
            raise InputError(f"beam_width is {self.beam_width!r}. Give a width from 1 to {WIDEST}.")
        if self.beam_width and self.name != "noise-aware":
            raise InputError("beam_width is for --decoder noise-aware. Add that, or leave it out.")
        if self.delta is not None and not 0 <= self.delta <= 1:
            raise InputError(f"delta is {self.delta}, but half a diamond distance is from 0 to 1.")

    @property
    def name(self) -> str:
        """The decoder's name."""
        if isinstance(self.decoder, Decoder):
            return self.decoder.name
        return str(self.decoder).strip().lower().replace("_", "-")

    def noiseless_decoder(self, size: int) -> Decoder:
        """Return the decoder for records with no noise."""
        if type(self.decoder) is GaussianDecoder:  # a subclass may have weights of its own
            return self.decoder
        if isinstance(self.decoder, Decoder):
            return CheckedDecoder(self.decoder)
        return DECODERS["gaussian" if self.uses_beam(size) else self.name]

    def noiseless_labeller(self, size: int) -> Labeller:
        """Return that decoder, asked about the headline's pair."""
        return Labeller(self.noiseless_decoder(size), self.pair)

    def uses_beam(self, size: int) -> bool:
        """Tell whether the noise-aware decoder is the beam, and not the exact posterior."""
        largest = LARGEST_DENSE if self.noise.nothing else LARGEST_POSTERIOR
        return self.name == "noise-aware" and bool(
            self.beam_width or self.learned or size > largest
        )

    def decoder_for(self, batch: Batch) -> Decoder:
        """Return the decoder. Of the batch, it is told only which qubits were read."""
        size = batch.key.size
        knows_faults = not self.noise.nothing or self.learned or batch.faults
        if isinstance(self.decoder, Decoder) or self.name != "noise-aware" or not knows_faults:
            return self.noiseless_decoder(size)
        if self.uses_beam(size) or size > LARGEST_POSTERIOR:
            return self._beam(batch)
        from fluxcharge.analysis.decoders.noise_aware import NoiseAwareDecoder  # SciPy is slow

        return NoiseAwareDecoder(
            noise=self.noise.decoder_strengths(batch.key.betas),
            confusion=self.noise.outcome_confusion(batch),
            gadget=self._recipe(batch).gadget,
            twirled=self.twirled,
        )

    def _beam(self, batch: Batch) -> BeamDecoder:
        noise = self.noise
        by_noise_file = not self.learned and (noise.stated is not None or batch.faults is None)
        knows_readout = by_noise_file or noise.calibration_stated
        return BeamDecoder(
            wiring=batch.wired,
            recipe=self._recipe(batch),
            noise_file=noise.decoder_strengths(batch.key.betas) if by_noise_file else None,
            stored=batch.faults,
            learned=self.learned,
            misread=noise.reading_errors(batch).mean(axis=2) if knows_readout else None,
            width=self.beam_width or USUAL_WIDTH,
        )

    def _recipe(self, batch: Batch) -> Recipe:
        key, reset_free = batch.key, bool(batch.wired.previous.max() != NONE)
        gadget: Gadget = "paper" if reset_free else self.gadget
        return Recipe(
            beta=key.beta,
            beta_x=key.beta_x,
            coupling=key.coupling,
            gadget=gadget,
            reset_free=reset_free,
        )

    def deviations_for(self, batch: Batch) -> Deviations | None:
        """Return the deltas of the bound. None means that no noise is known."""
        if self.delta is not None:
            deltas = {"preparation": 0.0, "X": self.delta, "K": self.delta, "J": 0.0}
            return Deviations(deltas=deltas, basis="the delta that you gave for each measurement")
        return self.noise.bound_deviations(batch, self._recipe(batch), sdp=self.sdp)
