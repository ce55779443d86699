"""How records are analysed: the user's choices, and what is known of the noise at a point."""

from dataclasses import dataclass, field

from fluxcharge.analysis.decoders.interface import CheckedDecoder, Decoder
from fluxcharge.analysis.decoders.noiseless import ExactDecoder, GaussianDecoder
from fluxcharge.analysis.known_noise import KnownNoise
from fluxcharge.calibration.result import Calibration
from fluxcharge.errors import InputError, suggestion
from fluxcharge.model.gates import Gadget, Recipe
from fluxcharge.model.records import Batch
from fluxcharge.model.wiring import NONE
from fluxcharge.noise.bound import Deviations

# By name, the decoder for records with no noise. There the noise-aware one is the exact one.
DECODERS: dict[str, Decoder] = {
    "gaussian": GaussianDecoder(),
    "exact": ExactDecoder(),
    "noise-aware": ExactDecoder(),
}
_HIGHEST_ORDER = 8


@dataclass(frozen=True, kw_only=True)
class Options:
    """The arguments of `analyze`, and a run's own knowledge, for one point.

    Attributes:
        looks: At how many counts of circuits the point could have stopped.
    """

    decoder: str | Decoder = "gaussian"
    truncate: int | None = None
    delta: float | None = None
    sdp: bool = False
    noise: KnownNoise = field(default_factory=KnownNoise)
    gadget: Gadget = "one-gate"
    twirled: bool = False
    looks: int = 1

    def __post_init__(self) -> None:
        if self.name not in DECODERS and not isinstance(self.decoder, Decoder):
            raise InputError(f"{self.name!r} is not a decoder. {suggestion(self.name, DECODERS)}")
        if self.truncate is not None and self.truncate not in range(1, _HIGHEST_ORDER + 1):
            raise InputError(
                f"truncate is {self.truncate}. Give an order from 1 to {_HIGHEST_ORDER}."
            )
        if self.delta is not None and not 0 <= self.delta <= 1:
            raise InputError(f"delta is {self.delta}, but half a diamond distance is from 0 to 1.")

    @property
    def name(self) -> str:
        """The decoder's name."""
        if isinstance(self.decoder, Decoder):
            return self.decoder.name
        return str(self.decoder).strip().lower().replace("_", "-")

    @property
    def noiseless_decoder(self) -> Decoder:
        """The decoder for records with no noise."""
        if isinstance(self.decoder, Decoder):
            return CheckedDecoder(self.decoder)
        return DECODERS[self.name]

    @property
    def readout_to_balance(self) -> Calibration | None:
        """The calibration by which denoising makes readout errors symmetric."""
        return self.noise.calibration

    def decoder_for(self, batch: Batch) -> Decoder:
        """Return the decoder. Of the batch, it is told only which qubits were read."""
        if isinstance(self.decoder, Decoder) or self.name != "noise-aware" or self.noise.nothing:
            return self.noiseless_decoder
        from fluxcharge.analysis.decoders.noise_aware import NoiseAwareDecoder

        strengths, confusion = (
            self.noise.decoder_strengths(batch.key.beta),
            self.noise.outcome_confusion(batch),
        )
        return NoiseAwareDecoder(strengths, confusion, self._recipe(batch).gadget, self.twirled)

    def _recipe(self, batch: Batch) -> Recipe:
        key, reset_free = batch.key, bool(batch.wired.previous.max() != NONE)
        gadget: Gadget = "paper" if reset_free else self.gadget
        return Recipe(beta=key.beta, coupling=key.coupling, gadget=gadget, reset_free=reset_free)

    def deviations_for(self, batch: Batch) -> Deviations | None:
        """Return the deltas of the bound. None means that no noise is known."""
        if self.delta is not None:
            deltas = {"preparation": 0.0, "X": self.delta, "K": self.delta, "J": 0.0}
            return Deviations(deltas=deltas, basis="the delta that you gave for each measurement")
        return self.noise.bound_deviations(batch, self._recipe(batch), sdp=self.sdp)
