import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import fluxcharge
from tests.runs.exchange.quick_machine import answers, deliver
from tests.runs.exchange.wrong_deliveries import raises_alarm, stored_shots, take_in

SMALL = {"backend": "files", "size": 4, "sweeps": 2, "p_x": 0.25, "circuits": 1, "seed": 1}
MISREAD = [0.08, 0.0, 0.02, 0.0, 0.06, 0.0]


@pytest.fixture(scope="module")
def handed_out(tmp_path_factory):
    path = tmp_path_factory.mktemp("files") / "run"
    amount = {"shots": 30, "calibration": "full", "calibration_shots": 60}
    fluxcharge.run(**SMALL, **amount, device={"qubits": 6}, out=path)
    return path, answers(path, 1, misread=MISREAD)


@pytest.fixture
def run(handed_out):
    return Path(shutil.copytree(handed_out[0], "run"))


@pytest.fixture
def right(handed_out):
    return dict(handed_out[1])


def named(right, start):
    return [name for name in right if name.startswith(start)]


def qubits_read(run, name):
    """Return the qubit of each bit of a readout calibration."""
    text = Path(run, "outbox", f"{name}.qasm").read_text()
    pairs = re.findall(r"bits\[(\d+)\] = measure q\[(\d+)\]", text)
    return np.array(sorted((int(bit), int(qubit)) for bit, qubit in pairs))[:, 1]


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ([*range(15, -1, -1)], "in reverse order"),
        ([0, 1, 2, 3, *range(15, 3, -1)], "in reverse order"),
        ([0, 1, 2, 3, *range(10, 16), *range(4, 10)], "sorted by their names as text"),
        ([0, 1, *range(10, 16), *range(2, 10)][::-1], "before bit 2, and in reverse order"),
        ([0, 1, 2, 3, *range(5, 16, 2), *range(4, 16, 2)], "listed as they were measured"),
    ],
)
def test_the_known_answer_names_the_order_of_the_bits(run, right, columns, words):
    (known,) = named(right, "known")
    assert words in take_in(run, {known: right[known][:, columns]}).held_back


def test_the_known_answer_names_a_machine_that_reads_1_for_0(run, right):
    (known,) = named(right, "known")
    inverted = right[known] ^ (np.arange(16) >= 4)
    assert "inverted, with 0 for 1" in take_in(run, {known: inverted}).held_back


def test_a_stuck_qubit_is_no_reason_to_refuse_a_file(run, right):
    stuck = named(right, "known") + named(right, "calibration-readout-0-0003")
    for name in stuck:
        right[name] = right[name].copy()
        right[name][:, right[name].mean(axis=0).argmax()] = 0
    inbox = take_in(run, right)
    assert (inbox.held_back, inbox.folder.problems) == ("", [])
    assert set(inbox.doubts[0].names) == set(stuck)
    assert fluxcharge.load(run).complete


@pytest.mark.parametrize("value", [0, 1])
def test_a_qubit_that_is_stuck_in_all_its_readings_is_calibrated_as_stuck(run, right, value):
    terminal = named(right, "calibration-readout-0-0001") + named(
        right, "calibration-readout-0-0003"
    )
    for name in terminal:
        qubits = qubits_read(run, name)
        right[name] = np.where(qubits == qubits[0], np.uint8(value), right[name])
    assert take_in(run, right).folder.problems == []
    shutil.rmtree(run / "inbox")  # the doubt must come from what is stored
    result = fluxcharge.resume(run, denoise=False).result
    reading = result.calibration.terminal[qubits[0]]
    assert reading.p10.low <= value <= reading.p10.high
    assert reading.p01.low <= 1 - value <= reading.p01.high
    assert any(all(name in warning for name in terminal) for warning in result.warnings)


def test_a_machine_with_no_reset_reads_the_check_bits_too():
    device = {"qubits": 5, "gates": ["rz", "sx", "x", "cz", "measure"]}
    amount = {"shots": 20, "calibration": "readout", "calibration_shots": 20}
    fluxcharge.run(**SMALL, **amount, device=device, out="run")
    assert not any("reset" in file.read_text() for file in Path("run/outbox").iterdir())
    assert not raises_alarm(take_in("run", answers("run", 1)))
    assert ("whole", "terminal", 0) in stored_shots("run")


@pytest.mark.parametrize("number", range(4))
def test_one_reversed_file_of_the_readout_calibration_is_refused(run, right, number):
    (name,) = named(right, f"calibration-readout-0-000{number}")
    inbox = take_in(run, right | {name: right[name][:, ::-1]})
    assert name in inbox.folder.problems[0]
    assert ("mid", 0) not in stored_shots(run)
    assert take_in(run, right).doubts == []
    assert fluxcharge.load(run).complete


def test_swapped_files_of_the_gadgets_are_doubted(run, right):
    zero, one, *_ = named(right, "calibration-gadgets")
    (doubt,) = take_in(run, right | {zero: right[one], one: right[zero]}).doubts
    assert doubt.names == (zero, one)


def test_each_qubit_gets_its_own_errors_from_patterns_with_unequal_shots():
    amount = {"calibration": "readout", "calibration_shots": 2000}
    fluxcharge.run(**SMALL, **amount, device={"qubits": 6}, out="run")
    shots = answers("run", 1)
    rng = np.random.default_rng(0)
    for number, name in enumerate(named(shots, "calibration")):
        bits = shots[name][: 2000 - 300 * number]
        qubits = qubits_read("run", name)
        decay = 0.05 * (1 + np.unique(qubits, return_inverse=True)[1])  # only a 1 is ever misread
        decay[len(set(qubits)) :] = 0.01  # the check bits must not count
        shots[name] = bits & (rng.random(bits.shape) > decay)
    deliver("run", shots)
    result = fluxcharge.resume("run", denoise=False).result
    assert "3 calibration circuit(s) came back with fewer shots" in result.warnings[0]
    for readings in (result.calibration.mid_circuit, result.calibration.terminal):
        for place, qubit in enumerate(sorted(readings)):
            assert readings[qubit].p10.low == 0
            assert (
                abs(readings[qubit].p01.value - 0.05 * (1 + place)) < 4 * readings[qubit].p01.stderr
            )


def test_a_lost_calibration_file_counts_again_when_it_comes_back(run, right):
    take_in(run, right)
    shutil.rmtree(run / "inbox")
    file = run / "calibration/readout-0.npz"
    file.rename("copy.npz")
    assert not fluxcharge.resume(run, denoise=False).complete
    Path("copy.npz").rename(file)
    assert fluxcharge.resume(run, denoise=False).result.calibration.mid_circuit
