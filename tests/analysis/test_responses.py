import json
from dataclasses import replace

import numpy as np
import pytest

import fluxcharge
from fluxcharge.analysis import findings, guards
from fluxcharge.backends.simulators.native import NativeBackend
from fluxcharge.model.symmetry import ALL_PAIRS, NO_FLUX, NONTRIVIAL, Pair
from fluxcharge.stats.tally import Tally
from tests.support import born_batch

RING = {"size": 6, "sweeps": 6, "order": "shuffled", "coupling": 0}
NAMES = ("A", "B", "AB")


def _point(batch, **options):
    return fluxcharge.analyze(fluxcharge.Records([batch]), **options).points[0]


def _table(point):
    return {(each.readout, each.flux): each.response for each in point.responses}


def _values(point):
    return {pair: response.value for pair, response in _table(point).items()}


@pytest.mark.parametrize(
    ("p_x", "wanted"),
    [(0.25, (-0.946, -0.946, 0.978, -0.924, 0.892)), (0.75, (0.946, 0.943, 0.979, 0.924, 0.898))],
)
def test_the_table_is_that_of_dense_matrices(p_x, wanted):
    """The wanted values are from dense matrices, with standard errors of up to 0.01."""
    point = _point(born_batch(**RING, p_x=p_x, circuits=4000))
    table = _table(point)
    pairs = [("A", "B"), ("B", "A"), ("A", "A"), ("AB", "A"), ("AB", "AB")]
    for pair, value in zip(pairs, wanted, strict=True):
        assert abs(table[pair].value - value) < 3 * np.hypot(table[pair].stderr, 0.01)
    assert table["A", "B"] == point.response
    assert point.warnings == ()


@pytest.mark.parametrize(("readout", "flux"), [("B", "A"), ("A", "A"), ("ab", "B")])
def test_any_pair_can_be_the_headline_and_the_verdict_stays(readout, flux):
    batch = born_batch(**RING, circuits=200, shots=2)
    usual, chosen = _point(batch), _point(batch, readout=readout, flux=flux)
    assert chosen.response == _table(chosen)[readout.upper(), flux]
    assert chosen.curve[-1].response == chosen.response
    assert _values(chosen) == pytest.approx(_values(usual))
    assert (chosen.readout, chosen.flux, chosen.verdict) == (readout.upper(), flux, "spt")
    assert abs(chosen.ideal.response.value - chosen.response.value) < 0.15
    shots = fluxcharge.decode(fluxcharge.Records([batch]), readout=readout, flux=flux)
    assert np.mean(shots.charge * shots.label) == pytest.approx(chosen.response.value)


def test_another_headline_is_mitigated_and_denoised():
    """Noise on the odd sites alone flips the charge of B, and spares that of A."""
    noise = {"sites": {"dephasing": [0, 0.004] * 3}, "readout_error": 0.01}
    batch = born_batch(**RING | {"sweeps": 4}, noise=noise, circuits=60, shots=60)
    point = _point(batch, readout="B", flux="A", readout_error=0.01, denoise_seconds=0.1)
    ideal = point.ideal.response.value
    assert point.response.value - ideal > 0.2
    assert point.response.value - _table(point)["A", "B"].value > 0.1
    assert point.mitigated.value < point.response.value
    assert abs(point.denoised.value - ideal) < 0.08


class _Own:
    name = "own"

    def weights(self, trajectories, depths):
        return fluxcharge.GaussianDecoder().weights(trajectories, depths)


def test_a_users_decoder_gives_any_headline_but_no_table():
    batch = born_batch(**RING, circuits=50)
    point = _point(batch, decoder=_Own(), readout="B", flux="AB")
    assert point.response.value == pytest.approx(_values(_point(batch))["B", "AB"])
    assert point.responses is None
    assert (point.verdict, point.moved_seam.changed) == ("spt", 0)


def test_a_decoder_that_depends_on_the_seam_is_found_out():
    class Lopsided(_Own):
        def weights(self, trajectories, depths):
            weights = super().weights(trajectories, depths)
            weights[:, :, 1] = weights[:, :, 0, ::-1]  # the flux is taken to flip every label
            return weights

    point = _point(born_batch(**RING, p_x=0.75, circuits=50), decoder=Lopsided())
    assert point.moved_seam.changed > 40
    assert any("Moving the seam changed" in warning for warning in point.warnings)


