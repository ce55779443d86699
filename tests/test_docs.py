"""The `sh` and `python` examples of each page run, in order, in an empty folder."""

import re
import shlex
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import fluxcharge

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def _examples(page):
    return re.findall(
        r"^```(sh|python|json)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE
    )


@pytest.mark.study
@pytest.mark.parametrize(
    "page", [page for page in PAGES if _examples(page)], ids=lambda page: page.name
)
def test_the_examples_run(page, command):
    for language, text in _examples(page):
        if language == "python":
            exec(text, {})
        elif language == "json":
            Path("example.jsonl").write_text(text)
            assert len(fluxcharge.read_records("example.jsonl")) == 1
        else:
            for program, *words in (shlex.split(line, comments=True) for line in text.splitlines()):
                assert program == "fluxcharge"
                outcome = command("", *words)
                assert outcome.code == 0, outcome.err


def _as_anchors(text):
    return text.lower().replace("-", " ").replace(".", "")


def test_links_between_pages_lead_somewhere():
    links = [(p, link) for p in PAGES for link in re.findall(r"\]\(([^)]+)\)", p.read_text())]
    assert len(links) > 10
    for page, link in links:
        file, _, anchor = link.partition("#")
        text = (page.parent / file).read_text()
        assert not anchor or f"# {anchor.replace('-', ' ')}\n" in _as_anchors(text)


@pytest.mark.parametrize(
    "example",
    [
        "basic",
        "brickwork",
        "campaign",
        "denoising",
        "hardware",
        "ion-trap",
        "noise-study",
        "phase-diagram",
        "scaling",
    ],
)
def test_init_writes_a_valid_experiment_and_overwrites_nothing(command, example):
    assert command(f"init --example {example}").code == 0
    assert fluxcharge.Experiment.read("experiment.toml").label
    assert command("init").code == 2


def test_the_manual_lists_every_noise_mechanism():
    page = (ROOT / "docs" / "noise.md").read_text()
    assert [name for name in fluxcharge.Noise.model_fields if f"`{name}`" not in page] == []


def test_the_files_that_the_architecture_page_names_exist():
    paths = re.findall(r"`([\w/]+\.(?:py|md|pyi))`", (ROOT / "docs/architecture.md").read_text())
    assert len(paths) > 20
    assert [
        p for p in paths if not any((top / p).exists() for top in (ROOT, ROOT / "fluxcharge"))
    ] == []


@pytest.mark.study
def test_the_tutorial_runs_to_a_denoised_result_with_bars_and_figures(monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(ROOT / "docs/tutorial.ipynb", as_version=4)
    NotebookClient(notebook, timeout=300).execute()
    shown = [
        output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", ())
    ]
    pages = "".join(each.get("text/html", "") for each in shown)
    assert '<progress value="800" max="800">' in pages
    assert "denoised W [95%]" in pages
    assert sum("image/png" in each for each in shown) == 2
