import base64
import io
import json
import zlib
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from ibm_quantum_schemas.common.tensor import CompressedTensorModel, TensorModel
from qiskit import QuantumCircuit
from qiskit.primitives import BitArray, DataBin, PrimitiveResult, SamplerPubResult
from qiskit.providers.basic_provider import BasicSimulator
from qiskit_ibm_runtime import RuntimeEncoder

from fluxcharge.errors import InputError
from fluxcharge.formats.counts_file import read_counts
from fluxcharge.formats.toolkit_results import short_registers

DIALECTS = ("qiskit", "qasm2", "braket", "cirq")
WIDTH = 75  # over two registers of qasm2, over 64 bits, and no whole number of bytes
WRITTEN = np.arange(WIDTH) >= 4
BITS = (np.random.default_rng(0).random((5, WIDTH)) < 0.5) & WRITTEN
BITS = BITS[[0, 1, 2, 1, 3, 4, 1]].astype(np.uint8)
REGISTERS = {name: BITS[:, places] for name, places in short_registers(WIDTH).items()}
COLUMNS = {f"bits_{bit}": BITS[:, bit].tolist() for bit in sorted(range(4, WIDTH), key=str)}


def _read(content, dialect="qiskit", written=WRITTEN):
    text = content if isinstance(content, str) else json.dumps(content, cls=RuntimeEncoder)
    Path("counts.json").write_text(text)
    return read_counts("counts.json", written, dialect=dialect).tolist()


def _strings(rows):
    return ["".join(map(str, row)) for row in rows.tolist()]


def _hexadecimal(rows):
    return [hex(int(string, 2)) for string in _strings(rows[:, ::-1])]


def _sampler(circuits=1, **registers):
    arrays = {name: BitArray.from_bool_array(rows, "little") for name, rows in registers.items()}
    return PrimitiveResult([SamplerPubResult(DataBin(**arrays))] * circuits)


def _executor(version, model, **arrays):
    tensors = {name: model.from_numpy(array).model_dump() for name, array in arrays.items()}
    return {"schema_version": version, "data": [{"results": tensors, "metadata": {}}]}


def _twirled():
    flips = np.random.default_rng(1).random((7, 1, WIDTH)) < 0.5
    arrays = {"bits": BITS[:, None].astype(bool) ^ flips, "measurement_flips.bits": flips}
    return _executor("v2.0", CompressedTensorModel, **arrays)


def _pytket(**results):
    """Its bits are listed in no order of ours, as after a rename."""
    bits = [[name, [i]] for name, rows in REGISTERS.items() for i in range(rows.shape[1])]
    return {"qubits": [], "bits": bits[::-1], **results}


def _cirq(name):
    digits = np.packbits(COLUMNS[name]).tobytes().hex()
    return {"packed_digits": digits, "binary": True, "dtype": "int8", "shape": [7, 1, 1]}


def _with_array(data):
    array = {"__type__": "ndarray", "__value__": base64.b64encode(data).decode()}
    return {"__type__": "BitArray", "__value__": {"array": array, "num_bits": WIDTH}}


def _pickled():
    stream = io.BytesIO()
    np.save(stream, np.full((1, 10), None), allow_pickle=True)
    return _with_array(zlib.compress(stream.getvalue()))


