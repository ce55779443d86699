import threading

import pytest

import fluxcharge
from fluxcharge import Records
from fluxcharge.support import progress
from tests.support import misread_batch


@pytest.mark.parametrize("patience", [0, 1000])
def test_each_pass_of_an_analysis_is_shown_once_it_keeps_the_user_waiting(
    patience, monkeypatch, capsys
):
    monkeypatch.setattr(progress, "_PATIENCE", patience)
    records = Records([misread_batch((0.02, 0.02), size=4, sweeps=2, circuits=20)])
    fluxcharge.analyze(records, readout_error=0.02, progress=True)
    passes = ["Decoding", "Mitigating readout errors", "Simulating without noise"]
    wanted = [] if patience else [f"{name} ..." for name in passes]
    assert capsys.readouterr().err.splitlines() == wanted


def test_a_late_bar_appears_though_the_work_never_reports(monkeypatch):
    shown = threading.Event()
    monkeypatch.setattr(progress, "_PATIENCE", 0.01)
    monkeypatch.setattr(progress._TerminalBar, "show", lambda _: shown.set())
    with progress.Progress(shown=True).waiting("Compiling"):
        assert shown.wait(60)
