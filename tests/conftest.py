import ipaddress
import socket
import sys
from typing import NamedTuple

import pytest
from hypothesis import settings

from fluxcharge.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


def _loopback(host):
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host in ("localhost", "", None)


@pytest.fixture(autouse=True)
def outside_hosts(monkeypatch):
    """Refuse every host but loopback, and fail the test that asked for one."""
    asked = []
    connect, look_up = socket.socket.connect, socket.getaddrinfo

    def check(host):
        if not _loopback(host):
            asked.append(host)
            raise ConnectionRefusedError(f"tests may not reach {host}")

    def guarded_connect(self, address):
        if self.family in (socket.AF_INET, socket.AF_INET6):
            check(address[0])
        return connect(self, address)

    def guarded_look_up(host, *rest, **options):
        check(host)
        return look_up(host, *rest, **options)

    monkeypatch.setattr(socket.socket, "connect", guarded_connect)
    monkeypatch.setattr(socket, "getaddrinfo", guarded_look_up)
    yield asked
    assert not asked


@pytest.fixture(autouse=True)
def _own_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("FLUXCHARGE_THREADS", "1")  # the tests already run side by side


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
