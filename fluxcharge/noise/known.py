"""All that is known of the noise at a point, and what the bound and the decoder make of it."""

from dataclasses import dataclass, replace

import numpy as np

from fluxcharge.calibration.result import Calibration
from fluxcharge.model.gates import Recipe
from fluxcharge.model.records import Batch
from fluxcharge.model.schedule import Betas
from fluxcharge.model.wiring import NONE
from fluxcharge.noise.bound import Deviations, model_deltas
from fluxcharge.noise.channels import confusion_matrix
from fluxcharge.noise.settings.noise_file import MECHANISMS, Strengths
from fluxcharge.support.arrays import Floats


@dataclass(frozen=True, kw_only=True)
class KnownNoise:
    """What a run knows of its noise, and what the user adds.

    Attributes:
        applied: The run's noise file.
        stated: The noise file that was given to the analysis.
        deviations: The deltas that the run took from its device or its Aer noise model.
        calibration: The one to mitigate with. `calibration_stated` says that the user gave it.
        whole: Whether a simulator of ours made the records, so that the run knows all its noise.
    """

    applied: Strengths | None = None
    stated: Strengths | None = None
    deviations: Deviations | None = None
    calibration: Calibration | None = None
    calibration_stated: bool = False
    whole: bool = False

    @property
    def strengths(self) -> Strengths | None:
        """The noise file that the user gave, or else the run's."""
        return self.stated or self.applied

    @property
    def nothing(self) -> bool:
        """Whether no noise is known."""
        return not (
            (self.strengths and self.strengths.active) or self.calibration or self.deviations
        )

    @property
    def absent(self) -> bool:
        """Whether the records are known to have no noise."""
        return self.whole and not (self.deviations or (self.applied and self.applied.active))

    def bound_deviations(self, batch: Batch, recipe: Recipe, *, sdp: bool) -> Deviations | None:
        """Return deltas that count every source. None means that no noise is known."""
        # On a simulator, the run's calibration only measures noise that is counted already.
        counted = self.whole and (self.applied or self.deviations) and not self.calibration_stated
        measured = None if counted else self.calibration
        sources = {
            "the noise model": self.applied,
            "the noise that you gave": self.stated,
            "the ancillas' errors": measured and measured.worst_levels(recipe.beta, recipe.beta_x),
        }
        given = {name: strengths for name, strengths in sources.items() if strengths}
        if not given:
            return self.deviations
        measured_inputs = bool(batch.wired.qubits[0, 0] != NONE)
        deltas = model_deltas(_worst(*given.values()), batch.key.size, recipe, measured_inputs, sdp)
        names = " and ".join(given)
        if stored := self.deviations:
            summed = {kind: delta + stored.deltas[kind] for kind, delta in deltas.items()}
            return replace(stored, deltas=summed, basis=f"{names}, added to {stored.basis}")
        if self.whole:
            standing = "rigorous"
        elif self.strengths:
            standing = "it holds only if the records had no other noise"
        else:
            standing = "an estimate, blind to noise on the data"
        how = "semidefinite program" if sdp else "closed form"
        return Deviations(deltas=deltas, basis=f"{names}, by the {how}: {standing}")

    def decoder_strengths(self, betas: Betas) -> Strengths:
        """Return the noise that the noise-aware decoder assumes, apart from readout errors."""
        if self.strengths:
            return self.strengths
        # Of the three Pauli errors, two flip in each basis.
        flips = 2 / 3 * self.deviations.data_error if self.deviations else 0.0
        known = Strengths()
        if self.calibration:
            known = self.calibration.worst_levels(betas.of_k, betas.of_x)
        return known.but(dephasing=flips, bit_flip=flips)

    def outcome_confusion(self, batch: Batch) -> Floats:
        """Return each outcome's confusion. Reset-free errors come in pairs, which this ignores."""
        size, wiring, errors = batch.key.size, batch.wired, self.reading_errors(batch)
        own = errors.mean(axis=2)
        earlier = np.take_along_axis(own, wiring.previous, axis=1)
        either = (own + earlier - 2 * own * earlier)[..., None]
        errors = np.where(wiring.flips[..., None], errors[..., ::-1], errors)
        return np.where((wiring.previous != NONE)[..., None], either, errors)[:, size:-size]

    def reading_errors(self, batch: Batch) -> Floats:
        """Return the (P10, P01) of each raw bit, less what `decoder_strengths` already holds."""
        strengths, known = self.strengths or Strengths(), self.calibration
        if known is None or (self.applied and not self.calibration_stated):
            stated = strengths if any(strengths.readout_error) else self.applied or strengths
            known = Calibration.uniform(stated.readout_error)
        errors = known.rates(batch.wired.qubits, batch.key.size).errors
        if not known.shots:  # exact figures describe the reading alone
            return errors
        # A calibration circuit also sees leakage, and the error of its own X gate.
        lost = (1 - strengths.leakage) * 2 / 3 * strengths.depolarizing_1q
        undo = np.linalg.pinv(confusion_matrix(strengths.leakage, lost))
        reads_one = np.stack((errors[..., 0], 1 - errors[..., 1]), axis=-1) @ undo
        return np.stack((reads_one[..., 0], 1 - reads_one[..., 1]), axis=-1).clip(0, 1)


def _worst(*noises: Strengths) -> Strengths:
    """Return the largest strength that any of several descriptions gives each mechanism."""
    largest = {
        name: max((getattr(n, name) for n in noises), key=abs)
        for name in MECHANISMS
        if name != "readout_error"
    }
    sites = sorted({site for noise in noises for site, _ in noise.sites})
    return Strengths(
        readout_error=tuple(np.max([n.readout_error for n in noises], axis=0).tolist()),
        sites=tuple((site, _worst(*(noise.at(site) for noise in noises))) for site in sites),
        **largest,
    )
