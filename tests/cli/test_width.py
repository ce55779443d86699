import pytest

from fluxcharge.cli.commands import app

SMALL = "--size 4 --sweeps 2 --circuits 12 --shots 20 --seed 1"
LONG = "a-directory-with-a-name-that-is-far-too-long-for-one-line-of-a-terminal-of-eighty-columns"


@pytest.fixture(autouse=True)
def _narrow(_own_directory, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")


def _too_wide(outcome):
    return [line for line in (outcome.out + outcome.err).splitlines() if len(line) > 80]


def test_help_fits_80_columns(command):
    for name in ("", *(each.callback.__name__ for each in app.registered_commands)):
        assert _too_wide(command(f"{name} --help")) == []


@pytest.mark.study
def test_every_command_fits_80_columns(command):
    for code, words in (
        (0, f"init {LONG}.toml"),
        (0, f"run {SMALL} --backend native:manila --out {LONG}"),
        (0, f"run {SMALL} --backend native --beta 1.5,2.0 --rate 0.1,0.2 --size 4,6 --out sweep"),
        (0, f"plan {SMALL} --backend fake:manila"),
        (0, f"calibrate {SMALL} --backend native --calibration-shots 100"),
        (0, "analyze sweep --readout-error 0.01"),
        (0, f"compare {LONG} {LONG}"),
        (0, "scaling sweep"),
        (0, "figures sweep"),
        (0, f"run {SMALL} --circuits 1 --backend files --out files"),
        (0, "status files"),
        (2, f"resume {LONG}/absent"),
        (2, "run --sise 4"),
    ):
        outcome = command(words)
        assert (outcome.code, _too_wide(outcome)) == (code, []), words
