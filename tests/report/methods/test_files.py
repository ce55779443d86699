"""`figures` replaces its own methods.md and table.tex, and never a user's."""

from pathlib import Path

import pytest

import fluxcharge
from tests.methods_tools import SMALL


def _texts(run):
    files = fluxcharge.figures(run, "paper", formats="svg")
    return [file.name for file in files if file.name.startswith(("methods", "table"))]


@pytest.mark.filterwarnings("error::UserWarning")
def test_an_untouched_file_is_replaced_even_if_git_changed_its_line_ends():
    _texts(fluxcharge.run(**SMALL))
    table = Path("paper/table.tex")
    table.write_bytes(table.read_bytes().replace(b"\n", b"\r\n"))
    assert _texts(fluxcharge.run(**SMALL, label="second")) == ["methods.md", "table.tex"]
    assert "second" in table.read_text()
    assert "second" in Path("paper/methods.md").read_text()


@pytest.mark.parametrize(
    "edit",
    [
        lambda ours: ours.replace(b"the", b"a", 1),
        lambda ours: ours + b"One more line.\n",
        lambda _: b"caf\xe9, in another encoding",
        lambda _: b"",
    ],
)
def test_an_edited_file_is_kept_and_so_is_an_edit_of_the_new_one(edit):
    run = fluxcharge.run(**SMALL | {"circuits": 10})
    _texts(run)
    kept = {}
    for mine, new in (("", "-new"), ("-new", "-new-2")):
        for file in (Path(f"paper/methods{mine}.md"), Path(f"paper/table{mine}.tex")):
            kept[file] = edit(file.read_bytes())
            file.write_bytes(kept[file])
        with pytest.warns(UserWarning, match=f"is kept.*The new one is .*{new}"):
            assert _texts(run) == [f"methods{new}.md", f"table{new}.tex"]
    assert {file: file.read_bytes() for file in kept} == kept
