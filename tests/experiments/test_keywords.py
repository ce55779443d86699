import inspect
import runpy
from pathlib import Path

import pytest

import fluxcharge
from fluxcharge.experiments import keywords


def test_the_generated_keywords_are_up_to_date():
    script = runpy.run_path(Path(__file__).parents[2] / "scripts" / "write_keywords.py")
    assert Path(keywords.__file__).read_text() == script["source"](), "run write_keywords.py"


@pytest.mark.parametrize("verb", ["run", "plan", "search", "calibrate"])
def test_help_shows_every_setting(verb):
    parameters = inspect.signature(getattr(fluxcharge, verb)).parameters
    assert set(parameters) >= set(fluxcharge.Experiment.model_fields)


@pytest.mark.parametrize(("verb", "shots"), [("run", 4), ("calibrate", 25)])
def test_a_command_shows_its_own_defaults(command, verb, shots):
    text = " ".join(command(f"{verb} --help").out.split())
    assert "circuits at each point. [default: 200]" in text
    assert f"shots of each circuit. [default: {shots}]" in text
    flags = {f"--{name.replace('_', '-')}" for name in fluxcharge.Experiment.model_fields}
    assert flags - set(text.split()) == {"--p-x"}