IN_ORDER = sorted(BITS.tolist(), key=lambda row: row[::-1])  # as release 0.2.0 stored them
TUPLES = Counter(map(tuple, BITS.tolist()))
PACKED = np.packbits(BITS[:, ::-1], axis=1).tolist()
OWN_ORDER = {
    "tuples": {str(key): n for key, n in TUPLES.items()},
    "tuples of NumPy's": Counter(str(tuple(row)) for row in BITS),
    "tuples of booleans": Counter(str(tuple(row)) for row in BITS.astype(bool)),
    "tuples of the written bits": {str(key[4:]): n for key, n in TUPLES.items()},
    "printed arrays": Counter(map(str, BITS)),
    "pairs": list(TUPLES.items()),
    "rows": BITS.tolist(),
    "rows of booleans": BITS.astype(bool).tolist(),
    "rows of text": BITS[:, 4:].astype(str).tolist(),
    "hexadecimal": Counter(_hexadecimal(BITS)),
    "pytket's shots": _pytket(shots={"width": WIDTH, "array": PACKED}),
    "pytket's counts": _pytket(
        counts=[
            {"outcome": {"width": WIDTH, "array": [row]}, "count": n}
            for row, n in Counter(map(tuple, PACKED)).items()
        ]
    ),
    "strings by register": {name: _strings(rows[:, ::-1]) for name, rows in REGISTERS.items()},
    "Braket's result": {"measurements": BITS[:, 4:].tolist(), "measuredQubits": [4, 4, 0]},
    "Cirq's keys": {name: [[bit] for bit in column] for name, column in COLUMNS.items()},
    "Cirq's keys, as text": {name: [[str(bit)] for bit in bits] for name, bits in COLUMNS.items()},
    "Cirq's keys, flat": COLUMNS,
    "Cirq's JSON": {"cirq_type": "ResultDict", "records": {name: _cirq(name) for name in COLUMNS}},
    "Cirq's table": {name: dict(enumerate(column)) for name, column in COLUMNS.items()},
    "Cirq's table by rows": [{name: COLUMNS[name][shot] for name in COLUMNS} for shot in range(7)],
    "IBM's result": _sampler(bits=BITS),
    "IBM's result, renamed": _sampler(c=BITS),
    "IBM's result by register": _sampler(**REGISTERS),
    "IBM's pub": _sampler(bits=BITS)[0],
    "IBM's array": _sampler(bits=BITS)[0].data.bits,
    "IBM's REST": {"results": [{"data": {"bits": {"samples": _hexadecimal(BITS)}}}]},
    "IBM's executor": _executor("v2.0", CompressedTensorModel, bits=BITS.astype(bool)),
    "IBM's older executor": _executor("v1.1", TensorModel, bits=BITS.astype(bool)),
    "IBM's executor, twirled": _twirled(),
}


@pytest.mark.parametrize("form", OWN_ORDER)
def test_a_form_with_an_order_of_its_own_is_read_by_it_in_every_dialect(form):
    for dialect in DIALECTS:
        assert _read(OWN_ORDER[form], dialect) == IN_ORDER


@pytest.mark.parametrize("dialect", DIALECTS)
@pytest.mark.parametrize("first", [0, 4])
def test_bare_strings_are_read_in_the_dialects_order(dialect, first):
    rows = BITS[:, first:]
    strings = _strings(rows[:, ::-1] if dialect == "qiskit" else rows)
    counts = Counter(strings)
    for content in (strings, {"bits": strings}, counts, list(counts.items())):
        assert _read(content, dialect) == IN_ORDER


@pytest.mark.parametrize("width", [2, 16, 32, 33, 64, WIDTH])
def test_qiskits_counts_of_a_qasm2_file_are_told_by_their_spaces(width):
    rows = BITS[:, -width:]
    groups = [_strings(rows[:, places][:, ::-1]) for places in short_registers(width).values()]
    counts = Counter(" ".join(parts) for parts in zip(*groups[::-1], strict=True))
    assert sorted(_read(counts, "qasm2", np.ones(width, bool))) == sorted(rows.tolist())


def test_qiskits_own_result_is_read():
    circuit = QuantumCircuit(1, 3)
    circuit.x(0)
    circuit.measure(0, 0)
    result = BasicSimulator().run(circuit, shots=2, seed_simulator=1).result()
    for content in (result, result.to_dict()):
        assert _read(content, "cirq", np.ones(3, bool)) == [[1, 0, 0]] * 2


@pytest.mark.parametrize("wrapper", ["%s", "[%s]", '{"counts": %s}'])
def test_the_counts_that_release_0_2_took_give_the_same_rows(wrapper):
    counts = '{"1 10": 1, "0X1": "2", "0b100": 1.0, "111": 0, "001": 1}'
    rows = [[1, 0, 0]] * 3 + [[0, 0, 1], [0, 1, 1]]
    assert _read(wrapper % counts, written=np.ones(3, bool)) == rows


@pytest.mark.parametrize("key", ["bits", "bits_0", "data", "results", "measurements", "samples"])
def test_counts_may_stand_under_any_one_key(key):
    assert _read([{key: {"01": 1}}], written=np.ones(2, bool)) == [[1, 0]]


