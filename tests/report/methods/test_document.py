"""The Methods says what each kind of run did, and nothing else."""

import json
import re
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

import fluxcharge
from fluxcharge.noise.settings.hidden import HiddenNoise
from fluxcharge.report.methods.prose import number, seconds
from fluxcharge.runs.storage import manifest, store
from tests.methods_tools import HOSTILE, SMALL, inline_tokens, methods_of, shown, written
from tests.planted import line, planted, small_result
from tests.support import DATA, exported

ROOT = Path(__file__).parents[3]
TRAP = {
    "name": "Trap_1",
    "gates": "rz sx x cz reset",
    "errors": {"two_qubit": 0.004, "readout": 0.01},
}


def assert_says(text, *phrases, but_not=()):
    assert [phrase for phrase in phrases if phrase not in text] == []
    assert [phrase for phrase in but_not if phrase in text] == []


def _on_day(monkeypatch, day):
    monkeypatch.setattr(store, "now", lambda: f"{day}T12:00:00+00:00")


@pytest.mark.parametrize(("backend", "sampler"), [("native", "own sampler"), ("aer", "Qiskit Aer")])
def test_a_noiseless_simulation_says_so_first_and_claims_no_more(backend, sampler):
    text = methods_of(fluxcharge.run(**SMALL | {"backend": backend, "circuits": 10}))
    assert text.startswith("These results are simulated: ")
    assert sampler in text.partition(".")[0]
    assert_says(
        text,
        "No noise was simulated",
        "$L$ = 4; $T$ = 3; $p_X$ = 0.25 and 0.75; $\\beta$ = 2; $J$ = 0.1; $r$ = 0.2.",
        "100 shots of 20 circuits",
        "No value was denoised",
        but_not=("hardware", "processor", "job", "physical qubit", "twirl", "calibrat", "scaling"),
    )


def test_an_extended_run_gives_the_days_and_the_software_of_all_its_shots(monkeypatch):
    _on_day(monkeypatch, "2031-03-01")
    run = fluxcharge.run(**SMALL)
    assert_says(methods_of(run), "simulated on 2031-03-01", but_not=("later added", "at first"))
    _on_day(monkeypatch, "2031-04-02")
    monkeypatch.setattr(store, "versions", lambda: manifest.versions() | {"numpy": "9.9"})
    fluxcharge.resume(run.path, circuits=30)
    text = methods_of(run.path)
    assert_says(text, "between 2031-03-01 and 2031-04-02", "was at first 20", "30 circuits each")
    assert re.search(r"later added with [^)]*numpy 9\.9", text)


def test_a_run_merged_twice_gives_the_seeds_and_days_of_every_part(monkeypatch):
    runs = []
    for seed in (1, 2, 3):
        _on_day(monkeypatch, f"2031-03-0{seed}")
        runs.append(fluxcharge.run(**SMALL | {"seed": seed}))
    _on_day(monkeypatch, "2040-01-01")
    merged = fluxcharge.merge([fluxcharge.merge(runs[:2]), runs[2]])
    assert_says(methods_of(merged), "seeds 1, 2 and 3", "between 2031-03-01 and 2031-03-03")
    (merged.path / "sources/s2-manifest.json").unlink()
    assert_says(methods_of(merged), "some of the merged runs are not recorded", but_not=["2031"])


def test_a_run_that_stopped_early_gives_its_rule():
    run = fluxcharge.run(backend="native", size=4, sweeps=4, p_x=0.1, precision=0.2, seed=1)
    assert_says(methods_of(run), "half-width of 0.2 or less, and 1 did", "Bonferroni")


def test_the_steps_are_those_of_the_run():
    steps = {"backend": "native", "size": 4, "circuits": 12, "seed": 1}
    bricks = fluxcharge.run(**steps, order="brickwork", sweeps=2, beta_x=[0.5, 3], coupling=0)
    assert_says(
        methods_of(bricks),
        "in turn, on every site",
        "$\\beta_X$ = 0.5 and 3",
        "no interactions",
        "these are exact",
        but_not=("p_X", "$J$"),
    )
    own = fluxcharge.run(**steps, schedule={"one_two": "K0 K2 K1 K3"}, inputs="measured")
    assert_says(
        methods_of(own),
        "these schedules alone",
        "\u201cone_two\u201d",
        "began by measuring every site",
        but_not=("p_X", "at random"),
    )


def test_a_sweep_of_noise_gives_its_strengths_and_any_approximation():
    noise = {"dephasing": [0, 0.01], "amplitude_damping": 0.002, "readout_error": [0.01, 0.02]}
    run = fluxcharge.run(
        **SMALL, p_x=0.25, noise=noise, approximate_noise=True, calibration_shots=500, denoise=False
    )
    assert_says(
        methods_of(run),
        "dephasing 0 and 0.01 (the probability of Z",
        "readout error (0.01, 0.02)",
        "Pauli twirl of the amplitude damping",
        "with 500 shots of each calibration circuit",
        "signed (quasi-probability) resampling",
        but_not=("bit flip", "mthree)", "parity checks"),
    )


