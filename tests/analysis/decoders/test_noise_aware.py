import numpy as np
import pytest

import fluxcharge
from fluxcharge import Noise, Schedule
from fluxcharge.analysis.decoders.noise_aware import NoiseAwareDecoder
from fluxcharge.model.gates import Recipe
from fluxcharge.noise.settings.noise_file import Strengths
from fluxcharge.theory.enumeration import record_effects
from tests import oracle
from tests.support import born_batch, trajectories


@pytest.mark.parametrize("size", [4, 6, 8])
def test_at_zero_noise_it_is_the_exact_decoder(size):
    t = born_batch(size=size, sweeps=3, coupling=0.6, rate=0.5, circuits=2, shots=2).trajectories
    found = NoiseAwareDecoder(Strengths(), np.zeros((2, 3 * size, 2))).weights(
        t, np.array([3 * size])
    )
    for shot, outcomes in enumerate(t.outcomes):
        dense = oracle.sector_weights(str(t.schedule(shot // 2)), outcomes, size, 2.0, 0.6)
        assert np.abs(found[shot, 0] - dense).max() < 1e-9


@pytest.mark.parametrize(
    "strengths",
    [
        {"dephasing": 0.05, "reset_error": 0.1, "depolarizing_2q": 0.03, "leakage": 0.05},
        {"dephasing": 0.02, "zz_coupling": 0.3, "over_rotation": 0.1},
        {"amplitude_damping": 0.1, "z_rotation": 0.2, "zz_coupling": 0.2, "readout_crosstalk": 0.1},
    ],
)
def test_it_is_the_posterior_of_the_enumerated_effects(strengths):
    steps, levels = "K0 J1 X2 K3 K0 X1", Noise(readout_error=[0.02, 0.1], **strengths).single("")
    recipe = Recipe(beta=1.5, coupling=0.4)
    effects = record_effects(Schedule.parse(steps, size=4), recipe, levels, False)
    sectors = np.array([oracle.projector(4, a, b) for a, b in np.ndindex(2, 2)])
    traces = np.einsum("sij,qji->sq", effects, sectors).real
    t = trajectories(steps, oracle.strings(5), 4, beta=1.5, coupling=0.4)
    found = NoiseAwareDecoder(levels, np.tile((0.02, 0.1), (1, 5, 1))).weights(t, np.array([5]))
    assert (
        np.abs(found[:, 0, 0].reshape(32, 4) - traces / traces.sum(1, keepdims=True)).max() < 1e-10
    )


def test_the_twist_flips_an_asymmetric_confusion_with_its_bit():
    t, confusion = (
        trajectories("K0 X1 K2 K0", oracle.strings(4), 4),
        np.tile((0.02, 0.2), (1, 4, 1)),
    )
    flipped = np.where([[True], [False], [False], [True]], confusion[..., ::-1], confusion)
    twisted = NoiseAwareDecoder(Strengths(), confusion).weights(t, np.array([4]))[:, 0, 1]
    ordinary = NoiseAwareDecoder(Strengths(), flipped).weights(t.twisted(), np.array([4]))[:, 0, 0]
    assert np.abs(twisted - ordinary).max() < 1e-12


@pytest.mark.study
def test_it_beats_the_gaussian_decoder_under_dephasing():
    """0.05 Z errors a step, over the four sites."""
    settings = {"size": 4, "sweeps": 16, "order": "shuffled", "p_x": 0.25, "seed": 1}
    settings |= {"backend": "native", "calibration": "none"}
    run = fluxcharge.run(
        **settings, circuits=120, shots=20, noise={"dephasing": 0.0125}, denoise=False
    )
    aware = fluxcharge.analyze(run, decoder="noise-aware", denoise=False).points[0].response.value
    assert aware < run.result.points[0].response.value - 0.2 < -0.2


@pytest.mark.study
def test_leakage_that_the_calibration_also_saw_is_counted_once():
    noise = {"leakage": 0.2, "depolarizing_1q": 0.05}
    run = fluxcharge.run(size=4, sweeps=1, p_x=0.25, circuits=4, seed=1, noise=noise)
    assert run.result.calibration.mid_circuit[4].p10.low > 0.15
    exact = fluxcharge.decode(run.records(), decoder="noise-aware", noise=noise).m_twisted
    assert fluxcharge.decode(run, decoder="noise-aware").m_twisted == pytest.approx(exact)
    given = fluxcharge.decode(run, decoder="noise-aware", calibration=run.path)
    assert given.m_twisted == pytest.approx(exact, abs=0.03)
