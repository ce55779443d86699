import os
import sys
from typing import NamedTuple

import pytest
from hypothesis import settings

from fluxcharge.cli import main
from tests import network

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _loopback_only(monkeypatch):
    refused = network.guard(monkeypatch.setattr)
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    yield
    assert not refused


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def command(monkeypatch, capsys):
    """Run `fluxcharge WORDS` in this process."""

    def run(words, *more):
        monkeypatch.setattr(sys, "argv", ["fluxcharge", *words.split(), *map(str, more)])
        with pytest.raises(SystemExit) as stop:
            main()
        return Outcome(stop.value.code, *capsys.readouterr())

    return run
