"""Only the printer's own word makes a job "printed"."""

import pytest

from tests.proxy_agent.jobs.test_status import DONE, FOLLOWED, PRINTING, STAMP, asked, in_printer
from tests.support.builders import event, spooled
from tests.support.world import World

CASES = {
    "unwrapped": ([DONE], "completed", False),
    "wrapped, not asked": ([event(), DONE], "completed", False),
    "completed with a count": ([asked("completed", "finished", device_impressions=3), DONE], "completed", True),
    "completed without a count": ([asked("completed", "finished"), DONE], "completed", True),
    "completed by another CUPS server": ([asked("completed", "finished", relayed=True, device_impressions=3), DONE], "completed", False),
    "timed out after two pages": ([asked("printing", "finished", device_impressions=2), DONE], "completed", False),
    "forgotten by the printer": ([asked("printing", "finished", device_forgot=True), DONE], "completed", False),
    "held there": ([asked("printing", "finished", device_holds=True), DONE], "completed", False),
    "one of two files timed out": ([asked("printing", "finished"), asked("completed", "finished", run="b", attempt="a"), DONE], "completed", False),
    "printing by CUPS's count": ([event("progress"), PRINTING], "processing", False),
    "printing without a count": ([asked("printing"), PRINTING], "processing", False),
    "printing by the printer's count": ([asked("printing", device_impressions=1), PRINTING], "processing", True),
    "jammed": ([asked("stopped", device_impressions=1), PRINTING], "processingStopped", True),
    "canceled at the panel": ([asked("canceled", "finished", device_impressions=1), DONE], "canceled", True),
    "waiting": ([spooled("pending", began=None)], "pending", False),
}  # fmt: skip


@pytest.mark.parametrize(("news", "state", "confirmed"), CASES.values(), ids=CASES)
def test_what_the_wrapper_heard(news, state, confirmed):
    job = World(*news).job
    assert (job.state.name, job.confirmed) == (state, confirmed)


@pytest.mark.parametrize(
    ("news", "confirmed"),
    [
        ([*FOLLOWED, in_printer("completed"), DONE], True),
        ([*FOLLOWED, in_printer("processing", impressions=2), DONE], False),
        ([*FOLLOWED, DONE], False),
        ([event(stamp=STAMP, pjl_jobs=2), PRINTING, in_printer("completed"), DONE], False),
    ],
)
def test_a_job_that_is_followed_in_the_printers_job_mib(news, confirmed):
    job = World(*news, followed=True).wait(60).job
    assert (job.state.name, job.confirmed) == ("completed", confirmed)
