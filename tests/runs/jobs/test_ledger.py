"""The unmodified IBM client, against a stand-in for its service."""

import io
import json
import subprocess
import sys
from pathlib import Path

import pytest
from qiskit import qasm3
from qiskit_ibm_runtime import QiskitRuntimeService

import fluxcharge
from tests.ibm_runs import RUN, assert_every_shot_counts_once, raw_outcomes
from tests.ibm_service import CHARGE, TOKEN

GUARDED = (
    f"import sys; sys.path.append({str(Path(__file__).parents[3])!r}); "
    "from tests import network; network.guard(); from fluxcharge.cli import main; main()"
)


def test_submit_leave_and_fetch_later(service, command, tmp_path):
    service.paused = True
    code, out, err = command(f"{RUN} --yes --no-wait --json --backend ibm:least-busy")
    assert (code, json.loads(out)["partial"]) == (0, True)
    assert "3 job(s) on ibm:ibm_boston, instance test (free): about 9" in " ".join(err.split())
    assert [job.state for job in fluxcharge.status("run").jobs] == ["queued"] * 3
    service.paused, service.online["ibm_boston"] = False, False
    assert command("status run").out.count("done") == 3
    result = json.loads(command("resume run --json").out)
    assert (result["partial"], result["simulated"]) == (False, False)
    assert result["qpu_seconds"] == 3 * CHARGE
    assert_every_shot_counts_once(service, range(3))
    assert {job["session_id"] for job in service.jobs.values()} == {"batch-0"}
    assert json.loads((tmp_path / "run/device.json").read_text())["calibrated"]
    files = [path for path in (tmp_path / "run").rglob("*") if path.is_file()]
    assert not any(TOKEN.encode() in path.read_bytes() for path in files)


@pytest.mark.study
def test_more_than_ten_jobs_with_the_points_taking_turns(service, command):
    code, out, _ = command(f"{RUN} --yes --json --sweeps 3 --circuits 24 --no-pilot")
    assert code == 0
    assert [point["verdict"] for point in json.loads(out)["points"]] == ["spt", "trivial"]
    assert_every_shot_counts_once(service, range(12), circuits=48)
    first = [bits[:, 4:-4].tobytes() for bits in service.jobs["job-0"]["bits"][:-1]]
    stored = list(raw_outcomes())
    assert first == [stored[number] for number in (0, 24, 1, 25)]
    assert service.refusals == 0  # it kept to the rate limit by itself


@pytest.mark.study
@pytest.mark.parametrize(
    ("moment", "held"),
    [("before", 1), ("accepted", 2), ("listed", 2)],
    ids=["before", "during", "after"],
)
def test_a_kill_around_a_submission_loses_and_repeats_nothing(service, command, moment, held):
    def kill():
        process.kill()
        process.wait()
        return 400

    service.hooks[moment, held] = kill
    with subprocess.Popen([sys.executable, "-c", GUARDED, *RUN.split(), "--yes"]) as process:
        assert process.wait() == -9
    assert len(service.jobs) == held
    assert command("resume run").code == 0
    assert len(service.jobs) == 3
    assert_every_shot_counts_once(service, range(3))


@pytest.mark.parametrize("queued", [False, True])
def test_a_job_doubled_by_a_502_counts_once(service, command, queued):
    service.hooks["accepted", 1], service.paused = lambda: 502, queued
    assert command(f"{RUN} --yes --no-wait").code == 0
    service.paused = False
    result = fluxcharge.resume("run").result
    assert service.jobs["job-0"]["tags"] == service.jobs["job-1"]["tags"]
    fates = [service.jobs[name]["fate"] for name in ("job-0", "job-1")]
    assert fates == ["done", "cancelled" if queued else "done"]
    assert result.qpu_seconds == CHARGE * (3 if queued else 4)
    assert_every_shot_counts_once(service, [0, 2, 3])


def test_a_lost_reply_is_found_by_its_tag(service, command):
    service.hooks["accepted", 2] = lambda: 400
    assert command(f"{RUN} --yes").code == 0
    assert_every_shot_counts_once(service, range(3))


