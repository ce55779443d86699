"""No lost job and no surprise bill, with the unmodified IBM client."""

import gzip
import io
import json
import sys
from pathlib import Path

import pytest
from qiskit_ibm_runtime import QiskitRuntimeService

import fluxcharge
from fluxcharge.backends.hardware.ibm_account import instance_of
from tests.ibm_runs import RUN, assert_every_shot_counts_once
from tests.ibm_service import CHARGE, INSTANCE, TOKEN, Instance, Service

pytestmark = pytest.mark.study

PAID = INSTANCE.replace(":instance:", ":other:")
PILOTED = f"{RUN} --yes --pilot --sweeps 3 --circuits 12 --circuits-per-job 16 --shots 20"


def _said(outcome):
    return " ".join(outcome.err.split())


def test_a_429_is_waited_out(service, command):
    service.arrivals = [0.0] * 4  # another program has sent four jobs this minute
    assert command(f"{RUN} --yes").code == 0
    assert service.refusals > 0
    assert service.spent() == 3 * CHARGE
    assert_every_shot_counts_once(service, range(3))


def test_the_tightest_cap_that_is_accepted_kills_no_job(service, command):
    refused = command(f"{RUN} --yes --max-qpu-seconds 23")
    assert (refused.code, service.jobs) == (2, {})
    assert "Raise --max-qpu-seconds to 24" in _said(refused)
    service.charge = 7  # more than twice the estimate
    service.paused = True
    assert command(f"{RUN} --yes --max-qpu-seconds 24 --no-wait").code == 0
    service.paused = False
    assert command("resume run").code == 0
    assert_every_shot_counts_once(service, range(3))


@pytest.mark.parametrize(
    ("status", "code", "usage_field"),
    [
        ("Cancelled", 1305, "value"),
        ("Failed", 1304, "not given"),
        ("Cancelled", 1304, "not given"),
        ("Failed", 9999, "value"),  # only its charge tells
    ],
)
def test_a_job_that_timed_out_gets_more_time(service, command, status, code, usage_field):
    service.charge, service.usage_field = 100, usage_field
    service.timeout = {"status": status, "reason": "The job was stopped", "reason_code": code}
    assert command(f"{RUN} --yes --circuits 2").code == 1
    assert command("resume run --yes").code == 0
    assert [job["fate"] for job in service.jobs.values()] == ["too long", "done"]
    assert_every_shot_counts_once(service, [1], circuits=4)


def test_finished_jobs_correct_the_next_estimate_by_the_field_that_will_remain(service, command):
    service.charge, service.usage_field = 12, "value"
    assert json.loads(command(f"{RUN} --yes --circuits 2 --json").out)["qpu_seconds"] == 12
    assert "about 12 s" in _said(command("resume run --circuits 4 --yes"))


def test_nothing_is_sent_that_the_quota_cannot_cover(service, command):
    service.instances[INSTANCE].quota = 8
    refused = command(f"{RUN} --yes")
    assert (refused.code, service.jobs) == (2, {})
    assert "the quota has 8 s left" in _said(refused)
    service.instances[INSTANCE].quota = 11
    assert command(f"{RUN} --yes").code == 0
    assert command("resume run --circuits 8 --yes").code == 2
    assert_every_shot_counts_once(service, range(3))


@pytest.mark.parametrize("waiting", ["--wait", "--no-wait"])
def test_the_jobs_of_an_expired_batch_go_in_a_new_one(service, command, waiting):
    service.jobs_a_batch = 2
    command(f"{RUN} --yes {waiting}")
    assert command("resume run").code == 0  # unpaid jobs need no new consent
    assert [job["fate"] for job in service.jobs.values()] == ["done", "done", "expired", "done"]
    assert service.spent() == 3 * CHARGE
    assert_every_shot_counts_once(service, [0, 1, 3])