@pytest.fixture(scope="module")
def rehearsal(tmp_path_factory):
    """A denoised run on the model of a device file, with every kind of hidden noise."""
    hidden = {"preset": "heron", "scatter": 1.5, "bad_qubits": [1], "leaky_qubits": [4]}
    hidden |= {"detuning": 11, "static_zz": 12, "measurement_dephasing": 0.0013}
    settings = SMALL | {"sweeps": 2, "p_x": [0.1, 0.9], "order": "sequential", "shots": 50}
    out = tmp_path_factory.mktemp("rehearsal") / "run"
    return fluxcharge.run(
        **settings, device=TRAP, qubits=range(4), hidden_noise=hidden, calibration="none", out=out
    )


def test_a_device_model_gives_its_noise_its_qubits_and_what_the_compiler_did(rehearsal):
    text = methods_of(rehearsal)
    assert text.startswith("These results are simulated")
    assert_says(
        text,
        "model of the machine \u201cTrap_1\u201d",
        "replaced by its Pauli twirl",
        "were physical qubits 0, 1, 2, 3 (ancillas: 4",
        "readout error 1% and CZ error 0.4%",
        "were Pauli-twirled",
        "no dynamical decoupling",  # it is switched on, but this machine has no delays
        "probabilistic error cancellation",
        "over 0.05 in $W$",
        but_not=("IBM", "No crosstalk", "fractional", "prediction"),
    )
    hidden = text.partition("differ from what it reports")[2].partition("The shots")[0]
    for name in HiddenNoise.model_fields.keys() - {"seed"}:
        value = getattr(rehearsal.experiment.hidden_noise, name)
        text = number(value[0] if isinstance(value, tuple) else value)
        if name == "leakage_lifetime":
            text = seconds(value)
        assert re.search(rf" {re.escape(text)}[ ,;]", hidden), name


def test_an_untrusted_value_is_named(rehearsal):
    first, second = rehearsal.result.points
    assert_says(methods_of(rehearsal), "No value was untrusted")
    second = replace(second, denoising=replace(second.denoising, trusted=False))
    text = methods_of(replace(rehearsal.result, points=(first, second)))
    assert_says(text, "untrusted at 1 of the 2 points (p_X = 0.9)", but_not=["No value was"])


def test_files_name_no_machine_as_their_source_and_count_what_is_missing():
    shutil.copytree(DATA / "format-2/files", "run")
    counts = json.loads((DATA / "format-2/files-late-answers/p000-c0000001.json").read_text())
    short = {bits: counts[bits] for bits in list(counts)[:-7]}
    Path("run/inbox/p000-c0000001.json").write_text(json.dumps(short))
    fluxcharge.resume("run")
    text = methods_of(Path("run").resolve())
    assert_says(
        text,
        "does not record what ran them",
        "begun on 2026-12-24 (UTC); the dates of its shots are not recorded",
        "lacks 5 of its planned circuits",
        f"{30 - sum(short.values())} shots in all did not come back",
        "begun with fluxcharge 0.2.0",
        f"later added with fluxcharge {fluxcharge.__version__}",
        but_not=("hardware", "are simulated", "physical", str(Path.cwd()), "fluxcharge resume"),
    )


def test_runs_of_the_first_release_are_described_as_it_compiled_them():
    for name in ("native-boston", "provider"):
        shutil.copytree(DATA / "format-1" / name, name)
    assert_says(
        methods_of("native-boston"),
        "device Boston, built from the calibration snapshot",
        "taken on 2026-04-17",
        "physical qubits 69, 71, 73, 93, 91, 89",
        "reordered to save gates",
        "were not twirled",
        "begun with fluxcharge 0.1.0",
        but_not=("came first", "prediction", "fractional", "never reset"),
    )
    assert_says(
        methods_of("provider"),
        "does not record whether that was a machine or a simulator",
        "submitted on 2026-12-21 (UTC); when they ran is not recorded",
        "4b796e46-d324-4300-aec8-dabf02548829",
        but_not=("hardware", "QPU time"),
    )


@pytest.mark.parametrize(
    ("directory", "cause"),
    [(None, "This result does not say where its run is"), ("gone", "The run gone was moved")],
)
def test_a_run_that_cannot_be_found_is_warned_of_with_the_cause(directory, cause):
    result = replace(fluxcharge.analyze([line(4, 1, 0.5)]), backend="native", directory=directory)
    with pytest.warns(UserWarning, match=f"^{cause}.* methods.md lacks its noise"):
        fluxcharge.figures(result, "paper", formats="svg")