@pytest.mark.parametrize(
    ("fate", "reason"),
    [
        ("failed", "hardware fault"),
        ("cancelled", "it was cancelled"),
        ("withdrawn", "Cancelled by the administrator"),
        ("too long", "maximum execution time"),
        ("empty", "result was empty"),
        ("zeros", "known-answer circuit came back wrong"),
    ],
)
@pytest.mark.study
def test_a_job_without_data_is_replaced_only_with_consent(service, command, fate, reason):
    service.fates[1] = fate
    for words in (f"{RUN} --yes", "resume run"):
        code, _, err = command(words)
        assert (code, len(service.jobs)) == (1, 3)
        assert reason in " ".join(err.rpartition("error:")[2].split())
        assert TOKEN not in err
    partial = fluxcharge.analyze("run")
    assert "PARTIAL" in str(partial)
    assert [point.circuits for point in partial.points] == [4, 4]
    assert command("resume run --yes").code == 0
    assert_every_shot_counts_once(service, [0, 2, 3])


def test_an_empty_result_is_asked_for_again_before_paying_again(service, command):
    service.fates[0] = "empty"
    assert command(f"{RUN} --yes").code == 1
    service.jobs["job-0"]["fate"] = "done"
    assert command("resume run --yes").code == 0
    assert len(service.jobs) == 3


def test_reversed_bits_are_put_right_and_a_damaged_file_is_fetched_again(
    service, command, tmp_path
):
    service.fates[0] = "reversed"
    assert "reverse order" in " ".join(command(f"{RUN} --yes").out.split())
    next(tmp_path.glob("run/shots/*")).write_bytes(b"damaged")
    assert command("resume run").code == 0
    assert len(service.jobs) == 3
    assert_every_shot_counts_once(service, range(3))


def test_readout_is_calibrated_in_the_same_batch_and_within_the_cap(service, command):
    words = RUN.replace("--calibration none", "--calibration-shots 50 --yes --json")
    assert command(f"{words} --max-qpu-seconds 31").code == 2
    result = json.loads(command(f"{words} --max-qpu-seconds 32").out)
    assert [job["session_id"] for job in service.jobs.values()] == ["batch-0"] * 4
    assert "measure_2" in service.program(service.jobs["job-0"]).items[0].circuit.count_ops()
    assert set(result["calibration"]["terminal"]) == {"3", "16", "23", "24"}
    assert result["points"][0]["mitigated"]
    assert_every_shot_counts_once(service, [1, 2, 3])


def test_calibrate_can_be_left_and_resumed(service, command):
    words = "--backend ibm:boston --size 4 --sweeps 1 --circuits 2 --calibration-shots 200"
    assert command(f"calibrate {words} --qubits 3,16,23,24 --out run --yes --no-wait").code == 0
    calibration = fluxcharge.resume("run").result.calibration
    assert calibration.strength["K"].low < 2 < calibration.strength["K"].high
    assert calibration.symmetry_proxy.low == 0


def test_cancel_stops_pending_jobs_and_keeps_finished_ones(service, command):
    service.fates |= {1: "queued", 2: "queued"}
    command(f"{RUN} --yes --no-wait")
    assert command("cancel run").out.count("it was cancelled") == 2
    assert [job["fate"] for job in service.jobs.values()] == ["done", "cancelled", "cancelled"]
    assert len(fluxcharge.read_records("run")) == 4


def test_a_refused_replacement_does_not_keep_pending_jobs_from_being_fetched(service, command):
    service.fates |= {0: "failed", 2: "queued"}
    command(f"{RUN} --yes --no-wait --max-qpu-seconds 24")
    asked = iter(range(3))

    def finish_after_the_first_look():
        service.hooks["listed", 3] = finish_after_the_first_look
        if next(asked, None) is None:
            service.jobs["job-2"]["fate"] = "done"

    service.hooks["listed", 3] = finish_after_the_first_look
    assert command("resume run --yes --max-qpu-seconds 20").code == 2
    assert len(fluxcharge.read_records("run")) == 8


def test_a_lowered_cap_binds_the_jobs_that_are_still_to_be_sent(service, command):
    service.hooks["before", 1] = lambda: 400
    assert command(f"{RUN} --yes").code == 1
    assert (command("resume run --max-qpu-seconds 5").code, len(service.jobs)) == (2, 1)
    assert command("resume run --max-qpu-seconds 19").code == 0
    assert [job["cost"] for job in service.jobs.values()][1:] == [8, 8]


