from dataclasses import replace

import numpy as np
import pytest

import fluxcharge
from fluxcharge import Records
from tests import oracle
from tests.support import LINE, born_batch, with_outcomes, write_lines


@pytest.mark.parametrize("coupling", [0.0, 0.6])
def test_the_finite_time_identity_holds_by_enumeration(tmp_path, coupling):
    """The mean of chi D over inputs and records is the sum over records of D Tr[U E] / 2^L."""
    steps, records, inputs = "K0 J1 K2 X1 K3 J0 K0 X2", oracle.strings(6), oracle.strings(4)
    texts = ["".join(map(str, bits)) for bits in records]
    lines = [
        LINE | {"steps": steps, "inputs": ["".join(map(str, bits))] * 64, "outcomes": texts}
        for bits in inputs
    ]
    decoded = fluxcharge.decode(write_lines(tmp_path / "all.jsonl", *lines))
    born = [oracle.born(steps, bits, 2.0, coupling).reshape(64, 16).sum(1) for bits in inputs]
    response = np.concatenate(born) @ (decoded.charge * decoded.label) / 16

    def moment(record, coupling, seam):
        effect = oracle.effect(steps, record, 4, 2.0, coupling, seam=seam)
        return np.trace(oracle.symmetry(4) @ effect).real / 16

    identity = sum(np.sign(moment(r, 0, 0) + 1e-14) * moment(r, coupling, None) for r in records)
    assert response == pytest.approx(identity, abs=1e-12)
    assert response < -0.3


@pytest.mark.parametrize("p_x", [0.25, 0.75])
@pytest.mark.parametrize("ones", [0.5, 0.0], ids=["coin flips", "all zero"])
def test_records_that_know_nothing_of_the_input_give_no_verdict(p_x, ones):
    batch = born_batch(p_x=p_x, circuits=1000, shots=4)
    outcomes = np.random.default_rng(1).random((4000, 64)) < ones
    (point,) = fluxcharge.analyze(with_outcomes(batch, outcomes)).points
    assert point.verdict == "inconclusive"
    assert point.ratio is None
    assert point.withheld.startswith("W0 is not clearly above 0")
    assert abs(point.response.value) < 4 * point.response.stderr


def test_zero_records_with_zero_inputs_give_no_verdict():
    batch = born_batch(circuits=200)
    blank = with_outcomes(replace(batch, inputs=0 * batch.inputs), np.zeros((200, 64)))
    (point,) = fluxcharge.analyze(blank).points
    assert point.control.value > 0.9
    assert point.verdict == "inconclusive"
    assert "Draw the inputs uniformly" in point.warnings[0]


def test_a_negative_control_gives_no_verdict():
    batch = born_batch(circuits=200)
    flipped = replace(batch, inputs=batch.inputs ^ np.eye(8, dtype=np.uint8)[0])
    (point,) = fluxcharge.analyze(Records([flipped])).points
    assert point.response.low > 0.5
    assert point.verdict == "inconclusive"


def test_no_number_of_shots_names_a_phase_at_the_transition():
    result = fluxcharge.analyze(Records([born_batch(p_x=0.52, circuits=12_000)]))
    (point,) = result.points
    assert point.response.value > 5 * point.response.stderr
    assert point.verdict == "inconclusive"
    assert "No verdict: |W| is less than half of W0" in str(result)
    assert point.limit.startswith("Nearness to the transition")


@pytest.mark.parametrize("call", [fluxcharge.decode, fluxcharge.analyze])
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_users_decoder_must_return_finite_weights(call, bad):
    class Broken:
        name = "broken"

        def weights(self, trajectories, depths):
            return np.full((len(trajectories.outcomes), len(depths), 2, 2, 2), bad)

    with pytest.raises(fluxcharge.RunError, match="'broken' returned NaN"):
        call(Records([born_batch(circuits=2)]), decoder=Broken())


def test_zero_is_printed_without_a_minus_sign():
    assert str(fluxcharge.Estimate(-1e-5, 0.1, -2e-4, 0.2)) == "+0.000 [+0.000, +0.200]"


def test_many_shots_of_few_circuits_give_no_verdict():
    (point,) = fluxcharge.analyze(Records([born_batch(circuits=3, shots=500)])).points
    assert point.verdict == "inconclusive"
    assert point.response.high - point.response.low > 1


def test_the_ratio_survives_charge_flips_that_shrink_the_response():
    batch = born_batch(circuits=6000)
    inputs = batch.inputs.copy()
    inputs[:, 0] ^= np.random.default_rng(2).random(6000) < 0.3
    (point,) = fluxcharge.analyze(Records([replace(batch, inputs=inputs)])).points
    assert abs(point.response.value) < 0.45
    assert point.ratio.low < -0.883 / 0.906 < point.ratio.high < -0.85


def test_the_curve_and_ties_are_those_of_the_decoded_prefixes():
    records = Records([born_batch(size=4, sweeps=3, circuits=100, shots=2)])
    (point,) = fluxcharge.analyze(records).points
    assert [depth.sweeps for depth in point.curve] == [1, 2, 3]
    for depth in point.curve:
        decoded = fluxcharge.decode(records, depth=4 * depth.sweeps)
        assert depth.response.value == pytest.approx(np.mean(decoded.charge * decoded.label))
    assert point.ties_twisted == (np.abs(decoded.m_twisted) <= 1e-12).sum() > 0


def test_a_users_decoder_sees_no_input_and_sets_the_labels():
    class Contrary:
        name = "contrary"

        def weights(self, trajectories, depths):
            assert not {"inputs", "finals", "p_x"} & set(dir(trajectories))
            return fluxcharge.GaussianDecoder().weights(trajectories, depths)[:, :, :, ::-1]

    result = fluxcharge.analyze(Records([born_batch(circuits=100)]), decoder=Contrary())
    assert result.decoder == "contrary"
    assert result.points[0].response.value > 0.7


def test_more_shots_are_not_ruled_out_while_the_interval_straddles_half_of_the_control():
    batch = born_batch(p_x=0.44, sweeps=16, circuits=300, seed=2)
    (point,) = fluxcharge.analyze(Records([batch])).points
    assert -point.response.low > point.control.value / 2 > -point.response.value > 0.2
    assert "More circuits will tell" in point.withheld
