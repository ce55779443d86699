"""A result keeps its options, and `resume`, `load` and `compare` keep to the stored result."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import fluxcharge
from fluxcharge.analysis.pipeline import Analyst
from tests.support import DATA, LINE, write_lines

SMALL = {"backend": "native", "size": 4, "sweeps": 2, "p_x": 0.1, "circuits": 100, "seed": 1}
NOISY = SMALL | {"noise": {"dephasing": 0.01}, "calibration": "none", "out": "run"}
RELEASED = DATA / "format-2" / "device"


def _stored(folder="run"):
    return json.loads(Path(folder, "results.json").read_text())


@pytest.fixture
def analyses(monkeypatch):
    """The request for denoising of each analysis that has been made."""
    made, points = [], Analyst.points

    def counted(self, *arguments, **keywords):
        made.append(tuple(self.denoise))
        return points(self, *arguments, **keywords)

    monkeypatch.setattr(Analyst, "points", counted)
    return made


@pytest.mark.parametrize(
    "options",
    [
        {"denoise_seconds": 0.02, "truncate": np.int64(2), "readout_error": "0.01,0.02"},
        {"decoder": "noise-aware", "beam_width": 4, "noise": "noise.toml", "denoise": False},
        {"decoder": "noise-aware", "rates": "learn", "denoise": False},
        {"calibration": "cals.json", "delta": 0.01, "budget": True, "denoise": False},
    ],
    ids=["denoising", "beam", "learned rates", "calibration"],
)
def test_the_stored_options_give_the_result_again_without_their_files(options):
    Path("noise.toml").write_text("dephasing = 0.02\nreadout_error = [0.01, 0.02]\n")
    Path("cals.json").write_text(json.dumps([[[0.99, 0.02], [0.01, 0.98]]] * 5))
    fluxcharge.run(**NOISY, denoise=False)
    result = fluxcharge.analyze("run", **options, report="run")
    Path("noise.toml").unlink()
    Path("cals.json").unlink()

    loaded = fluxcharge.load("run").result
    assert loaded.to_dict() == result.to_dict()
    assert repr(loaded.points[0].sweeps) == "2"
    assert _stored()["provenance"]["version"] == fluxcharge.__version__
    keywords = loaded.provenance.options.keywords()
    assert set(options) <= set(keywords)
    assert fluxcharge.analyze("run", **keywords).points == result.points
    page = Path("run/report.html").read_text()
    assert [name for name in options if f"<td>{name}</td>" not in page] == []

    extended = fluxcharge.resume("run", circuits=102).result
    assert extended.points == fluxcharge.analyze("run", **keywords).points
    assert extended.provenance.files == result.provenance.files


def test_the_result_of_a_file_names_the_file_and_its_bit_order(command):
    write_lines(Path("r.jsonl"), LINE)
    found = json.loads(command("analyze r.jsonl --bit-order qiskit --json").out)["provenance"]
    assert (found["files"], found["options"]["bit_order"]) == ({"records": "r.jsonl"}, "qiskit")


def test_a_finished_run_is_not_analysed_again_even_if_moved_or_its_report_is_lost(analyses):
    first = fluxcharge.run(**NOISY, denoise_seconds=0.02).result
    assert first.points[0].denoised
    Path("run").rename("moved")
    Path("moved/report.html").unlink()
    analyses.clear()
    for options in ({}, {"denoise": True}, {"denoise_seconds": 0.02}):
        again = fluxcharge.resume("moved", **options).result
        assert (again.points, again.directory) == (first.points, "moved")
    assert fluxcharge.load("moved").result.points == first.points
    assert analyses == []
    assert first.answer in Path("moved/report.html").read_text()


def test_new_data_is_denoised_as_long_as_before_unless_that_is_changed(analyses):
    fluxcharge.run(**NOISY, denoise_seconds=0.02)
    analyses.clear()
    assert fluxcharge.resume("run", circuits=101).result.points[0].circuits == 101
    assert fluxcharge.resume("run", denoise=False).result.points[0].denoised is None
    assert analyses == [(True, 0.02), (False, None)]


def test_a_run_that_stops_before_its_analysis_keeps_its_request(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as stopped, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        stopped.setattr("fluxcharge.api.run.fill", interrupt)
        fluxcharge.run(**NOISY, denoise=False)
    result = fluxcharge.resume("run").result
    assert (result.points[0].denoised, result.warnings) == (None, ())


def test_a_report_that_is_older_than_the_data_is_not_passed_off_as_current():
    fluxcharge.run(**SMALL, out="run")
    old = Path("run/results.json").read_bytes()
    fluxcharge.resume("run", circuits=150)
    Path("run/results.json").write_bytes(old)
    assert fluxcharge.load("run").result.points[0].circuits == 150
    for warnings in fluxcharge.load("run").result.warnings, fluxcharge.scaling("run").warnings:
        assert any("older than the run's data" in text for text in warnings)


def test_a_released_result_is_read_and_called_that(analyses):
    shutil.copytree(RELEASED, "run")
    found = fluxcharge.compare(["run", "run/results.json"])
    assert analyses == []
    denoised = [each.value.value for each in found.differences if each.quantity == "denoised W"]
    assert denoised == [point["denoised"]["value"] for point in _stored()["points"]]
    assert sum("another version" in text for text in found.warnings) == 2


def test_a_result_that_cannot_be_repeated_is_kept_when_resume_replaces_it():
    fluxcharge.run(**NOISY, denoise_seconds=0.02)
    stored = _stored()
    stored.pop("provenance", None)  # as release 0.2.0 wrote it
    stored["points"][0]["denoised"]["value"] = -0.123
    Path("run/results.json").write_text(json.dumps(stored))
    assert any("differ from" in text for text in fluxcharge.load("run").result.warnings)
    (warning,) = fluxcharge.resume("run").result.warnings
    assert "results-earlier-1.json" in warning
    assert json.loads(Path("run/results-earlier-1.json").read_text()) == stored
    assert fluxcharge.resume("run").result.warnings == ()


class Twisted:
    name = "exact"

    def weights(self, trajectories, depths):
        return fluxcharge.GaussianDecoder().weights(trajectories.twisted(), depths)


def test_a_users_decoder_is_not_taken_for_the_built_in_one_of_its_name():
    fluxcharge.run(**SMALL, out="run")
    own = fluxcharge.analyze("run", decoder=Twisted(), report="run")
    assert fluxcharge.resume("run").result.points == own.points
    extended = fluxcharge.resume("run", circuits=101).result
    assert extended.decoder == "gaussian"
    assert "your own decoder" in extended.warnings[0]
