"""The choice of the method, and of how much to decode."""

import math

import pytest

from fluxcharge.analysis.denoising.effort import USUAL_SECONDS, Outlook, choose_effort
from fluxcharge.analysis.options import Request

SMALL = Outlook(faults=1.0, level_variance=0.02, response=-0.6, control=0.6, stderr=0.01)
LARGE = Outlook(faults=7.5, level_variance=0.02, response=-0.13, control=0.13, stderr=0.003)
ASKED, EACH_SECONDS, CIRCUITS = Request(wanted=True), 5e-6, 100


def _effort(outlook, request=ASKED):
    return choose_effort(request, outlook, EACH_SECONDS, CIRCUITS)


def test_the_exact_inverse_is_taken_only_where_it_is_cheap():
    assert _effort(SMALL).exact
    assert not _effort(LARGE).exact
    assert not _effort(LARGE, Request(True, 1e7)).exact
    middling = SMALL._replace(faults=4.5)
    assert not _effort(middling, Request(True, 1.0)).exact
    assert _effort(middling, Request(True, 1e5)).exact


def test_a_series_that_may_not_converge_is_not_summed():
    assert not _effort(SMALL._replace(level_variance=0.6)).exact


def test_a_response_near_zero_gets_the_exact_inverse_if_that_says_anything():
    middling = SMALL._replace(faults=3.5, stderr=0.003)
    assert not _effort(middling).exact
    assert _effort(middling._replace(response=0.005)).exact


@pytest.mark.parametrize("outlook", [SMALL, SMALL._replace(level_variance=0.6)])
def test_resampling_stops_once_it_adds_little_to_the_error_of_the_shots(outlook):
    effort = _effort(outlook)
    added = outlook.error_of_one_decode(exact=effort.exact) / math.sqrt(effort.decodes * CIRCUITS)
    assert added == pytest.approx(outlook.stderr * 0.9 / 0.6 / 3)


def test_the_time_limits_the_decodes():
    precise = LARGE._replace(stderr=1e-5)
    for request, seconds in ((ASKED, USUAL_SECONDS), (Request(True, 7.0), 7)):
        assert _effort(precise, request).decodes * CIRCUITS * EACH_SECONDS == pytest.approx(seconds)


def test_the_time_allows_for_drawing_very_many_faults():
    usual, crowded = (_effort(LARGE._replace(faults=n), Request(True, 1.0)) for n in (100, 1000))
    assert crowded.decodes == pytest.approx(usual.decodes / 8)
