"""Files as people, Windows and editors save them."""

import gzip
import io
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings, strategies as st

import fluxcharge
from fluxcharge import Experiment, InputError, Noise
from fluxcharge.calibration.file import read_calibration
from tests.support import DATA, LINE, exported

LINES = [LINE, LINE | {"steps": "X0 X1 K2", "p_x": 0.75}]
MATRIX = [[0.99, 0.03], [0.01, 0.97]]


def _jsonl(lines):
    return "".join(json.dumps(line) + "\n" for line in lines)


FILES = {
    "records": (_jsonl(LINES), exported),
    "experiment": (
        '# caf\u00e9\nsize = [4, 6]\norder = "shuffled"\ntwirl = true\n',
        Experiment.read,
    ),
    "noise": ("readout_error = [0.01, 0.02]\ndephasing = 0.001\n", Noise.read),
    "calibration": (json.dumps({"shots": 100, "cals": [None, MATRIX]}, indent=1), read_calibration),
}
SAVED = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16, big-endian and unmarked": lambda text: text.encode("utf-16-be"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "blank lines": lambda text: ("\n \n" + text.replace("\n", "\n\t\n\n")).encode(),
    "stray spaces": lambda text: (" " + text.replace("\n", " \t\n  ")).encode(),
    "no last line end": lambda text: text.rstrip().encode(),
    "Ctrl-Z": lambda text: (text + "\x1a").encode(),
    "upper case": lambda text: text.upper().replace("NULL", "null").encode(),
    "code fence": lambda text: f"```text\n{text}\n```".encode(),
    "gzip": lambda text: gzip.compress(text.encode("utf-8-sig")),
}


def _read(kind, content):
    Path("file").write_bytes(content if isinstance(content, bytes) else content.encode())
    return FILES[kind][1]("file")


@pytest.mark.parametrize("form", SAVED)
@pytest.mark.parametrize("kind", FILES)
def test_every_way_of_saving_gives_the_clean_result(kind, form):
    assert _read(kind, SAVED[form](FILES[kind][0])) == _read(kind, FILES[kind][0])


def _each(**changes):
    return _jsonl(
        line | {key: change(line[key]) for key, change in changes.items()} for line in LINES
    )


def _as_lists(kind):
    return lambda rows: [[kind(int(bit)) for bit in row] for row in rows]


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("records", json.dumps(LINES)),
        pytest.param(
            "records", f"# {'long ' * 30_000}\n// two\n{_jsonl(LINES)}# end", id="comments"
        ),
        ("calibration", json.dumps({"shots": "100", "cals": [None, MATRIX]})),
        ("calibration", json.dumps({"shots": "1e2", "cals": [None, MATRIX]})),
        ("calibration", f'// ours\n{{"shots": 100, # "each"\n"cals": [null, {MATRIX},], /* a */}}'),
        ("records", _jsonl(LINES).replace("]}", ",],}")),
        ("records", "/* two\nlines */" + _jsonl(LINES).replace(', "steps"', ', // "a"\n"steps"')),
        ("records", _jsonl(LINES).replace("{", '{"note": "\u8868\u30a8", ').encode("cp932")),
        ("experiment", 'size = [4, 6]\norder = "\uff53huffled."\ntwirl = true'),
        ("records", json.dumps(LINES, indent=2)),
        ("records", "\n".join(json.dumps(line, indent=2) for line in LINES)),
        ("records", _jsonl(LINES).replace("\n", ",\n")),
        ("records", _jsonl(LINES).replace("\n", "\n\ufeff")),
        ("records", _jsonl(LINES).replace('"p_x"', '" pX "')),
        ("records", _each(inputs=_as_lists(int), outcomes=_as_lists(bool))),
        ("records", _each(inputs=_as_lists(float), outcomes=_as_lists(str))),
        ("records", _each(outcomes=lambda rows: [f" {' '.join(row)} " for row in rows])),
        ("records", _each(steps=lambda steps: steps.lower().split(), size=float, beta=str)),
        ("experiment", '[experiment]\nSize = "4, 6"\norder = " Shuffled "\ntwirl = True'),
        ("experiment", "size\u00a0= [4.0, 6,]\norder = \u201cshuffled\u201d\ntwirl = true"),
        ("noise", '[noise]\nReadout-Error = "0.01, 0.02"\n"dephasing " = 1e-3'),
    ],
)
def test_every_way_of_writing_gives_the_clean_result(kind, text):
    assert _read(kind, text) == _read(kind, FILES[kind][0])


