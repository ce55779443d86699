import json

import numpy as np
import pytest

from fluxcharge.paper import responses as paper_responses, spectra as paper_paths
from fluxcharge.paper.comparison import Reproduction, counted, report_files, resampled


def test_the_comparison_with_the_paper_can_fail():
    rare = np.arange(2000) < 10
    assert counted("", rare, 1, 100).agrees
    assert not counted("", rare, 7, 100).agrees
    assert resampled("", np.linspace(0, 1, 500), 0.55, 100).agrees
    assert not resampled("", np.linspace(0, 1, 500), 0.65, 100).agrees


@pytest.mark.study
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
    for ending in (".svg", ".pdf", ".png", ".txt"):
        assert sum(name.startswith("figures/") and name.endswith(ending) for name in files) == 6
    assert b"The records are simulated" in files["figures/finite-size.txt"]
    claims = {claim["quantity"]: claim for claim in json.loads(files["comparison.json"])["claims"]}
    assert claims["W, L = 8, SPT"]["paper"] == "-0.86 (7/100 fail)"
    assert claims["W, L = 14, SPT"]["agrees"] is None
    assert all(claims[name]["agrees"] for name in ("W, L = 8, SPT", "global gap closes"))
