"""Programs and data of releases 0.1.0 and 0.2.0 keep working.

Those releases wrote tests/data/format-1 and format-2, which are never written again. The tests use
only public names, so a change to the inside of the package is no reason to change them.
"""

import gzip
import json
import shutil
from pathlib import Path

import pytest

import fluxcharge
from tests.release.surface import surface

DATA = Path(__file__).parents[1] / "data"
FORMAT_1, FORMAT_2 = DATA / "format-1", DATA / "format-2"
MODES = ["plain", "noisy", "reset-free", "boston"]
SEEDED = [
    "plain",
    "gaussian",
    "pauli",
    "twirl",
    "reset-free",
    "measured-inputs",
    "approximated",
    "swept",
    "aer",
    "boston-signal",
    "boston-signal-hidden",
    "boston-resets",
    "boston-gate-count",
    "miami",
    "fake-guadalupe",
    "routed",
]


def exported(source):
    return list(fluxcharge.export(source))


def released_records(name):
    content = gzip.decompress((FORMAT_2 / f"{name}.jsonl.gz").read_bytes())
    return content.decode().splitlines(keepends=True)


def assert_same_raw_values(result, results_file):
    released = json.loads(results_file.read_text())["points"]
    for point, then in zip(result.points, released, strict=True):
        assert (point.circuits, point.shots) == (then["circuits"], then["shots"])
        assert point.response.value == pytest.approx(then["response"]["value"], abs=1e-12)
        assert point.control.value == pytest.approx(then["control"]["value"], abs=1e-12)


def _broken_parameters(then, now):
    """A parameter may gain a default or change its place among the keywords, and no more."""
    today = {name: (place, kind, default) for place, (name, kind, default) in enumerate(now)}
    for place, (name, kind, default) in enumerate(then):
        new_place, new_kind, new_default = today.pop(name, (None, None, None))
        moved = kind != "KEYWORD_ONLY" and (new_place, new_kind) != (place, kind)
        if new_kind is None or moved or default not in ("required", new_default):
            yield name
    yield from (name for name, (_, _, default) in today.items() if default == "required")


def _broken(then, now):
    for part, entries in then.items():
        if part in ("members", "flags", "defaults"):
            yield from set(entries) - set(now[part])
        else:
            yield from (f"{part} {name}" for name in _broken_parameters(entries, now[part]))


@pytest.mark.parametrize("release", [FORMAT_1, FORMAT_2], ids=["0.1.0", "0.2.0"])
def test_every_released_name_parameter_and_flag_is_still_offered(release):
    then, now = json.loads((release / "surface.json").read_text()), surface()
    assert set(then) <= set(now)
    assert [(name, what) for name in then for what in _broken(then[name], now[name])] == []


@pytest.mark.parametrize(
    "now",
    [
        [["a", "POSITIONAL_OR_KEYWORD", "required"]],
        [["a", "KEYWORD_ONLY", "required"], ["b", "KEYWORD_ONLY", "1"]],
        [["a", "POSITIONAL_OR_KEYWORD", "required"], ["b", "KEYWORD_ONLY", "2"]],
    ],
    ids=["lost", "no longer positional", "other default"],
)
def test_the_comparison_notices_a_break(now):
    then = [["a", "POSITIONAL_OR_KEYWORD", "required"], ["b", "KEYWORD_ONLY", "1"]]
    assert list(_broken_parameters(then, now))
    assert not list(_broken_parameters(then, then))


@pytest.mark.parametrize("mode", MODES)
def test_a_released_native_run_extends_to_the_records_that_the_release_gave(mode):
    shutil.copytree(FORMAT_1 / f"native-{mode}", "run")
    assert len(exported("run")) == 2
    extended = exported(fluxcharge.resume("run", circuits=5))
    assert "".join(extended) == (FORMAT_1 / f"native-{mode}-extended.jsonl").read_text()


def test_a_released_program_gives_the_same_numbers():
    run = fluxcharge.run(backend="native", size=6, sweeps=3, px="0.25", circuits=40, seed=7)
    (point,), decoded = run.result.points, fluxcharge.decode(run.records())
    assert (point.response.value, point.control.value) == pytest.approx((-0.6125, 0.3875))
    assert decoded.m_twisted.sum() == pytest.approx(-30.06032800)


@pytest.mark.parametrize("name", SEEDED)
def test_a_format_2_run_extends_to_the_records_that_the_release_gave(name):
    shutil.copytree(FORMAT_2 / "seeded" / name, "run")
    expected = released_records(f"seeded/{name}-extended")
    assert 2 * len(exported("run")) == len(expected)
    assert exported(fluxcharge.resume("run", circuits=4, denoise=False)) == expected


def test_a_released_device_run_opens_whole():
    folder = FORMAT_2 / "device"
    run = fluxcharge.load(folder)
    assert run.complete
    assert run.experiment.backend == "ibm:ibm_boston"
    assert exported(run) == released_records("device")
    assert [job.state for job in fluxcharge.status(folder).jobs] == ["stored"] * 3


def test_a_released_device_run_gives_the_same_raw_values_and_is_denoised():
    folder = FORMAT_2 / "device"
    result = fluxcharge.analyze(folder, denoise=True, denoise_seconds=1)
    assert_same_raw_values(result, folder / "results.json")
    assert result.qpu_seconds == 9
    assert result.calibration.mid_circuit
    released = json.loads((folder / "results.json").read_text())["points"]
    for point, then in zip(result.points, released, strict=True):
        assert point.denoising.model == "circuits"
        # A better fit may move these, but on the same shots not by a standard error.
        for name in ("denoised", "mitigated"):
            expected = pytest.approx(then[name]["value"], abs=then[name]["stderr"])
            assert getattr(point, name).value == expected
        assert abs(point.denoised.value) > abs(point.response.value)


@pytest.mark.parametrize("name", ["device", "device/rates.json"])
def test_released_rates_can_guide_a_new_experiment(name):
    released = json.loads((FORMAT_2 / "device/rates.json").read_text())["faults"]
    faults = fluxcharge.Experiment(rates=FORMAT_2 / name).rates.faults
    assert [(fault.kind, list(fault.qubits), fault.factor) for fault in faults] == [
        (fault["kind"], fault["qubits"], fault["factor"]) for fault in released
    ]


def test_a_released_files_run_that_is_half_answered_can_be_finished():
    shutil.copytree(FORMAT_2 / "files", "run")
    assert not fluxcharge.load("run").complete
    assert exported("run") == released_records("files-half")

    shutil.copytree(FORMAT_2 / "files-late-answers", "run/inbox", dirs_exist_ok=True)
    run = fluxcharge.resume("run", denoise=False)
    assert run.complete
    assert exported(run) == released_records("files-finished")
    assert_same_raw_values(run.result, FORMAT_2 / "files-finished-results.json")
    assert run.result.calibration.mid_circuit
