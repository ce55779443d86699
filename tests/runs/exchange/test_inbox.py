import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from qiskit import qasm3

import fluxcharge
from fluxcharge.analysis.screening.ownership import Signature
from fluxcharge.runs.storage.store import Store
from tests.runs.exchange.machine import run_outbox
from tests.runs.exchange.quick_machine import answers, deliver
from tests.runs.exchange.wrong_deliveries import sort_as_text, stored_shots, take_in
from tests.support import exported

pytestmark = pytest.mark.filterwarnings("ignore:This is an experimental native version")
SMALL = {"backend": "files", "size": 4, "sweeps": 3, "order": "shuffled", "seed": 1, "shots": 30}
NOISE = {"gate_error": 0.01, "misread": 0.01}


@pytest.fixture(scope="module")
def handed_out(tmp_path_factory):
    path = tmp_path_factory.mktemp("files") / "run"
    fluxcharge.run(**SMALL, circuits=20, reset_free=True, out=path)
    return path, answers(path, 1, **NOISE)


@pytest.fixture
def run(handed_out):
    return Path(shutil.copytree(handed_out[0], "run"))


@pytest.fixture
def right(handed_out):
    """The shots of each file, by name. The known answer is the last."""
    return dict(handed_out[1])


def resume(run):
    return fluxcharge.resume(run, denoise=False)


def random_bits(right):
    rng = np.random.default_rng(0)
    is_written = np.arange(20) >= 4
    return {
        name: (rng.random(b.shape) < is_written / 2).view(np.uint8) for name, b in right.items()
    }


def test_an_experiment_comes_back_with_both_verdicts_and_is_denoised_from_its_circuits(run):
    # `loads` takes a second a file. This loader is quick, but cannot read a reset.
    run_outbox(run, noisy=True, load=qasm3.loads_experimental)
    done = fluxcharge.resume(run)
    assert done.complete
    assert done.result.simulated is None  # nothing says what ran it
    assert done.result.warnings == ()
    assert [point.verdict for point in done.result.points] == ["spt", "trivial"]
    for point in done.result.points:
        assert point.denoising.model == "circuits"
        assert point.denoised.low < point.ideal.response.value < point.denoised.high
        assert abs(point.denoised.value) > abs(point.response.value)


def test_missing_answers_give_a_partial_result_until_they_come(run, right, command):
    del right[list(right)[-1]]  # the known answer is not needed
    late = list(right)[2]
    deliver(run, {name: bits for name, bits in right.items() if name != late})
    code, out, _ = command("resume run --json --no-denoise")
    assert (code, json.loads(out)["partial"]) == (0, True)
    assert [point["circuits"] for point in json.loads(out)["points"]] == [19, 20]
    deliver(run, right)
    assert resume(run).complete
    assert not fluxcharge.resume(run, circuits=21, denoise=False).complete
    assert len(list(run.glob("outbox/c*.qasm"))) == 42


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda own, _: own[:, 1:], "19 bits"),
        (lambda own, _: np.vstack((own, own)), "has 60 shots, but each circuit takes 30"),
        (lambda own, _: own[:, ::-1], "its bits are in reverse order"),
        (lambda own, _: own[:, [0, 1, 2, 3, *range(19, 3, -1)]], "its bits are in reverse order"),
        (lambda own, _: own | np.uint8(1), "first 4 bits of the register should be 0"),
        (lambda _, other: other, "likely c0000001-p000"),
    ],
)
def test_a_wrong_file_is_named_and_the_others_are_stored(run, right, spoil, message):
    first, _, second, *_ = right
    inbox = take_in(run, right | {first: spoil(right[first], right[second])})
    (problem,) = inbox.folder.problems
    assert f"{first}.json" in problem
    assert message in problem
    assert fluxcharge.status(run).stored == 39
    assert not take_in(run, right).doubts
    assert fluxcharge.status(run).stored == 40


def test_a_refusal_exits_with_2_and_the_result_warns_that_others_may_have_passed(
    run, right, command
):
    first, second, *_ = right
    deliver(run, right | {first: right[second]})
    (run / "inbox/result.json").write_text("{}")
    code, _, err = command("resume run --no-denoise")
    assert code == 2
    assert "Are files swapped?" in err
    assert "result.json has the name of no circuit" in err
    assert len((run / "inbox-problems.txt").read_text().splitlines()) == 2
    assert "others with the same fault may have passed" in fluxcharge.load(run).result.warnings[0]


