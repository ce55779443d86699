import math

import pytest

import fluxcharge
from fluxcharge.errors import InputError
from fluxcharge.noise.settings.learned import Leak, as_rates

PLAIN = {"format": 1, "device": "fake:boston"}
PLAIN |= {"faults": [{"kind": "readout", "qubits": [3], "factor": 2.0}]}
LEAKS = [
    {"qubit": 3, "per": "reading", "rate": 0.03, "lifetime": 5e-5},
    {"qubit": 4, "per": "reading", "rate": 0.002, "lifetime": 3e-5},
    {"qubit": 5, "per": "reading", "rate": 0.001, "lifetime": 4e-5},
    {"qubit": 6, "per": "gate", "rate": 1e-4, "lifetime": None},
]
LEAKY = PLAIN | {"format": 2, "leakage": LEAKS}


@pytest.mark.parametrize("content", [PLAIN, LEAKY])
def test_rates_are_written_as_they_were_read(content):
    assert as_rates(content).model_dump(mode="json") == content
    assert fluxcharge.Experiment(rates=content).model_dump(mode="json")["rates"] == content


def test_a_qubit_that_was_not_seen_in_a_role_leaks_like_a_typical_one():
    rates = as_rates(LEAKY)
    assert rates.leak(3, "reading") == Leak(0.03, 5e-5)
    assert rates.leak(6, "reading") == Leak(0.002, 4e-5)
    assert rates.leak(3, "gate") == Leak(1e-4, math.inf)
    assert as_rates(PLAIN).leak(3, "reading").rate == 0


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"format": 1}, 'needs "format": 2'),
        ({"format": 3}, "format"),
        ({"leakage": [LEAKS[0], LEAKS[0]]}, "twice"),
        ({"leakage": [LEAKS[0] | {"rate": 1.5}]}, "rate"),
    ],
)
def test_bad_leakage_is_refused(change, complaint):
    with pytest.raises(InputError, match=complaint):
        as_rates(LEAKY | change)
