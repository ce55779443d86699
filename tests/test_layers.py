import ast
import subprocess
import sys
from pathlib import Path

import fluxcharge
from tests.support import DATA

ROOT = Path(fluxcharge.__file__).parent
LAYERS = [
    "model",
    "chains",
    "analysis",
    "theory",
    "circuits",
    "backends",
    "calibration",
    "report",
    "runs",
    "cli",
]
WITHOUT_QISKIT = LAYERS[:4]


def _imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            yield node.module.split(".")
        elif isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)


def test_imports_point_one_way():
    edges = {
        (path.parent.name, words[1])
        for path in ROOT.glob("*/*.py")
        for words in _imports(path)
        if words[0] == "fluxcharge" and words[1:] and words[1] in LAYERS
    }
    assert ("runs", "model") in edges
    assert [edge for edge in edges if LAYERS.index(edge[0]) < LAYERS.index(edge[1])] == []


def test_analysing_saved_data_does_not_load_qiskit():
    paths = [path for layer in WITHOUT_QISKIT for path in (ROOT / layer).glob("[a-z]*.py")]
    modules = ", ".join(f"fluxcharge.{path.parent.name}.{path.stem}" for path in paths)
    script = (
        f"import sys, {modules}; fluxcharge.analyze(sys.argv[1]); "
        "print([name for name in sys.modules if name.startswith(('qiskit', 'mthree'))])"
    )
    words = [sys.executable, "-c", script, DATA / "gaussian.jsonl"]
    assert subprocess.run(words, capture_output=True, text=True, check=True).stdout == "[]\n"


def test_every_public_name_has_a_docstring():
    assert [name for name in fluxcharge.__all__ if not getattr(fluxcharge, name).__doc__] == []
