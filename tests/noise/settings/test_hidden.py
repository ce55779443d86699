"""The preset of hidden noise, in each place where it can be named or stored."""

import json

import pytest

import fluxcharge
from fluxcharge.noise.settings.hidden import HiddenNoise
from fluxcharge.runs.storage.store import MANIFEST, Store

HERON = HiddenNoise(scale=1.2, leakage=0.004, noisy_shots=0.15, drift=0.5)
SMALL = {"backend": "native:boston", "size": 4, "sweeps": 1, "shots": 50, "calibration": "none"}


@pytest.mark.parametrize("given", ["heron", " Heron", {"preset": "heron"}], ids=str)
def test_a_keyword_names_the_preset(given):
    assert fluxcharge.Experiment(hidden_noise=given).hidden_noise == HERON


@pytest.mark.parametrize("text", ['hidden_noise = "heron"', '[hidden_noise]\npreset = "heron"'])
def test_an_experiment_file_names_the_preset(tmp_path, text):
    (tmp_path / "experiment.toml").write_text(text)
    assert fluxcharge.Experiment.read(tmp_path / "experiment.toml").hidden_noise == HERON


def test_a_flag_names_the_preset(command, tmp_path):
    flags = "--backend native:boston --size 4 --sweeps 1 --circuits 2 --calibration none"
    code, _, _ = command(f"run {flags} --hidden-noise heron --no-denoise --out {tmp_path}/run")
    assert code == 0
    assert Store.open(tmp_path / "run").manifest.experiment.hidden_noise == HERON


def test_a_file_with_the_name_of_a_preset_is_still_read(tmp_path, monkeypatch):
    (tmp_path / "heron").write_text("scale = 3")
    (tmp_path / "experiment.toml").write_text('hidden_noise = "heron"')
    assert fluxcharge.Experiment.read(tmp_path / "experiment.toml").hidden_noise.scale == 3
    monkeypatch.chdir(tmp_path)
    assert fluxcharge.Experiment(hidden_noise="heron").hidden_noise.scale == 3


@pytest.mark.parametrize("given", ["herron", {"preset": "herron"}], ids=str)
def test_a_misspelt_preset_is_answered_with_the_right_name(given):
    with pytest.raises(fluxcharge.InputError, match="heron"):
        fluxcharge.Experiment(hidden_noise=given)


def test_the_values_of_a_preset_survive_changes_and_the_settings_that_a_search_writes():
    experiment = fluxcharge.Experiment(hidden_noise={"drift": 0, "preset": "heron"})
    written = experiment.replace(size=[4, 6]).model_dump(mode="json", exclude_unset=True)
    assert fluxcharge.Experiment(**written).hidden_noise == HERON.replace(drift=0)


@pytest.mark.study
def test_a_sweep_under_the_preset_extends_with_the_same_records(tmp_path):
    settings = SMALL | {"hidden_noise": "heron", "seed": 1, "denoise": False}
    whole = fluxcharge.run(**settings, circuits=4, out=tmp_path / "whole")
    fluxcharge.run(**settings, circuits=2, out=tmp_path / "part")
    extended = fluxcharge.resume(tmp_path / "part", circuits=4)
    assert _outcomes(extended) == _outcomes(whole)


def test_a_manifest_from_before_leakage_is_the_same_experiment(tmp_path):
    settings = SMALL | {"hidden_noise": {"scale": 2}, "circuits": 2, "denoise": False}
    runs = [fluxcharge.run(**settings, seed=seed, out=tmp_path / str(seed)) for seed in (1, 2)]
    path = runs[0].path / MANIFEST
    manifest = json.loads(path.read_text())
    hidden = manifest["experiment"]["hidden_noise"]
    for key in list(hidden):
        if key.startswith(("leak", "noisy", "drift")):
            del hidden[key]
    path.write_text(json.dumps(manifest))
    assert fluxcharge.merge(runs).result.points[0].circuits == 4


def _outcomes(run):
    batches = Store.open(run.path).batches()
    return sorted((b.p_x, *row) for b in batches for row in b.trajectories.outcomes.tolist())
