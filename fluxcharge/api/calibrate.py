"""`calibrate`: a run with every calibration suite, and circuits at several depths."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Unpack

from fluxcharge.analysis.options import Request
from fluxcharge.api.run import start
from fluxcharge.backends.interfaces import Compiling
from fluxcharge.errors import InputError
from fluxcharge.experiments.experiment import Experiment
from fluxcharge.experiments.keywords import Keywords
from fluxcharge.experiments.signatures import OWN_DEFAULTS, shows_settings, with_defaults
from fluxcharge.runs.preparing import as_experiment, prepare
from fluxcharge.runs.storage.store import check_unused
from fluxcharge.runs.stored_run import Run
from fluxcharge.support.files.text import PathLike
from fluxcharge.support.files.writing import write_whole
from fluxcharge.support.progress import Progress


@shows_settings
def calibrate(
    experiment: Experiment | PathLike | None = None,
    *,
    out: PathLike | None = None,
    backend: Any = None,
    yes: bool = False,
    wait: bool = True,
    progress: bool = False,
    **settings: Unpack[Keywords],
) -> Run:
    """Measure readout, reset, crosstalk, the gadgets' beta and symmetry violation against depth.

    It takes what `run` takes, and uses the first p_x. A single depth stands for 1, 2, 4 and so on
    up to it. The findings are in `result.calibration`, and in the run's calibration.json.
    On a device or its model the run is always denoised, since that is what finds each qubit's
    leakage. Any that the records show is among the `denoising.faults` of each point.

    Args:
        experiment: An `Experiment` or its TOML file. The settings below replace what it says.
        out: A new run directory, or a new .json file for a copy of the calibration.
        backend: A name, a Qiskit BackendV2, or an object with the `Backend` protocol.
        yes: Spend QPU time without asking.
        wait: Wait for a device's jobs. Otherwise `resume` fetches them later.
        progress: Show progress on stderr.

    Returns:
        The run.

    Example:
        >>> noise = {"readout_error": 0.05}
        >>> run = calibrate(backend="native", size=4, sweeps=1, noise=noise, seed=1)
        >>> round(run.result.calibration.mid_circuit[4].p10.value, 2)
        0.05
    """
    chosen, backend = as_experiment(experiment, backend, settings)
    if chosen.schedule:
        raise InputError(
            "calibrate draws its own circuits, at several depths. Leave schedule out, or use `run` "
            "with --calibration full."
        )
    sweeps_noise = chosen.conditions[-1].noise_index > 0
    if len(chosen.size) > 1 or len(chosen.strengths) > 1 or sweeps_noise:
        raise InputError(
            "calibrate takes one size, one beta, one beta_x and one of each noise strength."
        )
    if "calibration" in settings and chosen.calibration != "full":
        raise InputError("calibrate runs every calibration. Leave --calibration out, or use `run`.")
    copy = Path(out).expanduser() if out and Path(out).suffix.lower() == ".json" else None
    if copy and (copy.exists() or not wait):
        raise InputError(f"{copy} exists, or --no-wait leaves nothing to write. Change --out.")
    chosen = with_defaults(chosen, OWN_DEFAULTS["calibrate"])
    chosen = chosen.replace(sweeps=_depths(chosen), calibration="full")
    if chosen.p_x:
        chosen = chosen.replace(p_x=chosen.p_x[0])
    directory = None if copy else out
    if directory is not None:
        check_unused(directory)
    shown = Progress(progress)
    with shown.waiting("Preparing"):
        manifest, source = prepare(chosen, backend, {})
    request = Request(wanted=True) if isinstance(source, Compiling) else Request()
    done = start(manifest, source, directory, request, shown, yes=yes, wait=wait)
    if copy:
        write_whole(copy, (done.path / "calibration.json").read_bytes())
    return done


def _depths(experiment: Experiment) -> Sequence[int | str]:
    """Return the depths that were given, or else the powers of two that lead up to the only one."""
    if len(experiment.sweeps) > 1:
        return experiment.sweeps
    (deepest,) = experiment.depths(experiment.size[0])
    powers = [2**power for power in range(deepest.bit_length())]
    return [*(depth for depth in powers if depth < deepest), deepest]
