"""The aim of the compiler has one reader."""

import ast
from pathlib import Path

import fluxcharge
from fluxcharge.circuits.compiler.strategies import strategy_for
from tests.support import task_of

ROOT = Path(fluxcharge.__file__).parent
AIMS = ("signal", "all-charges", "gate-count")
# These declare the setting, refuse it where there is no device, or fill it in for an old run.
SETTINGS = ("experiments/", "runs/preparing.py", "runs/storage/manifest.py")
IN_WORDS = "report/methods/protocol.py"  # which describes the aim, and must not import Qiskit
STRATEGIES = "circuits/compiler/strategies/"


def _reads_the_aim(node):
    if isinstance(node, ast.Attribute):
        return node.attr in ("compile_for", "aim")
    if isinstance(node, ast.Compare):
        return any(isinstance(part, ast.Constant) and part.value in AIMS for part in ast.walk(node))
    return isinstance(node, ast.Constant) and node.value in ("compile_for", "gate-count")


def _readers():
    for path in ROOT.rglob("*.py"):
        text = path.read_text()
        if not any(word in text for word in ("compile_for", ".aim", '"signal"', "gate-count")):
            continue  # parsing every module would take seconds
        if any(_reads_the_aim(node) for node in ast.walk(ast.parse(text))):
            yield path.relative_to(ROOT).as_posix()


def test_only_the_strategies_read_the_aim():
    readers = set(_readers())
    assert STRATEGIES + "__init__.py" in readers
    assert {name for name in readers if not name.startswith((STRATEGIES, *SETTINGS))} == {IN_WORDS}


def test_each_aim_has_its_strategy():
    for aim in AIMS:
        assert strategy_for(task_of(compile_for=aim).experiment).aim == aim
