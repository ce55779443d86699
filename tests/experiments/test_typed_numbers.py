"""Lists, ranges, units and rules as people type them: read as they were meant, or refused."""

import warnings
from pathlib import Path

import pytest

from fluxcharge import Experiment, InputError, Noise


@pytest.mark.parametrize(
    "times",
    [
        "50, 100, 200 us",
        "50 us, 100, 200",
        "0.05 0.1 ms",
        "1,6 us",
        "1 500 us",
        [50, 100, "200 us"],
    ],
)
def test_a_bare_number_that_seems_to_share_a_unit_is_refused(times):
    with pytest.raises(InputError, match=r"t2 is .* a unit too, or it would be [\d.]+ seconds"):
        Noise(t2=times, gate_time="2 us")


@pytest.mark.parametrize("times", [[90, 100, 110, "120 us"], {0: 90, 2: "120 us"}])
def test_the_times_of_sites_need_their_units_too(times):
    with pytest.raises(InputError, match=r"t1 is .* would be 90 seconds"):
        Noise(sites={"t1": times}, gate_time="2 us")


def test_a_site_that_is_named_twice_is_refused():
    with pytest.raises(InputError, match="each site once"):
        Noise(sites={"dephasing": {"3": 0.1, "03": 0.2}})


@pytest.mark.parametrize(
    "times",
    ["50:150:50 us", "50 us : 0.15 ms : 50 us", "50 US, 100 US, 150 US", "5e-5, 100:150:50us"],
)
def test_a_range_or_a_list_may_have_units(times):
    assert Noise(t2=times, gate_time="2 us").t2 == (50e-6, 100e-6, 150e-6)


def test_seconds_may_stand_beside_other_units():
    assert Noise(t2="5e-5, 100 us, 0.002", gate_time="2 us").t2 == (50e-6, 100e-6, 0.002)
    assert Noise(t2="50, 100 s", gate_time="2 us").t2 == (50, 100)


def test_a_range_with_a_unit_in_the_middle_or_on_no_time_is_refused():
    with pytest.raises(InputError, match="first:last:step"):
        Noise(t2="50:150 us:50", gate_time="2 us")
    with pytest.raises(InputError, match="p_x is"):
        Experiment(p_x="0:1:0.5 s")


@pytest.mark.parametrize(
    "settings",
    [
        {"p_x": "0,25"},
        {"p_x": "0,25; 0,75"},
        {"coupling": "0,05"},
        {"coupling": "-0,3"},
        {"coupling": "0,1 0,2"},
        {"beta": "2,05"},
        {"size": "1,000"},
        {"sweeps": "1,024"},
        {"noise": {"dephasing": "1,5e-3"}},
        {"noise": {"z_rotation": "0,02"}},
        {"noise": {"readout_error": "0,01"}},
    ],
    ids=str,
)
def test_a_comma_inside_a_number_is_refused_by_name(settings):
    with pytest.raises(InputError, match="no comma inside a number"):
        Experiment(**settings)


@pytest.mark.parametrize(
    ("name", "text", "values"),
    [("beta", "1,5", (1, 5)), ("coupling", "0,1", (0, 1)), ("sweeps", "1,5L", (1, "5L"))],
)
def test_a_list_that_could_be_one_number_gets_a_warning(name, text, values):
    with pytest.warns(UserWarning, match=f"{name} has {text}, which is read as the two values"):
        assert getattr(Experiment(**{name: text}), name) == values


@pytest.mark.parametrize(
    ("name", "text", "values"),
    [
        ("size", "4,100", (4, 100)),
        ("sweeps", "04,08", (4, 8)),
        ("beta", "1, 5", (1, 5)),
        ("beta", "1,2,5", (1, 2, 5)),
        ("beta", "2.000", (2,)),
        ("coupling", "0, 2", (0, 2)),
        ("coupling", "0,0.05", (0, 0.05)),
        ("rate", "0,1e-3", (0, 0.001)),
        ("sweeps", "5 L", ("5L",)),
        ("sweeps", "2 l 3 l", ("2L", "3L")),
        ("sweeps", "4, 2 * L - 8, 1.5 L, L / 2", (4, "2L-8", "1.5L", "L/2")),
    ],
)
def test_a_plain_list_is_read_without_a_word(name, text, values):
    with warnings.catch_warnings(action="error"):
        assert getattr(Experiment(**{"size": 12, name: text}), name) == values


def test_a_number_of_shots_that_could_be_thousands_is_refused(command):
    code, _, err = command("plan --backend native --size 4 --sweeps 1 --circuits 2.000")
    assert code == 2
    assert "as 2 or as 2000" in " ".join(err.split())
    Path("e.toml").write_text("size = 4.000\nbeta = [1.000, 2.500]\nshots = 10.000")
    with pytest.raises(InputError, match=r"line 3: shots is '10\.000', .* as 10 or as 10000"):
        Experiment.read("e.toml")
    Path("e.toml").write_text("size = 4.000\nbeta = [1.000, 2.500]\nshots = 10.0")
    assert Experiment.read("e.toml") == Experiment(size=4, beta=[1, 2.5], shots=10)


@pytest.mark.parametrize("rule", ["2*3L", "2 * 3 L", "L+1*2", "L/2*3", "2**L", "1*2*L"])
def test_a_product_in_a_rule_is_not_read_as_joined_digits(rule):
    with pytest.raises(InputError, match="sweeps is"):
        Experiment(size=46, sweeps=rule)


@pytest.mark.parametrize("depths", ["4 8 L", "4 L 2L"])
def test_a_space_cannot_both_part_depths_and_stand_inside_one(depths):
    with pytest.raises(InputError, match="commas between its depths"):
        Experiment(size=12, sweeps=depths)


def test_a_rule_after_another_is_a_depth_of_its_own():
    assert Experiment(size=12, sweeps="L/2 L").depths(12) == [6, 12]
