"""Every mechanism of a noise file, and every source of faults, reaches all that should know it."""

import numpy as np
import pytest

import fluxcharge
from fluxcharge import Records
from fluxcharge.analysis.denoising.learning.fit import prior_precision
from fluxcharge.circuits.builder import task_circuits
from fluxcharge.noise.bound import model_deltas
from fluxcharge.noise.pauli.program import Source, group_number, read_group
from fluxcharge.noise.settings.noise_file import MECHANISMS
from tests.denoising_tools import device_batch, is_clear_misfit, learned
from tests.support import born_batch, task_of

RING = {"size": 4, "sweeps": 3, "order": "shuffled", "coupling": 0, "approximate_noise": True}
# An over-rotation only changes the strength of a measurement, so it is no Pauli fault.
FAULTS = [name for name in MECHANISMS if name != "over_rotation"]
# The ring model has no fault on two sites at once, and its misfit must then say so.
OUTSIDE_THE_RING_MODEL = {"zz_coupling"}


def _noise(name):
    """A strength at which a mechanism spoils some shots, and not all."""
    if name == "over_rotation":
        return {name: -0.2}
    is_angle = "angle" in fluxcharge.Noise.model_fields[name].description
    is_idle = MECHANISMS[name].place == "idle"
    return {name: 0.15 if is_angle else 0.01 if is_idle else 0.03}


@pytest.mark.parametrize("name", MECHANISMS)
def test_a_mechanism_reaches_both_samplers_and_the_bound(name):
    settings = RING | {"circuits": 4, "shots": 100}
    clean, noisy = task_of(**settings), task_of(**settings, noise=_noise(name))
    native = [born_batch(**settings, noise=n).trajectories.outcomes for n in (None, _noise(name))]
    assert (native[0] != native[1]).any()
    if name != "readout_error":  # Aer's shots are misread afterwards, as the native ones are
        assert next(task_circuits(clean)) != next(task_circuits(noisy))
    deltas = model_deltas(noisy.noise, 4, noisy.experiment.recipe(noisy.point), False)
    assert min(deltas["X"], deltas["K"]) > 1e-3


@pytest.mark.parametrize("name", FAULTS)
def test_a_mechanism_reaches_the_beam(name):
    """The beam must go most of the way from the Gaussian decoder to the exact posterior."""
    records = Records([born_batch(**RING, noise=_noise(name), circuits=6, shots=30)])
    aware = {"decoder": "noise-aware", "noise": _noise(name)}
    plain = fluxcharge.decode(records).m_ordinary
    beam = fluxcharge.decode(records, **aware, beam_width=256).m_ordinary
    assert np.abs(beam - plain).mean() > 1e-3
    if MECHANISMS[name].pauli:
        exact = fluxcharge.decode(records, **aware).m_ordinary
        # It leaves out errors of preparation, which scale every moment alike.
        plain, beam, exact = (each / np.abs(each).mean() for each in (plain, beam, exact))
        assert np.abs(beam - exact).mean() < 0.3 * np.abs(plain - exact).mean()


@pytest.mark.parametrize("name", FAULTS)
def test_a_mechanism_is_learned_by_the_denoiser(name):
    noise = learned([born_batch(**RING, noise=_noise(name), circuits=40, shots=100)])
    assert noise.totals.faults_in_a_shot(noise.average.scales) > 0.08
    assert is_clear_misfit(noise.misfit) == (name in OUTSIDE_THE_RING_MODEL)


def test_every_source_strikes_in_some_program_and_can_be_learned():
    small = {"size": 4, "sweeps": 2, "circuits": 2, "shots": 2}
    batches = [device_batch(**small, reset_free=False), born_batch(**small)]
    groups = np.concatenate([learned([batch]).totals.groups for batch in batches])
    assert {read_group(group)[0] for group in groups.tolist()} == set(Source)
    assert all(source.traits.least_rate > 0 for source in Source)
    assert [source for source in Source if not source.traits.kind] == [Source.SHOT_LEVELS]
    assert max(Source) == Source.SHOT_LEVELS
    every = np.array([group_number(source, 0) for source in Source])
    assert np.linalg.eigvalsh(prior_precision(every, reported=True)).min() > 0
