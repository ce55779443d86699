"""What a Methods says of a run on the stand-in for IBM's service."""

from pathlib import Path

from tests.ibm_runs import RUN
from tests.ibm_service import INSTANCE
from tests.methods_tools import methods_of


def test_the_methods_give_the_device_the_day_that_jobs_ran_and_the_fate_of_each(service, command):
    service.fates |= {0: "failed", 2: "queued"}
    command(f"{RUN} --yes --no-wait")
    text = methods_of("run")
    assert text.startswith("The data were taken on the IBM Quantum processor ibm_boston.")
    assert "The jobs ran on 2026-01-01 (UTC)" in text  # by the service, and not by our clock
    assert "came from 1 job (job-1)" in text
    assert "No usable data came from 1 job (job-0)" in text
    assert "1 job had not come in (job-2)" in text
    assert "lacks 8 of its planned circuits" in text
    assert "physical qubits 3, 16, 23, 24" in text
    assert "protected by dynamical decoupling" in text
    assert "results are simulated" not in text
    assert INSTANCE not in text
    assert "measured on ibm:" in Path("paper/table.tex").read_text()
