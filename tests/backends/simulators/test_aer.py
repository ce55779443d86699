import numpy as np
import pytest

import fluxcharge
from fluxcharge.backends.simulators.aer import AerBackend, run_on_aer
from tests import oracle
from tests.support import task_of

STEPS = {4: "K1 J0 X2 K0 J3 K3 X1", 6: "K1 J2 K1 K0 J1 K0 X0"}


def _shots(size, inputs, shots, **options):
    schedule = fluxcharge.Schedule.parse(STEPS[size], size=size)
    circuit = fluxcharge.protocol_circuit(schedule, inputs=inputs, beta=1.1, **options)
    return run_on_aer([circuit], [123_456_789], shots)[0]


@pytest.mark.parametrize("gadget", ["one-gate", "paper"])
@pytest.mark.parametrize("coupling", [0.0, 0.7])
def test_record_frequencies_are_born_probabilities(gadget, coupling):
    shots = _shots(4, [0, 1, 1, 0], 10_000, coupling=coupling, gadget=gadget)
    counts = oracle.histogram(shots[:, 4:])
    assert oracle.fit(counts, oracle.born(STEPS[4], "0110", 1.1, coupling)) > 1e-3
    assert oracle.fit(counts, oracle.born(STEPS[4], "0110", 1.3, coupling)) < 1e-9


def test_interactions_shape_the_records_of_a_ring_of_six():
    """At L = 4 an interaction is a symmetry, and changes no probability."""
    counts = oracle.histogram(_shots(6, [0, 1, 1, 0, 0, 1], 10_000, coupling=0.7)[:, 6:])
    assert oracle.fit(counts, oracle.born(STEPS[6], "011001", 1.1, 0.7)) > 1e-3
    assert oracle.fit(counts, oracle.born(STEPS[6], "011001", 1.1, 0.35)) < 1e-9


def test_measured_inputs_are_uniform_and_are_the_state_that_was_monitored():
    counts = oracle.histogram(_shots(4, None, 20_000, coupling=0.7)[:, :9])
    each = [
        oracle.born(STEPS[4], bits, 1.1, 0.7).reshape(32, 16).sum(1) for bits in oracle.strings(4)
    ]
    assert oracle.fit(counts, np.concatenate(each) / 16) > 1e-3


def test_shots_do_not_depend_on_the_number_of_threads(monkeypatch):
    task = task_of(size=4, sweeps=4, circuits=3, shots=50)
    alone = AerBackend().sample(task).bits
    monkeypatch.setenv("FLUXCHARGE_THREADS", "2")
    assert (AerBackend().sample(task).bits == alone).all()
    assert len(np.unique(alone, axis=0)) > 50


@pytest.mark.study
def test_the_default_points_agree_with_their_reference_values():
    """The references are means of 100,000 independent records."""
    spt, trivial = fluxcharge.run(seed=11, circuits=250, shots=2).result.points
    assert (spt.verdict, trivial.verdict) == ("spt", "trivial")
    for point, response, control in ((spt, -0.883, 0.906), (trivial, 0.906, 0.927)):
        assert abs(point.response.value - response) < 4 * point.response.stderr < 0.12
        assert abs(point.control.value - control) < 4 * point.control.stderr < 0.12
        assert point.leakage.flip_a.value == point.leakage.flip_b.value == 0
