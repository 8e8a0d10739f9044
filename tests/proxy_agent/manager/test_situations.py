"""What holds a job up, and whether it was printed or only sent."""

import pytest

from proxy_agent.manager import situations
from proxy_agent.manager.remote_printer import RemotePrinter
from tests.support.remote_jobs import at_second, remote_job, situation

AUTHENTICATION = "cups-held-for-authentication"


@pytest.mark.parametrize(
    ("job", "wanted"),
    [
        (situation("pending"), []),
        (situation("pending", "deviceStoppedPartly"), []),
        (situation("processing", "jobOutgoing"), []),
        (situation("pendingHeld", "jobIncoming"), []),
        (situation("processing", "deviceUnavailable"), ["connecting-to-device"]),
        (situation("pending", stopping=["offline", "timed-out"]), ["connecting-to-device"]),
        (situation("pending", stopping=["media-needed", "paused"]), ["media-empty", "paused"]),
        (situation("pending", stopping=["fuser-over-temp"]), ["fuser-over-temp"]),
        (situation("pending", stopping=["other"]), ["other"]),
        (situation("pending", "deviceStopped"), ["other"]),
        (situation("pendingHeld", "other", ippStateReason=AUTHENTICATION), [AUTHENTICATION]),
        (situation("pendingHeld", "queueHeld", "jobHoldSpecified"), ["queueHeld"]),
        (situation("pendingHeld", "jobHoldSpecified", stopping=["paused"]), ["jobHoldSpecified"]),
        (situation("pendingHeld", "heldForRetry"), ["retry"]),
        (situation("pendingHeld", "heldForRetry", stopping=["offline"]), ["connecting-to-device"]),
        (situation("processing", "jobPasswordWait", "queuedInDevice"), ["jobPasswordWait"]),
        (situation("completed", "jobPasswordWait", "queuedInDevice"), ["jobPasswordWait"]),
        (situation("processing", ippStateReason="job-release-wait"), ["jobPasswordWait"]),
        (situation("processing", "queuedInDevice", stopping=["paused"]), []),
        (situation("processingStopped", "badJob", stopping=["media-jam"]), ["badJob"]),
        (situation("processingStopped", printerStateReason="toner-low-warning"), ["other"]),
        (situation("processingStopped", printerStateReason="media-jam-report"), ["media-jam"]),
        (situation("processingStopped", printerStateReason="media-empty-warning"), ["media-empty"]),
        (situation("completed", "deviceTimedOut"), []),
        (situation("completed", "deviceTimedOut", impressionsSource="printer"), ["deviceTimedOut"]),
        (situation("completed", stopping=["paused", "media-jam"]), ["media-jam"]),
        (situation("completed", stopping=["media-jam"], confirmedByPrinter=1), []),
        (situation("canceled", stopping=["media-jam"]), []),
    ],
)
def test_causes(job, wanted):
    assert [cause.name for cause in job.causes] == wanted


RELEASED = {"agent_confirms": False}


@pytest.mark.parametrize(
    ("job", "wanted"),
    [
        (remote_job("completed"), False),
        (remote_job("completed", confirmedByPrinter=1), True),
        (remote_job("completed", impressionsSource="printer"), False),
        (remote_job("completed", impressionsSource="printer", **RELEASED), True),
        (remote_job("completed", impressionsSource="spooler", **RELEASED), False),
        (remote_job("completed", impressionsSource=None, **RELEASED), True),
        (remote_job("completed", "queuedInDevice", impressionsSource=None, **RELEASED), False),
    ],
)
def test_whose_word_it_is(job, wanted):
    assert job.is_confirmed == wanted


@pytest.mark.parametrize(
    ("state", "members_location", "wanted"),
    [
        ("pending", "West", ("pool", "Hall", "none of its printers can print")),
        ("processing", "West", ("west", "West", "paper jam")),
        ("processing", None, ("pool", "Hall", "paper jam")),
        ("completed", "West", ("west", "West", "paper jam")),
    ],
)
def test_a_class_has_a_member_only_once_the_job_has_started(state, members_location, wanted):
    printers = {
        1: RemotePrinter(stopping=("members-stopped",), location="Hall"),
        2: RemotePrinter(stopping=("media-jam",), location=members_location),
    }
    found = situations.of(remote_job(state, physicalDevice=(2, b"west")), "pool", printers)
    assert (found.printer, found.location, found.record["why"]) == wanted


@pytest.mark.parametrize(
    ("read_at", "wanted"),
    [(None, False), (1_700_000_000, False), (1_800_000_005, True), (1_800_000_006, False)],
)
def test_a_poll_is_awaited_until_there_has_been_one_since_the_end(read_at, wanted):
    job = situation("completed", jobCompletionTime=at_second(5), read_at=read_at)
    assert job.awaits_poll == wanted