def test_a_result_of_the_second_release_claims_no_options_and_no_version():
    shutil.copy(DATA / "format-2/files-finished-results.json", "results.json")
    with pytest.warns(UserWarning, match="another version|lacks its noise, qubits, dates and jobs"):
        fluxcharge.figures("results.json", "paper", formats="svg")
    assert_says(
        shown(Path("paper/methods.md").read_text()),
        "was not at hand",
        "recorded no version",
        "did not record its options",
        but_not=("physical qubits", "Use fluxcharge", "results.json"),
    )


def test_a_report_finds_its_run_from_elsewhere_but_not_once_that_has_grown(monkeypatch):
    Path("study").mkdir()
    monkeypatch.chdir("study")
    fluxcharge.run(**SMALL, out="run")
    fluxcharge.analyze("run", decoder="exact", report="exact")
    monkeypatch.chdir("..")
    assert_says(methods_of("study/exact"), "computed exactly", "The random seed was 1")
    fluxcharge.resume("study/run", circuits=25)
    assert_says(methods_of("study/exact"), "not at hand", "20 circuits each", but_not=["seed"])


def test_plain_records_get_no_source_no_order_and_no_dates():
    Path("records.jsonl").write_text("".join(exported(fluxcharge.run(**SMALL))))
    text = methods_of("records.jsonl", readout="B", flux="A")
    assert text.startswith("The data are measurement records from outside")
    assert_says(
        text,
        "not how those were chosen",
        "here the charge of B",
        "outcome of $K_1$",
        "always for the charge of A and the flux of B",
        but_not=("UTC", "seed", "ancilla", "$r$", "tends to"),
    )


def test_a_users_own_backend_is_taken_at_its_word_and_no_further():
    class Machine:
        name = "lab"
        simulated = False

        def sample(self, task):
            from fluxcharge.backends.simulators.native import NativeBackend

            return NativeBackend(task.experiment).sample(task)

    text = methods_of(fluxcharge.run(**SMALL | {"backend": Machine()}))
    assert_says(text, "declares itself hardware", but_not=("ancilla", "are simulated", "IBM"))


def test_a_label_stays_text():
    markdown = written(fluxcharge.run(**SMALL, label=HOSTILE))
    assert " ".join(HOSTILE.split()) in shown(markdown)
    (opening,) = [line for line in markdown.splitlines() if "is labelled" in line]
    assert {token.type for token in inline_tokens(opening)} == {"text"}
    assert not re.search(r"(?<!\\)\$|://|www\.", opening.replace("\\://", ""))  # formulas, links


def test_the_references_are_those_of_the_citation_file():
    cited = (ROOT / "CITATION.cff").read_text()
    keys = "title|name|version|year|family-names|given-names"
    entries = re.findall(rf"^[ -]*(?:{keys}): (.*)$", cited, re.MULTILINE)
    assert len(entries) == 7
    assert_says(methods_of(fluxcharge.run(**SMALL)).partition("References")[2], *entries)


def test_a_calibration_gives_its_flips_and_its_gadgets():
    noise = {"dephasing": 0.01, "readout_error": 0.02}
    run = fluxcharge.calibrate(**SMALL | {"shots": 50}, noise=noise, calibration_shots=200)
    stored = json.loads((run.path / "results.json").read_text())
    assert_says(
        methods_of(run),
        f"{stored['leakage_rate']['flip_a']['value']:.3g} [",
        "flips per sweep",
        "realised strengths",
        "reset errors by",
    )
    table = Path("paper/table.tex").read_text()
    assert re.findall(r"\\label\{tab:(.*)\}", table)[:2] == ["charge-flips", "calibration"]
    assert f"${100 * run.result.points[-1].leakage.flip_b.value:.2f}^" in table


def test_a_sweep_gives_its_transition_and_an_exponent_only_from_three_sizes():
    for sizes in ([4, 8], [4, 6, 8]):
        result = planted(small_result(size=sizes), crossing=lambda _: 0.47)
        text = methods_of(result, out=f"paper{len(sizes)}")
        assert_says(text, "This gave $x_0$ = 0.47 [", "crosses at $x_c$ = 0.47 [", "bootstrap")
        assert ("$\\nu$ = 1 [" in text) == (len(sizes) == 3)
        assert Path(f"paper{len(sizes)}/collapse-response.csv").exists() == (len(sizes) == 3)


def test_times_have_their_units():
    noise = {"t2": ["200 us", "3 ms"], "readout_time": "1.6 us"}
    run = fluxcharge.run(**SMALL, noise=noise, denoise=False)
    assert_says(methods_of(run), "t2 200 \u00b5s and 3 ms", "share circuits", but_not=["0.0002"])
    assert "200 us" in str(run.result)
    assert r"$T_2$" in Path("paper/table.tex").read_text()
    ax = fluxcharge.plot_sweep(run.result, against="t2")
    assert ax.get_xlabel() == "coherence time $T_2$ (\u00b5s)"
    assert ax.xaxis.get_major_formatter()(0.003, 0) == "3000"
