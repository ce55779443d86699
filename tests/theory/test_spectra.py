from dataclasses import replace

import numpy as np
import pytest

import fluxcharge
from fluxcharge import Records
from fluxcharge.theory import deform, spectrum
from tests import oracle
from tests.support import born_batch, with_outcomes


def _records(**settings):
    return Records(
        [born_batch(**{"beta": 1.0, "coupling": 0.4, "rate": 0.5, "sweeps": 5} | settings)]
    )


@pytest.mark.parametrize(("size", "p_x"), [(4, 0.3), (6, 0.25), (6, 0.7), (8, 0.4)])
def test_spectra_and_states_match_dense_diagonalisation_of_the_whole_ring(size, p_x):
    (record,) = _records(size=size, p_x=p_x, circuits=1, order="shuffled")
    found, scale = spectrum(record), (1 + np.exp(-2)) ** (5 * size)
    for twist, seam in enumerate((None, 0)):
        effect = scale * oracle.effect(
            str(record.schedule), record.outcomes[0], size, 1.0, 0.4, seam=seam
        )
        tops = np.array(
            [
                np.linalg.eigvalsh(oracle.projector(size, a, b) @ effect)[:-3:-1]
                for a, b in np.ndindex(2, 2)
            ]
        )
        assert np.exp(found.log_eigenvalues[twist]).reshape(4, 2) == pytest.approx(
            tops, rel=1e-8, abs=1e-14 * tops.max()
        )
        best = int(tops[:, 0].argmax())
        gaps = (
            np.log(
                tops[best, 0]
                / [tops[[best ^ 2, best ^ 3], 0].max(), tops[best ^ 1, 0], tops[best, 1]]
            )
            / 10
        )
        assert [
            getattr(found, f"{n}_gap")[twist] for n in ("readout", "spectator", "internal")
        ] == pytest.approx(gaps, abs=1e-5)
        assert (found.labels[twist], found.spectators[twist]) == ((-1) ** (best >> 1), (-1) ** best)

        state = np.linalg.eigh(effect)[1][:, -1]
        in_x = np.array([oracle.x_state(bits) for bits in oracle.strings(size)]) @ state
        assert abs(np.vdot(in_x, found.dominant_state(twist))) == pytest.approx(1)
        end = size // 4 * 2
        string = oracle.on_sites(size, Z=[0, end], X=range(1, end, 2))
        assert found.string_order(twist) == pytest.approx(
            np.vdot(state, string @ state).real, abs=1e-8
        )
        schmidt = np.linalg.svdvals(state.reshape(2 ** (size // 2), -1)) ** 2
        assert found.entanglement_spectrum(twist) == pytest.approx(schmidt, abs=1e-8)
    assert found.residuals.max() < 1e-12


def test_lanczos_matches_the_dense_blocks_and_reaches_past_them():
    dense = spectrum(_records(size=12, circuits=1)[0])
    lanczos = replace(dense, _dense=False)
    assert lanczos.log_eigenvalues == pytest.approx(dense.log_eigenvalues, abs=1e-7)
    large = spectrum(
        _records(size=22, circuits=1, beta=2, coupling=0.1, order="shuffled", p_x=0.1)[0]
    )
    assert large.product == -1
    assert max(lanczos.residuals.max(), large.residuals.max()) < 1e-9


def test_the_certificate_and_the_sharpening_bound_hold():
    records = Records([born_batch(circuits=60)])
    decoded, certified = fluxcharge.decode(records, decoder="exact"), 0
    for record, moments in zip(
        records, zip(decoded.m_ordinary, decoded.m_twisted, strict=True), strict=True
    ):
        found = spectrum(record)
        assert ((1 - found.labels * moments) / 2 <= found.sharpening_bound + 1e-12).all()
        assert (np.sign(moments) == found.labels)[found.certified].all()
        certified += found.certified.sum()
    assert 30 < certified < 120


@pytest.mark.parametrize("p_x", [0.0, 0.25, 0.5, 0.75, 1.0])
@pytest.mark.parametrize(("size", "sweeps"), [(4, 1), (8, 8), (10, 30)])
def test_every_record_ends_at_the_product_of_its_path(p_x, size, sweeps):
    for record in Records([born_batch(size=size, sweeps=sweeps, p_x=p_x, circuits=8)]):
        cluster, trivial = (deform(record, path, points=3) for path in ("cluster", "trivial"))
        assert (cluster.products[-1], trivial.products[-1]) == (-1, 1)
        assert (cluster.readout_flow.sum() + trivial.readout_flow.sum()) % 2 == 1
        assert cluster.spectra[0].log_eigenvalues[..., 0] == pytest.approx(
            spectrum(record).log_eigenvalues[..., 0]
        )


def test_a_spectator_crossing_closes_one_gap_and_leaves_the_readout_gap_open():
    paths = [deform(record, "cluster") for record in Records([born_batch(circuits=20)])]
    crossings = [c.spectrum for path in paths for c in path.spectator_crossings()]
    assert all(found.spectator_gap[0] < 1e-6 for found in crossings)
    assert max(found.readout_gap[0] for found in crossings) > 0.2
    end = paths[0].spectra[-1]
    assert abs(end.string_order()) == pytest.approx(1)
    assert end.entanglement_spectrum()[:4] == pytest.approx([0.25] * 4)


def test_coin_flips_give_nearly_the_same_string_order_but_no_response():
    def mean_string_order(records):
        return np.mean([abs(spectrum(record).string_order()) for record in records])

    of_coins = {}
    for p_x in (0.25, 0.75):
        batch = born_batch(p_x=p_x, circuits=100)
        flips = np.random.default_rng(0).integers(2, size=batch.trajectories.outcomes.shape)
        coins = with_outcomes(batch, flips)
        of_coins[p_x] = mean_string_order(coins)
        # The true gap is under 0.1, and this allows three standard errors of 0.05 more.
        assert of_coins[p_x] == pytest.approx(mean_string_order(Records([batch])), abs=0.25)
        response = fluxcharge.analyze(coins).points[0].response
        assert abs(response.value) < 4 * response.stderr
    assert of_coins[0.25] > of_coins[0.75] + 0.25
