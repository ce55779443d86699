import json
import shutil
from pathlib import Path

import pytest
from qiskit import qasm3

import fluxcharge
from tests.runs.exchange.machine import run_outbox

pytestmark = pytest.mark.filterwarnings("ignore:This is an experimental native version")
SMALL = {"backend": "files", "size": 4, "sweeps": 3, "order": "shuffled", "seed": 1, "shots": 30}
FIRST, SECOND = (Path(f"run/inbox/p000-c000000{n}.json") for n in (0, 1))


@pytest.fixture(scope="module")
def answered(tmp_path_factory):
    path = tmp_path_factory.mktemp("files") / "run"
    fluxcharge.run(**SMALL, circuits=20, reset_free=True, out=path)
    # `loads` takes a second a file. This loader is quick, but cannot read a reset.
    run_outbox(path, noisy=True, load=qasm3.loads_experimental)
    return path


@pytest.fixture
def run(answered):
    return Path(shutil.copytree(answered, "run"))


def test_an_experiment_goes_out_and_comes_back_with_both_verdicts_and_a_denoised_value(run):
    done = fluxcharge.resume(run)
    assert done.complete
    assert done.result.simulated is None  # nothing says what ran it
    assert [point.verdict for point in done.result.points] == ["spt", "trivial"]
    for point in done.result.points:
        assert point.denoised.low < point.ideal.response.value < point.denoised.high
        assert abs(point.denoised.value) > abs(point.response.value)


def test_missing_answers_give_a_partial_result_until_they_come(run, command):
    SECOND.rename("late.json")
    code, out, _ = command("resume run --json --no-denoise")
    assert (code, json.loads(out)["partial"], json.loads(out)["points"][0]["circuits"]) == (
        0,
        True,
        19,
    )
    Path("late.json").rename(SECOND)
    assert fluxcharge.resume(run, denoise=False).complete
    assert not fluxcharge.resume(run, circuits=21, denoise=False).complete
    assert len(list(run.glob("outbox/*.qasm"))) == 42


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda own, _: {k[1:]: n for k, n in own.items()}, "has 19 bits, but the circuit's"),
        (lambda own, _: {k: 2 * n for k, n in own.items()}, "has 60 shots, but each circuit"),
        (lambda own, _: {k[::-1]: n for k, n in own.items()}, "reverse order"),
        (lambda own, _: {k: n / 30 for k, n in own.items()}, "whole numbers of shots"),
        (lambda _, other: other, "likely p000-c0000001"),
    ],
)
def test_a_wrong_file_is_named_and_nothing_is_lost(run, command, spoil, message):
    own, other = (json.loads(file.read_text()) for file in (FIRST, SECOND))
    FIRST.write_text(json.dumps(spoil(own, other)))
    code, _, err = command("resume run --no-denoise")
    assert (code, len(fluxcharge.read_records(run))) == (2, 39)
    assert FIRST.name in err
    assert message in err
    FIRST.write_text(json.dumps(own))
    assert fluxcharge.resume(run, denoise=False).complete


def test_files_that_are_all_one_place_off_are_named(run, command):
    files = sorted(run.glob("inbox/*"))
    texts = [file.read_text() for file in files]
    for file, text in zip(files, texts[1:] + texts[:1], strict=True):
        file.write_text(text)
    assert command("resume run").code == 2
    assert fluxcharge.status(run).stored <= 2  # a ring of 4 has few checks, and some fit by chance


def test_a_changed_or_stray_file_is_not_silently_ignored(run, command):
    fluxcharge.resume(run, denoise=False)
    FIRST.write_text(SECOND.read_text())
    (run / "inbox/result.json").write_text("{}")
    err = command("resume run --no-denoise").err
    assert "has changed since it was read" in err
    assert "result.json has the name of no circuit" in err


@pytest.mark.parametrize(
    "gates", [["rz", "sx", "cx"], ["r", "cz", "reset"], ["rx", "ry", "rz", "rxx", "reset"]]
)
def test_circuits_keep_to_the_users_couplers_and_gates(gates):
    pairs = [(q, q + 1) for q in range(6)]
    device = {"coupling_map": pairs, "gates": gates}
    done = fluxcharge.run(**SMALL | {"sweeps": 1}, p_x=0.25, circuits=1, device=device, out="run")
    circuit = qasm3.loads(min(done.path.glob("outbox/*")).read_text())
    assert set(circuit.count_ops()) <= {*gates, "measure"}
    used = {tuple(circuit.find_bit(q).index for q in step.qubits) for step in circuit.data}
    assert {on for on in used if on[1:]} <= set(pairs)
    run_outbox("run")
    assert fluxcharge.resume("run").result.points[0].leakage.kept_fraction == 1


def test_readout_can_be_calibrated_through_files():
    settings = SMALL | {"sweeps": 1, "p_x": 0.25, "circuits": 2}
    fluxcharge.run(**settings, calibration="readout", calibration_shots=3000, out="run")
    run_outbox("run", noisy=True, load=qasm3.loads_experimental)
    (reading,) = fluxcharge.resume("run").result.calibration.mid_circuit.values()
    assert abs(reading.p10.value - 0.01) < 4 * reading.p10.stderr


@pytest.mark.parametrize(
    ("device", "message"),
    [
        ({"gates": "rz sx czz"}, "Did you mean 'cz'"),
        ({"gates": "rz sx"}, "no two-qubit gate"),
        ({"gates": "x cz"}, "gates"),
        ({"coupling_map": [[0, 0]]}, "two different qubits"),
        ({"coupling_map": [[0, 1], [1, 2]]}, "needs 5 connected"),
    ],
)
def test_a_device_that_cannot_run_the_ring_is_refused(device, message):
    with pytest.raises(fluxcharge.InputError, match=message):
        fluxcharge.run(**SMALL, device=device, out="run")
    assert not Path("run").exists()
