"""After any wrong delivery, nothing wrong is used or the result warns. The right files then give
exactly the result of a clean run.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest

import fluxcharge
from tests.runs.exchange import wrong_deliveries as wrong
from tests.runs.exchange.quick_machine import answers, deliver

SETTINGS = {"backend": "files", "size": 4, "sweeps": 3, "order": "shuffled", "shots": 50}
CALIBRATION = {"calibration": "readout", "calibration_shots": 50}


@dataclass
class Lab:
    """A run with no answers yet, its right answers, and those of another run."""

    run: Path
    right: dict
    foreign: dict
    unwritten: int
    rng: np.random.Generator

    @classmethod
    def of(cls, seed, inputs, **more):
        rng = np.random.default_rng(seed)
        settings = SETTINGS | CALIBRATION | {"inputs": inputs} | more
        settings |= {"twirl": bool(rng.integers(2)), "reset_free": bool(rng.integers(2))}
        machine = wrong.noise_of(rng.uniform(0, 0.01), rng)
        shots = []
        for own_seed, out in ((seed, "handed-out"), (seed + 1000, "other")):
            fluxcharge.run(**settings, seed=own_seed, out=out)
            shots.append(answers(out, own_seed, **machine))
        return cls(Path("handed-out"), *shots, 4 if inputs == "drawn" else 0, rng)

    def spoilt(self, spoiler, extent):
        return wrong.spoilt(self.right, self.foreign, spoiler, extent, self.unwritten, self.rng)


def check_every_wrong_delivery(lab):
    assert not wrong.raises_alarm(wrong.take_in(wrong.fresh_copy(lab.run, "clean"), lab.right))
    clean = wrong.stored_shots("clean")
    for spoiler, extent in product(wrong.SPOILERS, wrong.EXTENTS):
        run = wrong.fresh_copy(lab.run, "run")
        wrong.take_in(run, lab.spoilt(spoiler, extent))
        assert fluxcharge.status(run).warnings or not wrong.is_poisoned(run, clean), (
            spoiler,
            extent,
        )
        assert not wrong.take_in(run, lab.right).folder.problems
        assert (wrong.stored_shots(run), fluxcharge.status(run).warnings) == (clean, ())


def test_nothing_wrong_is_stored_without_a_warning_and_the_right_files_undo_it():
    check_every_wrong_delivery(Lab.of(1, "drawn", p_x=0.25, circuits=6))


@pytest.mark.study
@pytest.mark.parametrize("inputs", ["drawn", "measured"])
@pytest.mark.parametrize("seed", range(2, 4))
def test_the_same_holds_for_other_seeds_and_two_points(seed, inputs):
    check_every_wrong_delivery(Lab.of(seed, inputs, circuits=8))


def test_a_calibration_in_a_random_order_is_not_stored():
    """Four qubits that are read once keep their pattern in one order of six."""
    lab = Lab.of(4, "drawn", p_x=0.25, circuits=1)
    for _ in range(30):
        wrong.take_in(lab.run, lab.spoilt(wrong.permute, "calibration"))
        assert ("terminal", 0) not in wrong.stored_shots(lab.run)


def test_the_whole_result_is_that_of_a_clean_run_after_one_wrong_delivery_upon_another():
    lab = Lab.of(0, "measured", p_x=0.25, circuits=12)
    deliver(wrong.fresh_copy(lab.run, "clean"), lab.right)
    clean = fluxcharge.resume("clean").result
    run = wrong.fresh_copy(lab.run, "run")
    for spoiler, extent in ((wrong.swap, "two"), (wrong.cut_short, "all"), (wrong.permute, "half")):
        deliver(run, lab.spoilt(spoiler, extent))
        with suppress(fluxcharge.InputError):
            fluxcharge.resume(run)
        assert fluxcharge.load(run).result.warnings
    deliver(run, lab.right)
    result = fluxcharge.resume(run).result
    assert clean.points[0].denoised
    assert (result.points, result.warnings) == (clean.points, ())
    assert replace(result.calibration, timestamp=None) == replace(clean.calibration, timestamp=None)
