"""One program, run forward and backward."""

import numpy as np
import pytest

from fluxcharge.noise.pauli.frames import draw_frames
from fluxcharge.noise.pauli.masks import fault_masks, own_bits
from fluxcharge.noise.pauli.ring_programs import noise_file_pieces
from tests.support import task_of

NOISE = {"dephasing": 0.01, "bit_flip": 0.005, "depolarizing_2q": 0.02, "reset_error": 0.03}


@pytest.mark.parametrize("mode", [{}, {"reset_free": True}, {"inputs": "measured"}], ids=str)
def test_the_masks_predict_the_mean_of_any_parity_of_the_sampled_flips(mode):
    task = task_of(size=4, sweeps=2, circuits=1, noise=NOISE, **mode)
    recipe, wiring = task.experiment.recipe(task.point), task.wiring()
    ring = noise_file_pieces(4, recipe, task.noise, "inputs" in mode)
    inputs, previous, shots = task.draws.inputs(), wiring.previous[0], 100_000
    shape = {"shots": shots, "size": 4, "bits": 16, "interactions": 8}
    raw = draw_frames(ring.program, ring.pieces(task.steps, inputs), np.array([1]), **shape).flipped
    flipped = wiring.to_record(raw, np.zeros(shots, int))

    resets = not recipe.reset_free
    circuit = ring.circuit(task.steps[0], inputs[0], wiring.qubits[0], previous, resets=resets)
    masks, rates, _ = fault_masks(circuit, previous, own_bits(16, 16))
    for parity in np.random.default_rng(0).random((40, 16)) < 0.2:
        word = np.uint64(parity @ 2 ** np.arange(16))
        predicted = np.exp(-2 * rates @ (np.bitwise_count(masks[:, 0] & word) % 2))
        seen = np.mean(1 - 2.0 * (flipped[:, parity].sum(axis=1) % 2))
        assert abs(seen - predicted) < 4.5 / shots**0.5
