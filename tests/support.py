"""Small builders that tests of several packages share."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from fluxcharge.chains.sampler import sample_records
from fluxcharge.model.experiment import Experiment
from fluxcharge.model.records import Records, Trajectories
from fluxcharge.model.schedule import parse_codes
from fluxcharge.model.task import Samples, Task

DATA = Path(__file__).parent / "data"
LINE = {
    "size": 4,
    "beta": 2.0,
    "coupling": 0.1,
    "p_x": 0.25,
    "steps": "K1 X3 J0 K0",
    "inputs": ["0110", "0110"],
    "outcomes": ["010", "110"],
}


def write_lines(path, *entries):
    path.write_text("".join(json.dumps(entry) + "\n" for entry in entries))
    return path


def expected_moments(name):
    entries = map(json.loads, (DATA / name).read_text().splitlines())
    pairs = [(e["expected"]["m_ordinary"], e["expected"]["m_twisted"]) for e in entries]
    return np.concatenate(pairs, axis=1)


def trajectories(steps, outcomes, size, beta=2.0, coupling=0.0):
    """One circuit, with a row of `outcomes` for each shot."""
    outcomes = np.atleast_2d(np.array(outcomes, np.uint8))
    return Trajectories(
        size=size,
        beta=beta,
        coupling=coupling,
        steps=np.array([parse_codes(steps, size)], np.int16),
        shots=np.array([len(outcomes)]),
        outcomes=outcomes,
    )


def task_of(**settings):
    experiment = Experiment(**{"p_x": 0.25, "shots": 1, "seed": 0} | settings)
    return Task(experiment, 0, range(experiment.circuits))


def born_batch(**settings):
    """Noiseless records of one point."""
    task = task_of(**settings)
    inputs = np.repeat(task.draws.inputs(), task.experiment.shots, axis=0)
    seeds, point = task.draws.seeds(), task.point
    drawn = sample_records(
        beta=point.beta, coupling=point.coupling, steps=task.steps, inputs=inputs, seeds=seeds
    )
    return task.samples(np.hstack((inputs, *drawn))).batch(task.condition)


def misread_batch(confusion, **settings):
    """Records of one point, whose measured raw bits then suffer readout errors."""
    task, clean = (
        task_of(**settings),
        born_batch(**settings | {"reset_free": False, "twirl": False}),
    )
    wiring, circuits = task.wiring(), clean.trajectories.circuit_of_shot
    raw = wiring.to_raw(
        np.hstack((clean.inputs, clean.trajectories.outcomes, clean.finals)), circuits
    )
    errors = (
        np.random.default_rng(task.experiment.seed).random(raw.shape) < np.array(confusion)[raw]
    )
    return Samples(task.steps, raw ^ (errors & (wiring.qubits[0] >= 0)), wiring).batch(
        task.condition
    )


def with_outcomes(batch, outcomes):
    changed = replace(batch.trajectories, outcomes=outcomes.astype(np.uint8))
    return Records([replace(batch, trajectories=changed)])
