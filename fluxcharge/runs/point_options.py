"""The options of each point: a user's choices, laid over what a run knows of its noise."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np

import fluxcharge
from fluxcharge.analysis.decoders.interface import CheckedDecoder, Decoder
from fluxcharge.analysis.options import Options, Request
from fluxcharge.analysis.results.provenance import AnalysisOptions, Provenance
from fluxcharge.backends.registry import OWN
from fluxcharge.calibration.file import from_mitigator, parse_calibration, read_calibration
from fluxcharge.calibration.result import Calibration
from fluxcharge.errors import InputError
from fluxcharge.experiments.experiment import as_noise
from fluxcharge.model.records import Batch, PoolKey
from fluxcharge.model.symmetry import USUAL_PAIR, Pair
from fluxcharge.noise.known import KnownNoise
from fluxcharge.noise.settings.learned import LearnedRates, Scales, as_rates
from fluxcharge.noise.settings.noise_file import Noise, Strengths
from fluxcharge.runs.preparing import rates_fit
from fluxcharge.runs.stopping import look_count
from fluxcharge.runs.storage.job import JobState
from fluxcharge.runs.storage.store import Store
from fluxcharge.support.workers import Workers

_NO_CHIP = (None, "aer", "native")


def stored_calibrations(store: Store) -> dict[tuple[int, int | None], Calibration]:
    """Return a run's own calibrations, by combination of noise strengths and by seed."""
    found: dict[tuple[int, int | None], Calibration] = {}
    for entry in store.manifest.calibrations:
        text = store.get(entry).decode()
        found[entry.noise_index, entry.seed] = parse_calibration(text, str(store.path / entry.file))
    return found


def _as_calibration(given: Any) -> Calibration:
    if isinstance(given, Calibration):
        return given
    if hasattr(given, "single_qubit_cals"):
        return from_mitigator(given)
    if not isinstance(given, str | os.PathLike):
        raise InputError("calibration must be a file, a run directory or an mthree M3Mitigation.")
    path = Path(given).expanduser()
    return read_calibration(path / "calibration.json" if path.is_dir() else path)


def _lists_faults_for(store: Store, rates: LearnedRates) -> bool:
    """Tell whether a run has fault lists, for the device that some rates were learned on."""
    manifest = store.manifest
    same = rates_fit(rates, manifest.backend.name, manifest.experiment)
    return same and all(part.faults for part in manifest.parts)


def _plain(value: Any) -> Any:
    """A result stores its options as JSON, which does not take NumPy's numbers."""
    return value.item() if isinstance(value, np.generic) else value


def _paths(**given: Any) -> dict[str, str]:
    """Return those of some options that name a file."""
    return {
        name: str(value) for name, value in given.items() if isinstance(value, str | os.PathLike)
    }