@pytest.mark.parametrize(
    "shot", [{"inputs": "0110", "outcomes": "010"}, {"inputs": [0, 1, 1, 0], "outcomes": [0, 1, 0]}]
)
def test_a_lone_shot_needs_no_list(shot):
    one = LINE | {"inputs": ["0110"], "outcomes": ["010"]}
    assert _read("records", _jsonl([LINE | shot])) == [json.dumps(one) + "\n"]


def test_an_array_longer_than_the_buffer_keeps_its_line_numbers():
    text = json.dumps([LINE] * 2000 + [LINE | {"size": 5}], indent=1)
    line = text[: text.index('"size": 5')].count("\n")
    with pytest.raises(InputError, match=f"file, line {line}: size is 5"):
        _read("records", text)


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        ("records", _each(outcomes=lambda _: [[1, -1, 1]] * 2), "line 1: .* would be ambiguous"),
        ("records", _each(outcomes=lambda _: [10, 110]), "line 1: .* would be ambiguous"),
        ("records", _jsonl([LINE, LINE | {"Size": 6}]), 'line 2: both "size" and "Size"'),
        ("records", _jsonl(LINES).replace("{", '{"beta": 3, '), 'line 1: "beta" is given twice'),
        ("records", json.dumps(LINES, indent=1)[:-2], "no closing"),
        ("records", _jsonl(LINES)[:90] + "\n" + _jsonl(LINES), "line 1: .* cut short"),
        ("records", gzip.compress(_jsonl(LINES).encode())[:-12], "damaged or cut short"),
        ("records", "", "has no records"),
        ("records", _jsonl(LINES)[:-30], "line 2: .* cut short"),
        ("calibration", FILES["calibration"][0][:-9], "cut short"),
        ("records", '{"note": "\u8868", "size": 4}'.encode("cp932"), "line 1: .* as UTF-8"),
        ("experiment", 'size = 4\nlabel = "\u8868\u30a8"'.encode("cp932"), "line 2: .* as UTF-8"),
        ("noise", " \n", "is empty"),
        ("experiment", 'label = "caf\u00e9"'.encode("cp1252"), "line 1: .* saved as UTF-8"),
        ("experiment", "size = 4\n\nsweps = 3", "line 3: 'sweps' .* Did you mean 'sweeps'"),
        ("experiment", "size = 4\npx = 2", "line 2: p_x is 2"),
        ("experiment", "size = 4\nSize = 6", "line 2: size is set twice"),
        ("experiment", "p_x = 0,25", "line 1"),
        ("experiment", "[noise]\ndephasin = 0.1", "line 2: .* Did you mean 'dephasing'"),
        ("noise", "\nreadout_error = [0.1, 0.2, 0.3]", r"line 2: .* must be \[P10, P01\]"),
        ("noise", "readout_error = [0.5, 0.5]", "singular"),
    ],
)
def test_what_is_ambiguous_is_refused_with_its_place_and_cause(kind, text, message):
    with pytest.raises(InputError, match=f"file.*{message}"):
        _read(kind, text)


def _saved(save):
    content = io.BytesIO()
    save(content, np.zeros((2, 3)))
    return content.getvalue()