def test_files_that_are_all_one_place_off_are_held_back(run, right):
    names = list(right)[:-1]
    inbox = take_in(run, {name: right[names[place - 1]] for place, name in enumerate(names)})
    assert "files are wrong, so the rest may be too" in inbox.held_back
    assert fluxcharge.status(run).stored == 0


def test_one_shot_a_file_is_enough_to_show_the_order_of_a_whole_inbox(run, right):
    few = {name: bits[:1] for name, bits in list(right.items())[:-1]}
    inbox = take_in(run, sort_as_text(few, None, None, 4))
    assert "Together, the files show that their bits are sorted" in inbox.held_back
    assert fluxcharge.status(run).stored == 0


def test_the_known_answer_shows_a_slip_that_would_pass_for_noise(run, right):
    known = right[list(right)[-1]].mean(axis=0)
    pair = [4 + known[4:].argmin(), known.argmax()]
    for name, bits in right.items():
        right[name] = bits.copy()
        right[name][:, pair] = bits[:, pair[::-1]]
    assert "gave a clear answer that is not its own" in take_in(run, right).held_back
    assert fluxcharge.status(run).stored == 0
    # Taking the witness away lets the files in, but the doubt stays.
    next(run.glob("inbox/known-answer*")).unlink()
    assert "far from the known answer" in " ".join(resume(run).result.warnings)


def test_a_known_answer_that_alone_is_reversed_holds_nothing_back(run, right):
    known = list(right)[-1]
    inbox = take_in(run, right | {known: right[known][:, ::-1]})
    assert (len(inbox.folder.problems), fluxcharge.status(run).stored) == (1, 40)


def test_files_that_merely_fit_badly_are_kept_and_the_result_warns(run, right):
    first = next(iter(right))
    deliver(run, right | {first: random_bits(right)[first]})
    done = resume(run)
    assert done.complete
    (warning,) = done.result.warnings
    assert f"The counts of {first} fit their circuits far worse" in warning
    assert first in (run / "inbox-problems.txt").read_text()
    assert fluxcharge.status(run).warnings == (warning,)


def test_right_files_of_short_circuits_are_not_taken_for_reversed_ones():
    """Reversed, their last bits would be the unwritten zeros, which can fit by chance."""
    fluxcharge.run(**SMALL | {"sweeps": 1, "shots": 200}, circuits=30, twirl=False, out="run")
    inbox = take_in("run", answers("run", 1, gate_error=0.04, misread=0.04))
    assert (inbox.folder.problems, inbox.doubts) == ([], [])


def test_a_corrected_file_replaces_the_stored_one_whose_bits_are_kept(run, right):
    shutil.copytree(run, "clean")
    take_in("clean", right)
    take_in(run, random_bits(right))
    assert "hardly fit their circuits" in fluxcharge.status(run).warnings[0]
    old = {file.read_bytes() for file in run.glob("shots/*")}
    assert len(take_in(run, right).corrected) == 40
    assert exported(run) == exported("clean")
    assert fluxcharge.status(run).warnings == ()
    assert {file.read_bytes() for file in run.glob("replaced/*")} == old
    assert len(list(run.glob("shots/*"))) == 2


def test_a_correction_that_is_cut_off_loses_no_stored_shot(run, right, monkeypatch):
    take_in(run, random_bits(right))
    before = stored_shots(run)

    def full_disk(_store):
        raise OSError

    with monkeypatch.context() as patched:
        patched.setattr(Store, "save", full_disk)
        with pytest.raises(OSError):  # noqa: PT011
            take_in(run, right)
    assert stored_shots(run) == before


def test_a_file_that_fits_clearly_worse_replaces_nothing(run, right):
    take_in(run, right)
    before = stored_shots(run)
    first = next(iter(right))
    (problem,) = take_in(run, {first: random_bits(right)[first]}).folder.problems
    assert "has changed since it was read" in problem
    assert stored_shots(run) == before


def test_another_runs_files_are_told_by_their_names(run, right):
    fluxcharge.run(**SMALL | {"seed": 2}, circuits=1, out="other")
    deliver(run, answers("other", 2))
    with pytest.raises(fluxcharge.InputError, match="has files of another run"):
        resume(run)
    assert fluxcharge.status(run).stored == 0
    deliver(run, right)
    with pytest.warns(UserWarning, match="has files of another run"):
        assert resume(run).result.warnings == ()


