import json

import numpy as np
import pytest

import fluxcharge
from fluxcharge.paper import responses as paper_responses, spectra as paper_paths
from fluxcharge.paper.claims import counted, resampled
from fluxcharge.paper.comparison import Reproduction, report_files
from fluxcharge.theory.budget import compare
from tests import oracle
from tests.support import born_batch, trajectories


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
    found = compare(trajectories(steps, [outcomes] * 300, 6, beta=1.0, coupling=0.3))
    twisted = oracle.effect(steps, outcomes, 6, 1.0, 0.3, seam=0)
    assert np.exp(found.log_twisted[0]) == pytest.approx(np.trace(twisted).real / 64)
    spread = found.probed.std(axis=0)
    assert (np.abs(found.probed.mean(axis=0) - found.moment[0]) < 4 * spread / np.sqrt(300)).all()
    assert spread.min() > 0.01


def test_the_comparison_with_the_paper_can_fail():
    rare = np.arange(2000) < 10
    assert counted("", rare, 1, 100).agrees
    assert not counted("", rare, 7, 100).agrees
    assert resampled("", np.linspace(0, 1, 500), 0.55, 100).agrees
    assert not resampled("", np.linspace(0, 1, 500), 0.65, 100).agrees


def test_every_topic_of_the_paper_is_computed_and_reported():
    topics = (
        paper_responses.finite_size(1, 500, 14),
        paper_responses.scans(1, 500),
        paper_responses.budget(1, 40, 8),
        paper_paths.joint_sectors(1, 20),
        paper_paths.spectator_crossing(1),
        paper_responses.decoder(1),
    )
    files = report_files(Reproduction(topics, 1, "."))
    assert sum(name.startswith("figures/") for name in files) == 6
    claims = {claim["quantity"]: claim for claim in json.loads(files["comparison.json"])["claims"]}
    assert claims["W, L = 8, SPT"]["paper"] == "-0.86 (7/100 fail)"
    assert claims["W, L = 14, SPT"]["agrees"] is None
    assert all(claims[name]["agrees"] for name in ("W, L = 8, SPT", "global gap closes"))
