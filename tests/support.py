"""Small builders that tests of several packages share."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from fluxcharge import export
from fluxcharge.backends.simulators.native import NativeBackend
from fluxcharge.experiments.experiment import Experiment
from fluxcharge.experiments.task import Task
from fluxcharge.model.records import Records, Trajectories
from fluxcharge.model.schedule import parse_codes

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


def exported(source):
    return list(export(source))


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
    """Records of one point, from the native sampler."""
    task = task_of(**settings)
    return NativeBackend(task.experiment).sample(task).batch(task.condition)


def misread_batch(confusion, **settings):
    return born_batch(noise={"readout_error": confusion}, **settings)


def with_outcomes(batch, outcomes):
    changed = replace(batch.trajectories, outcomes=outcomes.astype(np.uint8))
    return Records([replace(batch, trajectories=changed)])