def test_unwritten_bits_may_lie_anywhere_and_are_returned_as_given():
    written = np.array([False, True, False, True, True])
    assert _read(["110"], "braket", written) == [[0, 1, 0, 1, 0]]
    assert _read(["11010"], "braket", written) == [[1, 1, 0, 1, 0]]
    assert _read({"bits_1": [1]}, "cirq", np.array([False, True])) == [[0, 1]]


REFUSED = {
    "has 74 bits, but the circuit's register has 75, of which it writes 71": ["0" * 74],
    "Give the same bits in every shot": ["0" * 75, "0" * 71],
    "has 76 bits": [hex(2**75)],
    "is not a string of bits": [[0] * 74 + [2]],
    "'\\(10, 11\\)' is not a string": {"(10, 11)": 1},
    "5 is not a string of bits": [5, 3],
    "'job' is not a string of bits": {"job": "a1", "0" * 75: 1},
    "whole numbers of shots": {str(key): n / 7 for key, n in TUPLES.items()},
    "several entries, such as 'counts'": {"counts": {"0" * 75: 1}, "order": "little"},
    "as Python prints it": str(TUPLES),
    "must hold the counts of one circuit": [],
    "results of 2 circuits": _sampler(2, bits=BITS),
    "results of 3 circuits": [{"0" * 75: 1}] * 3,
    "'meas', which is no bit or register": _sampler(bits=BITS, meas=BITS),
    "'bits' has 70 bits": _sampler(bits=BITS[:, 5:]),
    "'c' has 80 bits": {"results": [{"data": {"c": {"samples": ["0x1"], "num_bits": 80}}}]},
    "a sweep of parameters": _sampler(bits=np.stack([BITS, BITS])),
    "analog readings": _executor("v2.0", CompressedTensorModel, bits=BITS.astype(complex)),
    "IBM's EstimatorPubResult": {"__type__": "EstimatorPubResult", "__value__": {}},
    "damaged .an array of object": _pickled(),
    "over 64,000,000 bits": _with_array(zlib.compress(bytes(9_000_000), 1)),
    "it has over 64,000,000": {"samples": ["0x0"] * 900_000, "num_bits": WIDTH},
    "Cirq's Circuit": {"cirq_type": "Circuit", "moments": []},
    "cut short": _with_array(zlib.compress(bytes(1000))[:-5]),
    "lacks bit 10": {name: column for name, column in COLUMNS.items() if name != "bits_10"},
    "'bits_75', which is no bit": COLUMNS | {"bits_75": [0] * 7},
    "gives bit 33 twice": COLUMNS | {"bits32_1": [0] * 7},
    "6 to 7 shots": COLUMNS | {"bits_9": [0] * 6},
    "other than 0 or 1": COLUMNS | {"bits_9": [-1] * 7},
    "each register or bit apart": {name: Counter(_strings(r)) for name, r in REGISTERS.items()},
    "postprocessing": _pytket(shots={"array": PACKED}, ppcirc={"commands": []}),
    "Braket result with no measurements": {"measurementProbabilities": {}, "taskMetadata": {}},
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_cannot_be_read_is_refused_by_name(message):
    with pytest.raises(InputError, match=f"counts.json.*{message}"):
        _read(REFUSED[message])


def _damaged(content):
    """Yield copies in which one value, of the first few at each depth, is another."""
    yield from (None, "x", "AAAA", -1, 10**30, [], [[]], {})
    if isinstance(content, dict):
        for key in list(content)[:4]:
            yield from (content | {key: other} for other in _damaged(content[key]))
    elif isinstance(content, list) and content:
        yield from ([other, *content[1:]] for other in _damaged(content[0]))


@pytest.mark.parametrize("form", [form for form in OWN_ORDER if "'s" in form])
def test_a_damaged_result_is_refused_or_gives_bits_and_never_crashes(form):
    content = json.loads(json.dumps(OWN_ORDER[form], cls=RuntimeEncoder))
    refusals = 0
    for damaged in _damaged(content):
        try:
            assert np.isin(_read(json.dumps(damaged)), (0, 1)).all()
        except InputError:
            refusals += 1
    assert refusals >= 8
