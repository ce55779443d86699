"""What compiling for signal gains, and that Stim sees the same gain."""

import numpy as np
import pytest

import fluxcharge
from benchmarks.compiler import against_stim
from fluxcharge.analysis.decoders.labeller import label_products
from tests.denoising_tools import device_batch


def test_stim_agrees_with_the_device_model_on_the_circuits_as_sent():
    ours, theirs, error = against_stim("kingston", size=12, sweeps=4, circuits=6, shots=2000)
    assert abs(ours - theirs) < 3 * error < 0.04
    assert -0.8 < theirs < -0.3


@pytest.mark.study
def test_more_signal_is_kept_than_by_counting_gates():
    settings = {"size": 12, "sweeps": 6, "circuits": 8, "shots": 300}
    batches = (
        device_batch("native:kingston", **settings, compile_for=aim)
        for aim in ("signal", "gate-count")
    )
    ours, before = (label_products(batch, np.array([72]))[..., 1].mean() for batch in batches)
    assert ours < 1.7 * before < 0


def test_a_device_twirls_unless_told_not_to_and_stores_what_it_chose():
    small = {
        "backend": "native:boston",
        "size": 4,
        "sweeps": 1,
        "circuits": 2,
        "calibration": "none",
    }
    chosen = fluxcharge.run(**small).experiment
    assert (chosen.twirl, chosen.reset_free) == (True, True)
    given = fluxcharge.run(**small, twirl=False, gadget="one-gate").experiment
    assert (given.twirl, given.reset_free) == (False, False)