def test_answers_under_the_plain_names_are_read_unless_there_is_a_full_name(run, right):
    first, second, *_ = right
    shutil.copytree(run, "clean")
    take_in("clean", {name: right[name] for name in (first, second)})
    plain = {"p000-c0000000": right[first], "p001-c0000000": random_bits(right)[second]}
    inbox = take_in(run, plain | {second: right[second]})
    assert exported(run) == exported("clean")
    assert "p001-c0000000.json" in inbox.folder.leftovers("")[0]


def test_fewer_shots_are_used_as_they_are_and_the_result_says_so(run, right):
    rng = np.random.default_rng(0)
    short = {name: bits[: rng.integers(5, 30)] for name, bits in right.items()}
    deliver(run, short)
    done = fluxcharge.resume(run)
    (warning,) = done.result.warnings
    assert warning.startswith("40 circuit(s) came back with fewer shots than the 30")

    names = sorted(list(short)[:-1], key=lambda name: name.split("-")[1])
    records = done.records()
    assert [len(record.inputs) for record in records] == [len(short[name]) for name in names]
    Path("records.jsonl").write_text("".join(exported(run)))
    again = fluxcharge.analyze("records.jsonl").points
    for point, own, read in zip(
        done.result.points, (records[:20], records[20:]), again, strict=True
    ):
        decoded = fluxcharge.decode(own)
        products = decoded.charge * decoded.label
        means = [products[decoded.circuit == c].mean() for c in np.unique(decoded.circuit)]
        assert point.shots == len(products)
        assert point.response.value == pytest.approx(np.mean(means))
        assert read.response == point.response
        assert point.denoised.low < point.ideal.response.value < point.denoised.high


def test_a_merge_keeps_each_circuits_shots_and_the_warnings():
    for seed in (1, 2):
        fluxcharge.run(**SMALL | {"seed": seed}, p_x=0.25, circuits=2, out=f"run{seed}")
        shots = answers(f"run{seed}", seed)
        first = next(iter(shots))
        take_in(f"run{seed}", shots | {first: shots[first][: 10 * seed]})
    merged = fluxcharge.merge(["run1", "run2"], out="merged")
    assert [len(record.inputs) for record in merged.records()] == [10, 30, 20, 30]
    assert [text[:44] for text in merged.result.warnings] == [
        f"In the run with seed {seed}: 1 circuit(s) came ba" for seed in (1, 2)
    ]


def test_the_work_on_random_bits_is_a_fixed_amount_for_each_file(run, right, monkeypatch):
    shots_tried = []
    parities = Signature.parities

    def counted(self, bits):
        shots_tried.append(bits[..., 0].size)
        return parities(self, bits)

    monkeypatch.setattr(Signature, "parities", counted)
    work = []
    for circuits in (20, 40):
        shutil.copytree(run, f"run{circuits}")
        fluxcharge.resume(f"run{circuits}", circuits=circuits)
        names = [file.stem for file in Path(f"run{circuits}").glob("outbox/c*")]
        shots_tried.clear()
        take_in(f"run{circuits}", random_bits(dict.fromkeys(sorted(names), np.zeros((30, 20)))))
        work.append(sum(shots_tried))
    assert work[0] < work[1] <= 2 * work[0]


def test_a_lost_shot_file_counts_again_when_it_comes_back(run, right):
    take_in(run, right)
    whole = exported(run)
    shutil.rmtree(run / "inbox")
    file = run / "shots/p000-c0000000.npz"
    file.rename("copy.npz")
    result = resume(run).result
    assert [point.p_x for point in result.points] == [0.75]
    assert "left out: shots/p000-c0000000.npz" in result.warnings[0]
    shutil.copytree(run, "rerun")
    shutil.copy("copy.npz", file)
    assert resume(run).result.warnings == ()
    assert exported(run) == whole

    # A circuit that was run again in the meantime keeps its new shots, and the rest come back.
    first = next(iter(right))
    take_in("rerun", {first: right[first][:25]})
    shutil.copy("copy.npz", "rerun/shots/p000-c0000000.npz")
    shutil.rmtree("rerun/inbox")
    assert len(resume("rerun").records()[0].inputs) == 25
    assert exported("rerun")[1:] == whole[1:]


@pytest.mark.study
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
