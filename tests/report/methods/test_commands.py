"""The commands of a Methods, given on a copy in another place, give the same numbers."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import fluxcharge
from fluxcharge.runs.reporting import read_result
from tests.methods_tools import SMALL, code_blocks, give_commands, written
from tests.support import exported

NOISE = {"dephasing": 0.01, "readout_error": [0.01, 0.03]}


@pytest.fixture(scope="module")
def noisy(tmp_path_factory):
    out = tmp_path_factory.mktemp("noisy") / "run"
    settings = SMALL | {"p_x": 0.1, "shots": 20, "order": "shuffled"}
    return fluxcharge.run(**settings, noise=NOISE, calibration_shots=500, denoise=False, out=out)


def _enter_copy(monkeypatch, run):
    """Go into a copy of a run that has none of its results."""
    ignored = shutil.ignore_patterns("results.*", "rates.json")
    monkeypatch.chdir(shutil.copytree(run, Path("another place/it's a copy"), ignore=ignored))


def _assert_repeated(result, paper):
    assert read_result(Path("repeated/results.json")).points == result.points
    names = sorted(file.name for file in paper.iterdir())
    assert sorted(file.name for file in Path("repeated/paper").iterdir()) == names
    for name in names:
        if name.endswith((".csv", ".tex")):
            assert Path("repeated/paper", name).read_text() == (paper / name).read_text()


@pytest.mark.parametrize(
    "options",
    [
        pytest.param(
            {"denoise_seconds": 0.05, "readout": "B", "flux": "A", "decoder": "exact"},
            marks=pytest.mark.study,
        ),
        {"denoise": False, "readout_error": (0.02, 1e-5), "truncate": 1, "delta": 0.001},
        {"denoise": False, "calibration": "old/calibration.json", "budget": True},
        {"denoise": False, "calibration": fluxcharge.Calibration.uniform((0.02, 0.04))},
        {"denoise": False, "decoder": "noise-aware", "noise": "old/noise.toml", "beam_width": 2},
    ],
    ids=["denoised", "stated readout", "calibration", "calibration object", "noise"],
)
def test_every_option_is_repeated_though_its_file_is_gone(noisy, options, command, monkeypatch):
    Path("old").mkdir()
    Path("old/noise.toml").write_text("dephasing = 0.03\n[sites]\nbit_flip = {2 = 0.05}\n")
    Path("old/calibration.json").write_text(json.dumps([[[0.9, 0.05], [0.1, 0.95]]] * 5))
    result = fluxcharge.analyze(noisy.path, **options, report="report")
    assert result.points != noisy.result.points
    shutil.rmtree("old")
    markdown = written("report", width=5)
    assert str(noisy.path.parent) not in markdown
    assert "--width 5" in markdown
    paper = Path("paper").resolve()
    _enter_copy(monkeypatch, noisy.path)
    give_commands(markdown, command)
    _assert_repeated(result, paper)


def test_learned_rates_are_repeated_though_their_file_is_gone(command, monkeypatch):
    device = {"errors": {"two_qubit": 0.01}}
    settings = SMALL | {"p_x": 0.1, "sweeps": 2, "circuits": 10, "qubits": range(4)}
    run = fluxcharge.run(**settings, device=device, calibration="none", denoise=False)
    faults = [{"kind": "gate", "qubits": [0, 4], "factor": 20}]
    rates = {"device": "native", "faults": faults}
    result = fluxcharge.analyze(run, decoder="noise-aware", rates=rates, denoise=False)
    markdown, paper = written(result), Path("paper").resolve()
    _enter_copy(monkeypatch, run.path)
    give_commands(markdown, command)
    _assert_repeated(result, paper)
    again = read_result(Path("repeated/results.json"))
    assert again.provenance.options == result.provenance.options


@pytest.mark.study
def test_a_sweep_is_scaled_and_drawn_as_it_was_asked_for(command, monkeypatch):
    run = fluxcharge.run(**SMALL | {"size": [4, 6]}, p_x="0.2:0.8:0.2")
    options = {"against": "p_x", "by": "size", "quantity": ["response", "control"], "flux": "AB"}
    markdown, paper = written(run, **options), Path("paper").resolve()
    result, scaling = fluxcharge.analyze(run, flux="AB"), fluxcharge.scaling(run, flux="AB")
    _enter_copy(monkeypatch, run.path)
    give_commands(markdown, command)
    _assert_repeated(result, paper)
    again = json.loads(Path("repeated/scaling-response/scaling.json").read_text())
    assert again["crossings"][0]["crossing"] == scaling.to_dict()["crossings"][0]["crossing"]


@pytest.mark.parametrize("name", ["-it's $HOME; ```\n```.jsonl", None])
def test_records_are_repeated_in_their_bit_order_whatever_their_name(
    noisy, name, command, monkeypatch
):
    lines = [json.loads(line) for line in exported(noisy)]
    for line in lines:
        line["inputs"] = [bits[::-1] for bits in line["inputs"]]
    file = Path(name or "records.jsonl").resolve()
    file.write_text("".join(json.dumps(line) + "\n" for line in lines))
    result = fluxcharge.analyze(file if name else lines, bit_order="reversed-inputs")
    markdown, paper = written(result), Path("paper").resolve()
    assert str(file.parent) not in markdown
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    file.rename(file.name)
    give_commands(markdown, command)
    _assert_repeated(result, paper)


def test_a_users_decoder_is_repeated_in_python_even_under_a_name_of_ours(
    noisy, command, monkeypatch
):
    class Twisted:
        name = "exact"

        def weights(self, trajectories, depths):
            return fluxcharge.GaussianDecoder().weights(trajectories.twisted(), depths)

    result = fluxcharge.analyze(noisy, decoder=Twisted(), denoise=False, readout_error=(0.01, 0.02))
    markdown, paper = written(result), Path("paper").resolve()
    assert "the experimenter's own" in markdown
    assert "computed exactly" not in markdown
    _enter_copy(monkeypatch, noisy.path)
    give_commands(markdown, command, decoder=Twisted())
    _assert_repeated(result, paper)


@pytest.mark.study
@pytest.mark.figures
def test_a_real_shell_repeats_a_denoised_value_with_other_threads(noisy, monkeypatch):
    result = fluxcharge.analyze(noisy, denoise_seconds=0.3)
    assert result.points[0].denoised
    markdown, paper = written(result), Path("paper").resolve()
    _enter_copy(monkeypatch, noisy.path)
    ((_, code),) = code_blocks(markdown)
    define = f'fluxcharge() {{ "{sys.executable}" -m fluxcharge "$@"; }}\n'
    threads = {"FLUXCHARGE_THREADS": "3", "OPENBLAS_NUM_THREADS": "2"}
    subprocess.run(["sh", "-e", "-c", define + code], env=os.environ | threads, check=True)
    assert Path("repeated/paper/table.tex").read_text() == (paper / "table.tex").read_text()
    (again,) = read_result(Path("repeated/results.json")).points
    assert again.denoised.value == pytest.approx(result.points[0].denoised.value, abs=1e-9)
