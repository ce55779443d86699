import json
from pathlib import Path

import pytest

from fluxcharge.paper import responses as paper_responses, spectra as paper_paths


@pytest.fixture
def _few_records(monkeypatch):
    """Keep every topic, with a small share of its records."""
    smaller = {
        (paper_responses, "finite_size"): (1000, 12),
        (paper_responses, "scans"): (1000,),
        (paper_responses, "budget"): (150, 8),
        (paper_paths, "joint_sectors"): (40,),
    }
    for (module, name), sizes in smaller.items():
        topic = getattr(module, name)
        monkeypatch.setattr(module, name, lambda seed, *_, f=topic, s=sizes: f(seed, *s))


@pytest.mark.usefixtures("_few_records")
@pytest.mark.study
def test_reproduce_agrees_with_the_papers_responses_and_writes_its_report(command):
    code, out, _ = command("reproduce --out paper --json")
    claims = json.loads(out)["claims"]
    responses = [claim for claim in claims if claim["quantity"].startswith("W, L = ")]
    assert code == 0
    assert [claim["agrees"] for claim in responses] == [True] * 6
    assert float(responses[0]["ours"].split()[0]) == pytest.approx(-0.883, abs=0.06)
    assert len({claim["topic"] for claim in claims}) == 6
    assert not any(claim["ours"].endswith("+- 0.000") for claim in claims)
    assert json.loads(Path("paper/comparison.json").read_text())["claims"] == claims
    assert "Finite-size reconstruction" in Path("paper/report.html").read_text()
    assert command("reproduce --out paper").code == 2
