from pathlib import Path

import numpy as np
import pytest
from qiskit_aer import AerSimulator

import fluxcharge
from fluxcharge import InputError, Records, Schedule, records_from_arrays, records_from_counts
from tests.support import LINE, born_batch, exported

HEADER = "size,beta,coupling,p_x,steps,inputs,outcomes"
TABLE = f"{HEADER}\n4,2,0.1,0.25,K1 X3 J0 K0,0110,010\n4,2,0.1,0.25,K1 X3 J0 K0,0110,110\n"


def test_arrays_give_the_records_that_they_came_from():
    records = Records([born_batch(size=4, sweeps=2, circuits=3, shots=5)])
    columns = {
        n: np.array([getattr(r, n) for r in records]) for n in ("inputs", "outcomes", "finals")
    }
    about = {"steps": [r.schedule for r in records], "beta": 2, "coupling": 0.1, "p_x": 0.25}
    assert exported(records_from_arrays(**about, **columns)) == exported(records)
    shared = columns | {"inputs": columns["inputs"][:, 0]}
    assert exported(records_from_arrays(**about, **shared)) == exported(records)
    with pytest.raises(InputError, match=r"give \(1 - r\) / 2"):
        records_from_arrays(**about, **columns | {"outcomes": 1 - 2.0 * columns["outcomes"]})


def test_qiskit_counts_are_read_in_qiskits_bit_order():
    schedule, inputs = Schedule.parse("X0 X1 X2", size=4), [1, 1, 0, 0]
    circuit = fluxcharge.protocol_circuit(schedule, inputs=inputs, beta=30)
    counts = AerSimulator().run(circuit, shots=3).result().get_counts()
    (record,) = records_from_counts([schedule], [counts], [inputs], size=4, beta=30)
    assert (record.outcomes.tolist(), record.finals.tolist()) == ([[1, 1, 0]] * 3, [inputs] * 3)
    with pytest.raises(InputError, match="circuit 0: a string has 2 bits"):
        records_from_counts([schedule], [{"01": 1}], [inputs], size=4, beta=30)


@pytest.mark.parametrize(
    "text",
    [
        TABLE,
        "sep=;\n" + TABLE.replace(",", ";").replace(".", ","),
        "# Tuesday\n" + TABLE.upper().replace(",", "\t") + "\n\t\t\n",
        TABLE.replace(",0110", ",'0110"),
    ],
)
def test_a_csv_table_gives_the_same_records_as_a_line(text):
    Path("records.csv").write_text(text, encoding="utf-8-sig")
    assert exported("records.csv") == exported([LINE])


def test_a_count_column_is_honoured_and_a_circuit_column_keeps_circuits_apart():
    rows = [f"{n},4,2,K0,0110,{bit},{count}" for n, bit, count in ((0, 0, 7), (0, 1, 3), (1, 1, 2))]
    Path("r.csv").write_text("\n".join(["circuit,size,beta,steps,input,outcome,count", *rows]))
    assert [r.outcomes.sum(0).item() for r in fluxcharge.read_records("r.csv")] == [3, 2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TABLE.replace("0110", "110"), "line 2: bits are missing. A spreadsheet"),
        (TABLE[:-10], "line 3: the row has 5 cells"),
        (TABLE.replace("beta", "strength"), '"beta" is missing'),
    ],
)
def test_a_spoilt_table_is_refused_with_its_cause(text, message):
    Path("records.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        fluxcharge.read_records("records.csv")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"counts": [{"0": 1_000_001}]}, "1,000,001 shots, over the limit"),
        ({"counts": [{"0": 70_000}], "size": 1000, "inputs": [[0] * 1000]}, "64,000,000 bits"),
        ({"counts": [None]}, "circuit 0: it must hold the counts of one circuit"),
        ({"counts": None}, "counts must be a list"),
        ({"steps": None}, "steps must be a list"),
        ({"size": None}, "size is None"),
        ({"inputs": [[[0, 1, 1, 0], [1, 1, 1, 1]]]}, "which shot had which input"),
    ],
    ids=["shots", "bits", "no table", "no counts", "no steps", "no size", "two inputs"],
)
def test_counts_that_cannot_be_records_are_refused(changes, message):
    given = {"steps": ["K1"], "counts": [{"0": 1, "1": 1}], "inputs": [[0, 1, 1, 0]], "size": 4}
    with pytest.raises(InputError, match=message):
        records_from_counts(**given | changes, beta=2)


def test_arrays_need_their_inputs():
    with pytest.raises(InputError, match="inputs is None"):
        records_from_arrays(["K1"], None, [[[0]]], beta=2)


def test_a_hexadecimal_string_is_not_taken_for_outcomes_of_as_many_characters():
    (record,) = records_from_counts(["K0 K1 K2 K3"], [{"0x10": 2}], [[0, 1, 1, 0]], size=4, beta=2)
    assert record.outcomes.tolist() == [[1, 0, 0, 0]] * 2
