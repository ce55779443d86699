"""How records are analysed: the user's choices, and what is known of the noise at a point."""

from dataclasses import dataclass, replace

import numpy as np

from fluxcharge.analysis.bound import Deviations, model_deltas
from fluxcharge.analysis.calibration import Calibration
from fluxcharge.analysis.decoders import Decoder, ExactDecoder, GaussianDecoder
from fluxcharge.errors import InputError
from fluxcharge.model.arrays import Floats
from fluxcharge.model.gadgets import Gadget, Recipe
from fluxcharge.model.noise import Levels
from fluxcharge.model.records import Batch, PointKey
from fluxcharge.model.settings import suggestion
from fluxcharge.model.wiring import NONE

_DECODERS = ("gaussian", "exact", "noise-aware")
_HIGHEST_ORDER = 8


@dataclass(frozen=True, kw_only=True)
class Method:
    """The arguments of `analyze`, and a run's own knowledge, for one point.

    Attributes:
        noise: A noise file's strengths.
        deviations: The deltas that a run took from its device or its Aer noise model.
        looks: At how many counts of circuits the point could have stopped.
    """

    decoder: str | Decoder = "gaussian"
    truncate: int | None = None
    delta: float | None = None
    sdp: bool = False
    calibration: Calibration | None = None
    noise: Levels | None = None
    deviations: Deviations | None = None
    gadget: Gadget = "one-gate"
    twirled: bool = False
    looks: int = 1

    def __post_init__(self) -> None:
        if self.name not in _DECODERS and not isinstance(self.decoder, Decoder):
            raise InputError(f"{self.name!r} is not a decoder. {suggestion(self.name, _DECODERS)}")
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
    def noiseless(self) -> bool:
        """Whether no noise is known."""
        return not ((self.noise and self.noise.active) or self.calibration or self.deviations)

    def decoder_for(self, batch: Batch) -> Decoder:
        """Return the decoder. Of the batch, it is told only which qubits were read."""
        if isinstance(self.decoder, Decoder):
            return self.decoder
        if self.name == "gaussian":
            return GaussianDecoder()
        if self.name == "exact" or self.noiseless:
            return ExactDecoder()
        from fluxcharge.analysis.noise_aware import NoiseAwareDecoder

        noise, gadget = self.noise or self._effective_noise(batch.key), self._recipe(batch).gadget
        return NoiseAwareDecoder(noise, self._confusion(batch), gadget, self.twirled)

    def _effective_noise(self, key: PointKey) -> Levels:
        # Of the three Pauli errors, two flip in each basis.
        flips = 2 / 3 * self.deviations.data_error if self.deviations else 0.0
        known = self.calibration.worst_levels(key.beta) if self.calibration else Levels()
        return replace(known, dephasing=flips, bit_flip=flips)

    def _confusion(self, batch: Batch) -> Floats:
        """Return each outcome's confusion. Reset-free errors come in pairs, which this ignores."""
        size, wiring, noise = batch.key.size, batch.wired, self.noise or Levels()
        # A calibration would count again the leakage and gate errors that a noise file holds.
        known = self.calibration if self.noise is None or not any(noise.readout_error) else None
        errors = (
            (known or Calibration.uniform(noise.readout_error)).rates(wiring.qubits, size).errors
        )
        own = errors.mean(axis=2)
        earlier = np.take_along_axis(own, wiring.previous, axis=1)
        either = (own + earlier - 2 * own * earlier)[..., None]
        errors = np.where(wiring.flips[..., None], errors[..., ::-1], errors)
        return np.where((wiring.previous != NONE)[..., None], either, errors)[:, size:-size]

    def _recipe(self, batch: Batch) -> Recipe:
        key, reset_free = batch.key, bool(batch.wired.previous.max() != NONE)
        gadget: Gadget = "paper" if reset_free else self.gadget
        return Recipe(beta=key.beta, coupling=key.coupling, gadget=gadget, reset_free=reset_free)

    def deviations_for(self, batch: Batch) -> Deviations | None:
        """Return the deltas of the bound, from the best that is known. None means no noise."""
        if self.delta is not None:
            deltas = {"preparation": 0.0, "X": self.delta, "K": self.delta, "J": 0.0}
            return Deviations(deltas=deltas, basis="the delta that you gave for each measurement")
        if self.noise is None and (self.deviations or not self.calibration):
            return self.deviations
        how = "semidefinite program" if self.sdp else "closed form"
        noise, basis = self.noise, f"the noise model, by the {how}: rigorous"
        if noise is None:
            assert self.calibration
            noise = self.calibration.worst_levels(batch.key.beta)
            basis = "calibrated ancilla errors alone: an estimate, blind to noise on the data"
        measured = bool(batch.wired.qubits[0, 0] != NONE)
        deltas = model_deltas(noise, batch.key.size, self._recipe(batch), measured, self.sdp)
        return Deviations(deltas=deltas, basis=basis)
