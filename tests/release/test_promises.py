"""Programs and data of release 0.1.0 keep working. That release wrote the files read here."""

import json
import shutil

import pytest

import fluxcharge
from tests.release.surface import surface
from tests.support import DATA, exported

FORMAT_1 = DATA / "format-1"
RELEASED = json.loads((FORMAT_1 / "surface.json").read_text())
MODES = ["plain", "noisy", "reset-free", "boston"]


def _broken_parameters(then, now):
    """A parameter may gain a default or change its place among the keywords, and no more."""
    today = {name: (place, kind, default) for place, (name, kind, default) in enumerate(now)}
    for place, (name, kind, default) in enumerate(then):
        new_place, new_kind, new_default = today.pop(name, (None, None, None))
        moved = kind != "KEYWORD_ONLY" and (new_place, new_kind) != (place, kind)
        if new_kind is None or moved or default not in ("required", new_default):
            yield name
    yield from (name for name, (_, _, default) in today.items() if default == "required")


def _broken(then, now):
    for part, entries in then.items():
        if part in ("members", "flags", "defaults"):
            yield from set(entries) - set(now[part])
        else:
            yield from (f"{part} {name}" for name in _broken_parameters(entries, now[part]))


def test_every_released_name_parameter_and_flag_is_still_offered():
    now = surface()
    assert set(RELEASED) <= set(now)
    assert [(name, what) for name in RELEASED for what in _broken(RELEASED[name], now[name])] == []


@pytest.mark.parametrize(
    "now",
    [
        [["a", "POSITIONAL_OR_KEYWORD", "required"]],
        [["a", "KEYWORD_ONLY", "required"], ["b", "KEYWORD_ONLY", "1"]],
        [["a", "POSITIONAL_OR_KEYWORD", "required"], ["b", "KEYWORD_ONLY", "2"]],
    ],
    ids=["lost", "no longer positional", "other default"],
)
def test_the_comparison_notices_a_break(now):
    then = [["a", "POSITIONAL_OR_KEYWORD", "required"], ["b", "KEYWORD_ONLY", "1"]]
    assert list(_broken_parameters(then, now))
    assert not list(_broken_parameters(then, then))


@pytest.mark.parametrize("mode", MODES)
def test_a_released_native_run_extends_to_the_records_that_the_release_gave(mode):
    shutil.copytree(FORMAT_1 / f"native-{mode}", "run")
    assert len(exported("run")) == 2
    extended = exported(fluxcharge.resume("run", circuits=5))
    assert "".join(extended) == (FORMAT_1 / f"native-{mode}-extended.jsonl").read_text()


def test_a_released_program_gives_the_same_numbers():
    run = fluxcharge.run(backend="native", size=6, sweeps=3, px="0.25", circuits=40, seed=7)
    (point,), decoded = run.result.points, fluxcharge.decode(run.records())
    assert (point.response.value, point.control.value) == pytest.approx((-0.6125, 0.3875))
    assert decoded.m_twisted.sum() == pytest.approx(-30.06032800)
