import pytest

from tests.ibm_service import Service


class Clock:
    """Time that passes only while the run sleeps, so that waiting costs the tests nothing."""

    now = 0.0

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds
        assert self.now < 10_000, "the run waits for ever"


@pytest.fixture
def service(tmp_path, monkeypatch):
    stand_in, clock = Service(), Clock()
    stand_in.clock = clock.monotonic
    monkeypatch.setattr("fluxcharge.runs.jobs.ledger.time", clock)
    for name, value in stand_in.environment(tmp_path).items():
        monkeypatch.setenv(name, value)
    # The client found the home folder when it was imported.
    saved = "qiskit_ibm_runtime.accounts.management._DEFAULT_ACCOUNT_CONFIG_JSON_FILE"
    monkeypatch.setattr(saved, str(tmp_path / "accounts.json"))
    yield stand_in
    stand_in.server.shutdown()
    stand_in.server.server_close()