def test_a_named_account_finds_its_jobs_again(service, command, tmp_path, monkeypatch):
    lab = Service()
    for name in ("TOKEN", "INSTANCE", "URL"):
        monkeypatch.delenv(f"QISKIT_IBM_{name}")
    for name, stand_in in (("own", service), ("lab", lab)):
        url = stand_in.environment(tmp_path)["QISKIT_IBM_URL"]
        about = {"token": TOKEN, "instance": INSTANCE, "url": url, "name": name}
        QiskitRuntimeService.save_account(**about, set_as_default=name == "own")
    lab.paused = True
    assert command(f"{RUN} --yes --no-wait --account lab").code == 0
    lab.paused = False
    assert fluxcharge.load("run").experiment.account == "lab"
    assert TOKEN not in Path("run/manifest.json").read_text()
    assert "does not know it" in _said(command("resume run --yes --account own"))
    assert command("resume run --yes --account lab").code == 0
    assert (len(service.jobs), len(lab.jobs)) == (0, 3)
    assert_every_shot_counts_once(lab, range(3))
    lab.server.shutdown()


@pytest.fixture
def two_instances(service, monkeypatch):
    monkeypatch.delenv("QISKIT_IBM_INSTANCE")
    service.online["ibm_kingston"] = True
    service.instances[INSTANCE].queues = {"ibm_boston": 50}
    service.instances[PAID] = Instance("grant", "paid", queues={"ibm_kingston": 0})
    return service


def test_least_busy_stays_on_the_free_instance(two_instances, command):
    words = f"{RUN} --yes --backend ibm:least-busy"
    two_instances.cannot_measure = {"ibm_boston"}
    assert "give it as --instance" in _said(command(words))
    two_instances.cannot_measure = set()
    assert "instance test (free)" in _said(command(words))
    assert (two_instances.spent(), two_instances.spent(PAID)) == (3 * CHARGE, 0)
    assert_every_shot_counts_once(two_instances, range(3))


def test_a_backend_object_names_its_own_payer_and_not_the_instance_used_last(two_instances):
    client = QiskitRuntimeService()
    paid = client.backend("ibm_kingston", instance=PAID)
    client.backend("ibm_boston", instance=INSTANCE)
    assert client.active_instance() == INSTANCE
    assert str(instance_of(paid)) == "grant (PAID)"


def test_a_paid_instance_is_named_before_asking_and_gets_a_dry_run(two_instances, command):
    two_instances.instances[PAID].dry_runs = True
    words = f"{RUN} --backend ibm:least-busy --instance grant"
    assert "instance grant (PAID)" in _said(command(words))
    two_instances.fates["dry run"] = "failed"
    assert "dry run refused" in _said(command(f"{words} --yes"))
    assert two_instances.jobs == {}
    two_instances.fates.clear()
    assert command("resume run").code == 0
    assert (two_instances.spent(), two_instances.spent(PAID)) == (0, 3 * CHARGE)
    assert_every_shot_counts_once(two_instances, range(3))


def test_the_shots_of_a_good_pilot_count(service, command):
    assert "was predicted" in _said(command(PILOTED))
    assert_every_shot_counts_once(service, range(2), circuits=24)


def test_a_bad_pilot_stops_the_run_until_it_is_overruled(service, command):
    service.fates[0] = "noise"
    stopped = command(PILOTED)
    assert (stopped.code, len(service.jobs)) == (1, 1)
    assert "far too low" in _said(stopped)
    assert (command("resume run").code, len(service.jobs)) == (1, 1)
    assert "The pilot gave" in " ".join(command("resume run --yes").out.split())
    assert fluxcharge.load("run").complete


def test_rep_delay_is_sent_and_the_calibration_of_the_day_is_kept(service, command):
    assert command(f"{RUN} --yes --circuits 2 --rep-delay 2e-5").code == 0
    assert service.jobs["job-0"]["params"]["options"]["rep_delay"] == 2e-5
    (kept,) = Path("run/jobs").glob("*-calibration.json.gz")
    assert json.loads(gzip.decompress(kept.read_bytes()))["backend_name"] == "ibm_boston"


