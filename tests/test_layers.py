"""The layout that docs/architecture.md describes."""

import ast
import subprocess
import sys
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import fluxcharge
from tests.support import DATA

ROOT = Path(fluxcharge.__file__).parent
# A module belongs to the longest entry that its name begins with, and imports only earlier ones.
LAYERS = """
    errors support.files support noise.pauli.program model noise stats experiments formats chains
    calibration noise.known
    analysis.decoders analysis.findings analysis.results analysis.scaling.sweeps analysis.wording
    analysis.results.result analysis.results.comparison analysis analysis.screening theory
    circuits circuits.compiler circuits.sending circuits.layout
    backends.identity backends.interfaces noise.devices backends backends.hardware
    backends.simulators backends.registry report paper
    runs.storage runs runs.jobs runs.exchange runs.planning api cli __main__
""".split()  # noqa: SIM905
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in ROOT.rglob("*.py")
    if path != ROOT / "__init__.py"
}


def _layer(module):
    entries = [entry for entry in LAYERS if f"{module}.".startswith(f"{entry}.")]
    return LAYERS.index(max(entries, key=len))


def _imports(path):
    """Those inside functions, and those for type checking, count too."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            yield from (node.module, *(f"{node.module}.{alias.name}" for alias in node.names))
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def _graph():
    ours = {f"fluxcharge.{name}": name for name in MODULES}
    return {name: {ours[i] for i in _imports(path) if i in ours} for name, path in MODULES.items()}


def test_imports_point_one_way():
    edges = [(user, used) for user, imported in _graph().items() for used in imported]
    assert ("api.run", "runs.storage.store") in edges
    assert [(user, used) for user, used in edges if _layer(user) < _layer(used)] == []


def test_no_import_runs_in_a_circle():
    assert len(list(TopologicalSorter(_graph()).static_order())) == len(MODULES)


def test_no_folder_has_more_than_ten_modules():
    counts = Counter(path.parent for path in MODULES.values() if path.stem != "__init__")
    assert {folder.name: count for folder, count in counts.items() if count > 10} == {}


def test_analysing_saved_data_does_not_load_qiskit():
    plain = [name for name in MODULES if _layer(name) < LAYERS.index("circuits")]
    script = (
        f"import sys, {', '.join(f'fluxcharge.{name}' for name in plain)}; "
        "fluxcharge.analyze(sys.argv[1]); "
        "print([name for name in sys.modules if name.startswith(('qiskit', 'mthree'))])"
    )
    words = [sys.executable, "-c", script, DATA / "gaussian.jsonl"]
    assert subprocess.run(words, capture_output=True, text=True, check=True).stdout == "[]\n"
