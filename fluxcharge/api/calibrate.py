"""`calibrate`: a run with every calibration suite, and circuits at several depths."""

from pathlib import Path
from typing import Any, Unpack

from fluxcharge.api.run import run
from fluxcharge.errors import InputError
from fluxcharge.experiments.experiment import Experiment
from fluxcharge.experiments.keywords import Keywords
from fluxcharge.experiments.signatures import OWN_DEFAULTS, shows_settings
from fluxcharge.runs.preparing import as_experiment
from fluxcharge.runs.stored_run import Run
from fluxcharge.support.files.text import PathLike
from fluxcharge.support.files.writing import write_whole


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
    """Measure readout, reset, crosstalk, the gadgets' beta and symmetry leakage against depth.

    It takes what `run` takes, and uses the first p_x. A single depth stands for 1, 2, 4 and so on
    up to it. The findings are in `result.calibration`, and in the run's calibration.json.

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
    if chosen.size[1:] or chosen.beta[1:] or chosen.conditions[-1].noise_index:
        raise InputError("calibrate takes one size, one beta and one of each noise strength.")
    if "calibration" in settings and chosen.calibration != "full":
        raise InputError("calibrate runs every calibration. Leave --calibration out, or use `run`.")
    copy = Path(out).expanduser() if out and Path(out).suffix.lower() == ".json" else None
    if copy and (copy.exists() or not wait):
        raise InputError(f"{copy} exists, or --no-wait leaves nothing to write. Change --out.")
    deepest = max(chosen.depths(chosen.size[0]))
    depths = [*(2**power for power in range((deepest - 1).bit_length())), deepest]
    changes: dict[str, Any] = {
        k: v for k, v in OWN_DEFAULTS["calibrate"].items() if k not in chosen.model_fields_set
    }
    changes |= {"sweeps": chosen.sweeps if chosen.sweeps[1:] else depths, "p_x": chosen.p_x[0]}
    chosen = chosen.replace(**changes | {"calibration": "full"})
    done = run(
        chosen, out=None if copy else out, backend=backend, yes=yes, wait=wait, progress=progress
    )
    if copy:
        write_whole(copy, (done.path / "calibration.json").read_bytes())
    return done
