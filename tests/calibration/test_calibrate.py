import json

import numpy as np
import pytest

import fluxcharge
from fluxcharge import Task
from fluxcharge.calibration.file import read_calibration
from fluxcharge.calibration.suites import Bench
from fluxcharge.circuits.compiler.strategies import with_defaults
from fluxcharge.circuits.compiler.strategies.signal import SignalStrategy
from tests.devices import device
from tests.support import LINE, write_lines

QUICK = {"size": 4, "sweeps": 1, "circuits": 2, "seed": 1, "calibration_shots": 4000}
GOOD = [[0.99, 0.03], [0.01, 0.97]]


def _holds(estimate, truth):
    """Allow twice the 95% interval, about four sigma: six plain ones would often miss by chance."""
    return 2 * estimate.low - estimate.value <= truth <= 2 * estimate.high - estimate.value


@pytest.mark.study
def test_planted_errors_are_recovered():
    noise = {"readout_error": [0.01, 0.03], "reset_error": 0.04, "readout_crosstalk": 0.05}
    settings = QUICK | {"calibration_shots": 16_000}
    found = fluxcharge.calibrate(
        **settings, noise=noise | {"over_rotation": -0.15}
    ).result.calibration
    beta = 2 * np.arctanh(np.tan(0.85 * np.arctan(np.tanh(1))))
    reading = found.mid_circuit[4]
    planted = [(reading.p10, 0.01), (reading.p01, 0.03), (found.reset[4], 0.04)]
    planted += [
        (found.crosstalk[4], 0.05),
        (found.strength["X"], beta),
        (found.strength["K"], beta),
    ]
    for estimate, truth in planted:
        assert _holds(estimate, truth)
        assert estimate.high - estimate.low < 0.4 * truth


@pytest.mark.parametrize(
    ("noise", "twirl", "coherent"),
    [
        ({"z_rotation": 0.3}, False, True),
        ({"z_rotation": 0.3}, True, False),
        ({"dephasing": 0.05}, False, False),
    ],
)
@pytest.mark.study
def test_the_proxy_detects_coherent_violations_unless_they_are_twirled(noise, twirl, coherent):
    found = fluxcharge.calibrate(**QUICK, noise=noise, twirl=twirl).result.calibration
    assert (found.symmetry_proxy.low > 0.1) if coherent else (found.symmetry_proxy.low == 0)
    assert (found.symmetry_leakage > 0.1) if coherent else (found.symmetry_leakage < 1e-12)


@pytest.mark.study
def test_the_flip_rate_under_dephasing_is_the_analytic_one_at_each_depth():
    noise = {"dephasing": 0.01, "readout_error": [0.02, 0.04]}
    run = fluxcharge.calibrate(**QUICK | {"sweeps": 4, "circuits": 40}, shots=100, noise=noise)
    assert [point.sweeps for point in run.result.points] == [1, 2, 4]
    for point in run.result.points:
        wanted = (1 - 0.98 ** (2 * 4 * point.sweeps)) / 2
        for flips in (point.leakage.flip_a, point.leakage.flip_b):
            assert abs(flips.value - wanted) < 4 * flips.stderr < 0.045
    assert point.leakage.kept_control.value > point.control.value + 4 * point.control.stderr
    assert point.limit.startswith("Dephasing noise")


@pytest.mark.study
def test_a_device_is_calibrated_under_the_instruction_that_it_uses():
    settings = QUICK | {"qubits": [3, 16, 23, 24], "calibration_shots": 60_000}
    run = fluxcharge.run(backend="fake:boston", **settings)
    found, boston = run.result.calibration, device("boston")
    for instruction, readings in (("measure_2", found.mid_circuit), ("measure", found.terminal)):
        for qubit, reading in readings.items():
            for estimate, truth in zip(
                (reading.p10, reading.p01), boston.readout(instruction, qubit), strict=True
            ):
                assert abs(estimate.value - truth) < 4 * estimate.stderr + 2e-4


