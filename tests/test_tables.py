import pytest
from rich.cells import cell_len

from fluxcharge.support.tables import Table

INTERVAL = "-0.503 [-0.533,-0.443]"


def test_a_table_is_plain_text(monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    table = Table("Title", ("L", "W [95%]", "verdict"), [("12", INTERVAL, "spt")], ["A note."])
    assert str(table).splitlines() == [
        "Title",
        "L   W [95%]                 verdict",
        "--  ----------------------  -------",
        "12  -0.503 [-0.533,-0.443]  spt",
        "A note.",
    ]


@pytest.mark.parametrize("label", ["[bold]a[/bold]", "[/red]", ":smile:", "a\\[b]"])
def test_a_users_text_is_not_markup(label):
    lines = str(Table("", (label,), [(label,)])).splitlines()
    assert lines == [label, "-" * len(label), label]


@pytest.mark.parametrize("width", [40, 57, 80, 120])
def test_a_wide_table_fits_with_whole_numbers_beside_their_keys(monkeypatch, width):
    monkeypatch.setenv("COLUMNS", str(width))
    row = {"L": "12", "run": "\u5b9f\u9a13"}  # each of these letters is two columns wide
    row |= {f"W{n}": INTERVAL for n in range(7)}
    row["remark"] = "a long remark, with a rate of 1.5e-05 " * 6
    text = str(Table.of("", [row], keys=2))
    assert max(map(cell_len, text.splitlines())) <= width
    assert text.count(INTERVAL) == 7
    assert text.count("1.5e-05") == 6
    assert all(line.startswith("12  ") for line in text.splitlines() if INTERVAL in line)


def test_a_word_that_is_too_long_is_folded_and_not_cut(monkeypatch):
    monkeypatch.setenv("COLUMNS", "40")
    text = str(Table("", ("run", "origin", "W"), [("q" * 90, "z" * 90, INTERVAL)]))
    assert max(map(len, text.splitlines())) <= 40
    assert (text.count("q"), text.count("z"), text.count(INTERVAL)) == (90, 90, 1)
