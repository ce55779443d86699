"""No row of a table is lost, and no count is misread."""

from pathlib import Path

import pytest

import fluxcharge
from fluxcharge import InputError

HEADER = "circuit;size;beta;steps;inputs;outcomes;count"
FIRST = "0;4;1,5;K1 X3 K0;0110;010;7"


def shots(*lines):
    Path("r.csv").write_text("\n".join(lines) + "\n")
    return [len(record.outcomes) for record in fluxcharge.read_records("r.csv")]


@pytest.mark.parametrize("label", ["#1", "#N/A", "#REF!", "###", '"#a"'])
def test_a_row_whose_label_opens_with_a_hash_is_not_dropped(label):
    with pytest.raises(InputError, match=r"line 3: the row opens with .* data or a comment"):
        shots(HEADER, FIRST, f"{label};4;1,5;K2 X1 K0;0110;010;3")


@pytest.mark.parametrize("row", ["#N/A,2,K1,0110,1", "#N/A,#N/A,#N/A,#N/A,#N/A"])
def test_a_spreadsheets_error_is_not_a_comment(row):
    with pytest.raises(InputError, match="line 3: the row opens with '#N/A'"):
        shots("size,beta,steps,inputs,outcomes", "4,2,K0,0110,1", row)


def test_comments_and_rows_that_were_struck_out_are_skipped():
    comments = ["#note", "#lunch;;;;;;", f"#{HEADER}", f"# {FIRST}", "#a;b;c;d;e;f;g", "```"]
    assert shots(HEADER, *comments, FIRST) == [7]
    assert shots("size,beta,steps,inputs,outcomes", "#4,2,K0,0110,1", "4,2,K1,0110,1") == [1]


@pytest.mark.parametrize(
    ("delimiter", "beta", "count"),
    [
        (";", "1,5", "1.000"),
        (";", "2", "12.000"),
        ("\t", "1.5", "1.000"),
        (";", "1,5", "1,000"),
        (",", '"1,5"', "1.000"),
        (",", "1.5", '"1,000"'),
    ],
)
def test_a_count_that_could_be_thousands_is_refused(delimiter, beta, count):
    row = delimiter.join(["0", "4", beta, "K0", "0110", "1", count])
    with pytest.raises(InputError, match=r"line 2: the count .* thousands separator"):
        shots(HEADER.replace(";", delimiter), row)


@pytest.mark.parametrize(
    "row", ["0,4,2,K0,0110,1,7.000", "0;4;1.500;K0;0110;1;7.000", "0;4;1,5;K0;0110;1;7.0"]
)
def test_a_count_that_plainly_has_decimals_is_read(row):
    assert shots(HEADER.replace(";", row[1]), row) == [7]


def test_frequencies_may_have_decimal_commas_and_their_total_on_each_row():
    header = "size;beta;steps;inputs;outcomes;frequency;shots"
    assert shots(header, "4;1,5;K0;0110;0;0,75;20", "4;1,5;K0;0110;1;0,25;20") == [20]
    with pytest.raises(InputError, match='adds up to 19, but "shots" is 20'):
        shots(header, "4;1,5;K0;0110;0;15;20", "4;1,5;K0;0110;1;4;20")
