"""Whether a campaign that the search chooses for 600 QPU seconds finds the transition as forecast.

Interactions break the duality, so the transition is not known exactly. It is taken as the zero of
W on the largest of three noiseless rings, which are deeper than any of the campaign. Their zeros
are shown, so that it can be seen how little they drift. Those runs, the search and each run of the
campaign have seeds of their own.
"""

import tempfile
from collections.abc import Iterator
from dataclasses import replace

import fluxcharge
from fluxcharge.runs.jobs.budget import planned_jobs, safe_limit, set_limits
from fluxcharge.runs.preparing import prepare
from fluxcharge.stats.intervals import Estimate, unsigned
from fluxcharge.support.tables import Table

DEVICE = {"backend": "native:boston", "hidden_noise": "heron", "max_qpu_seconds": 600}
NOISELESS = {"size": (12, 16, 20), "sweeps": "L", "p_x": "0.44:0.56:0.03", "order": "shuffled"}
SEEDS = (11, 12, 13, 14, 15)


def tables() -> Iterator[Table]:
    noiseless = _scaling(backend="native", **NOISELESS, circuits=8000, shots=1, seed=2)
    transition = noiseless.crossings[0].zeros[-1].position
    yield replace(noiseless._tables()[1], title="The zero of W with no noise", notes=[])

    search = fluxcharge.search(**DEVICE, transition_within=0.02, seed=1)
    yield from search._tables()
    forecast = search.campaigns[0].forecast
    size = forecast.sizes[-1]
    expected = forecast.realistic.zeros[size]

    rows = []
    hits = 0
    for seed in SEEDS:
        (found,) = _scaling(experiment=search.best, seed=seed, denoise=False).crossings
        zero = {each.size: each.position for each in found.zeros}.get(size)
        if zero and abs(zero.value - transition.value) <= expected.within:
            hits += 1
        crossing = unsigned(found.crossing) or "none"
        rows.append({"seed": str(seed), **_cells(zero, transition), "crossing": crossing})

    notes = [
        f"{hits} of {len(SEEDS)} are within the forecast width, {expected.within:.4f}. The "
        f"forecast half-width is {expected.half_width:.4f}.",
        _cost(search.best),
    ]
    yield Table.of(f"The zero of the raw W at L = {size} (simulated)", rows, notes)


def _cost(experiment: fluxcharge.Experiment) -> str:
    """Price the campaign as a run on the device would, which refuses it if it is over the cap."""
    jobs = planned_jobs(*prepare(experiment, None, {}))
    set_limits(jobs, (), experiment.max_qpu_seconds)
    seconds = sum(job.estimate for job in jobs)
    limits = sum(safe_limit(job) for job in jobs)
    return f"Its {len(jobs)} jobs take {seconds:.0f} s, and need {limits:.0f} s of the cap."


def _scaling(**settings: object) -> fluxcharge.Scaling:
    with tempfile.TemporaryDirectory() as folder:
        return fluxcharge.scaling(fluxcharge.run(**settings, out=f"{folder}/run"))


def _cells(zero: Estimate | None, transition: Estimate) -> dict[str, str]:
    if zero is None:
        return {"zero [95%]": "none"}
    return {
        "zero [95%]": unsigned(zero, 4),
        "half-width": f"{(zero.high - zero.low) / 2:.4f}",
        "less the transition": f"{zero.value - transition.value:+.4f}",
    }
