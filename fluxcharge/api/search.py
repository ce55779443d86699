"""`search`: ranking experiments by the significance that a device and a QPU budget would give."""

from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

import tomli_w

from fluxcharge.errors import InputError
from fluxcharge.experiments.experiment import Experiment
from fluxcharge.experiments.keywords import Keywords
from fluxcharge.experiments.signatures import shows_settings
from fluxcharge.runs.planning.campaign import campaign_space
from fluxcharge.runs.planning.search import (
    Search,
    rank_experiments,
    search_campaigns,
    search_space,
    settings_given,
)
from fluxcharge.runs.preparing import as_experiment, prepare
from fluxcharge.support.files.text import PathLike
from fluxcharge.support.files.writing import write_whole
from fluxcharge.support.progress import Progress


@shows_settings
def search(
    experiment: Experiment | PathLike | None = None,
    *,
    out: PathLike | None = None,
    backend: Any = None,
    progress: bool = False,
    denoised_within: float | None = None,
    transition_within: float | None = None,
    **settings: Unpack[Keywords],
) -> Search:
    """Rank size, depth, site order and p_x for a device and `max_qpu_seconds`.

    Those of them that are set limit the search. No shot is taken on the device.

    Args:
        experiment: An `Experiment` or its TOML file. The settings below replace what it says.
        out: A new experiment file for the best.
        backend: A name, a Qiskit BackendV2, or an object with the `Backend` protocol.
        progress: Show progress on stderr.
        denoised_within: Look instead for the largest ring whose denoised |W| is at least 0.75,
            with a 95% half-width of at most this under realistic noise: the experiment's
            `hidden_noise`, or else that of real Herons. It tries sizes 4 to 20 and depths 3 to 8.
        transition_within: Choose instead the sizes, points and shots of a sweep: the largest rings
            whose zero of W should be this close to the transition under realistic noise. It tries
            sizes 4 to 16 at the depth L/2. It sweeps p_x, or beta_x where p_x is fixed or has no
            meaning. Two or three values of one are a range to look in, and more are the points.

    Returns:
        The candidates, or the campaigns for a transition, the best first.

    Example:
        >>> grid = {"size": 4, "sweeps": [1, 2], "order": "shuffled", "p_x": 0.1}
        >>> found = fluxcharge.search(backend="fake:manila", max_qpu_seconds=30, **grid)
        >>> len(found.candidates)
        2
    """
    path = None if out is None else Path(out).expanduser()
    if path and path.exists():
        raise InputError(f"{path} exists. Choose another --out for the best experiment.")
    if denoised_within is not None and transition_within is not None:
        raise InputError("A search has one aim. Give denoised_within or transition_within.")
    given, backend = as_experiment(experiment, backend, settings)
    if transition_within is None:
        manifest, source = prepare(search_space(given, denoised_within), backend, {})
        found = rank_experiments(manifest, source, denoised_within, Progress(progress))
    else:
        manifest, source = prepare(campaign_space(given, transition_within), backend, {})
        found = search_campaigns(manifest, source, transition_within, Progress(progress))
    if path is None:
        return found
    write_whole(path, tomli_w.dumps(settings_given(found.best)))
    return replace(found, file=str(path))