def test_files_pass_both_ways_between_us_and_mthree(command):
    mthree = pytest.importorskip("mthree", reason="it has no wheel for Python 3.13 or later")
    words = "--size 4 --sweeps 1 --circuits 2 --calibration-shots 100 --out ours.json"
    assert "Realised beta: X has" in command(f"calibrate {words}").out
    ours, mitigator = read_calibration("ours.json"), mthree.M3Mitigation()
    mitigator.cals_from_file("ours.json")
    assert mitigator.single_qubit_cals[4][1, 0] == pytest.approx(ours.mid_circuit[4].p10.value)
    mitigator = mthree.M3Mitigation()
    mitigator.cals_from_matrices([np.array(GOOD, np.float32)] * 5)
    mitigator.cals_to_file("theirs.json")
    records = write_lines(fluxcharge.init("r.jsonl"), LINE)
    results = [fluxcharge.analyze(records, calibration=c) for c in ("theirs.json", mitigator)]
    wanted = fluxcharge.analyze(records, readout_error=(0.01, 0.03)).points[0].mitigated.value
    assert [r.points[0].mitigated.value for r in results] == pytest.approx([wanted] * 2, abs=1e-3)


@pytest.fixture
def analyse_with(command, tmp_path):
    command("run --size 4 --sweeps 1 --circuits 2 --out run")

    def analyse(**content):
        (tmp_path / "cal.json").write_text(json.dumps(content))
        return command("analyze run --calibration cal.json --json")

    return analyse


@pytest.mark.parametrize(
    ("last", "message"),
    [
        ([[0.5, 0.5], [0.5, 0.5]], "qubit 4 is singular"),
        (np.transpose(GOOD).tolist(), "qubit 4 is transposed"),
        (None, "incomplete"),
        ([[0.9, 0.3], [0.01, 0.97]], "must add up to 1"),
        ([0.01, 0.03], "2 x 2 matrix"),
    ],
)
def test_a_bad_calibration_gets_a_clear_error(analyse_with, last, message):
    code, _, err = analyse_with(cals=[GOOD] * 4 + [last])
    assert code == 2
    assert message in err


def test_a_foreign_or_stale_calibration_gets_a_warning(analyse_with):
    out = analyse_with(cals=[GOOD] * 5, backend="ibm_boston", timestamp="2020-01-01T00:00:00").out
    foreign, stale = json.loads(out)["warnings"]
    assert "another device: ibm_boston, not aer" in foreign
    assert "stale" in stale
    assert "not an ISO date" in analyse_with(cals=[GOOD] * 5, timestamp="1/2/2020").out


@pytest.mark.study
def test_the_default_design_pins_the_leakage_rate_and_the_result_opens_with_it():
    """Two sites of A, each with a Z error of chance p before each of 4 measurements a sweep."""
    noise = {"dephasing": 0.0005, "readout_error": 0.01}
    result = fluxcharge.calibrate(backend="native", size=4, noise=noise, seed=1).result
    rate = result.leakage_rate.flip_a
    assert abs(rate.value - 8 * 0.0005) < 4 * rate.stderr
    assert rate.high - rate.value < 0.4 * rate.value
    assert str(result).startswith("In this simulation, the charge flips per sweep are")


@pytest.mark.parametrize(
    ("settings", "twirls"),
    [
        ({}, (True, False)),
        ({"twirl": True}, (True, True)),
        ({"twirl": False}, (False, False)),
        ({"twirl_calibration": True}, (True, True)),
    ],
)
def test_on_a_device_only_the_test_of_coherence_is_left_untwirled(settings, twirls):
    """A leaked qubit reads 1. Without a twirl, the fit finds little over half of its rate."""
    given = fluxcharge.Experiment(size=4, calibration="full", seed=1, **settings)
    experiment = with_defaults(given, SignalStrategy)
    witnesses = Bench(experiment, (), size=4, resets=True, shots=100).suite("symmetry").probes
    assert {trial.frames is not None for trial in witnesses.values()} == {twirls[1]}
    assert (Task(experiment, 0, range(1)).trials()[0].frames is not None) == twirls[0]


def test_twirl_calibration_is_refused_where_it_would_do_nothing():
    with pytest.raises(fluxcharge.InputError, match="is for a full calibration"):
        fluxcharge.run(backend="native", size=4, twirl_calibration=True)
