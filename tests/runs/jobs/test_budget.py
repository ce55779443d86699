"""No lost job and no surprise bill, with the unmodified IBM client."""

import gzip
import json
from pathlib import Path

import pytest
from qiskit_ibm_runtime import QiskitRuntimeService

import fluxcharge
from tests.ibm_runs import RUN, assert_every_shot_counts_once
from tests.ibm_service import CHARGE, INSTANCE, TOKEN, Instance, Service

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


def test_a_job_that_timed_out_gets_more_time(service, command):
    service.charge = 100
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


def test_a_paid_instance_is_named_before_asking_and_gets_a_dry_run(two_instances, command):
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


def test_timing_rep_delay_and_the_calibration_of_the_day_are_kept(service, command):
    service.ticks = 100_000
    out = command(f"{RUN} --yes --circuits 2 --rep-delay 1e-4").out
    assert "times as long as we scheduled" in " ".join(out.split())
    assert service.jobs["job-0"]["params"]["options"]["rep_delay"] == 1e-4
    (kept,) = Path("run/jobs").glob("*-calibration.json.gz")
    assert json.loads(gzip.decompress(kept.read_bytes()))["backend_name"] == "ibm_boston"
