import pytest

from fluxcharge import RunError
from fluxcharge.runs.storage.job import Job, JobState


def _job(state):
    return Job(tag="a", shots=1, estimate=1, state=state)


@pytest.mark.parametrize("state", ["sent", "stored", "failed", "replaced"])
def test_a_job_that_may_have_been_paid_for_is_never_sent_again(state):
    job = _job(state)
    for again in (JobState.PLANNED, JobState.SENDING):
        with pytest.raises(RunError, match=f"is {state}, and cannot become"):
            job.move(again)
    assert job.state == state


def test_a_job_is_stored_only_after_it_was_sent():
    job = _job("planned")
    with pytest.raises(RunError):
        job.move(JobState.STORED)
    for state in (JobState.SENDING, JobState.SENT, JobState.STORED):
        job.move(state)
    assert job.model_dump(mode="json")["state"] == "stored"
