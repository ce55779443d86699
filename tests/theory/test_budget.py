import numpy as np
import pytest

import fluxcharge
from fluxcharge.theory.budget import label_shots
from tests import oracle
from tests.support import born_batch, trajectories


@pytest.mark.study
@pytest.mark.parametrize(
    ("size", "p_x", "reference"),
    [
        (8, 0.25, (0.082, 0.069, 0.001, 0.045)),
        (8, 0.75, (0.067, 0.035, 0.001, 0.005)),
        (10, 0.25, (0.033, 0.019, 0, 0.044)),
        (10, 0.75, (0.025, 0.005, 0, 0.002)),
        (12, 0.25, (0.013, 0.004, 0, 0.032)),
        (12, 0.75, (0.008, 0.003, 0, 0.001)),
    ],
)
def test_the_budget_matches_its_reference_and_bounds_the_error(size, p_x, reference):
    """The references are from an independent program, on at least 1,500 records."""
    count = 1000 if size < 12 else 400
    batch = born_batch(size=size, sweeps=2 * size - 8, p_x=p_x, circuits=count)
    budget = fluxcharge.analyze(fluxcharge.Records([batch]), budget=True).points[0].budget
    terms = budget.sharpening, budget.odd_flow, budget.trace_eigen, budget.decoder
    for term, wanted in zip(terms, reference, strict=True):
        assert abs(term.value - wanted) < 4 * np.sqrt(
            2 * max(wanted, 0.002) * (1 / count + 1 / 1500)
        )
    assert budget.fixed_point == np.sign(p_x - 0.5)
    assert budget.observed.value < budget.total.value + 3 * budget.observed.stderr
    assert budget.holds


def test_the_budget_says_when_noise_breaks_it(command, tmp_path):
    batch = born_batch(size=4, sweeps=6, circuits=300, noise={"dephasing": 0.02})
    (tmp_path / "r.jsonl").write_text("".join(fluxcharge.export(fluxcharge.Records([batch]))))
    assert "over the budget" in command("analyze r.jsonl --budget").out


def test_the_twisted_probability_and_the_probes_match_dense_traces():
    steps, outcomes = "K0 J1 X1 K2 K0 K4 X3", [0, 1, 0, 0, 1, 0]
    found = label_shots(trajectories(steps, [outcomes] * 300, 6, beta=1.0, coupling=0.3))
    twisted = oracle.effect(steps, outcomes, 6, 1.0, 0.3, seam=0)
    assert np.exp(found.log_twisted[0]) == pytest.approx(np.trace(twisted).real / 64)
    spread = found.probed.std(axis=0)
    assert (np.abs(found.probed.mean(axis=0) - found.moment[0]) < 4 * spread / np.sqrt(300)).all()
    assert spread.min() > 0.01
