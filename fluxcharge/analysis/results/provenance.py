"""All that a result depends on, beside its records."""

from dataclasses import dataclass, field, fields
from typing import Any

from fluxcharge.calibration.result import Calibration

# The points carry the grid themselves, and the qubits of a ring depend on its size. The others
# decide how much is measured and who pays, but not what a shot gives.
_OF_A_POINT = {
    "size",
    "sweeps",
    "p_x",
    "beta",
    "beta_x",
    "coupling",
    "rate",
    "order",
    "qubits",
    "ancillas",
}
_BOOKKEEPING = {
    "seed",
    "circuits",
    "shots",
    "precision",
    "label",
    "calibration_shots",
    "pilot",
    "allow_blind",
    "circuits_per_job",
    "max_qpu_seconds",
}


@dataclass(frozen=True, kw_only=True)
class AnalysisOptions:
    """The arguments of `analyze` that can change a number, under the same names.

    What was read from a file is kept as its contents, since the file may change or be lost.
    """

    decoder: str = "gaussian"
    readout: str | None = None
    flux: str | None = None
    beam_width: int | None = None
    rates: str | dict[str, Any] | None = None
    readout_error: tuple[float, float] | None = None
    calibration: Calibration | None = None
    noise: dict[str, Any] | None = None
    truncate: int | None = None
    delta: float | None = None
    sdp: bool = False
    budget: bool = False
    bit_order: str = "plain"
    denoise: bool | None = None
    denoise_seconds: float | None = None

    def keywords(self) -> dict[str, Any]:
        """Return those that differ from their defaults, as keywords for `analyze`.

        >>> AnalysisOptions(decoder="exact", denoise=False).keywords()
        {'decoder': 'exact', 'denoise': False}
        """
        values = ((each, getattr(self, each.name)) for each in fields(self))
        return {each.name: value for each, value in values if value != each.default}


@dataclass(frozen=True, kw_only=True)
class Provenance:
    """How a result was worked out. None means that it is not known, as in files of release 0.2.0.

    Attributes:
        version: The version of fluxcharge that did the analysis.
        options: The options of the analysis.
        own_decoder: Whether the decoder was an object of the user's, which its name cannot recall.
        files: The path that was given for the "records", "calibration", "noise" or "rates".
        experiment: A run's settings, without its IBM account.
        noise_model: What tells the noise of a run's simulator from that of another.
        checksum: Of all that the analysis read from a run. It changes when the run gains data.
    """

    version: str | None = None
    options: AnalysisOptions | None = None
    own_decoder: bool = False
    files: dict[str, str] = field(default_factory=dict)
    experiment: dict[str, Any] | None = None
    noise_model: str | None = None
    checksum: str | None = None

    @property
    def conditions(self) -> dict[str, Any]:
        """What two results must share for their points to lie on one set of curves."""
        found = {}
        for name, value in (self.experiment or {}).items():
            if name not in _OF_A_POINT and name not in _BOOKKEEPING:
                found[name] = value
        options = self.options.keywords() if self.options else {}
        for name, value in options.items():
            # These three change how a value is read or narrowed, but not what it estimates.
            if name not in ("bit_order", "denoise", "denoise_seconds"):
                found[f"--{name.replace('_', '-')}"] = value
        found["noise model"] = self.noise_model
        return found

    def described_options(self) -> dict[str, str]:
        """Return each option that was given, in a few words."""
        found = {}
        options = self.options.keywords() if self.options else {}
        for name, value in options.items():
            if name in self.files:
                found[name] = self.files[name]
            elif name == "calibration" or (name == "rates" and value != "learn"):
                found[name] = "given as an object"
            elif isinstance(value, float):
                found[name] = f"{value:.12g}"
            else:
                found[name] = str(value)
        return found
