"""`help` explains every public name. Pytest runs the examples as doctests."""

import dataclasses
import inspect
import re

import pytest

import fluxcharge

PUBLIC = {
    name: getattr(module, name)
    for module in (fluxcharge, fluxcharge.theory)
    for name in module.__all__
    if name != "theory"
}


def _entries(*things):
    texts = (inspect.cleandoc(thing.__doc__ or "") for thing in things)
    return {name for text in texts for name in re.findall(r"^    (\w+): \S", text, re.MULTILINE)}


def _unexplained(function, *others):
    names = set(inspect.signature(function).parameters) - {"self"}
    return sorted(n for n in names - _entries(function, *others) if not n.startswith("_"))


def _function_gaps(function):
    text, gaps = function.__doc__ or "", _unexplained(function)
    returns = inspect.signature(function).return_annotation is not None
    return gaps + ["Returns"] * (returns and not re.search(r"(Returns|Yields):", text))


def _class_gaps(kind):
    ours = [base for base in kind.__mro__ if base.__module__.startswith("fluxcharge")]
    fields = [f.name for f in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    fields += getattr(kind, "model_fields", ())
    gaps = [name for name in fields if name[0] != "_" and name not in _entries(*ours)]
    if not fields and "__init__" in vars(kind) and not getattr(kind, "_is_protocol", False):
        gaps += _unexplained(kind.__init__, kind)
    for name in {
        name for base in ours for name in vars(base) if not name.startswith(("_", "model_"))
    }:
        if inspect.isroutine(member := getattr(kind, name, None)) and callable(member):
            inherited = [getattr(base, name) for base in ours if name in vars(base)]
            gaps += [f"{name}({each})" for each in _unexplained(member, *inherited)]
    return gaps


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_explains_every_parameter_and_has_an_example(name):
    thing = PUBLIC[name]
    gaps = _class_gaps(thing) if inspect.isclass(thing) else _function_gaps(thing)
    assert gaps + ["Example"] * (">>>" not in thing.__doc__) == []


def test_a_missing_explanation_is_noticed():
    def shots(width, confidence) -> int:
        """Count.

        Args:
            width: Of the interval.
        """

    assert _function_gaps(shots) == ["confidence", "Returns"]


@pytest.mark.parametrize("name", [name for name in PUBLIC if inspect.isfunction(PUBLIC[name])])
def test_the_types_that_a_public_function_returns_are_public(name):
    kind = inspect.signature(PUBLIC[name]).return_annotation
    assert not getattr(kind, "__module__", "").startswith("fluxcharge") or kind in PUBLIC.values()