@pytest.mark.parametrize("options", ["", "--yes --max-qpu-seconds 40"])
@pytest.mark.study
def test_a_refused_extension_leaves_the_run_as_it_was(service, command, options):
    command(f"{RUN} --yes")
    assert command(f"resume run --circuits 60 {options}").code == 2
    assert fluxcharge.load("run").complete
    assert command("resume run --circuits 8 --yes").code == 0
    assert_every_shot_counts_once(service, range(4), circuits=16)


def test_a_job_that_cannot_be_fetched_blocks_no_other_and_is_not_paid_for_again(service, command):
    service.fates[0] = "unfetchable"
    for words in (f"{RUN} --yes --no-wait", "resume run --yes --no-wait"):
        code, _, err = command(words)
        assert (code, len(service.jobs), len(fluxcharge.read_records("run"))) == (1, 3, 8)
        assert "could not be fetched" in " ".join(err.split())
    command("cancel run")
    assert command("resume run --yes").code == 0
    assert_every_shot_counts_once(service, [1, 2, 3])


def test_a_lost_layout_is_compiled_again(service, command, tmp_path):
    service.paused = True
    command(f"{RUN} --yes --no-wait")
    next(tmp_path.glob("run/jobs/*.npz")).unlink()
    service.paused = False
    assert command("resume run").code == 0
    assert_every_shot_counts_once(service, range(3))


def test_the_cap_binds_the_jobs_and_their_replacements(service, command):
    service.fates[0] = "failed"
    assert command(f"{RUN} --yes --max-qpu-seconds 24").code == 1
    assert sum(job["cost"] for job in service.jobs.values()) <= 24
    code, _, err = command("resume run --yes --max-qpu-seconds 16")
    assert (code, len(service.jobs)) == (2, 3)
    assert "9 s that earlier jobs used" in " ".join(err.split())
    assert command("resume run --yes --max-qpu-seconds 17").code == 0
    assert service.jobs["job-3"]["cost"] == 8


@pytest.mark.parametrize(
    ("options", "exit_code", "message"),
    [
        ("", 2, "pass --yes"),
        ("--yes --max-qpu-seconds 5", 2, "max_qpu_seconds is 5"),
        ("--yes --backend ibm:bostn", 2, "Did you mean 'ibm_boston'?"),
        ("--yes --backend ibm:ibm_miami --qubits 2,3,13,12", 1, "offline (maintenance)"),
        ("--yes --shots 200000", 2, "at most 100,000"),
    ],
)
def test_a_refused_run_sends_and_writes_nothing(service, command, options, exit_code, message):
    code, _, err = command(f"{RUN} {options}")
    assert (code, service.jobs) == (exit_code, {})
    assert message in " ".join(err.split())
    assert not Path("run").exists()


def test_no_account_is_explained(service, command, monkeypatch):
    monkeypatch.delenv("QISKIT_IBM_TOKEN")
    code, _, err = command(f"{RUN} --yes")
    assert code == 2
    assert "save_account" in err


def test_a_typed_yes_is_consent_and_a_backend_object_resumes_by_name(service, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.StringIO("y\n"))
    backend = QiskitRuntimeService().backend("ibm_boston")
    fluxcharge.run(
        backend=backend, out="run", wait=False, size=4, sweeps=1, circuits=2, calibration_shots=20
    )
    assert fluxcharge.resume("run").complete


def test_plan_sends_nothing_and_writes_the_circuits_that_run_sends(service, command):
    code, out, _ = command(f"{RUN.replace('run', 'plan', 1)} --qasm qasm --json")
    assert (code, service.jobs, json.loads(out)["jobs"]) == (0, {}, 3)
    assert len(list(Path("qasm").glob("*.qasm"))) == 12
    command(f"{RUN} --yes --no-wait")
    sent = service.program(service.jobs["job-0"]).items[0].circuit
    text = Path("qasm/p000-c0000000.qasm").read_text()
    lines = text.partition("] bits;\n")[2].splitlines()
    loaded = qasm3.loads(text)
    assert len(loaded.data) == len(sent.data)
    assert loaded.count_ops()["measure"] == 12
    assert "// measure_2" in text
    assert len(lines) == len(sent.data)
    for line, step in zip(lines, sent.data, strict=True):
        assert step.name in line
        assert ", ".join(f"${sent.find_bit(q).index}" for q in step.qubits) + ";" in line
