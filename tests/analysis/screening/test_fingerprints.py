from itertools import product

import numpy as np

import fluxcharge
from fluxcharge.analysis.screening.fingerprints import DrawModel, fingerprints


def _batch(steps, inputs):
    outcomes = np.zeros((len(steps), 1, 4))
    (batch,) = fluxcharge.records_from_arrays(steps, inputs, outcomes, beta=2).batches
    return batch


def test_the_chances_are_those_of_the_fitted_protocol():
    # Each site has X in one draw of four, and the order is fixed.
    draws = list(product("XKKK", repeat=4))
    steps = [" ".join(f"{kind}{site}" for site, kind in enumerate(kinds)) for kinds in draws]
    batch = _batch(steps, np.zeros((len(steps), 4)))
    model = DrawModel(batch.key)
    traits = model.learn(batch)
    frequencies = np.array([steps.count(schedule) / len(steps) for schedule in steps])
    np.testing.assert_allclose(model.chances(traits, with_input=False), frequencies)
    np.testing.assert_allclose(model.chances(traits, with_input=True), frequencies / 2**4)


def test_a_fingerprint_follows_the_order_of_steps_and_the_input_if_asked():
    steps = ["X0 K1 X2 K3", "X0 K1 X2 K3", "K1 X0 X2 K3"]
    found = fingerprints(_batch(steps, [[0, 0, 0, 0], [0, 1, 0, 0], [0, 0, 0, 0]]))
    assert found.schedule[0] == found.schedule[1] != found.schedule[2]
    assert len(set(found.schedule_and_input)) == 3
