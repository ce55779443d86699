import json
import shutil
from pathlib import Path

import pytest

import fluxcharge
from tests.runs.exchange.quick_machine import answers
from tests.runs.exchange.wrong_deliveries import take_in
from tests.support import DATA, exported

SMALL = {"backend": "files", "size": 4, "sweeps": 2, "circuits": 3, "shots": 10, "seed": 1}
RELEASED = DATA / "format-2-inbox"


def contents(folder):
    return {file.name: file.read_bytes() for file in Path(folder).iterdir()}


def test_the_points_take_turns_in_the_order_of_the_names():
    fluxcharge.run(**SMALL | {"circuits": 2}, p_x=[0.1, 0.5, 0.9], out="run")
    fluxcharge.resume("run", circuits=3)
    *circuits, last = sorted(contents("run/outbox"))
    assert [name.split("-")[1] for name in circuits] == ["p000", "p001", "p002"] * 3
    assert last.startswith("known-answer")


def test_two_runs_share_their_names_only_if_they_share_their_circuits():
    def names(out, **changes):
        fluxcharge.run(**SMALL | {"circuits": 1, "p_x": 0.25} | changes, out=out)
        return set(contents(f"{out}/outbox"))

    own = names("run")
    assert own < names("more", circuits=2, shots=20)
    assert not own & (names("seed", seed=2) | names("twirl", twirl=False))


@pytest.mark.parametrize("lost", [["outbox"], ["jobs"], ["outbox", "jobs"]])
@pytest.mark.parametrize("release", ["this", "0.2.0"])
def test_lost_folders_are_made_again_byte_for_byte(lost, release):
    if release == "this":
        fluxcharge.run(**SMALL, calibration="readout", out="run")
    else:
        shutil.copytree(RELEASED / "run", "run")
    before = [contents(f"run/{folder}") for folder in lost]
    for folder in lost:
        shutil.rmtree(f"run/{folder}")
    fluxcharge.resume("run", denoise=False)
    assert [contents(f"run/{folder}") for folder in lost] == before


def test_a_file_that_is_taken_away_comes_back_only_if_it_has_no_counts():
    fluxcharge.run(**SMALL, out="run")
    before = contents("run/outbox")
    first, bits = next(iter(answers("run", 1).items()))
    take_in("run", {first: bits})
    for file in Path("run/outbox").iterdir():
        file.unlink()
    fluxcharge.resume("run", denoise=False)
    del before[f"{first}.qasm"]
    assert contents("run/outbox") == before


@pytest.mark.parametrize("lost", ["outbox", "jobs"])
def test_other_circuits_are_never_written_in_place_of_the_lost_ones(lost):
    fluxcharge.run(**SMALL, out="run")
    file = Path("run/manifest.json")
    manifest = json.loads(file.read_text())
    manifest["experiment"]["twirl"] = False  # as a compiler that has changed would
    file.write_text(json.dumps(manifest))
    shutil.rmtree(f"run/{lost}")
    with pytest.raises(fluxcharge.InputError, match="Restore it from a copy"):
        fluxcharge.resume("run")
    assert not Path("run", lost).exists()


def test_a_released_run_with_a_mirrored_calibration_is_corrected_finished_and_extended():
    shutil.copytree(RELEASED / "run", "run")
    mirrored = fluxcharge.analyze("run", denoise=False).calibration
    fluxcharge.resume("run", circuits=5, denoise=False)
    (added,) = Path("run/outbox").glob("c0000004-p000-*")
    released = (RELEASED / "finished/p000-c0000004.qasm").read_text()
    assert added.read_text().splitlines()[:-1] == released.splitlines()[:-1]

    shutil.copytree(RELEASED / "answers", "run/inbox", dirs_exist_ok=True)
    done = fluxcharge.resume("run", denoise=False)
    assert done.complete
    assert done.result.warnings == ()
    assert "".join(exported("run")) == (RELEASED / "finished/records.jsonl").read_text()
    files = (Path("run/calibration.json"), RELEASED / "finished/calibration.json")
    now, then = (json.loads(file.read_text())["cals"] for file in files)
    assert now == then
    assert done.result.calibration.terminal != mirrored.terminal