def test_a_rep_delay_that_can_hang_a_heron_is_never_sent(service, command):
    refused = command(f"{RUN} --yes --circuits 2 --rep-delay 19e-6")
    assert (service.spent(), refused.code) == (0, 2)
    assert "Below 20 microseconds" in _said(refused)
    assert "No device" in _said(command(f"{RUN} --yes --rep-delay 0 --backend ibm:least-busy"))
    assert not Path("run").exists()


def test_the_estimate_counts_the_cost_of_each_circuit(service, command):
    service.charge, service.paused = None, True
    command(f"{RUN} --yes --no-wait --circuits 20 --circuits-per-job 299 --shots 1")
    (job,) = json.loads(Path("run/manifest.json").read_text())["jobs"]
    assert job["estimate"] == pytest.approx(service.spent(), abs=0.002)


def test_the_dry_run_has_the_real_options_and_never_passes_for_the_job(service, command):
    service.instances[INSTANCE].dry_runs = True
    assert command(f"{RUN} --yes --circuits 2 --rep-delay 1e-4").code == 0
    dry, real = service.dry_runs["dry-0"], service.jobs["job-0"]
    assert dry["params"]["options"] == real["params"]["options"]
    assert dry["cost"] == real["cost"]
    assert [job.ids for job in fluxcharge.status("run").jobs] == [("job-0",)]


def test_the_price_of_the_dry_run_sets_the_limit_with_new_consent(service, command, monkeypatch):
    service.instances[INSTANCE].dry_runs, service.charge = True, 100
    monkeypatch.setattr(sys, "stdin", io.StringIO("y\nn\n"))
    declined = command(f"{RUN} --circuits 2")
    assert (service.spent(), declined.code) == (0, 1)
    assert "By IBM's dry run, the jobs cost about 100 s" in _said(declined)
    assert command("resume run --yes --max-qpu-seconds 100").code == 2
    assert command("resume run --yes --max-qpu-seconds 200").code == 0
    assert [job["fate"] for job in service.jobs.values()] == ["done"]


def test_ctrl_c_at_the_question_is_no_consent_to_a_higher_price(service, command, monkeypatch):
    service.instances[INSTANCE].dry_runs, service.charge = True, 100
    settings = {"size": 4, "sweeps": 1, "qubits": (3, 16, 23, 24), "circuits": 2}
    answers = [True]

    def confirm(*_):
        if not answers:
            raise KeyboardInterrupt
        return answers.pop()

    with monkeypatch.context() as patch:
        patch.setattr("fluxcharge.support.progress.Progress.confirm", confirm)
        with pytest.raises(KeyboardInterrupt):
            fluxcharge.run(backend="ibm:boston", out="run", calibration="none", **settings)
    assert (command("resume run").code, service.spent()) == (1, 0)


@pytest.mark.parametrize(
    ("rate_from", "jobs_sent"), [("dry run", 0), ("past jobs", 0), ("first job", 1)]
)
def test_a_quota_in_resource_units_is_checked(service, command, rate_from, jobs_sent):
    instance = service.instances[INSTANCE]
    instance.units_a_second, instance.quota = 10, 80  # the run takes 90
    instance.dry_runs = rate_from == "dry run"
    if rate_from == "past jobs":
        instance.history, instance.quota = 5, 130
    else:
        service.usage_field = "value"
    refused = command(f"{RUN} --yes")
    assert (len(service.jobs), refused.code) == (jobs_sent, 2)
    assert "resource units on ibm:ibm_boston" in _said(refused)
    instance.quota += 25
    again = "resume run" if Path("run").exists() else f"{RUN} --yes"
    result = json.loads(command(f"{again} --json").out)
    assert result["qpu_seconds"] == (3 * CHARGE if rate_from == "past jobs" else None)
    assert_every_shot_counts_once(service, range(3))


def test_the_other_jobs_wait_while_the_first_has_no_price(service, command):
    service.instances[INSTANCE].units_a_second = 10
    service.usage_field, service.paused = "value", True
    command(f"{RUN} --yes --no-wait")
    command("resume run --no-wait")
    assert len(service.jobs) == 1
    service.paused = False
    assert command("resume run").code == 0
    assert_every_shot_counts_once(service, range(3))
