import numpy as np

from fluxcharge.model.schedule_set import Coverage, ScheduleSet
from fluxcharge.model.symmetry import AB, NONTRIVIAL
from tests import oracle


def _moments(steps, flux):
    """Those of the three charges. Unequal outcomes could cancel, so all are +1."""
    outcomes = [0] * len(steps.split())
    return np.array(
        [oracle.moment(steps, outcomes, 4, (0.7, 1.1), 0, g.name, flux) for g in NONTRIVIAL]
    )


def test_what_a_schedule_is_said_to_miss_is_what_dense_matrices_miss():
    rng = np.random.default_rng(0)
    words = np.array([f"{kind}{site}" for kind in "XK" for site in range(4)])
    seen = set()
    for _ in range(60):
        steps = " ".join(rng.choice(words, rng.integers(3, 8), replace=False))
        coverage = Coverage.of(ScheduleSet((steps,)).codes, size=4)
        plain = _moments(steps, flux="")
        for element, moment in zip(NONTRIVIAL, plain, strict=True):
            reveals, feels = coverage.reveals(element)[0], coverage.feels(element)[0]
            if element is not AB or not reveals:
                assert reveals == (abs(moment) > 1e-12), steps
            assert feels == (np.abs(_moments(steps, element.name) - plain).max() > 1e-12), steps
            seen.add((reveals, feels))
    assert len(seen) == 4