@pytest.mark.parametrize(
    ("kind", "content", "message"),
    [
        *((kind, _saved(np.savez), "NPZ") for kind in FILES),
        *((kind, "size,beta,sites\n4,2.0,K1 X3\n", "CSV table") for kind in FILES),
        ("records", _saved(np.save), "NPY"),
        ("records", '"size";"beta"\n4;2,0\n', "CSV table"),
        ("records", "size = 4\n", "TOML"),
        ("records", f"{LINE}\n", "as Python prints it"),
        ("records", _jsonl(LINES).replace('"010"', "010"), "bits in quotes"),
        ("records", _jsonl(LINES).replace("2.0,", "2.0"), "expecting ','"),
        ("noise", '{"dephasing": 0.1}', "looks like JSON"),
        ("calibration", "", "is empty"),
        ("calibration", _jsonl(LINES), "second JSON object on line 2"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_a_whole_file_is_told_its_true_fault_and_not_that_it_is_cut_short(kind, content, message):
    with pytest.raises(InputError, match=message) as refusal:
        _read(kind, content)
    assert "cut short" not in str(refusal.value)


def test_comments_and_trailing_commas_are_read_wherever_the_buffer_ends():
    line = json.dumps(LINE | {"note": "a,] // b"})[:-1] + ', // a "long comment, of a kind }\n}\n'
    for shift in range(0, len(line), 7):
        assert (
            _read("records", " " * (65_536 - len(line) - shift) + line * 3) == [_jsonl([LINE])] * 3
        )


def test_our_calibration_file_may_have_numbers_as_text_and_keys_in_any_order():
    text = (DATA / "format-1/simulator/calibration.json").read_text()
    as_text = json.loads(text, parse_int=str, parse_float=str)
    backwards = json.loads(text, object_pairs_hook=lambda pairs: dict(reversed(pairs)))
    for content in (as_text, backwards):
        assert repr(_read("calibration", json.dumps(content))) == repr(_read("calibration", text))


def test_wiring_may_have_numbers_as_text():
    qubits = [-1] * 4 + [7] * 3 + [0, 1, 2, 3]
    for kind in (str, float):
        lines = _read("records", _jsonl([LINE | {"qubits": list(map(kind, qubits))}]))
        assert json.loads(lines[0])["qubits"] == qubits


def test_a_noise_file_is_found_beside_the_experiment(tmp_path):
    (tmp_path / "study").mkdir()
    (tmp_path / "study/n.toml").write_text("dephasing = 0.1")
    (tmp_path / "study/e.toml").write_text('noise = "n.toml"')
    assert Experiment.read("study/e.toml").noise == Noise(dephasing=0.1)


fuzzing = settings(max_examples=200, suppress_health_check=[HealthCheck.function_scoped_fixture])
values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text("01 KXJ-\u00e9", max_size=6),
    lambda inner: (
        st.lists(inner, max_size=4) | st.dictionaries(st.text(max_size=3), inner, max_size=2)
    ),
    max_leaves=8,
)


@fuzzing
@given(st.sampled_from(list(FILES)), st.integers(0, 300), st.integers(0, 3), st.binary(max_size=3))
def test_a_damaged_file_is_read_or_refused_by_name(kind, place, cut, inserted):
    content = FILES[kind][0].encode()
    place %= len(content)
    try:
        outcome = _read(kind, content[:place] + inserted + content[place + cut :])
    except InputError as error:
        outcome = str(error).startswith("file")
    assert outcome


def _unless_refused(read, *given, **named):
    """Only the first reading may refuse: an InputError after it fails the test."""
    try:
        return read(*given, **named)
    except InputError:
        return None


OPTIONAL = ["finals", "qubits", "previous", "flips", "variant", "counts", "shots", "note"]


@pytest.mark.filterwarnings("ignore:The key")
@fuzzing
@given(st.sampled_from([*LINE, *OPTIONAL]), values)
def test_any_record_that_is_accepted_is_analysed_and_survives_export(key, value):
    if lines := _unless_refused(_read, "records", _jsonl([LINE | {key: value}])):
        assert _read("records", "".join(lines)) == lines
        assert abs(fluxcharge.analyze("file", readout_error=0.01).points[0].response.value) <= 1


@fuzzing
@given(st.sampled_from([(m, key) for m in (Experiment, Noise) for key in m.model_fields]), values)
def test_any_setting_that_is_accepted_survives_being_stored(place, value):
    model, key = place
    if (made := _unless_refused(model, **{key: value})) is not None:
        assert model.model_validate_json(made.model_dump_json()) == made


@fuzzing
@given(st.sampled_from(["cals", "shots", "timestamp", "backend", "fluxcharge"]), values)
def test_any_calibration_that_is_accepted_has_a_matrix(key, value):
    text = json.dumps({"cals": [MATRIX]} | {key: value})
    if calibration := _unless_refused(_read, "calibration", text):
        assert calibration.terminal


@pytest.mark.study
@pytest.mark.parametrize(
    ("kind", "head", "body", "count", "message"),
    [
        ("records", '{"outcomes": ["', "0", 300_000_000, "over the limit"),
        ("records", '{"outcomes": [', "[],", 30_000_000, "over the limit"),
        ("records", '{"note": ', "[", 1_000_000, "nest too deeply"),
        ("experiment", "label = ", "[", 100_000, "nests too deeply"),
        ("experiment", "#", " ", 300_000_000, "over 200,000 characters"),
    ],
    ids=["long", "many lists", "deep", "deep settings", "long settings"],
)
@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on address space")
def test_a_file_past_the_limits_is_refused_under_a_cap_on_memory(kind, head, body, count, message):
    Path("file").write_bytes(
        gzip.compress(head.encode()) + gzip.compress(body.encode() * (count // 100)) * 100
    )
    script = (
        "import resource, sys, psutil, fluxcharge as f\n"
        "read = f.read_records if sys.argv[1] == 'records' else f.Experiment.read\n"
        "cap = psutil.Process().memory_info().vms + 500 * 2**20\n"
        "resource.setrlimit(resource.RLIMIT_AS, (cap, cap))\n"
        "read('file')"
    )
    done = subprocess.run([sys.executable, "-c", script, kind], capture_output=True, text=True)
    assert "InputError" in done.stderr.splitlines()[-1]
    assert message in done.stderr.splitlines()[-1]
