"""What a run keeps and says of the service's own schedule."""

import gzip
import json
import re
from pathlib import Path

import pytest

import fluxcharge
from tests.ibm_runs import RUN, strip_to_format_2

SMALL = f"{RUN} --yes --circuits 2"


def _warnings():
    return " ".join(fluxcharge.analyze("run").warnings)


def _tables():
    (kept,) = Path("run/jobs").glob("*-timing.json.gz")
    return json.loads(gzip.decompress(kept.read_bytes()))


@pytest.mark.parametrize("options", ["", "--no-reset-free --compile-for gate-count"])
def test_the_initialisation_is_not_taken_for_a_longer_circuit(service, command, options):
    assert command(f"{SMALL} {options}").code == 0
    assert "service" not in _warnings()
    (job,) = json.loads(Path("run/manifest.json").read_text())["jobs"]
    assert job["service_ticks"] > 1.1 * job["ticks"]
    assert job["moved_seconds"] < 20e-9
    strip_to_format_2()
    assert "service" not in _warnings()


def test_moved_readings_are_reported_and_the_tables_are_kept(service, command):
    service.reading_grid = 500
    assert command(SMALL).code == 0
    assert "The service moved readings by up to" in _warnings()
    tables = _tables()
    assert list(tables) == ["p000-c0000000", "p001-c0000000", "p000-c0000001"]
    assert [len(re.findall("measure.*capture", table)) for table in tables.values()] == [12] * 3
    strip_to_format_2()
    assert "times as long as we scheduled" in _warnings()


def test_a_table_in_another_form_is_kept_and_holds_up_no_result(service, command):
    service.table = "start;length\n0;64\n"
    assert command(SMALL).code == 0
    assert "could not be matched to our schedule" in _warnings()
    assert set(_tables().values()) == {service.table}


def test_a_run_of_large_jobs_has_one_small_job_that_is_timed(service, command, monkeypatch):
    monkeypatch.setattr(
        "fluxcharge.runs.jobs.costing._MOST_TIMED_INSTRUCTIONS", 1000, raising=False
    )
    service.paused = True
    command(f"{RUN} --yes --no-wait --sweeps 1 --circuits 31 --circuits-per-job 299")
    command("resume run --yes --no-wait --circuits 48")
    timed = [job["params"]["options"]["scheduler_timing"] for job in service.jobs.values()]
    assert timed == [True, False, False]


def test_a_job_of_many_short_circuits_is_timed(service, command):
    service.paused = True
    command(f"{RUN} --yes --no-wait --sweeps 1 --circuits 31 --circuits-per-job 299")
    assert [job["params"]["options"]["scheduler_timing"] for job in service.jobs.values()] == [True]