class OptionsByPoint:
    """Called with a batch, it gives the options to analyse that batch with.

    It takes the keywords of `analyze`, and the run that the records are from, if there is one.

    Attributes:
        base: The user's choices alone.
        learns: Whether `learn` must be called first.
        own: The run's own calibrations, unless the user's replaces them.
        warnings: The doubts that have come up so far, in order and each once.
    """

    def __init__(
        self,
        store: Store | None,
        *,
        readout: str | None = None,
        flux: str | None = None,
        readout_error: Any = None,
        calibration: Any = None,
        noise: Any = None,
        rates: Any = None,
        **choices: Any,
    ) -> None:
        if readout_error is not None and calibration is not None:
            raise InputError("Give a readout error or a calibration, not both.")
        self._store = store
        self._from_file = calibration is not None
        self._noise = None if noise is None else as_noise(noise)
        strengths = self._noise.single("an analysis") if self._noise else None
        self._calibration = None if calibration is None else _as_calibration(calibration)
        self._readout_error = None
        if readout_error is not None:
            stated = Noise(readout_error=readout_error).single("an analysis")
            self._readout_error = stated.readout_error

        known = self._stated_calibration(strengths)
        stated_noise = KnownNoise(
            stated=strengths, calibration=known, calibration_stated=bool(known)
        )
        plain_choices = {name: _plain(value) for name, value in choices.items()}
        self._own_pair = own = store.manifest.experiment.pair if store else USUAL_PAIR
        pair = Pair.named(
            own.readout.name if readout is None else readout,
            own.flux.name if flux is None else flux,
        )
        self.base = Options(pair=pair, noise=stated_noise, **plain_choices)

        if rates is not None and (self.base.name != "noise-aware" or noise is not None):
            raise InputError("rates are for --decoder noise-aware, in place of a noise file.")
        self.learns = isinstance(rates, str) and rates.strip().lower() == "learn"
        self._rates = None if rates is None or self.learns else as_rates(rates)
        self._scales: dict[PoolKey, Scales] = {}
        if self._rates and not (store and _lists_faults_for(store, self._rates)):
            raise InputError(
                f"The rates were learned on {self._rates.device}, and need a run that holds its "
                "circuits for that device. Use --rates learn for other records."
            )

        self.warnings: dict[str, None] = {}
        self.own = stored_calibrations(store) if store and not known else {}
        conditions = store.manifest.experiment.conditions if store else ()
        self._places = {condition.key: index for index, condition in enumerate(conditions)}
        self._files = _paths(
            calibration=calibration, noise=noise, rates=None if self.learns else rates
        )

    def _stated_calibration(self, strengths: Strengths | None) -> Calibration | None:
        """Return the readout errors that the user gave. A run's own come before a noise file's."""
        if self._readout_error is not None:
            return Calibration.uniform(self._readout_error)
        if self._calibration or self._store:
            return self._calibration
        if strengths and any(strengths.readout_error):
            return Calibration.uniform(strengths.readout_error)
        return None

    def _warn(self, warning: str) -> None:
        self.warnings[warning] = None

    @classmethod
    def repeating(cls, store: Store, earlier: AnalysisOptions, files: Mapping[str, str]) -> Self:
        """Return the options of an earlier analysis, which read those files."""
        of_the_call = ("budget", "bit_order", "denoise", "denoise_seconds")
        keywords = {
            name: value for name, value in earlier.keywords().items() if name not in of_the_call
        }
        options = cls(store, **keywords)
        options._files = dict(files)
        return options

    def provenance(self, denoise: Request, *, budget: bool, bit_order: str = "plain") -> Provenance:
        """Return these options and those of the call as plain data, to store with the result."""
        base = self.base
        rates = self._rates.model_dump(mode="json") if self._rates else None
        noise = self._noise.model_dump(mode="json", exclude_defaults=True) if self._noise else None
        readout, flux = (
            None if chosen is own else chosen.name
            for chosen, own in zip(base.pair, self._own_pair, strict=True)
        )
        options = AnalysisOptions(
            decoder=base.name,
            readout=readout,
            flux=flux,
            beam_width=base.beam_width,
            rates="learn" if self.learns else rates,
            readout_error=self._readout_error,
            calibration=self._calibration,
            noise=noise,
            truncate=base.truncate,
            delta=base.delta,
            sdp=bool(base.sdp),
            budget=bool(budget),
            bit_order=bit_order,
            denoise=None if denoise.wanted is None else bool(denoise.wanted),
            denoise_seconds=denoise.seconds,
        )
        return Provenance(
            version=fluxcharge.__version__,
            options=options,
            own_decoder=isinstance(base.decoder, Decoder),
            files=dict(self._files),
        )

    @property
    def needs_faults(self) -> bool:
        """Whether the decoder would use the fault lists of compiled circuits."""
        return self.base.name == "noise-aware"

    def learn(self, batches: Iterable[Batch], workers: Workers) -> None:
        """Fit the rates that the decoder is to assume."""
        from fluxcharge.analysis.denoising.procedure import learned_scales

        self._scales = learned_scales(batches, workers)

    def __call__(self, batch: Batch) -> Options:
        options = self._for_run(self._store, batch) if self._store else self._for_file(batch)
        if options.truncate and not options.noise.calibration:
            self._warn("No readout error is known, so --truncate does nothing.")
        is_users_own = isinstance(options.noiseless_decoder(batch.key.size), CheckedDecoder)
        if is_users_own and batch.key.beta_x:
            self._warn(f"X has a strength of its own. Check that {options.name} reads `betas`.")
        if self._noise:
            self._noise.check_sites(batch.key.size)
        if learned := self._rates or self._scales.get(batch.key):
            return replace(options, learned=learned)
        if options.name == "noise-aware" and options.noise.nothing and not batch.faults:
            twin = options.noiseless_decoder(batch.key.size).name
            self._warn(f"No noise is known, so the noise-aware decoder is the {twin} one.")
        return options

    def _for_run(self, store: Store, batch: Batch) -> Options:
        manifest = store.manifest
        experiment = manifest.experiment
        index = self._places[batch.key]
        condition = experiment.conditions[index]
        known = self.base.noise.calibration or self._usable(condition.noise_index, batch)
        deviations = manifest.deviations.get(index)
        ours = deviations or not experiment.backend.startswith(OWN)
        noise = replace(
            self.base.noise,
            applied=condition.noise,
            deviations=deviations,
            calibration=known,
            whole=manifest.backend.name in _NO_CHIP or bool(manifest.backend.simulated and ours),
        )
        options = replace(
            self.base,
            noise=noise,
            gadget=experiment.recipe(condition.point).gadget,
            twirled=experiment.twirl,
            compiled_for=experiment.compiled_for if manifest.placements else None,
            looks=look_count(experiment),
        )
        if known and (self._from_file or not noise.calibration_stated):
            self._check_calibration(known, store, batch.key.size)
        return options

    def _check_calibration(self, calibration: Calibration, store: Store, size: int) -> None:
        """Warn of a calibration that may not be of the device as the run's jobs met it."""
        manifest = store.manifest
        times = [job.sent for job in manifest.jobs if job.sent and job.state == JobState.STORED]
        if not times and self._from_file:
            times = [manifest.created]
        # Only a device has two kinds of reading to tell apart.
        placement = manifest.placements.get(size)
        ancillas = placement.ancillas if placement else ()
        for doubt in calibration.doubts(manifest.backend.name, times, ancillas):
            self._warn(doubt)

    def _usable(self, index: int, batch: Batch) -> Calibration | None:
        """A run's own calibration must not keep its raw results from being shown."""
        known = self.own.get((index, batch.seed))
        try:
            if known:
                known.rates(batch.wired.qubits, batch.key.size)
        except InputError as error:
            self._warn(f"Nothing is mitigated. {error}")
            return None
        return known

    def _for_file(self, batch: Batch) -> Options:
        """Fit a calibration file to records that may not say which qubits were read."""
        known = self.base.noise.calibration
        size = batch.key.size
        if not known or not self._from_file or batch.wiring:
            return self.base
        readings = set(known.readings.values())
        if len(readings) == 1:
            every = dict.fromkeys(range(size + 1), readings.pop())
            known = replace(known, mid_circuit=every, terminal={})
            return replace(self.base, noise=replace(self.base.noise, calibration=known))
        if known.backend not in _NO_CHIP:
            raise InputError(
                f"The calibration is for {known.backend}, but the records do not say which qubits "
                'were read. Add "qubits" to each line, or use --readout-error.'
            )
        if known.backend is None:
            guess = f"The records name no qubits, so qubit {size} is taken as the ancilla."
            self._warn(guess)
        return self.base