def test_the_wrong_inputs_give_zero_unless_the_inputs_follow_a_pattern():
    batch = born_batch(**RING, circuits=400)
    fair = _point(batch).wrong_inputs
    assert abs(fair.value) < 4 * fair.stderr < 0.25
    by_charge = np.argsort(batch.inputs[:, ::2].sum(axis=1) % 2, kind="stable")
    point = _point(replace(batch.select(by_charge), numbers=batch.numbers))
    assert point.wrong_inputs.value < -0.8
    assert any("next circuit's inputs" in warning for warning in point.warnings)


def test_the_controls_do_not_depend_on_how_the_records_are_split():
    batch = born_batch(**RING, circuits=30, shots=3)
    parts = [batch.select(rows) for rows in np.split(np.arange(30), [1, 11])]
    (split,) = fluxcharge.analyze(fluxcharge.Records(parts)).points
    assert split == _point(batch)
    assert split.moved_seam.shots == 30


def _tallies(off_diagonal, **changed):
    means = {pair: 0.9 if pair.readout == pair.flux else off_diagonal for pair in ALL_PAIRS}
    means |= {Pair(readout, NO_FLUX): 0.9 for readout in NONTRIVIAL}
    means |= {Pair.named(*name.split("_")): value for name, value in changed.items()}
    ones = {pair: round(1000 * (1 + mean) / 2) for pair, mean in means.items()}
    return {pair: Tally(np.array([-1.0, 1.0]), np.array([1000 - n, n])) for pair, n in ones.items()}


def test_only_resolved_entries_can_break_the_bicharacter():
    assert guards.not_a_bicharacter(_tallies(-0.9)) is None
    assert guards.not_a_bicharacter(_tallies(0.9)) is None
    assert guards.not_a_bicharacter(_tallies(-0.2, B_A=0.2, AB_AB=-0.2)) is None
    mixed = guards.not_a_bicharacter(_tallies(-0.9, B_A=0.9))
    assert mixed == findings.NoBicharacter(Pair.named("A", "B"), Pair.named("B", "A"))
    on_diagonal = guards.not_a_bicharacter(_tallies(-0.9, B_B=-0.9))
    assert on_diagonal == findings.NoBicharacter(Pair.named("B", "B"), None)


def test_the_transition_breaks_no_bicharacter():
    for size in (4, 8):
        assert _point(born_batch(**RING | {"size": size}, p_x=0.5, circuits=20_000)).warnings == ()


def test_a_run_keeps_its_pair_and_figures_can_take_another(tmp_path):
    settings = RING | {"backend": "native", "circuits": 40, "seed": 1}
    run = fluxcharge.run(**settings, readout="b", flux="A", out=tmp_path / "run")
    assert "W(B, A) = -" in run.result.answer
    assert fluxcharge.analyze(run).points == run.result.points
    assert fluxcharge.load(run.path).result.points == run.result.points
    (first, _) = json.loads((run.path / "results.json").read_text())["points"]
    assert [(each["readout"], each["flux"]) for each in first["responses"]] == [
        (readout, flux) for readout in NAMES for flux in NAMES
    ]
    fluxcharge.figures(run.path, tmp_path / "figures", readout="A", formats="svg")
    diagonal = _table(run.result.points[0])["A", "A"].value
    assert f"{diagonal!r}" in (tmp_path / "figures/response.csv").read_text()


def test_a_pair_that_does_not_exist_is_refused_by_name():
    with pytest.raises(fluxcharge.InputError, match='flux is \'C\', but must be "A", "B" or "AB"'):
        _point(born_batch(circuits=2), flux="C")
    with pytest.raises(fluxcharge.InputError, match="readout"):
        fluxcharge.Experiment(readout="AA")
    with pytest.raises(fluxcharge.InputError, match="--readout A --flux B"):
        _point(born_batch(circuits=2), readout="B", budget=True)


def test_a_users_decoder_and_backend_are_not_taken_to_know_of_two_strengths():
    class Machine:
        name = "mine"

        def sample(self, task):
            return NativeBackend(task.experiment).sample(task)

    def doubts(**strengths):
        run = fluxcharge.run(backend=Machine(), size=4, sweeps=2, circuits=2, seed=1, **strengths)
        warnings = fluxcharge.analyze(run, decoder=_Own()).warnings
        return [text for text in warnings if "strength of its own" in text]

    assert doubts() == []
    assert len(doubts(beta_x=0.5)) == 2
