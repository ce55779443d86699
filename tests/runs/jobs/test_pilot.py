import pytest

import fluxcharge
from fluxcharge.runs.storage.store import Store
from tests.ibm_runs import RUN


def test_a_pilot_is_judged_by_the_charge_that_the_run_reads_out(service, command):
    assert command(f"{RUN} --yes --pilot --px 0.25 --circuits 12 --readout B --flux A").code == 0
    manifest = Store.open("run").manifest
    tried = fluxcharge.load("run").records()[: len(manifest.jobs[0].spans[0].circuits)]
    of_a, of_b = (fluxcharge.analyze(tried, readout=name).points[0].control.value for name in "AB")
    assert manifest.pilot.control == pytest.approx(of_b)
    assert of_a != pytest.approx(of_b)
