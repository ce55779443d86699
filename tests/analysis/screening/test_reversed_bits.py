"""Records whose strings run from right to left."""

import json
from pathlib import Path

import numpy as np
import pytest

import fluxcharge
from tests.support import DATA, born_batch, exported, with_outcomes, write_lines

REVERSED = {
    "qiskit": ("inputs", "outcomes", "finals"),
    "reversed-outcomes": ("outcomes", "finals"),
    "reversed-inputs": ("inputs",),
}


def _file(order="plain", **settings):
    batch = born_batch(**{"size": 4, "sweeps": 3, "circuits": 40, "shots": 10} | settings)
    lines = [json.loads(line) for line in exported(fluxcharge.Records([batch]))]
    for line in lines:
        line |= {name: [bits[::-1] for bits in line[name]] for name in REVERSED.get(order, ())}
    return write_lines(Path(f"{order}.jsonl"), *lines)


@pytest.mark.parametrize("order", REVERSED)
def test_reversed_bits_are_named_and_the_flag_gives_the_right_result(order, command):
    path, plain = _file(order), _file()
    result = fluxcharge.analyze(path)
    assert f"--bit-order {order}," in result.warnings[0]
    assert (result.points[0].verdict, result.points[0].ratio) == ("inconclusive", None)
    assert fluxcharge.analyze(path, bit_order=order) == fluxcharge.analyze(plain)
    assert exported(fluxcharge.read_records(path, bit_order=order)) == exported(plain)
    decoded = fluxcharge.decode(path, bit_order=order)
    assert list(decoded.csv_lines()) == list(fluxcharge.decode(plain).csv_lines())
    for verb in ("analyze", "decode"):
        assert command(f"{verb} {path} --bit-order {order}") == command(f"{verb} {plain}")


def test_a_flag_that_is_wrong_is_noticed_too():
    assert "--bit-order plain," in fluxcharge.analyze(_file(), bit_order="qiskit").warnings[0]


def test_the_order_is_noticed_under_noise():
    path = _file("qiskit", circuits=300, noise={"dephasing": 0.03})
    assert "Qiskit's order" in fluxcharge.analyze(path).warnings[0]


@pytest.mark.parametrize(("circuits", "shots"), [(12, 1), (12, 20), (100, 1)])
def test_coin_flips_and_noisy_records_raise_no_alarm(circuits, shots):
    for seed in range(15):
        batch = born_batch(
            size=4, sweeps=2, circuits=circuits, shots=shots, seed=seed, noise={"bit_flip": 0.1}
        )
        flips = np.random.default_rng(seed).integers(2, size=batch.trajectories.outcomes.shape)
        for records in (fluxcharge.Records([batch]), with_outcomes(batch, flips)):
            assert fluxcharge.analyze(records).warnings == ()


@pytest.mark.parametrize("verb", [fluxcharge.analyze, fluxcharge.decode, fluxcharge.read_records])
def test_a_run_directory_or_an_unknown_order_is_refused(verb):
    with pytest.raises(fluxcharge.InputError, match="is a run directory"):
        verb(DATA / "format-1/simulator", bit_order="qiskit")
    with pytest.raises(fluxcharge.InputError, match="Did you mean 'qiskit'"):
        verb(_file(), bit_order="qiskt")


@pytest.mark.parametrize("orders", [("plain", "qiskit"), ("qiskit", "plain")])
def test_an_order_that_changes_midway_is_noticed(orders):
    halves = [
        _file(order, circuits=2500, shots=1, sweeps=4, seed=n) for n, order in enumerate(orders)
    ]
    Path("both.jsonl").write_text("".join(half.read_text() for half in halves))
    (point,) = fluxcharge.analyze("both.jsonl").points
    assert point.verdict == "inconclusive"
    assert "some in another" in point.withheld
