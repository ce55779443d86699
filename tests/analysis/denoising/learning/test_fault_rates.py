"""From a given fit to the faults and the suspects that the user is shown."""

import math

import numpy as np
import pytest

from fluxcharge.analysis.denoising.learning.evidence import Totals
from fluxcharge.analysis.denoising.learning.fault_rates import faults_and_suspects
from fluxcharge.analysis.denoising.learning.fit import Fit
from fluxcharge.noise.pauli.program import Source, group_number
from fluxcharge.noise.pauli.spells import LIFETIMES

QUBITS = (10, 11, 12, 13)


def _found(scales, information):
    """Each of four qubits is read 100 times, with a reported rate of 0.01."""
    ones = np.ones(4)
    totals = Totals(
        groups=np.array([group_number(Source.READOUT, qubit) for qubit in QUBITS]),
        starting=ones,
        reported=ones,
        places=100 * ones,
        harmful=ones,
        charge_flipping=0 * ones,
        added=0 * ones,
        qubits=np.array([10, 20, 21, 22]),
        circuits=10,
    )
    fit = Fit(np.array(scales), information, np.array([0.01 * np.eye(4)] * 2))
    return faults_and_suspects(
        totals, fit, costs=np.array(scales), measurements=10, circuit_seconds=None
    )


def test_a_rate_becomes_a_probability_with_its_interval():
    faults, _ = _found([1.0, 1.0, 2.0, 1.0], 1000 * np.eye(4))
    worst = faults[0]
    assert (worst.kind, worst.place, faults[1].place) == (
        "readout",
        "qubit 12",
        "site 0 (qubit 10)",
    )
    assert worst.rate.value == pytest.approx((1 - math.exp(-0.04)) / 2)
    assert worst.rate.high == pytest.approx((1 - math.exp(-0.04 * math.exp(0.196))) / 2, rel=1e-4)
    assert worst.reported == pytest.approx((1 - math.exp(-0.02)) / 2)


@pytest.mark.parametrize(("scale", "precision", "named"), [(8, 1e3, 1), (2, 1e3, 0), (8, 0.1, 0)])
def test_a_suspect_is_both_far_worse_and_clearly_seen(scale, precision, named):
    _, suspects = _found([1.0, 1.0, scale, 1.0], precision * np.eye(4))
    assert [(s.places, s.times) for s in suspects] == [(("qubit 12",), scale)] * named


def test_two_qubits_that_flip_the_same_checks_are_named_together():
    information = 1000 * np.eye(4)
    information[2, 3] = information[3, 2] = 1000
    faults, (suspect,) = _found([1.0, 1.0, 8.0, 1.0], information)
    assert suspect.places == ("qubit 12", "qubit 13")
    assert faults[0].rate.low == 0 < faults[1].rate.low


def _leakage(log_stderr, circuit_seconds=50e-6):
    """Qubit 10 is read 100 times and reset as often. 0.4 spells begin, of the middle lifetime."""
    spells = [group_number(Source.LEAKAGE, 10, length) for length in range(len(LIFETIMES))]
    nothing = np.zeros(4)
    totals = Totals(
        groups=np.array([group_number(Source.READOUT, 10), *spells]),
        starting=np.ones(4),
        reported=nothing,
        places=np.array([100.0, 200, 200, 200]),
        harmful=np.ones(4),
        charge_flipping=nothing,
        added=nothing,
        qubits=np.array([20, 21, 22, 23]),
        circuits=10,
    )
    scales = np.array([1, 1e-9, 0.4, 1e-9])
    fit = Fit(scales, np.eye(4), np.array([log_stderr**2 * np.eye(4)] * 2))
    faults, _ = faults_and_suspects(totals, fit, scales, 10, circuit_seconds)
    return [fault for fault in faults if fault.kind == "leakage"]


def test_leakage_has_a_chance_for_each_reading_and_a_lifetime_in_seconds():
    (fault,) = _leakage(log_stderr=0.1)
    assert fault.qubits == (10,)
    assert fault.rate.value == pytest.approx(0.004, rel=0.01)
    assert fault.lifetime.value == pytest.approx(50e-6 * LIFETIMES[1])
    assert _leakage(log_stderr=0.1, circuit_seconds=None)[0].lifetime is None


def test_leakage_that_the_checks_do_not_show_is_not_listed():
    assert _leakage(log_stderr=0.5) == []
