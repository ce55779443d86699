import importlib

import pytest

from benchmarks.__main__ import NAMES, ON_REQUEST


@pytest.mark.parametrize("name", NAMES + ON_REQUEST)
def test_every_benchmark_still_finds_what_it_imports(name):
    assert callable(importlib.import_module(f"benchmarks.{name}").tables)
